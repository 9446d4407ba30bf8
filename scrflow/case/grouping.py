"""A large book's representatives as tables, and back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote
from scrflow._records import Floats
from scrflow.case.book import book_caveats, rows_of
from scrflow.case.tables import MemoryTables, Tables
from scrflow.market.streams import Stream
from scrflow.valuation.grouping import Grouped, group
from scrflow.valuation.model import FIGURES, Model
from scrflow.valuation.whole_book import opening_gaps

OPENING_GAPS = "grouping/opening_gaps"


def grouping_tables(case: Tables, whole: Model, threads: int | None) -> tuple[dict[str, pd.DataFrame], list[Caveat]]:
    """A book that is small enough as it is has only the table of sizes."""
    stream = Stream(case.config.seed, "grouping")
    chosen = group(whole, case.config.simulation.representatives, stream, threads)
    groups = chosen or [Grouped(portfolio) for portfolio in whole.portfolios]
    sizes = [
        (each.name, len(each.points), len(result.portfolio.points), result.is_exact)
        for each, result in zip(whole.portfolios, groups, strict=True)
    ]
    tables = {"products": pd.DataFrame(sizes, columns=["product", "model_points", "representatives", "exact"])}
    if chosen is None:
        return tables, []
    grouped = replace(whole, portfolios=tuple(each.portfolio for each in groups))
    tables["representatives"] = pd.concat(map(rows_of, grouped.portfolios), ignore_index=True)
    caveats = book_caveats(whole.portfolios)
    if not all(each.is_exact for each in groups):
        gaps = opening_gaps(whole, grouped, stream.child("gaps"), threads)
        products = [portfolio.name for portfolio in whole.portfolios]
        index = pd.MultiIndex.from_product([products, range(gaps.shape[2])], names=["product", "pair"])
        tables["opening_gaps"] = pd.DataFrame(np.hstack(list(gaps)).T, index, FIGURES).reset_index()
        before, after = tables["products"][["model_points", "representatives"]].sum()
        caveats.append(
            DataNote(
                f"The {before:,} model points are valued through {after:,} representatives. The opening values and "
                "the SCR are corrected against every policy; the cash flows and the standard formula's shocks are "
                "the representatives' own. simulation.representatives sets their number."
            )
        )
    return tables, caveats


def stored_gaps(case: Tables) -> Floats | None:
    """(portfolios, pairs, FIGURES)"""
    if not case.has(OPENING_GAPS):
        return None
    table = case.read(OPENING_GAPS)
    return table[list(FIGURES)].to_numpy().reshape(table["product"].nunique(), -1, len(FIGURES))


def with_representatives(case: MemoryTables, whole: Model, threads: int | None) -> list[Caveat]:
    """For a command that has no stages."""
    tables, caveats = grouping_tables(case, whole, threads)
    case.frames |= {f"grouping/{name}": table for name, table in tables.items()}
    return caveats
