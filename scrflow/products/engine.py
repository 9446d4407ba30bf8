"""The engine that runs a contract: over policies and steps, with the paths side by side in SIMD lanes.

Time runs outside the policies of a block, so that a step's market and totals stay in the fastest cache.
The same source runs uncompiled for a trace.
"""

import hashlib
import inspect
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numba import njit, typeof

from scrflow._records import Floats, Integers
from scrflow.products.clock import Clock, place_in_table, whole_years, window
from scrflow.products.contract import Payments, Step
from scrflow.products.lowering import OPTIONS, compilable, fused, read_record, write_record

Contract = Callable[[Any, Any, Any, Step], tuple[Any, Payments]]

LANES = 128
POLICIES = 64
# The rows of the working array, as offsets: what the paths give, the ledger's lines, and one policy's details.
INPUTS, LINES, DETAILS = 10, 9, 14
GROWTH, HALF_GROWTH, CASH, FUND_RETURN, MARKET_RATE, PRICES, MORTALITY, ADDED_DEATHS, LAPSE, MASS_LAPSE = range(
    0, INPUTS * LANES, LANES
)
PREMIUMS, COMMISSIONS, EXPENSES, DEATHS, SURRENDERS, CLOSING, SURVIVALS, RESERVES, REINSURANCE = range(
    INPUTS * LANES, (INPUTS + LINES) * LANES, LANES
)
DETAIL = (INPUTS + LINES) * LANES
_NO_WEIGHTS = np.empty((0, 0))


class Book(NamedTuple):
    """``columns`` and ``states`` hold each policy's record in turn, shaped as ``policy`` and ``state`` are.

    ``fund`` is the place in the state of the amount that an instant shock moves, or −1.
    """

    clock: Clock
    lives: Floats
    policy: Any
    columns: Floats
    state: Any
    states: Floats
    fund: int
    terms: Any


class Rates(NamedTuple):
    """A step's rates of death, shaped as Mortality's, and of lapse by policy year.

    Multiplying the yearly rate by m gives the step the rate × m × (1 + bend × (m − 1)).
    """

    death: Floats
    death_bend: Floats
    lapse: Floats
    lapse_bend: Floats


class Costs(NamedTuple):
    """What every product adds to its contract."""

    expense_per_policy: float
    acquisition_expense: float
    commission: float
    quota_share: float
    retention: float
    reinsurance_loading: float

    @property
    def cedes(self) -> bool:
        return self.quota_share > 0 or self.retention < math.inf


@compilable
def _load(inputs: tuple[Floats, ...], t: int, start: int, width: int, again: bool, work: Floats) -> None:
    """Each input is (T, n), or has one row or one column for all. ``again``: ``work`` has held these inputs."""
    for k in range(INPUTS):
        source = inputs[k]
        row = t if source.shape[0] > 1 else 0
        if source.shape[1] > 1:
            for i in range(width):
                work[k * LANES + i] = source[row, np.uintp(start + i)]
        elif source.shape[0] > 1 or not again:
            for i in range(width):
                work[k * LANES + i] = source[row, 0]


@compilable
def _flush(work: Floats, first_row: int, t: int, group: int, start: int, width: int, adds: bool, out: Floats) -> bool:
    """Whether all is finite."""
    faults = 0
    for line in range(out.shape[0]):
        for i in range(width):
            place = np.uintp(first_row + line * LANES + i)
            total = work[place] + out[line, t, group, np.uintp(start + i)] if adds else work[place]
            out[line, t, group, np.uintp(start + i)] = total
            faults += not abs(total) < math.inf
            work[place] = 0.0
    return faults == 0


@compilable
def _discount(work: Floats, weights: tuple[Floats, ...], k: int, start: int, width: int, out: Floats) -> None:
    """A line's weights are (passes, 1 or n). One that has none is left out."""
    for line in range(LINES):
        weight = weights[line]
        first = PREMIUMS + line * LANES
        for i in range(width if len(weight) else 0):
            path = np.uintp(start + i)
            factor = weight[k, path] if weight.shape[1] > 1 else weight[k, 0]
            out[line, 0, 0, path] = fused(work[np.uintp(first + i)], factor, out[line, 0, 0, path])
            work[np.uintp(first + i)] = 0.0


@compilable
def _add(work: Floats, place: int, number: float, amount: float) -> None:
    work[place] = fused(number, amount, work[place])


@compilable
def _open(book: Book, policy: int, place: int, jump: Floats, start: int, width: int, state: Floats) -> None:
    """A policy's rows of ``state``: the number in force, then each field."""
    size = len(book.state)
    for i in range(width):
        state[np.uintp(place + i)] = book.lives[policy]
    for field in range(size):
        opening = book.states[policy * size + field]
        for i in range(width):
            shock = jump[np.uintp(start + i)] if field == book.fund else 1.0
            state[np.uintp(place + (1 + field) * LANES + i)] = opening * shock


def _kernel(contract: Contract, detailed: bool, cedes: bool, ahead: bool) -> Callable[..., bool]:
    """One that looks ``ahead`` gives only what is paid as a step starts, and leaves the state as it is."""

    def project(
        book: Book,
        rates: Rates,
        costs: Costs,
        passes: Integers,
        during: tuple[Floats, ...],
        at_once: tuple[Floats, ...],
        jump: Floats,
        weights: tuple[Floats, ...],
        work: Floats,
        state: Floats,
        out: Floats,
        first_pass: int,
        last_pass: int,
        keeps: bool,
        adds: bool,
    ) -> bool:
        """Fill ``out`` (lines, passes, 1 or m, n), and say whether it is finite.

        A pass is a step's number, and whether it has no length. With ``weights``, the passes are added up.
        Where it ``keeps``, ``state`` has a place for every policy on every path, and a later call can go on from
        ``last_pass``. Where it ``adds``, ``out`` already holds other policies.
        """
        finite = True
        clock, policies, paths = book.clock, len(book.lives), out.shape[3]
        apart = out.shape[2] > 1
        first_row = DETAIL if detailed else PREMIUMS
        stride = (1 + len(book.state)) * LANES
        # A small book has room for several strips of paths at once, so that ``out`` is written in longer runs.
        room = -(-POLICIES // max(policies, 1)) * LANES
        for origin in range(0, paths, room):
            strips = (min(room, paths - origin) + LANES - 1) // LANES
            for first in range(0, policies, POLICIES):
                last = min(first + POLICIES, policies)
                base = (origin // LANES * policies + first * strips) * stride if keeps else 0
                longest = 0
                for p in range(first, last):
                    longest = max(longest, clock.steps[p])
                    for strip in range(strips if first_pass == 0 else 0):
                        start = origin + strip * LANES
                        place = base + ((p - first) * strips + strip) * stride
                        _open(book, p, place, jump, start, min(LANES, paths - start), state)
                moved = False
                for turn in range(first_pass * strips, last_pass * strips):
                    k, strip = divmod(turn, strips)
                    start = origin + strip * LANES
                    width = min(LANES, paths - start)
                    t, moves = passes[k, 0], passes[k, 1] == 0
                    if t >= longest and first > 0 and not apart:
                        break
                    _load(during if moves else at_once, t, start, width, moves and moved, work)
                    moved = moves
                    length = clock.months / 12 * moves
                    time = t * clock.months / 12
                    for p in range(np.uintp(first), np.uintp(last)):
                        if t >= clock.steps[p]:
                            if apart:
                                _flush(work, first_row, k, p, start, width, False, out)
                            continue
                        policy = read_record(book.policy, book.columns, int(np.intp(p)) * len(book.policy), 1)
                        since, until = window(clock, p, t)
                        until = until if moves else since
                        is_first = moves and since == 0
                        is_last = moves and t == clock.steps[p] - 1
                        month = clock.elapsed[p] + t * clock.months
                        year = whole_years(month)
                        entry = place_in_table(clock, p, t, rates.death)
                        expected = rates.death[entry] * moves
                        death_square = expected * rates.death_bend[entry]
                        death_slope = expected - death_square
                        least = 1.0 if expected >= 1 else 0.0
                        lapse_year = np.uintp(min(year, len(rates.lapse) - 1))
                        usual_lapse = rates.lapse[lapse_year] * moves
                        lapse_square = usual_lapse * rates.lapse_bend[lapse_year]
                        lapse_slope = usual_lapse - lapse_square
                        expense = costs.expense_per_policy * length + costs.acquisition_expense * is_first
                        reinsurance_rate = (1 + costs.reinsurance_loading) * expected
                        place = base + ((int(np.intp(p)) - first) * strips + strip) * stride
                        for i in range(width):
                            step = Step(
                                t + moves,
                                time,
                                length,
                                month,
                                year,
                                int(np.intp(entry[3])),
                                is_first,
                                is_last,
                                since,
                                until,
                                expected,
                                work[GROWTH + i],
                                work[HALF_GROWTH + i],
                                work[CASH + i],
                                work[FUND_RETURN + i],
                                work[MARKET_RATE + i],
                                work[PRICES + i],
                            )
                            before = read_record(book.state, state, place + LANES + i, LANES)
                            after, paid = contract(policy, book.terms, before, step)
                            lives = state[np.uintp(place + i)]
                            commission = paid.commission + costs.commission * paid.premium
                            expenses = fused(expense, work[PRICES + i], paid.expenses)
                            if ahead:
                                _add(work, PREMIUMS + i, lives, paid.premium)
                                _add(work, COMMISSIONS + i, lives, commission)
                                _add(work, EXPENSES + i, lives, expenses)
                                continue
                            if moves:
                                write_record(after, state, place + LANES + i, LANES)

                            heavier = work[MORTALITY + i]
                            death_rate = fused(
                                heavier, fused(heavier, death_square, death_slope), work[ADDED_DEATHS + i]
                            )
                            death_rate = min(max(death_rate, least), 1.0)
                            # A negative factor must show as a fault, and not bring policies back.
                            keener = (paid.lapse_factor if paid.lapse_factor >= 0 else math.nan) * work[LAPSE + i]
                            mass_lapse = work[MASS_LAPSE + i] if paid.lapse_factor > 0 else 0.0
                            lapse_rate = fused(keener, fused(keener, lapse_square, lapse_slope), mass_lapse)
                            lapse_rate = 1.0 if lapse_rate > 1 else lapse_rate
                            deaths = lives * death_rate
                            surrenders = (lives - deaths) * lapse_rate
                            staying = lives - deaths - surrenders
                            state[np.uintp(place + i)] = staying

                            kept = 0.0 if is_last else paid.reserve - min(paid.survival, max(paid.reserve, 0.0))
                            stated = not math.isnan(paid.sum_at_risk)
                            at_risk = max(paid.sum_at_risk if stated else paid.death - paid.reserve, 0.0)
                            ceded = at_risk - (1 - costs.quota_share) * min(at_risk, costs.retention)
                            if detailed:
                                details = (
                                    paid.premium,
                                    commission,
                                    expenses,
                                    paid.death,
                                    paid.surrender,
                                    paid.reserve,
                                    paid.survival,
                                    kept,
                                    at_risk,
                                    ceded,
                                    expected,
                                    death_rate,
                                    lapse_rate,
                                    lives,
                                )
                                write_record(details, work, DETAIL + i, LANES)
                            else:
                                _add(work, PREMIUMS + i, lives, paid.premium)
                                _add(work, COMMISSIONS + i, lives, commission)
                                _add(work, EXPENSES + i, lives, expenses)
                                _add(work, DEATHS + i, deaths, paid.death)
                                _add(work, SURRENDERS + i, surrenders, paid.surrender)
                                _add(work, CLOSING + i, staying, paid.reserve)
                                _add(work, SURVIVALS + i, staying, paid.survival)
                                _add(work, RESERVES + i, staying, kept)
                                if cedes:
                                    _add(work, REINSURANCE + i, deaths - lives * reinsurance_rate, ceded)
                        if apart:
                            finite &= _flush(work, first_row, k, p, start, width, False, out)
                    if len(weights[0]):
                        _discount(work, weights, k, start, width, out)
                    elif not apart:
                        finite &= _flush(work, first_row, k, 0, start, width, adds or first > 0, out)
        return finite

    return project


_compiling = Lock()


@cache
def _compiled(contract: Contract, detailed: bool, cedes: bool, ahead: bool) -> Callable[..., bool]:
    """Our own contracts are kept on disk, under a name that changes with their source. A user's never are."""
    project = _kernel(compilable(contract), detailed, cedes, ahead)
    ours = (contract.__module__ or "").startswith("scrflow.")
    if ours:
        modules = (contract.__module__, Step.__module__, Clock.__module__, compilable.__module__)
        source = "".join(inspect.getsource(sys.modules[name]) for name in modules)
        digest = hashlib.sha256(source.encode()).hexdigest()[:8]
        project.__qualname__ = f"{contract.__name__}_{detailed:d}{cedes:d}{ahead:d}_{digest}"
    compiled: Callable[..., bool] = njit(nogil=True, cache=ours, **OPTIONS)(project)
    return compiled


@dataclass(frozen=True)
class Market:
    """What the paths give the engine, in the order of its rows. Each is (T, n), or has one row or column for all."""

    growth: Floats
    half_growth: Floats
    cash: Floats
    fund_return: Floats
    market_rate: Floats
    prices: Floats
    mortality: Floats
    added_deaths: Floats
    lapse: Floats
    mass_lapse: Floats

    def on_path(self, path: int) -> "Market":
        return Market(*(x[:, path : path + 1] if x.shape[1] > 1 else x for x in self.rows()))

    def rows(self) -> tuple[Floats, ...]:
        return tuple(_plain(x, 2) for x in vars(self).values())


def _plain(values: Floats, dimensions: int) -> Floats:
    """Contiguous and writeable, since any other kind of array would be compiled for anew."""
    array = np.array(values, np.float64, copy=None, order="C", ndmin=dimensions)
    return array if array.flags.writeable else array.copy()


def _aligned(size: int) -> Floats:
    """From the start of a cache line, so that no vector lies across two."""
    padded = np.empty(size + 8)
    return padded[-padded.ctypes.data % 64 // 8 :][:size]


def _work() -> Floats:
    work = _aligned((INPUTS + LINES + DETAILS) * LANES)
    work[:] = 0.0
    return work


def run(
    contract: Contract,
    book: Book,
    rates: Rates,
    costs: Costs,
    passes: Integers,
    markets: tuple[Market, Market],
    jump: Floats,
    out: Floats,
    compiled: bool = True,
    weights: tuple[Floats | None, ...] = (None,) * LINES,
) -> bool:
    """Fill ``out``, of LINES or DETAILS lines, and say whether it is finite.

    ``markets`` are for the steps and for the passes of no length. With ``weights`` for its lines, ``out``
    has one pass, to which the weighted sum of all is added.
    """
    detailed = len(out) == DETAILS
    cedes = detailed or costs.cedes
    with _compiling:
        project = (_compiled if compiled else _kernel)(contract, detailed, cedes, False)
    jump = _plain(jump, 1)
    factors = tuple(_NO_WEIGHTS if each is None else _plain(each, 2) for each in weights)

    def on(markets: Iterable[Market], jump: Floats, out: Floats) -> bool:
        state = _aligned(2 * POLICIES * (1 + len(book.state)) * LANES)
        during, at_once = (market.rows() for market in markets)
        arrays = (passes, during, at_once, jump, factors, _work(), state, out)
        return project(book, rates, costs, *arrays, 0, len(passes), False, False)

    try:
        return on(markets, jump, out) and (weights[0] is None or bool(np.isfinite(out).all()))
    except Exception as error:
        if isinstance(error, MemoryError) or not getattr(project, "signatures", None):
            raise
        # Compiled code cannot say where it raised. The path is left as NaN, for plain Python to explain.
        for path in range(len(jump)):
            try:
                on((market.on_path(path) for market in markets), jump[[path]], out[..., :1].copy())
            except type(error):
                out[...] = 0.0
                out[..., path] = math.nan
                return False
        raise


class Resumable:
    """A book that keeps its state between calls. The caller may fill in the markets' later rows as it learns them."""

    def __init__(
        self,
        contract: Contract,
        book: Book,
        rates: Rates,
        costs: Costs,
        passes: Integers,
        markets: tuple[tuple[Floats, ...], tuple[Floats, ...]],
        jump: Floats,
    ) -> None:
        strips = -(-len(jump) // LANES)
        state = _aligned(len(book.lives) * strips * (1 + len(book.state)) * LANES)
        self._contract = contract
        self._cedes = costs.cedes
        self._types: tuple[Any, ...] = ()
        self._entry_points: dict[bool, Callable[..., bool]] = {}
        self._arguments = (
            book,
            rates,
            costs,
            passes,
            *markets,
            _plain(jump, 1),
            (_NO_WEIGHTS,) * LINES,
            _work(),
            state,
        )

    def run(self, first_pass: int, last_pass: int, out: Floats, adds: bool) -> bool:
        """Whether all is finite. An ``out`` of three lines takes those paid as a step starts, and moves nothing."""
        arguments = (*self._arguments, out, first_pass, last_pass, True, adds)
        ahead = len(out) < LINES
        if ahead not in self._entry_points:
            # Once, since numba takes longer to tell the types of these arguments than to run a small book.
            self._types = self._types or tuple(map(typeof, arguments))
            with _compiling:
                project: Any = _compiled(self._contract, False, self._cedes and not ahead, ahead)
                self._entry_points[ahead] = project.compile(self._types)
        return self._entry_points[ahead](*arguments)
