"""A fitted proxy, and the sample that it is fitted to."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.proxies.basis import Basis, Marginal, Term


@dataclass(frozen=True)
class Sample:
    """``shocks`` (n, d) within ``ranges`` (d, 2), the value of each component (n, k), and ``weights`` (n,)."""

    shocks: Floats
    components: Floats
    weights: Floats
    ranges: Floats

    @property
    def values(self) -> Floats:
        return np.asarray(self.components.sum(axis=1))

    def __len__(self) -> int:
        return len(self.shocks)


@dataclass(frozen=True)
class Proxy:
    """Σ coefficient × term. ``coefficients`` is (terms, components); the components add up to the value."""

    basis: Basis
    terms: tuple[Term, ...]
    coefficients: Floats
    statistics: Mapping[str, float] = field(default_factory=dict)

    def predict(self, shocks: Floats, component: int | None = None, threads: int | None = None) -> Floats:
        """(n,): the value, or one component of it, at ``shocks`` (n, d)."""
        weights = self.coefficients.sum(axis=1) if component is None else self.coefficients[:, component]
        rows, blocks = self.basis.rows(self.terms), row_blocks(len(shocks), 32_768)
        parts = ordered_map(
            lambda block: self.basis.combine(rows, weights, shocks[block]),
            blocks,
            threads if blocks[1:] else 1,
        )
        return np.concatenate([np.empty(0), *parts])

    def unshocked(self, component: int | None = None) -> float:
        return float(self.predict(np.zeros((1, len(self.basis.marginals))), component).item())

    def along(self, factor: int, shocks: Floats) -> Floats:
        """The value as one factor takes ``shocks`` (n,), and the others stay at zero."""
        return self.predict(np.outer(shocks, np.eye(len(self.basis.marginals))[factor]))

    def moving_only(self, factors: Collection[int]) -> "Proxy":
        """The same function with every other factor held at zero. It has few terms, so it is quick."""
        at_zero = [marginal.at(np.zeros(1))[0] for marginal in self.basis.marginals]
        merged: dict[Term, Floats] = {}
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            held = np.prod([at_zero[f][j - 1] for f, j in term if f not in factors])
            kept = tuple((f, j) for f, j in term if f in factors)
            merged[kept] = merged.get(kept, 0.0) + held * coefficients
        return replace(self, terms=tuple(merged), coefficients=np.array(list(merged.values())))

    def effects(self) -> dict[tuple[int, ...], "Proxy"]:
        """The function as a sum over sets of factors. Each part vanishes if any of its factors is zero.

        The empty set gives the unshocked value, single factors their own effects, the rest the cross terms.
        """
        at_zero = [marginal.at(np.zeros(1))[0] for marginal in self.basis.marginals]
        anchored = []
        for marginal, offset in zip(self.basis.marginals, at_zero, strict=True):
            coefficients = marginal.coefficients.copy()
            coefficients[:, :, 0] -= offset
            anchored.append(replace(marginal, coefficients=coefficients))
        parts: dict[tuple[int, ...], dict[Term, Floats]] = {}
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            for kept in (c for size in range(len(term) + 1) for c in itertools.combinations(term, size)):
                held = np.prod([at_zero[f][j - 1] for f, j in term if (f, j) not in kept])
                part = parts.setdefault(tuple(f for f, _ in kept), {})
                part[kept] = part.get(kept, 0.0) + held * coefficients
        basis = Basis(tuple(anchored))
        return {factors: Proxy(basis, tuple(part), np.array(list(part.values()))) for factors, part in parts.items()}


def side_by_side(proxies: Sequence[Proxy]) -> Proxy:
    """Proxies of one component each, fitted apart on the same ranges, as the components of one."""
    if len(proxies) == 1:
        return proxies[0]
    marginals = []
    for group in zip(*(proxy.basis.marginals for proxy in proxies), strict=True):
        coefficients = np.concatenate([marginal.coefficients for marginal in group], axis=1)
        marginals.append(Marginal(group[0].breaks, group[0].origins, coefficients))
    merged: dict[Term, Floats] = {}
    offsets = np.zeros(len(marginals), np.int64)
    for component, proxy in enumerate(proxies):
        for term, (coefficient,) in zip(proxy.terms, proxy.coefficients, strict=True):
            moved = tuple((f, j + int(offsets[f])) for f, j in term)
            merged.setdefault(moved, np.zeros(len(proxies)))[component] = coefficient
        offsets += [marginal.size for marginal in proxy.basis.marginals]
    return Proxy(Basis(tuple(marginals)), tuple(merged), np.array(list(merged.values())), {"terms": len(merged)})
