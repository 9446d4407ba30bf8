"""The risk margin: the cost of the capital that the reference undertaking of article 38 would need.

That undertaking takes over the obligations with their reinsurance, writes nothing new, and holds the assets that
bear the least market risk. It has no cash at bank, mortgages, derivatives or intangibles, and no relief from tax.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.market.curve import Curve
from scrflow.standard_formula import counterparty
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.formula import Changes, Charges, Formula
from scrflow.standard_formula.modules import premium_and_reserve_charges, tree_of
from scrflow.standard_formula.operational import operational_bases, unit_linked_charge
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Volumes
from scrflow.standard_formula.tree import SHAPE, Charge, Given, aggregate

_NOTHING = Charge(0.0, 0.0)
_NON_LIFE_VOLUMES = ("earned_non_life", "prior_non_life", "non_life_provisions")


@dataclass(frozen=True)
class ReferenceUndertaking:
    """Today's charges. ``operational`` is before its cap, and ``absorbable`` the most that bonuses absorb."""

    name: str
    modules: Mapping[str, Charge]
    operational: float
    unit_linked: float
    absorbable: float

    @property
    def bears_risk(self) -> bool:
        return bool(self.unit_linked or any(charge.gross or charge.net for charge in self.modules.values()))


@dataclass(frozen=True)
class RunOff:
    """The size of each risk at the start of each year, from 1 today. ``rest`` is for those without their own."""

    drivers: Mapping[str, Floats]
    rest: Floats

    @classmethod
    def of(cls, book: BookTotals, given: list[float] | None) -> "RunOff | None":
        patterns = {name: x for name, x in book.drivers.items() if x[0] > 0}
        rest = patterns.get("all") if given is None else np.array(given)
        if rest is None:
            return None
        years = max(map(len, [rest, *patterns.values()]))

        def from_one(x: Floats) -> Floats:
            return np.pad(x / x[0], (0, years - len(x)))

        return cls({name: from_one(x) for name, x in patterns.items()}, from_one(rest))

    def of_the_book(self, risk: str) -> Floats:
        return self.drivers.get(risk, self.drivers.get("all", self.rest))


def reference_undertakings(
    formula: Formula, charges: Charges, book: BookTotals, changes: Changes, composite: bool
) -> list[ReferenceUndertaking]:
    """``changes`` are the life scenarios' without a volatility adjustment.

    A ``composite``'s life and non-life obligations go to two undertakings, with no diversification between them.
    """
    settings, rules, given = formula.settings, formula.rules, formula.given
    existing = tree_of(premium_and_reserve_charges(settings, rules, _existing_business), given, True, rules).parts
    life = formula.life_module(changes)
    market = Charge.flat(given.amounts.get("unavoidable_market_risk", 0.0))
    treaties = [*formula.treaties(book, changes), *settings.reinsurers("life")]
    absorbable = given.amounts.get("lac_tp", charges.discretionary)
    unit_linked = unit_linked_charge(charges.volumes, rules)
    if not (composite and existing["non_life"].gross):
        default = _default(formula, counterparty.type1([*treaties, *settings.reinsurers("non_life")], rules), 1.0)
        modules = {**existing, "market": market, "default": default, "life": life}
        operational = _operational(formula, [charges.volumes], [1.0], unit_linked)[0]
        return [ReferenceUndertaking("whole", modules, operational, unit_linked, absorbable)]

    life_health, other_health = _split_health(existing["health"])
    sizes = np.array([life.gross + life_health.gross, existing["non_life"].gross + other_health.gross])
    life_share, other_share = (sizes / sizes.sum()).tolist()
    life_volumes = {name: x * (name not in _NON_LIFE_VOLUMES) for name, x in charges.volumes.items()}
    other_volumes = {name: x * (name in _NON_LIFE_VOLUMES) for name, x in charges.volumes.items()}
    operationals = _operational(formula, [life_volumes, other_volumes], [life_share, other_share], unit_linked)
    life_modules = {
        "market": market,
        "default": _default(formula, counterparty.type1(treaties, rules), life_share),
        "life": life,
        "health": life_health,
    }
    other_modules = {
        "default": _default(formula, counterparty.type1(settings.reinsurers("non_life"), rules), other_share),
        "health": other_health,
        "non_life": existing["non_life"],
    }
    return [
        ReferenceUndertaking("life", life_modules, operationals[0], unit_linked, absorbable),
        ReferenceUndertaking("non_life", other_modules, operationals[1], 0.0, 0.0),
    ]


def _existing_business(volumes: Volumes) -> Volumes:
    if volumes.existing_premium is None or not any(volumes.premium):
        return volumes
    return volumes.with_premium(volumes.existing_premium / sum(volumes.premium))


def _split_health(health: Charge) -> tuple[Charge, Charge]:
    """Health that is run like life insurance goes with the life obligations."""
    if not health.parts:
        return _NOTHING, health
    others = [_NOTHING if name == "slt" else part for name, part in health.parts.items()]
    gross = aggregate([part.gross for part in others], health.correlation)
    net = aggregate([part.net for part in others], health.correlation)
    return health.parts["slt"], Charge(gross, net)


def _default(formula: Formula, on_reinsurers: float, share: float) -> Charge:
    """On reinsurers and debtors. The undertaking takes ``share`` of the debts, and of a charge that is given."""
    settings, rules = formula.settings, formula.rules
    leaves = {"default.type1": Charge.flat(on_reinsurers)}
    if settings.overdue_receivables or settings.other_receivables:
        on_debtors = counterparty.type2(settings.overdue_receivables, settings.other_receivables, rules)
        leaves["default.type2"] = Charge.flat(share * on_debtors)
    given = Given({path: charge.times(share) for path, charge in formula.given.charges.items()}, {}, None)
    return tree_of(leaves, given, True, rules).parts["default"]


def _operational(
    formula: Formula, volumes: list[Mapping[str, float]], shares: list[float], unit_linked: float
) -> list[float]:
    """Each undertaking's charge before its cap: from its own volumes, or its share of one that is given."""
    if "operational" in formula.given.amounts:
        return [share * max(formula.given.amounts["operational"] - unit_linked, 0.0) for share in shares]
    return [max(operational_bases(own, formula.rules)) for own in volumes]


def future_scr(undertaking: ReferenceUndertaking, run_off: RunOff, rules: Rules) -> dict[str, Floats]:
    """Its gross modules and the steps to its SCR, at the start of each year."""
    has_book = undertaking.name != "non_life"
    overall = run_off.of_the_book("all") if has_book else run_off.rest
    gross, net = (
        {name: _module_by_year(name, undertaking.modules.get(name, _NOTHING), side, run_off) for name in SHAPE}
        for side in ("gross", "net")
    )
    bscr, net_bscr = (_aggregated(list(modules.values()), rules["module_correlation"]) for modules in (gross, net))
    capped = np.minimum(rules["operational"]["cap"] * bscr, undertaking.operational * overall)
    operational = capped + undertaking.unit_linked * overall
    absorbed = np.clip(bscr - net_bscr, 0, max(undertaking.absorbable, 0) * run_off.of_the_book("discretionary"))
    steps = {"bscr": bscr, "operational": operational, "lac_tp": 0.0 - absorbed}
    return gross | steps | {"scr": bscr + operational - absorbed}


def _module_by_year(name: str, module: Charge, side: str, run_off: RunOff) -> Floats:
    """Each life risk runs off with its own cash flows."""
    if name == "life" and module.parts:
        risks = [getattr(part, side) * run_off.of_the_book(risk) for risk, part in module.parts.items()]
        return _aggregated(risks, module.correlation)
    return np.asarray(getattr(module, side) * run_off.rest)


def _aggregated(by_year: list[Floats], correlation: Floats) -> Floats:
    return np.array([aggregate(year, correlation) for year in np.transpose(by_year)])


def cost_of_capital(future_scr: Floats, basic: Curve, rules: Rules) -> Floats:
    """Each year's part of the risk margin."""
    years = np.arange(len(future_scr))
    taper = rules["risk_margin_taper"]
    weights = np.maximum(taper["yearly"] ** years, taper["floor"])
    return np.asarray(rules["cost_of_capital"] * weights * future_scr * basic.discount(years + 1.0))


@dataclass(frozen=True)
class RiskMargin:
    """``years`` holds each reference undertaking's figures, with the ``cost`` that they add to the ``amount``."""

    amount: float
    years: Mapping[str, Mapping[str, Floats]]


def risk_margin(
    formula: Formula, charges: Charges, book: BookTotals, changes: Changes, composite: bool
) -> RiskMargin | None:
    """None if there is risk, and no curve or nothing to say how it runs off."""
    if "risk_margin" in formula.given.amounts:
        return RiskMargin(formula.given.amounts["risk_margin"], {})
    at_risk = [u for u in reference_undertakings(formula, charges, book, changes, composite) if u.bears_risk]
    if not at_risk:
        return RiskMargin(0.0, {})
    run_off = RunOff.of(book, formula.settings.run_off)
    curves = formula.position.curves
    if run_off is None or curves is None:
        return None
    years = {undertaking.name: future_scr(undertaking, run_off, formula.rules) for undertaking in at_risk}
    for figures in years.values():
        figures["cost"] = cost_of_capital(figures["scr"], curves.basic, formula.rules)
    return RiskMargin(float(sum(figures["cost"].sum() for figures in years.values())), years)
