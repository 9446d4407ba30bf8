"""The partial internal model: the simulated loss, joined with the formula's charges on all that it does not reach.

The formula is evaluated three times: on the exposures that a risk factor reaches, on the others, and on both. The
three results imply one correlation between the first two. The simulated loss then takes the place of the first.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow.capital.measures import Estimate, quantile
from scrflow.capital.model import CapitalModel
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.solvency.balance_sheet import BalanceSheet
from scrflow.solvency.own_funds import ratio
from scrflow.solvency.tax import absorbed_by_tax
from scrflow.solvency.totals import jackknife_error
from scrflow.standard_formula.exposures import Exposure, by_scenario
from scrflow.standard_formula.modules import NON_LIFE_PREMIUM, rise_binds, scenario_charges, tree_of
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Settings
from scrflow.standard_formula.tree import Charge, Given
from scrflow.valuation.model import CLAIMS

# The formula's risks as they are compared, and the factors that are simulated for each.
RISKS = {
    "market.interest": ("short_rate", "long_rate", *CURVE_FACTORS, "rate_volatility"),
    "market.equity": ("equity", "equity_volatility", "equity_drift"),
    "market.property": ("property",),
    "market.spread": ("spread", "sovereign_spread", "credit_loss"),
    "market.concentration": (),
    "market.currency": ("currency",),
    "default": (),
    "life.mortality": ("mortality",),
    "life.longevity": ("longevity",),
    "life.disability": (),
    "life.expense": ("expense",),
    "life.revision": (),
    "life.lapse": ("lapse", "mass_lapse"),
    "life.catastrophe": ("catastrophe",),
    "health": (),
    "non_life": (CLAIMS,),
}


@dataclass(frozen=True)
class Scope:
    """The factors that move, and the net premium of the claims that the factor ``claims`` simulates."""

    factors: Collection[str]
    claims_premium: float = 0.0


@dataclass(frozen=True)
class Coverage:
    """The formula's tree on everything, on what the internal model reaches, and on what keeps its charge."""

    whole: Charge
    covered: Charge
    kept: Charge

    @classmethod
    def of(cls, exposures: Sequence[Exposure], scope: Scope, settings: Settings, rules: Rules) -> "Coverage":
        reached = [not set(exposure.factors).isdisjoint(scope.factors) for exposure in exposures]
        whole = _leaves(exposures)
        covered = _leaves(exposures, reached)
        kept = _leaves(exposures, [not flag for flag in reached])
        if CLAIMS in scope.factors and settings.non_life:
            covered[0][NON_LIFE_PREMIUM], kept[0][NON_LIFE_PREMIUM] = _premium_risk(scope, settings, rules)

        def tree(side: tuple[dict[str, Charge], dict[str, str]], given: Given) -> Charge:
            return tree_of(side[0], given, rise_binds(side[1], given), rules)

        given = Given.parse(settings.given)
        computed = [dict(tree(side, Given({}, {}, None)).walk()) for side in (whole, covered, kept)]
        parts = {path: _shared(charge, *(side[path] for side in computed)) for path, charge in given.charges.items()}
        given_covered, given_kept = (
            Given({path: pair[k] for path, pair in parts.items()}, {}, given.interest_direction) for k in (0, 1)
        )
        return cls(tree(whole, given), tree(covered, given_covered), tree(kept, given_kept))

    def risks(self) -> list[str]:
        """Where a whole module is given, it stands for its parts."""
        nodes = dict(self.whole.walk())
        return list(dict.fromkeys(risk if risk in nodes else risk.split(".")[0] for risk in RISKS))

    def net(self, risk: str, absorbing: float) -> tuple[float, float, float]:
        """The three charges on a ``risk``, or with "" on all, after ``absorbing`` of the fall in bonuses."""
        whole, covered, kept = (dict(tree.walk())[risk] if risk else tree for tree in vars(self).values())

        def after(charge: Charge) -> float:
            return charge.gross - absorbing * (charge.gross - charge.net)

        return after(whole), after(covered), after(kept)


@dataclass(frozen=True)
class Compared:
    """One risk: the formula's net charge, its two parts, and the simulated loss when only its ``factors`` move."""

    risk: str
    factors: list[str]
    standard_formula: float
    covered: float
    kept: float
    internal_model: Estimate


def risk_by_risk(
    coverage: Coverage, absorbing: float, model: CapitalModel, scr: Estimate, level: float
) -> list[Compared]:
    """The loss without any shock is taken out, as the formula has none. The last row is all the risks together."""
    unshocked = model.unshocked_loss
    rows = []
    for risk in coverage.risks():
        theirs = {factor for path, factors in RISKS.items() if f"{path}.".startswith(f"{risk}.") for factor in factors}
        moving = [k for k, name in enumerate(model.factors) if name in theirs]
        alone = (
            quantile(model.losses_moving_only(moving) - unshocked, level) if moving else Estimate(math.nan, math.nan)
        )
        whole, covered, kept = coverage.net(risk, absorbing)
        if moving or whole or kept:
            rows.append(Compared(risk, [model.factors[k] for k in moving], whole, covered, kept, alone))
    together = Estimate(scr.value - unshocked, scr.standard_error)
    return [*rows, Compared("together", ["all"], *coverage.net("", absorbing), together)]


def _leaves(
    exposures: Sequence[Exposure], chosen: Sequence[bool] | None = None
) -> tuple[dict[str, Charge], dict[str, str]]:
    """The leaves from the ``chosen`` exposures alone, and the scenarios that bind."""
    losses = by_scenario(exposures, chosen)
    leaves, binding = scenario_charges(losses)
    # A charge that comes from no scenario goes by its own path.
    return leaves | {path: Charge(loss.gross, loss.net) for path, loss in losses.items() if "." in path}, binding


def _premium_risk(scope: Scope, settings: Settings, rules: Rules) -> tuple[Charge, Charge]:
    """The simulated claims are a year's underwriting. They reach their share of the premiums, and no reserve."""
    premiums = sum(sum(volumes.premium) for volumes in settings.non_life.values())
    share = min(max(scope.claims_premium, 0) / premiums, 1.0) if premiums else 0.0
    covered = {
        name: volumes.with_premium(share).model_copy(update={"reserve": [0.0]})
        for name, volumes in settings.non_life.items()
    }
    kept = {name: volumes.with_premium(1 - share) for name, volumes in settings.non_life.items()}
    return Charge.flat(premium_and_reserve(covered, rules)[0]), Charge.flat(premium_and_reserve(kept, rules)[0])


def _shared(given: Charge, whole: Charge, covered: Charge, kept: Charge) -> tuple[Charge, Charge]:
    """A given charge is shared out as the computed one is. Its excess is on exposures that no factor knows of."""
    scale = min(given.gross / whole.gross, 1.0) if whole.gross else 0.0
    excess = given.times(1 - scale * whole.gross / given.gross if given.gross else 1.0)
    kept = kept.times(scale)
    return covered.times(scale), Charge(kept.gross + excess.gross, kept.net + excess.net)


def steps_to_the_total(totals: Mapping[str, float], intangibles: float) -> dict[str, float]:
    """What leads from the simulated loss to the SCR with the internal model. ``kept`` is after diversification."""
    return {
        "kept": totals["net_bscr"] - intangibles - totals["internal_model"],
        "intangibles": intangibles,
        "operational": totals["operational"],
        "lac_dt": totals["lac_dt"],
    }


def absorbing_share(figures: Mapping[str, float]) -> float:
    """How much of the gap from gross to net the formula may count: it is limited to the discretionary benefits."""
    gap = figures["bscr"] - figures["net_bscr"]
    return min(-figures["lac_tp"] / gap, 1.0) if gap > 0 else 0.0


@dataclass(frozen=True)
class Integration:
    """The formula's net charges on what the model covers and on the rest, and their correlation."""

    covered: float
    kept: float
    correlation: float

    @classmethod
    def of(cls, whole: float, covered: float, kept: float) -> "Integration":
        """Held from 0 to 1, so that no charge is offset. With nothing to imply it, the two are simply added."""
        implied = (whole**2 - covered**2 - kept**2) / (2 * covered * kept) if covered * kept > 0 else 1.0
        return cls(covered, kept, min(max(implied, 0.0), 1.0))

    def basic_scr(self, internal: float) -> float:
        loss = max(internal, 0.0)
        return math.sqrt(loss**2 + 2 * self.correlation * loss * self.kept + self.kept**2)


@dataclass(frozen=True)
class PartialModel:
    """``figures`` are the standard formula's, and ``integrations`` follow its jackknife samples."""

    integrations: Sequence[Integration]
    figures: Mapping[str, float]
    sheet: BalanceSheet | None
    settings: Settings
    rules: Rules

    @classmethod
    def of(
        cls,
        coverages: Sequence[Coverage],
        figures: Mapping[str, float],
        sheet: BalanceSheet | None,
        settings: Settings,
        rules: Rules,
    ) -> "PartialModel":
        integrations = [Integration.of(*coverage.net("", absorbing_share(figures))) for coverage in coverages]
        return cls(integrations, figures, sheet, settings, rules)

    def totals(self, internal: float, gain: float = 0.0, sample: int = 0) -> dict[str, float]:
        """The whole SCR and the ratio. ``gain`` is a change in the available capital since the run, before tax."""
        integration, tax = self.integrations[sample], self.settings.tax
        basic = integration.basic_scr(internal) + self.figures["intangibles"]
        before_tax = basic + self.figures["operational"]
        net_tax = self.sheet.net_tax_liability if self.sheet else tax.net_liability or 0.0
        relief = absorbed_by_tax(tax, net_tax + tax.rate * gain, before_tax)
        result = {
            "internal_model": internal,
            "formula_covered": integration.covered,
            "formula_kept": integration.kept,
            "correlation": integration.correlation,
            "net_bscr": basic,
            "operational": self.figures["operational"],
            "lac_dt": 0.0 - relief,
            "scr": before_tax - relief,
        }
        if self.sheet:
            result["eligible_for_scr"] = self.sheet.tiers_after(gain, tax).eligible_for_scr(result["scr"], self.rules)
            result["scr_ratio"] = ratio(result["eligible_for_scr"], result["scr"])
        return result

    def estimates(self, internal: Estimate, errors: Mapping[str, float]) -> dict[str, Estimate]:
        """With the errors of the simulated loss, of the charges that are kept, and the formula's own ``errors``."""
        central = self.totals(internal.value)
        samples = [list(self.totals(internal.value, sample=k).values()) for k in range(len(self.integrations))]
        from_charges = dict(zip(central, jackknife_error(np.array(samples)).tolist(), strict=True))
        higher = self.totals(internal.value + internal.standard_error)
        theirs = dict.fromkeys(("operational", "scr"), errors["operational"])
        if self.sheet:
            theirs["eligible_for_scr"] = errors["eligible_for_scr"]
            from_funds = math.hypot(errors["eligible_for_scr"], central["scr_ratio"] * errors["operational"])
            theirs["scr_ratio"] = ratio(from_funds, central["scr"])
        return {
            item: Estimate(value, math.hypot(higher[item] - value, from_charges[item], theirs.get(item, 0.0)))
            for item, value in central.items()
        }
