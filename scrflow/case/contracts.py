"""The products of a case, with the code and the tables of those that the user has written."""

import inspect
import sys
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from scrflow._errors import InputError, suggest
from scrflow.case.code import Code, code_of
from scrflow.config.book import ContractFiles, terms_of
from scrflow.config.schema import Config
from scrflow.products.contract import Table
from scrflow.products.definition import Definition
from scrflow.products.faults import python_fault
from scrflow.products.lowering import silent_when_compiled
from scrflow.products.own import OwnProduct
from scrflow.products.product import Product

CONTRACT_TABLES = ("inputs/contracts", "inputs/look_ups")


@silent_when_compiled
def _print(*values: object, **options: Any) -> None:
    """A contract's print. Standard output is kept for the results."""
    print(*values, **{"file": sys.stderr, **options})


@lru_cache(maxsize=32)
def _definition(code: Code) -> Definition:
    """Kept, so that a process compiles each contract once."""
    try:
        with code.loaded() as function:
            definition = Definition.of(function, code.file, code.source, partial(_definition, code))
            function.__globals__.setdefault("print", _print)
            return definition
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, AttributeError) and getattr(error.obj, "__file__", None) == code.file:
            known = [name for name, value in vars(error.obj).items() if inspect.isfunction(value)]
            raise InputError(f"{code.file} has no function '{code.name}'. {suggest(code.name, known)}") from None
        raise python_fault(error, code.file, code.source) from None


def _table(cells: pd.DataFrame) -> Table:
    rows, columns = cells["row"].to_numpy(), cells["column"].to_numpy()
    values = np.full((np.ptp(rows) + 1, np.ptp(columns) + 1), np.nan)
    values[rows - rows.min(), columns - columns.min()] = cells["value"]
    return Table(values, int(rows.min()), int(columns.min()))


def products_of(config: Config, look_ups: pd.DataFrame | None = None) -> dict[str, Product]:
    """Without ``look_ups``, they can say what columns they need, but cannot be projected."""
    products = {}
    for name, section in config.products.items():
        product = terms_of(section)
        if isinstance(product, OwnProduct) and isinstance(section, ContractFiles):
            cells = () if look_ups is None else look_ups[look_ups["product"] == name].groupby("table")
            tables = {str(key): _table(part) for key, part in cells}
            product = product.defined_by(_definition(code_of(section.contract)), tables)
            product.check_names(f"products.{name}", list(section.tables))
        products[name] = product
    return products
