"""Try a user's contract on the book before anything is simulated."""

from dataclasses import replace

import numpy as np

from scrflow._errors import InputError
from scrflow._threads import row_blocks
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience
from scrflow.products.faults import compiler_fault
from scrflow.products.own import OwnProduct
from scrflow.products.portfolio import Portfolio

_TRIED = 8
_AT_ONCE = 2048


def _trial_economy(portfolio: Portfolio) -> Economy:
    """A calm market, a long rise and a long fall."""
    per_year = portfolio.basis.steps_per_year
    every_step = np.ones((portfolio.steps, 1))
    growth = every_step * np.array([1.03, 1.15, 0.85]) ** (1 / per_year)
    rates = every_step * np.array([0.03, 0.08, -0.005])
    return Economy(growth, (1 + rates) ** (1 / per_year), np.array([1, 1.3, 0.5]), rates, steps_per_year=per_year)


def _results(portfolio: Portfolio, economy: Economy, each: bool = True) -> np.ndarray:
    """(lines, T, m, n)"""
    ledger, _ = portfolio.ledger(economy, Experience(), each=each)
    return np.array(list(vars(ledger).values()))


def check_contract(portfolio: Portfolio) -> None:
    """Some policies as plain Python, the same ones compiled, and then every policy's look-ups."""
    product = portfolio.product
    if not isinstance(product, OwnProduct):
        return
    definition = product.definition
    _check_whole_numbers(portfolio, product)
    economy = _trial_economy(portfolio)
    some = portfolio.take(np.unique(np.linspace(0, len(portfolio.points) - 1, _TRIED).astype(np.int64)))
    plain = replace(some, compiled=False)
    _ = plain.opening_reserves
    # A mass lapse asks for a step of no length in the middle of the projection.
    plain.take(slice(1)).ledger(economy, Experience(mass_lapse=0.1, mass_lapse_year=1))
    expected = _results(plain, economy)
    try:
        compiled = _results(some, economy)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise compiler_fault(error, definition.file, definition.source) from None
    if not np.allclose(compiled, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max()):
        raise InputError(
            f"{definition.file}: compiled, the contract gives other results than in Python. It may keep something "
            "between calls, draw random numbers, or raise a whole number to a large or negative power."
        )
    if product.look_ups:
        _check_look_ups(portfolio, product, economy)


def _check_whole_numbers(portfolio: Portfolio, product: OwnProduct) -> None:
    inputs = product.inputs(portfolio.points, portfolio.basis)
    for fields in (inputs.policy, inputs.state):
        for name, kind in fields.types.items():
            column = np.asarray(inputs.columns[name])
            if (lost := column != column.astype(kind)).any():
                raise InputError(
                    f"{product.definition.file}: {fields.kind.__name__}.{name} is of type {kind.__name__}, "
                    f"but a model point of '{portfolio.name}' has {column[lost][0]:g}. Make it a float."
                )


def _check_look_ups(portfolio: Portfolio, product: OwnProduct, economy: Economy) -> None:
    """A miss gives NaN, which max or if can swallow. Two other stand-ins show whether a miss changes a result."""

    def results(part: Portfolio, stand_in: float, each: bool) -> np.ndarray:
        tables = {name: table._replace(missing=stand_in) for name, table in product.look_ups.items()}
        return _results(replace(part, product=product.defined_by(product.definition, tables)), economy, each)

    for rows in row_blocks(len(portfolio.points), _AT_ONCE):
        part = portfolio.take(rows)
        if not np.array_equal(results(part, 1e9, False), results(part, -1e9, False)):
            first = int((results(part, 1e9, True) != results(part, -1e9, True)).any(axis=(0, 1, 3)).argmax())
            _results(replace(part.take(slice(first, first + 1)), compiled=False), economy)
