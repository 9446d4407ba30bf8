"""The real world from what is given and what history shows, on the whole history or on a resample of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow._records import Floats, Integers
from scrflow.capital.copula import Copula, nearest_correlation, smallest_eigenvalue, valid_correlation
from scrflow.capital.distributions import Risk
from scrflow.capital.history.dependence import Panel
from scrflow.capital.history.marginal import Marginal, Scale, Shape, fit_marginal, on_scale
from scrflow.capital.history.moves import FEWEST_YEARS, SHORT_HISTORY, Moves
from scrflow.capital.real_world import World
from scrflow.market.scenarios import MarketModel

Pair = frozenset[str]
Origin = Literal["given", "history", "model", "none"]
DEPENDENCE = "correlations"
# Three years hold a move, all that overlap it, and some of what follows from it.
BLOCK_MONTHS = 36
_LARGE_REPAIR = 0.1


@dataclass(frozen=True)
class FactorHistory:
    """The shocks that a factor has had. Factors of one ``source`` come from one file.

    A return has what ``cash`` earned beside each move, as a log: its mean beyond cash is estimated, and added to
    ``today``'s rate. With ``keeps_mean`` the shocks' own mean stands. Any other past trend is taken for chance.
    """

    name: str
    source: str
    moves: Moves
    scale: Scale = "change"
    cash: Floats | None = None
    today: float = 0.0
    keeps_mean: bool = False
    shape: Shape | None = None

    @cached_property
    def values(self) -> Floats:
        values = on_scale(self.moves.values, self.scale)
        return values if self.cash is None else values - self.cash + self.today

    @property
    def is_centred(self) -> bool:
        return self.cash is None and not self.keeps_mean

    def fit(self, risk: Risk, rows: Integers | slice = slice(None)) -> Marginal:
        values = self.values[rows]
        marginal = fit_marginal(values, len(values) / self.moves.per_year, self.scale, self.shape)
        return (replace(marginal, centre=0.0) if self.is_centred else marginal).holding(risk.law.mean, risk.law.sd)


@dataclass(frozen=True)
class Correlation:
    """``found`` is as given or estimated, and ``used`` as it is in a valid matrix."""

    first: str
    second: str
    origin: Origin
    found: float
    used: float
    estimate: float
    years: float


@dataclass(frozen=True)
class Estimation:
    """``given`` correlations come before those of the ``histories``, and those before the ones the market ``implied``.

    A Student copula without ``degrees_of_freedom`` takes them from the histories.
    """

    risks: tuple[Risk, ...]
    histories: tuple[FactorHistory, ...] = ()
    given: Mapping[Pair, float] = field(default_factory=dict)
    implied: Mapping[Pair, float] = field(default_factory=dict)
    is_student: bool = False
    degrees_of_freedom: float | None = None
    market: MarketModel | None = None

    @cached_property
    def names(self) -> list[str]:
        return [risk.name for risk in self.risks]

    @cached_property
    def estimated(self) -> dict[str, FactorHistory]:
        """The histories from which a distribution is taken."""
        wanted = {risk.name for risk in self.risks if risk.law.distribution == "history"}
        return {history.name: history for history in self.histories if history.name in wanted}

    @cached_property
    def _rows(self) -> Integers:
        """(months, histories): each one's row in every month of their joint span, or −1."""
        if not self.histories:
            return np.zeros((0, 0), np.int64)
        months = np.concatenate([history.moves.months for history in self.histories])
        rows = np.full((12 * (np.ptp(months) // 12 + 1), len(self.histories)), -1)
        for column, history in zip(rows.T, self.histories, strict=True):
            column[history.moves.months - months.min()] = np.arange(len(history.moves.months))
        return rows

    def _panel(self, rows: Integers) -> Panel:
        moves = np.full(rows.shape, np.nan)
        for column, own, history in zip(moves.T, rows.T, self.histories, strict=True):
            column[own >= 0] = history.values[own[own >= 0]]
        return Panel(moves, np.array([history.moves.per_year for history in self.histories]))

    @cached_property
    def panel(self) -> Panel:
        return self._panel(self._rows)

    @cached_property
    def _overlaps(self) -> np.ndarray:
        """(histories, histories)"""
        return (self.panel.shared_years >= FEWEST_YEARS) & ~np.eye(len(self.histories), dtype=bool)

    def _from_history(self, panel: Panel) -> dict[Pair, float]:
        return {
            frozenset((self.histories[i].name, self.histories[j].name)): float(panel.correlations[i, j])
            for i, j in np.argwhere(np.triu(self._overlaps))
        }

    @cached_property
    def historical_freedom(self) -> float | None:
        return self.panel.degrees_of_freedom(self._overlaps) if self._overlaps.any() else None

    def _matrix(self, values: Mapping[Pair, float]) -> Floats:
        matrix = np.eye(len(self.names))
        for pair, value in values.items():
            i, j = map(self.names.index, pair)
            matrix[i, j] = matrix[j, i] = value
        return matrix

    def _copula(self, panel: Panel) -> Copula:
        estimates = self._from_history(panel)
        found = self._matrix({**self.implied, **estimates, **self.given})
        # Without an estimate to blame, a matrix that cannot be is the user's to mend.
        is_fixed = self._matrix(dict.fromkeys(self.given, 1.0)) > 0
        can_mend = bool(set(estimates) - set(self.given))
        valid = valid_correlation(found, is_fixed) if can_mend or smallest_eigenvalue(found) > -1e-9 else None
        if valid is None:
            raise _impossible(found, self.names)
        freedom = self.degrees_of_freedom
        if self.is_student and freedom is None:
            if not self._overlaps.any():
                raise InputError(
                    "capital: copula = 'student_t' needs degrees_of_freedom, "
                    f"or else two factors whose histories share {FEWEST_YEARS} years."
                )
            freedom = panel.degrees_of_freedom(self._overlaps)
        return Copula(valid, freedom)

    def _fitted(self, risks: tuple[Risk, ...], rows: Integers, sources: Collection[str]) -> tuple[Risk, ...]:
        fitted = list(risks)
        for own, history in zip(rows.T, self.histories, strict=True):
            if history.name in self.estimated and history.source in sources:
                k = self.names.index(history.name)
                fitted[k] = replace(risks[k], estimated=history.fit(risks[k], own[own >= 0]))
        return tuple(fitted)

    @cached_property
    def world(self) -> World:
        return World(self._fitted(self.risks, self._rows, self.sources), self._copula(self.panel), self.market)

    @cached_property
    def sources(self) -> dict[str, float]:
        """What is estimated, each with the years that it rests on."""
        sources = {history.source: history.moves.years for history in self.estimated.values()}
        estimates_freedom = self.is_student and self.degrees_of_freedom is None and self._overlaps.any()
        if set(self._from_history(self.panel)) - set(self.given) or estimates_freedom:
            sources[DEPENDENCE] = float(np.median(self.panel.shared_years[self._overlaps]))
        return sources

    def resample(self, random: np.random.Generator) -> Integers:
        """Blocks of months, the same for every history, from a calendar whose end is joined to its start."""
        span = len(self._rows)
        least = (self._rows >= 0).sum(axis=0) / 2
        while True:
            starts = random.integers(span, size=-(-span // BLOCK_MONTHS))
            rows = self._rows[(starts[:, None] + np.arange(BLOCK_MONTHS)).ravel()[:span] % span]
            # A short history among long ones might otherwise be missed altogether.
            if ((rows >= 0).sum(axis=0) >= least).all():
                return np.asarray(rows)

    def world_on(self, resample: Integers, sources: Collection[str]) -> World:
        """With these ``sources`` estimated again, and the others as they are."""
        copula = self._copula(self._panel(resample)) if DEPENDENCE in sources else self.world.copula
        return World(self._fitted(self.world.risks, resample, sources), copula, self.market)

    @cached_property
    def correlations(self) -> list[Correlation]:
        estimates = self._from_history(self.panel)
        place = {history.name: k for k, history in enumerate(self.histories)}
        origins: list[tuple[Origin, Mapping[Pair, float]]] = [
            ("given", self.given),
            ("history", estimates),
            ("model", self.implied),
        ]
        rows = []
        for (i, first), (j, second) in combinations(enumerate(self.names), 2):
            pair = frozenset((first, second))
            origin, found = next(((name, values[pair]) for name, values in origins if pair in values), (_NONE, 0.0))
            years = float(self.panel.shared_years[place[first], place[second]]) if pair <= set(place) else 0.0
            used = float(self.world.copula.correlation[i, j])
            rows.append(Correlation(first, second, origin, found, used, estimates.get(pair, np.nan), years))
        return rows

    def caveats(self) -> list[Caveat]:
        caveats: list[Caveat] = []
        pairs = self.correlations
        if unknown := [pair for pair in pairs if pair.origin == "none"]:
            examples = ", ".join(f"{pair.first} with {pair.second}" for pair in unknown[:3])
            caveats.append(
                ModelWarning(
                    f"{len(unknown)} of the {len(pairs)} pairs of factors have no given correlation and no common "
                    f"history, and are taken as uncorrelated: {examples}{' and others' * (len(unknown) > 3)}. "
                    "That is a judgement, and it lowers the SCR if they lose together."
                )
            )
        estimated = [pair for pair in pairs if pair.origin == "history"]
        if brief := [pair for pair in estimated if pair.years < SHORT_HISTORY]:
            largest = max(brief, key=lambda pair: abs(pair.found))
            caveats.append(
                ModelWarning(
                    f"{len(brief)} of the correlations rest on fewer than {SHORT_HISTORY} common years, where chance "
                    f"alone gives ±0.5. The largest is {largest.found:.2f}, of {largest.first} with {largest.second}."
                )
            )
        caveats += [
            ModelWarning(
                f"History gives mortality and longevity a correlation of {pair.found:.2f}, so they all but cancel. "
                "The book's insured and its annuitants are different people: consider giving a weaker one."
            )
            for pair in estimated
            if {pair.first, pair.second} == {"mortality", "longevity"} and pair.found < -0.75
        ]
        most = max(pairs, key=lambda pair: abs(pair.used - pair.found), default=None)
        if most and most.used != most.found:
            kind = ModelWarning if abs(most.used - most.found) > _LARGE_REPAIR else DataNote
            caveats.append(
                kind(
                    "The correlations as found make no valid matrix, so those not given were changed. The largest "
                    f"change is of {most.first} with {most.second}, from {most.found:.2f} to {most.used:.2f}."
                )
            )
        return caveats


_NONE: Origin = "none"


def _impossible(matrix: Floats, names: list[str]) -> InputError:
    nearest = nearest_correlation(matrix)
    pairs = [(i, j) for i, j in combinations(range(len(names)), 2) if nearest[i, j]]
    offer = ", ".join(f'["{names[i]}", "{names[j]}", {nearest[i, j]:g}]' for i, j in pairs)
    return InputError(
        "The correlations are not positive semi-definite, so no factors can have them (smallest eigenvalue "
        f"{smallest_eigenvalue(matrix):.3g}). "
        f"The nearest valid ones, for [capital], are:\ncorrelations = [{offer}]"
    )
