"""The life shocks, and the model points that each one applies to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scrflow._threads import ordered_map, row_blocks
from scrflow.products.decrements import Basis, Experience
from scrflow.products.portfolio import Portfolio
from scrflow.standard_formula.exposures import MODELLED
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import MassLapse
from scrflow.valuation.nested import Projected
from scrflow.valuation.policies import capital_at_risk, provisions


@dataclass(frozen=True)
class LifeShock:
    """``selective`` shocks apply only to policies whose provisions they raise."""

    experience: Experience
    lapse_fall: tuple[float, float] = (0.0, 0.0)
    added_inflation: float = 0.0
    selective: bool = True

    def basis(self, basis: Basis) -> Basis:
        share, most = self.lapse_fall
        lapse = basis.lapse - np.minimum(share * basis.lapse, most)
        return replace(basis, lapse=lapse, expense_inflation=basis.expense_inflation + self.added_inflation)


def life_shocks(portfolio: Portfolio, terms: MassLapse, rules: Rules) -> dict[str, LifeShock]:
    size = rules["life_shocks"]
    higher = 1 + size["mortality"]
    lower = 1 - size["longevity"]
    more_lapses = 1 + size["lapse"]
    dearer = 1 + size["expense"]
    leaving = size["mass_lapse_group_pensions" if portfolio.name in terms.group_pensions else "mass_lapse"]
    expenses = LifeShock(Experience(expense=dearer), added_inflation=size["expense_inflation"], selective=False)
    return {
        "mortality": LifeShock(Experience(mortality=higher, annuitant_mortality=higher)),
        "longevity": LifeShock(Experience(mortality=lower, annuitant_mortality=lower)),
        "expense": replace(expenses, experience=Experience(expense=dearer, commission=dearer)),
        # The internal model's factor leaves commissions alone.
        "expense" + MODELLED: expenses,
        "lapse_up": LifeShock(Experience(first_year_lapse=more_lapses, later_lapse=more_lapses)),
        "lapse_down": LifeShock(Experience(), (size["lapse"], size["lapse_largest_fall"])),
        "lapse_mass": LifeShock(Experience(mass_lapse=leaving, fixed_expenses=terms.fixed_expenses)),
        "catastrophe": LifeShock(Experience(first_year_deaths=size["catastrophe"])),
    }


@dataclass(frozen=True)
class Screening:
    """For each selective shock, whether it raises each model point's provisions; and the capital at risk."""

    raises: Mapping[str, np.ndarray]
    capital_at_risk: float


def screen(book: Projected, shocks: Mapping[str, LifeShock], threads: int | None = None) -> Screening:
    """Value every model point on its own. Only the signs are kept, so a few paths are enough."""
    portfolio = book.portfolio
    selective = {name: shock for name, shock in shocks.items() if shock.selective}

    def block(rows: slice) -> tuple[np.ndarray, float]:
        part = portfolio.take(rows)
        base = provisions(part, book.economy, Experience(), book.discount).mean(axis=-1)
        raised = []
        for shock in selective.values():
            stressed = replace(part, basis=shock.basis(part.basis)) if shock.lapse_fall[0] else part
            change = provisions(stressed, book.economy, shock.experience, book.discount).mean(axis=-1) - base
            raised.append(change > 1e-12 * np.abs(base))
        return np.array(raised), float(capital_at_risk(part, book.economy, base).sum())

    blocks = row_blocks(len(portfolio.points), max(100_000 // book.economy.growth.size, 1))
    raised, at_risk = zip(*ordered_map(block, blocks, threads), strict=True)
    return Screening(dict(zip(selective, np.hstack(raised), strict=True)), sum(at_risk))


def screening_pairs(model_points: int) -> int:
    return int(np.clip(2**18 // max(model_points, 1), 32, 1024))
