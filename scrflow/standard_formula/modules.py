"""From the scenarios' losses and the user's volumes to the tree of charges."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow.funds.holdings import Holdings
from scrflow.standard_formula.exposures import Loss
from scrflow.standard_formula.market import EQUITY_CLASSES
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Settings, Volumes
from scrflow.standard_formula.tree import SHAPE, Charge, Given, build

NON_LIFE_PREMIUM = "non_life.premium_reserve"
# The leaves that come from the worst of some scenarios. Currency is the sum of one such for each currency.
SCENARIOS = {
    "market.interest": ["interest_up", "interest_down"],
    **{f"market.equity.{name}": [f"equity_{name}"] for name in EQUITY_CLASSES},
    "market.property": ["property"],
    "market.spread.bonds": ["spread"],
    **{f"life.{name}": [name] for name in ("mortality", "longevity", "expense", "catastrophe")},
    "life.lapse": ["lapse_up", "lapse_down", "lapse_mass"],
}
_DECLARED = {
    "disability": "life.disability",
    "revision": "life.revision",
    "credit_derivatives": "market.spread.credit_derivatives",
    "health_slt": "health.slt",
}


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
    leaves, binding = {}, {}
    for path, names in SCENARIOS.items():
        if names[0] in losses:
            binding[path], leaves[path] = worst(losses, names)
    stems = [name.removesuffix("_up") for name in losses if name.startswith("currency_") and name.endswith("_up")]
    if currencies := [worst(losses, [f"{stem}_up", f"{stem}_down"])[1] for stem in stems]:
        leaves["market.currency"] = Charge(sum(c.gross for c in currencies), sum(c.net for c in currencies))
    return leaves, binding


def premium_and_reserve_charges(
    settings: Settings, rules: Rules, scale: Callable[[Volumes], Volumes] = lambda volumes: volumes
) -> dict[str, Charge]:
    leaves = {}
    for path, segments in ((NON_LIFE_PREMIUM, settings.non_life), ("health.non_slt.premium_reserve", settings.health)):
        if segments:
            scaled = {name: scale(volumes) for name, volumes in segments.items()}
            leaves[path] = Charge.flat(premium_and_reserve(scaled, rules, health=path != NON_LIFE_PREMIUM)[0])
    return leaves


def rise_binds(binding: Mapping[str, str], given: Given) -> bool:
    if given.interest_direction:
        return given.interest_direction == "up"
    return binding.get("market.interest") != "interest_down"


def tree_of(leaves: Mapping[str, Charge], given: Given, rates_rise: bool, rules: Rules) -> Charge:
    market = np.array(rules["market_correlation"], np.float64)
    if not rates_rise:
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
