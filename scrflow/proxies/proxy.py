"""A fitted proxy, and the sample that it is fitted to."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.proxies.basis import BasisFunctions, FactorFunctions, Term
from scrflow.proxies.network import Network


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

    def take(self, rows: np.ndarray) -> "Sample":
        return Sample(self.shocks[rows], self.components[rows], self.weights[rows], self.ranges)


@dataclass(frozen=True)
class Proxy:
    """Σ coefficient × term + Σ network. ``coefficients`` is (terms, components); the components add up to the value."""

    basis: BasisFunctions
    terms: tuple[Term, ...]
    coefficients: Floats
    statistics: Mapping[str, float] = field(default_factory=dict)
    networks: tuple[Network, ...] = ()

    def predict(self, shocks: Floats, component: int | None = None, threads: int | None = None) -> Floats:
        """(n,): the value, or one component of it, at ``shocks`` (n, d)."""
        weights = self.coefficients.sum(axis=1) if component is None else self.coefficients[:, component]
        rows = self.basis.rows(self.terms)
        blocks = row_blocks(len(shocks), 32_768)

        def values(block: slice) -> Floats:
            total = self.basis.combine(rows, weights, shocks[block])
            for network in self.networks:
                total += network.predict(shocks[block], component)
            return total

        return np.concatenate([np.empty(0), *ordered_map(values, blocks, threads if blocks[1:] else 1)])

    def unshocked(self, component: int | None = None) -> float:
        return float(self.predict(np.zeros((1, len(self.basis.marginals))), component).item())

    def along(self, factor: int, shocks: Floats) -> Floats:
        """The value as one factor takes ``shocks`` (n,), and the others stay at zero."""
        return self.predict(np.outer(shocks, np.eye(len(self.basis.marginals))[factor]))

    def moving_only(self, factors: Collection[int]) -> "Proxy":
        """The same function with every other factor held at zero. Its terms are few, and so quick."""
        at_zero = [marginal.at(np.zeros(1))[0] for marginal in self.basis.marginals]
        merged: dict[Term, Floats] = {}
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            held = np.prod([at_zero[f][j - 1] for f, j in term if f not in factors])
            kept = tuple((f, j) for f, j in term if f in factors)
            merged[kept] = merged.get(kept, 0.0) + held * coefficients
        networks = tuple(network.moving_only(factors) for network in self.networks)
        return replace(self, terms=tuple(merged), coefficients=np.array(list(merged.values())), networks=networks)

    def effects(self) -> dict[tuple[int, ...], "Proxy"]:
        """The function as a sum over sets of factors. Each part vanishes if any of its factors is zero.

        The empty set gives the unshocked value, single factors their own effects, the rest the cross terms.
        """
        if self.networks:
            raise ValueError("A network has a part for every set of factors, which is too many to list.")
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
        basis = BasisFunctions(tuple(anchored))
        return {factors: Proxy(basis, tuple(part), np.array(list(part.values()))) for factors, part in parts.items()}


def mixed(proxies: Sequence[Proxy], matrices: Sequence[Floats]) -> Proxy:
    """The sum of the ``proxies``, each with its components mapped by a matrix (new, old)."""
    parts = [(proxy, matrix) for proxy, matrix in zip(proxies, matrices, strict=True) if matrix.any()]
    merged: dict[Term, Floats] = {}
    marginals: Sequence[FactorFunctions] = ()
    for proxy, matrix in parts:
        own = proxy.basis.marginals
        offsets = [marginal.size for marginal in marginals] or [0] * len(own)
        for term, coefficients in zip(proxy.terms, proxy.coefficients, strict=True):
            moved = tuple((f, j + offsets[f]) for f, j in term)
            merged[moved] = merged.get(moved, 0.0) + matrix @ coefficients
        if not marginals:
            marginals = own
        elif any(proxy.terms):
            marginals = [old.joined(new) for old, new in zip(marginals, own, strict=True)]
    networks = [network.mapped(matrix) for proxy, matrix in parts for network in proxy.networks]
    used = tuple(network for network in networks if network.layers[-1].any())
    return Proxy(BasisFunctions(tuple(marginals)), tuple(merged), np.array(list(merged.values())), networks=used)


def side_by_side(proxies: Sequence[Proxy]) -> Proxy:
    """Proxies of one component each, fitted apart on the same ranges, as the components of one."""
    if len(proxies) == 1:
        return proxies[0]
    whole = mixed(proxies, list(np.eye(len(proxies))[:, :, None]))
    statistics = {"networks": len(whole.networks)} if proxies[0].networks else {"terms": len(whole.terms)}
    return replace(whole, statistics=statistics)
