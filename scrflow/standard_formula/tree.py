"""The tree of modules: aggregation by correlation, charges that are given, and allocation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scrflow._errors import InputError, suggest
from scrflow._records import Floats
from scrflow.capital.allocation import shapley

SHAPE: dict[str, Any] = {
    "market": {
        "interest": {},
        "equity": {"type1": {}, "type2": {}, "infrastructure": {}, "infrastructure_corporate": {}},
        "property": {},
        "spread": {"bonds": {}, "securitisation": {}, "credit_derivatives": {}},
        "concentration": {},
        "currency": {},
    },
    "default": {"type1": {}, "type2": {}},
    "life": {
        name: {} for name in ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
    },
    "health": {"non_slt": {"premium_reserve": {}, "lapse": {}}, "slt": {}, "catastrophe": {}},
    "non_life": {"premium_reserve": {}, "catastrophe": {}, "lapse": {}},
}
AMOUNTS = (
    "operational",
    "intangibles",
    "lac_tp",
    "lac_dt",
    "future_discretionary_benefits",
    "risk_margin",
    "unavoidable_market_risk",
)
NO_EXPOSURE = "no exposure"


@dataclass(frozen=True)
class Charge:
    """Gross and net of the loss absorption of technical provisions."""

    gross: float
    net: float
    origin: str = "computed"
    parts: Mapping[str, "Charge"] = field(default_factory=dict)
    correlation: Floats = field(default_factory=lambda: np.ones((0, 0)))

    @classmethod
    def flat(cls, amount: float) -> "Charge":
        return cls(amount, amount)

    def times(self, factor: float) -> "Charge":
        return Charge(factor * self.gross, factor * self.net)

    def walk(self, path: str = "") -> Iterator[tuple[str, "Charge"]]:
        for name, part in self.parts.items():
            yield path + name, part
            yield from part.walk(f"{path}{name}.")


def aggregate(charges: ArrayLike, correlation: ArrayLike) -> float:
    x = np.asarray(charges, np.float64)
    return math.sqrt(max(float(x @ np.asarray(correlation, np.float64) @ x), 0.0))


@dataclass(frozen=True)
class Given:
    """The user's own figures: ``charges`` by dotted path, and the other ``amounts`` by name."""

    charges: Mapping[str, Charge]
    amounts: Mapping[str, float]
    interest_direction: str | None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Given":
        charges: dict[str, Charge] = {}
        market = given.get("market")
        direction = market.get("interest_direction") if isinstance(market, Mapping) else None

        def number(path: str, value: Any, signed: bool = False) -> float:
            if type(value) not in (int, float) or not math.isfinite(value) or (value < 0 and not signed):
                raise InputError(f"standard_formula.given.{path} must be a number that is not negative, not {value!r}.")
            return abs(float(value))

        def read(path: str, value: Any, shape: Mapping[str, Any]) -> None:
            if not isinstance(value, Mapping):
                charges[path] = Charge(number(path, value), number(path, value), "given")
            elif set(value) == {"gross", "net"}:
                charges[path] = Charge(
                    number(f"{path}.gross", value["gross"]), number(f"{path}.net", value["net"]), "given"
                )
            else:
                for name, part in value.items():
                    if name in shape:
                        read(f"{path}.{name}".lstrip("."), part, shape[name])
                    elif (path, name) != ("market", "interest_direction") and (path or name not in AMOUNTS):
                        known = [
                            *shape,
                            *(["interest_direction"] if path == "market" else [] if path else AMOUNTS),
                        ]
                        hint = (
                            "Give gross and net together, and nothing else."
                            if name in ("gross", "net")
                            else suggest(name, known)
                        )
                        raise InputError(
                            f"standard_formula.given{'.' * bool(path)}{path}: unknown key '{name}'. {hint}"
                        )

        read("", given, SHAPE)
        needed = (
            "market.interest" in charges and max(charges["market.interest"].gross, charges["market.interest"].net) > 0
        )
        if direction not in ("up", "down") and (direction is not None or needed):
            raise InputError(
                'standard_formula.given.market: interest_direction must be "up" or "down"; '
                "the correlations depend on it."
            )
        # The two adjustments are reported as negative amounts, and may be given with either sign.
        amounts = {name: number(name, given[name], name.startswith("lac_")) for name in AMOUNTS if name in given}
        return cls(charges, amounts, direction)

    def covers(self, path: str) -> bool:
        """Whether this charge, or a module above it, is given."""
        return any(path == key or path.startswith(f"{key}.") for key in self.charges)


def build(leaves: Mapping[str, Charge], correlations: Mapping[str, ArrayLike], given: Given) -> Charge:
    """The root is the basic SCR before intangibles. A leaf that is in neither mapping has no exposure."""

    def node(path: str, shape: Mapping[str, Any]) -> Charge:
        if path in given.charges:
            return given.charges[path]
        if not shape:
            return leaves.get(path, Charge(0.0, 0.0, NO_EXPOSURE))
        parts = {name: node(f"{path}.{name}".lstrip("."), below) for name, below in shape.items()}
        matrix = np.asarray(correlations[path], np.float64)
        gross, net = (aggregate([getattr(part, side) for part in parts.values()], matrix) for side in ("gross", "net"))
        origin = NO_EXPOSURE if all(part.origin == NO_EXPOSURE for part in parts.values()) else "aggregated"
        return Charge(gross, net, origin, parts, matrix)

    return node("", SHAPE)


def allocate(charge: Charge, amount: float, method: str, path: str = "") -> dict[str, float]:
    """Share ``amount`` over the gross charges beneath, level by level, by "euler" or "shapley"."""
    x = np.array([part.gross for part in charge.parts.values()])
    matrix = charge.correlation
    if method == "euler":
        weights = x * (matrix @ x)
    else:
        weights = shapley(len(x), lambda members: aggregate(x * np.isin(range(len(x)), members), matrix))
        # A charge of nothing gets nothing, and not the rounding of the others.
        weights = weights * (x != 0)
    shares = amount * weights / weights.sum() if charge.gross and len(x) else np.zeros(len(x))
    allocated = {}
    for (name, part), share in zip(charge.parts.items(), shares.tolist(), strict=True):
        allocated[path + name] = share
        allocated |= allocate(part, share, method, f"{path}{name}.") if part.parts else {}
    return allocated
