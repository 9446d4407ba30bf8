"""The solvency margins that came before Solvency II, on today's book."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from scrflow._records import Floats
from scrflow._threads import row_blocks
from scrflow.products.accounts import Economy
from scrflow.products.portfolio import Portfolio
from scrflow.products.term import TermInsurance
from scrflow.products.traditional import Traditional
from scrflow.projection.settings import Coefficients
from scrflow.risk_theory.approximations import wilson_hilferty

_GROUPS = 10


@dataclass
class BookTotals:
    """``reserve`` is where the insurer bears the investment risk, and ``unguaranteed`` where it does not."""

    reserve: float = 0.0
    unguaranteed: float = 0.0
    annuity_reserve: float = 0.0
    strengthening: float = 0.0
    sum_at_risk: float = 0.0
    retained_at_risk: float = 0.0
    premiums: float = 0.0
    term_premiums: float = 0.0
    term_sums: float = 0.0
    term_policies: float = 0.0

    @classmethod
    def of(cls, portfolios: Sequence[Portfolio], interest_kept: float) -> "BookTotals":
        total = cls()
        for portfolio in portfolios:
            product = portfolio.product
            basis = portfolio.basis
            year = np.ones((basis.steps_per_year, 1))
            still = Economy(year, year, np.ones(1), 0 * year, steps_per_year=basis.steps_per_year)
            reserve = portfolio.opening_assets
            borne = not product.is_unit_linked or product.without_guarantees() is not None
            total.reserve += reserve * borne
            total.unguaranteed += reserve * (not borne)
            total.annuity_reserve += reserve * product.is_annuity
            for rows in row_blocks(len(portfolio.points), 20_000):
                points = portfolio.points.take(rows)
                values = portfolio.take(rows).policy_values(still)
                at_risk = values.sum_at_risk[0, :, 0]
                premiums = float(points.count @ values.premium[:, :, 0].sum(axis=0))
                total.sum_at_risk += float(points.count @ at_risk)
                total.retained_at_risk += float(points.count @ (at_risk - values.ceded[0, :, 0]))
                total.premiums += premiums
                if isinstance(product, Traditional):
                    prudent = product.reserve_at(interest_kept * product.technical_rate, points, basis)
                    priced = product.reserve_at(product.technical_rate, points, basis)
                    total.strengthening += float(points.count @ (prudent - priced))
                if isinstance(product, TermInsurance):
                    total.term_premiums += premiums
                    total.term_sums += float(points.count @ points.sum_assured)
                    total.term_policies += float(points.count.sum())
        return total


def formula_margins(v: BookTotals, c: Coefficients) -> dict[str, float]:
    retained = max(v.retained_at_risk / v.sum_at_risk, 0.5) if v.sum_at_risk else 1.0
    investment = (c.naic_assets + c.naic_interest) * v.reserve
    return {
        "solvency_1": 0.04 * v.reserve + 0.01 * v.unguaranteed + 0.003 * retained * v.sum_at_risk,
        "campagna": c.campagna * v.reserve,
        "buol": c.buol_reserve * v.reserve + c.buol_sum_at_risk * v.sum_at_risk,
        "buol_strengthened": v.strengthening,
        "faculty": c.faculty_reserve * v.reserve + (0.02 - 0.004) * v.annuity_reserve + (0.009 + 0.004) * v.sum_at_risk,
        "ammeter": c.ammeter_premium * v.term_premiums + c.ammeter_mean_sum * v.term_sums / v.term_policies
        if v.term_policies
        else math.nan,
        "naic": math.hypot(investment, c.naic_sum_at_risk * v.sum_at_risk) + 0.02 * v.premiums,
    }


def simulated_margins(profit: Floats, growth: Floats, ruin_probability: float, c: Coefficients) -> dict[str, float]:
    """From (T, n) simulated years. A negative margin means that the expected profit covers the risk."""
    three_years = np.zeros(profit.shape[1])
    for year, grown in zip(profit[:3], growth[:3], strict=True):
        three_years = three_years * grown + year
    loss = -profit[0]
    skewness = float(scipy.stats.skew(loss)) if loss.std() > 1e-9 * abs(loss.mean()) else 0.0
    return {
        "finnish": float(-special.ndtri(c.finnish_ruin_probability) * three_years.std() - three_years.mean()),
        "wilson_hilferty": float(
            (loss.mean() + loss.std() * wilson_hilferty(1 - ruin_probability, skewness)) / growth[0].mean()
        ),
    }


@dataclass(frozen=True)
class Margin:
    method: str
    margin: float
    standard_error: float = 0.0


def all_margins(
    totals: BookTotals, profit: Floats, growth: Floats, ruin_probability: float, coefficients: Coefficients
) -> list[Margin]:
    """A simulated margin's error comes from its spread over groups of the paths."""
    margins = [Margin(method, margin) for method, margin in formula_margins(totals, coefficients).items()]
    groups = [
        simulated_margins(profit[:, k::_GROUPS], growth[:, k::_GROUPS], ruin_probability, coefficients)
        for k in range(_GROUPS)
    ]
    for method, margin in simulated_margins(profit, growth, ruin_probability, coefficients).items():
        spread = float(np.std([group[method] for group in groups], ddof=1))
        margins.append(Margin(method, margin, spread / math.sqrt(_GROUPS)))
    return margins
