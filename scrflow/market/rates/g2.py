"""G2++: r = x + y + φ(t), with dx = −a·x dt + σ dW₁, dy = −b·y dt + η dW₂ and correlation ρ (Brigo and Mercurio).

The factors and their integral are jointly normal, so a step of any length is exact. Hull-White is the case η = 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from scrflow._compiled import fma, kernel
from scrflow._records import Floats, ScalarOrEach
from scrflow.market.exponential import small_exp
from scrflow.market.grid import Grid
from scrflow.market.normals import LANES, f32, seed, two_normals, u32
from scrflow.market.rates.model import RateModel, RateSteps, State
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.streams import Pairs

SHORT, LONG = 1.0, 10.0
_LEGENDRE = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_LEGENDRE[0] + 1) / 2, _LEGENDRE[1] / 2
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(10)


def _decayed(speed: float, time: ArrayLike) -> Floats:
    """∫exp(−speed·s) from 0 to ``time``."""
    t = np.asarray(time, np.float64)
    return np.asarray(-np.expm1(-speed * t) / speed if speed else t)


def _overlap(a: float, b: float, time: ArrayLike) -> Floats:
    """The integral of the product of two of those. The closed form cancels at low speeds, where quadrature is exact."""
    t = np.asarray(time, np.float64)
    fast, slow = max(a, b), min(a, b)
    s = t[..., None] * _NODES
    slow_part = _decayed(slow, s)
    result = t * (_decayed(fast, s) * slow_part * _WEIGHTS).sum(axis=-1)
    if (far := fast * t > 20).any():
        whole = np.where(slow * t > 1, (t - _decayed(slow, t)) / (slow or 1), t * (slow_part * _WEIGHTS).sum(axis=-1))
        early = (_decayed(a + b, t) - np.exp(-fast * t) * _decayed(slow, t)) / fast
        result = np.where(far, (whole - early) / fast, result)
    return np.asarray(result)


@dataclass(frozen=True)
class G2(RateModel):
    """Its state is (x, y). It has no risk premium: in the real world too, rates are expected to follow the forwards."""

    title: ClassVar[str] = "G2++"
    shocks_are_changes: ClassVar[bool] = True

    a: float
    sigma: float
    b: float
    eta: float
    rho: float

    @property
    def opening(self) -> State:
        return (0.0, 0.0)

    def _loadings(self, maturity: ArrayLike) -> tuple[Floats, Floats]:
        return _decayed(self.a, maturity), _decayed(self.b, maturity)

    def integral_variance(self, time: ArrayLike) -> Floats:
        """Of ∫(x + y) over so many years."""
        t = np.asarray(time, np.float64)
        return _integral_variance(self, t.tobytes()).reshape(t.shape)

    def log_price(self, maturity: ArrayLike, state: State, plus: ArrayLike = 0.0) -> Floats:
        on_x, on_y = self._loadings(maturity)
        return np.asarray(self.integral_variance(maturity) / 2 + np.asarray(plus) - on_x * state[0] - on_y * state[1])

    def scaled_log_price(self, maturity: ArrayLike, state: State, scale: Any) -> Floats:
        on_x, on_y = self._loadings(maturity)
        return np.asarray(scale * (self.integral_variance(maturity) / 2 * scale - on_x * state[0] - on_y * state[1]))

    def scaling_drift(self, start: ArrayLike, end: ArrayLike, origin: State, scale: Any) -> Floats:
        """With the differences taken before the paths come in."""
        on_x, on_y = (last - first for first, last in zip(self._loadings(start), self._loadings(end), strict=True))
        variance = self.integral_variance(end) - self.integral_variance(start)
        return np.asarray((scale - 1) * (variance / 2 * (scale + 1) - on_x * origin[0] - on_y * origin[1]))

    def _exposures(self, on_x: Any, on_y: Any) -> Floats:
        """(2, ...): to two independent Brownian motions, of so much of each factor's noise."""
        second = self.eta * np.asarray(on_y)
        return np.array([self.sigma * np.asarray(on_x) + self.rho * second, math.sqrt(1 - self.rho**2) * second])

    @property
    def _driver(self) -> Floats:
        """(2,): the Brownian motion that moves the ten-year rate."""
        exposure = self._exposures(*self._loadings(LONG))
        size = float(np.hypot(*exposure))
        return exposure / size if size else np.array([1.0, 0.0])

    def bond_risk(self, time: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        exposure = self._exposures(*self._loadings(maturity))
        return np.square(exposure).sum(axis=0), np.tensordot(self._driver, exposure, 1)

    def step_noise(self, length: float, correlation: float = 0.0) -> Floats:
        """(4, many): x, y, their integral and a partner normal after one step, as sums of independent normals."""
        s = length * _NODES
        none = np.zeros_like(s)
        noises = [
            self._exposures(np.exp(-self.a * s), none),
            self._exposures(none, np.exp(-self.b * s)),
            self._exposures(*self._loadings(s)),
            np.outer(self._driver, none + correlation / math.sqrt(length)),
        ]
        shared = (np.array(noises) * np.sqrt(length * _WEIGHTS)).reshape(4, -1)
        return np.column_stack([shared, [0, 0, 0, math.sqrt(1 - correlation**2)]])

    def simulate(
        self, pairs: Pairs, state: State, grid: Grid, extension: Floats, correlation: float, neutral: bool
    ) -> RateSteps:
        n, length = len(pairs), 1 / grid.per_year
        # Single precision holds a rate to a hundred-thousandth of a basis point, and the time goes into writing them.
        factors = np.empty((2, grid.steps + 1, 2 * n), f32)
        factors[0, 0], factors[1, 0] = state
        cash = np.empty((grid.steps, 2 * n))
        partner = np.empty((grid.steps, n), f32)
        carried = (math.exp(-self.a * length), math.exp(-self.b * length), *map(float, self._loadings(length)))
        mixing = _mixing(self, length, correlation)
        _steps(*pairs.identities(), carried, mixing, np.exp(extension), factors, cash, partner)
        return RateSteps(tuple(factors), cash, partner)

    def _rate_moves(self) -> Floats:
        """(2, 2): of the one-year and the ten-year rate, for a unit of each factor."""
        maturities = np.array([SHORT, LONG])
        return np.asarray(np.array(self._loadings(maturities)).T / maturities[:, None])

    def shocked(self, state: State, short_rate: ScalarOrEach, long_rate: ScalarOrEach) -> State:
        moves = np.linalg.pinv(self._rate_moves(), rcond=1e-10)
        return tuple(now + row[0] * short_rate + row[1] * long_rate for now, row in zip(state, moves, strict=True))

    def shocks_to(self, state: State) -> dict[str, Floats]:
        short, long = (row[0] * state[0] + row[1] * state[1] for row in self._rate_moves())
        return {"short_rate": short, "long_rate": long}

    def first_year_surprise(self, closing: State) -> Floats:
        """By the year's moves of the two rates, which a typed shock may take where the model never goes."""
        noise = self.step_noise(1.0)
        moves = self._rate_moves() @ noise[:2]
        # Half the one-year rate's move is what a straight line would earn. Only what the model knows corrects it.
        rest = np.linalg.lstsq(moves.T, noise[2] - moves[0] / 2, rcond=0.02)[0]
        short, long = self.shocks_to(closing).values()
        explained = (0.5 + rest[0]) * moves[0] + rest[1] * moves[1]
        return np.asarray((0.5 + rest[0]) * short + rest[1] * long + explained @ explained / 2)

    def bond_exposures(self, swaptions: Swaptions) -> Floats:
        """(2, q, k): of each bond's log price at expiry, to two independent standard normals."""
        expiries = swaptions.expiries[:, None]
        x_sd = self.sigma * np.sqrt(_decayed(2 * self.a, expiries))
        y_sd = self.eta * np.sqrt(_decayed(2 * self.b, expiries))
        closeness = _decayed(self.a + self.b, expiries) ** 2
        closeness /= _decayed(2 * self.a, expiries) * _decayed(2 * self.b, expiries)
        correlation = self.rho * np.sqrt(np.minimum(closeness, 1))
        on_x, on_y = self._loadings(swaptions.years)
        return np.array([x_sd * on_x + correlation * y_sd * on_y, np.sqrt(1 - correlation**2) * y_sd * on_y])

    def rough_swaption_prices(self, swaptions: Swaptions) -> Floats:
        """With the swap's value taken as linear in the factors. It is within a few tenths of a percent."""
        slope = (self.bond_exposures(swaptions) * swaptions.payments * swaptions.forwards).sum(axis=-1)
        return np.asarray(swaptions.discount * np.hypot(*slope) / math.sqrt(2 * math.pi))

    def swaption_prices(self, swaptions: Swaptions) -> Floats:
        """Exact along the direction in which the swap's value moves, and by quadrature across it.

        So the integrand is smooth whatever ρ is.
        """
        exposures = self.bond_exposures(swaptions)
        worth = swaptions.payments * swaptions.forwards
        slope = (exposures * worth).sum(axis=-1, keepdims=True)
        size = np.hypot(*slope)
        direction = slope / np.maximum(size, 1e-300)
        along = (exposures * direction).sum(axis=0)
        across = exposures[1] * direction[0] - exposures[0] * direction[1]
        given = worth * np.exp(-across * (_NORMAL_NODES[:, None, None] + across / 2))
        strike = np.zeros((*given.shape[:2], 1))
        for _ in range(6):
            bonds = given * np.exp(-along * (strike + along / 2))
            fall = np.maximum((bonds * along).sum(axis=-1, keepdims=True), 1e-300)
            strike += np.clip((bonds.sum(axis=-1, keepdims=True) - 1) / fall, -2, 2)
        payer = special.ndtr(-strike[..., 0]) - (given * special.ndtr(-strike - along)).sum(axis=-1)
        mean = (_NORMAL_WEIGHTS[:, None] * payer).sum(axis=0) / _NORMAL_WEIGHTS.sum()
        return np.where(size[:, 0] > 0, swaptions.discount * np.maximum(mean, 0), 0.0)


@lru_cache(1024)
def _integral_variance(model: G2, times: bytes) -> Floats:
    """Kept, since every batch of paths asks for the same dates."""
    t = np.frombuffer(times)
    first, second = (_overlap(speed, speed, t) for speed in (model.a, model.b))
    both = 2 * model.rho * model.sigma * model.eta * _overlap(model.a, model.b, t)
    return np.asarray(model.sigma**2 * first + model.eta**2 * second + both)


@lru_cache(64)
def _mixing(model: G2, length: float, correlation: float) -> tuple[np.float32, ...]:
    """The lower triangle of a root of the step's covariance, row by row. QR finds it even where that is singular."""
    upper = np.linalg.qr(model.step_noise(length, correlation).T).R
    lower = upper.T * np.where(np.diag(upper) < 0, -1, 1)
    return tuple(lower[np.tril_indices(4)].astype(f32))


@kernel
def _steps(
    key: NDArray[np.uint64],
    scenario: NDArray[np.int64],
    pair: NDArray[np.int64],
    carried: tuple[float, ...],
    mixing: tuple[np.float32, ...],
    growth: Floats,
    factors: NDArray[np.float32],
    cash: Floats,
    partner: NDArray[np.float32],
) -> None:
    """Fill ``factors`` (2, T + 1, 2n) from their first date on, ``cash`` (T, 2n) and ``partner`` (T, n).

    ``carried`` is what is left of each factor after a step, and what each adds to the integral. ``growth`` (T,) is
    that of the deterministic rate.
    """
    n = len(scenario)
    x_left, y_left, x_earns, y_earns = carried
    blocks = -(-n // LANES)
    generators = np.empty((blocks, 4 * LANES), u32)
    for i in range(blocks * LANES):
        seed(generators[i // LANES], i % LANES, key, scenario[min(i, n - 1)], pair[min(i, n - 1)])
    normals = np.empty((2, blocks * LANES * 2), f32)
    drawn = np.empty(2 * LANES, f32)
    x_noise, y_noise, noise = np.empty(n, f32), np.empty(n, f32), np.empty(n, f32)
    first, second, third, fourth = normals[0], normals[0, blocks * LANES :], normals[1], normals[1, blocks * LANES :]
    for t in range(len(growth)):
        for block in range(blocks):
            generator = generators[block]
            for row in range(2):
                for lane in range(LANES):
                    drawn[lane], drawn[LANES + lane] = two_normals(generator, lane)
                for lane in range(LANES):
                    normals[row, np.uintp(block * LANES + lane)] = drawn[lane]
                    normals[row, np.uintp((blocks + block) * LANES + lane)] = drawn[LANES + lane]
        for i in range(n):
            x_noise[i] = mixing[0] * first[i]
        for i in range(n):
            y_noise[i] = fma(mixing[1], first[i], mixing[2] * second[i])
        for i in range(n):
            noise[i] = fma(mixing[3], first[i], fma(mixing[4], second[i], mixing[5] * third[i]))
        for i in range(n):
            shared = fma(mixing[6], first[i], fma(mixing[7], second[i], mixing[8] * third[i]))
            partner[t, i] = fma(mixing[9], fourth[i], shared)
        for twin in range(2):
            sign = f32(1 - 2 * twin)
            paths = slice(twin * n, twin * n + n)
            x, y, earned = factors[0, t, paths], factors[1, t, paths], cash[t, paths]
            next_x, next_y = factors[0, t + 1, paths], factors[1, t + 1, paths]
            drift = growth[t]
            for i in range(n):
                earned[i] = drift * small_exp(fma(x_earns, x[i], fma(y_earns, y[i], sign * noise[i])))
            for i in range(n):
                next_x[i] = fma(f32(x_left), x[i], sign * x_noise[i])
            for i in range(n):
                next_y[i] = fma(f32(y_left), y[i], sign * y_noise[i])
