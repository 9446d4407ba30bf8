"""From the scenarios' losses and the user's volumes to the tree of charges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow.standard_formula import counterparty
from scrflow.standard_formula.market import EQUITY_CLASSES
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Counterparty, Settings
from scrflow.standard_formula.tree import SHAPE, Charge, Given, build
from scrflow.valuation.holdings import Holdings

_DECLARED = {
    "disability": "life.disability",
    "revision": "life.revision",
    "credit_derivatives": "market.spread.credit_derivatives",
    "health_slt": "health.slt",
}


@dataclass(frozen=True)
class Loss:
    """Of own funds in one scenario; a gain is negative. Gross, the discretionary benefits keep their value."""

    gross: float
    net: float


def worst(losses: Mapping[str, Loss], names: Sequence[str]) -> tuple[str, Charge]:
    """The scenario is chosen on the net figures, and the gross charge is that same scenario's."""
    name = max(names, key=lambda name: (max(losses[name].net, 0), losses[name].gross))
    return name, Charge(max(losses[name].gross, 0.0), max(losses[name].net, 0.0))


def require_what_cannot_be_computed(settings: Settings, given: Given, holdings: Holdings) -> None:
    """A charge that has exposure and no method here is an error, never a zero."""
    needed = {_DECLARED[name]: f"exposures names {name}" for name in settings.exposures}
    if holdings.total("securitisation"):
        needed["market.spread.securitisation"] = "the holdings have securitisations"
    for module, volumes, lapse in (
        ("non_life", settings.non_life, "non_life.lapse"),
        ("health", settings.health, "health.non_slt.lapse"),
    ):
        reason = f"there is {module.replace('_', '-')} business"
        if volumes or any(path.startswith(f"{module}.") and given.charges[path].gross for path in given.charges):
            needed[f"{module}.catastrophe"] = reason
        if volumes:
            needed[lapse] = reason
    if missing := [f"{path} (because {reason})" for path, reason in needed.items() if not given.covers(path)]:
        raise InputError(
            f"scrflow cannot compute {', '.join(missing)}. Give each under [standard_formula.given], if only as 0."
        )


def scenario_charges(losses: Mapping[str, Loss]) -> tuple[dict[str, Charge], dict[str, str]]:
    """The leaves that come from scenarios, and the scenario that binds where there is a choice."""
    choices = {
        "market.interest": ["interest_up", "interest_down"],
        **{f"market.equity.{name}": [f"equity_{name}"] for name in EQUITY_CLASSES},
        "market.property": ["property"],
        "market.spread.bonds": ["spread"],
        **{f"life.{name}": [name] for name in ("mortality", "longevity", "expense", "catastrophe")},
        "life.lapse": ["lapse_up", "lapse_down", "lapse_mass"],
    }
    leaves, binding = {}, {}
    for path, names in choices.items():
        if names[0] in losses:
            binding[path], leaves[path] = worst(losses, names)
    stems = [name.removesuffix("_up") for name in losses if name.startswith("currency_") and name.endswith("_up")]
    if currencies := [worst(losses, [f"{stem}_up", f"{stem}_down"])[1] for stem in stems]:
        leaves["market.currency"] = Charge(sum(c.gross for c in currencies), sum(c.net for c in currencies))
    return leaves, binding


def volume_charges(settings: Settings, parties: Sequence[Counterparty], rules: Rules) -> dict[str, Charge]:
    leaves = {}
    if parties:
        leaves["default.type1"] = Charge.flat(counterparty.type1(parties, rules))
    if settings.overdue_receivables or settings.other_receivables or settings.mortgages:
        leaves["default.type2"] = Charge.flat(counterparty.type2(settings, rules))
    if settings.non_life:
        leaves["non_life.premium_reserve"] = Charge.flat(premium_and_reserve(settings.non_life, rules)[0])
    if settings.health:
        leaves["health.non_slt.premium_reserve"] = Charge.flat(
            premium_and_reserve(settings.health, rules, health=True)[0]
        )
    return leaves


def tree_of(leaves: Mapping[str, Charge], given: Given, rise_binds: bool, rules: Rules) -> Charge:
    market = np.array(rules["market_correlation"], np.float64)
    if not rise_binds:
        for name, value in rules["interest_down_correlation"].items():
            k = list(SHAPE["market"]).index(name)
            market[0, k] = market[k, 0] = value
    equity = np.ones((4, 4))
    equity[0, 1:] = equity[1:, 0] = rules["equity_correlation"]
    default = rules["default_type2"]["correlation"]
    correlations: dict[str, ArrayLike] = {
        "": rules["module_correlation"],
        "market": market,
        "market.equity": equity,
        "market.spread": np.ones((3, 3)),
        "default": [[1, default], [default, 1]],
        "life": rules["life_correlation"],
        "health": rules["health_module_correlation"],
        "health.non_slt": np.eye(2),
        "non_life": rules["non_life_module_correlation"],
    }
    return build(leaves, correlations, given)
