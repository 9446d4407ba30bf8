"""Every figure of the claims flow's summary, against closed forms for Poisson counts of exponential claims."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from pins import misses, unpinned
from scrflow.case.claims import claims_book
from scrflow.case.preflight import check_claims_case
from scrflow.config.loading import load_config
from support import ROOT

CLAIMS = 20
YEARS_SIMULATED = 20_000
LEVEL = 0.995
TARGET = 0.001
GROSS_PREMIUM = 1.2 * 20_000
NET_PREMIUM = GROSS_PREMIUM - 1.3 * 0.4 * 20_000
COUNTS = np.arange(1, 120)
CHANCES = stats.poisson.pmf(COUNTS, CLAIMS)


def quantile(level, size):
    """The total of n claims is a gamma of shape n."""
    return size * optimize.brentq(lambda x: CHANCES @ stats.gamma.sf(x, COUNTS) - (1 - level), 1, 200)


def stop_loss_premium(retention, size):
    x = retention / size
    return size * CHANCES @ (COUNTS * stats.gamma.sf(x, COUNTS + 1) - x * stats.gamma.sf(x, COUNTS))


RESERVE = quantile(LEVEL, 600) - NET_PREMIUM


def ruin_within(years, size, premium):
    """The integral formula for exponential claims, in units of a mean claim and of the time that earns one."""
    rate = CLAIMS * size / premium
    root = np.sqrt(rate)
    reserve = RESERVE / size
    time = years * premium / size

    def integrand(angle):
        decay = np.exp((2 * root * np.cos(angle) - 1 - rate) * time + reserve * (root * np.cos(angle) - 1))
        phase = reserve * root * np.sin(angle)
        return rate * decay * (np.cos(phase) - np.cos(phase + 2 * angle)) / (1 + rate - 2 * root * np.cos(angle))

    return rate * np.exp(-(1 - rate) * reserve) - integrate.quad(integrand, 0, np.pi, limit=200)[0] / np.pi


def side_pins(size, premium):
    mean = CLAIMS * size
    sd = np.sqrt(2 * CLAIMS) * size
    skewness = 6 * CLAIMS * size**3 / sd**3
    z = stats.norm.ppf(LEVEL)
    top = quantile(LEVEL, size)
    # The grid's step is a 4,000th of the standard deviation.
    on_grid = pytest.approx(top, abs=sd / 2000)
    density = CHANCES @ stats.gamma.pdf(top, COUNTS, scale=size)
    simulation_error = np.sqrt(LEVEL * (1 - LEVEL) / YEARS_SIMULATED) / density
    cube = (1 + skewness * z / 6 - skewness**2 / 36) ** 3
    loading = premium / mean - 1
    coefficient = loading / (1 + loading) / size
    bound = np.exp(-coefficient * RESERVE)
    pins = {
        "mean": pytest.approx(mean),
        "variance": pytest.approx(sd**2),
        "skewness": pytest.approx(skewness),
        "quantile": on_grid,
        "expected_shortfall": pytest.approx(top + stop_loss_premium(top, size) / (1 - LEVEL), rel=1e-4),
        "premium": pytest.approx(premium),
        "capital_at_risk": pytest.approx(top - premium, abs=sd / 2000),
        "mass_lost": pytest.approx(0, abs=1e-9),
        "quantile_by_method.fft": on_grid,
        "quantile_by_method.panjer": on_grid,
        "quantile_by_method.simulation": pytest.approx(top, abs=4 * simulation_error),
        "quantile_by_method.normal": pytest.approx(mean + sd * z),
        "quantile_by_method.normal_power": pytest.approx(mean + sd * (z + skewness * (z**2 - 1) / 6)),
        "quantile_by_method.wilson_hilferty": pytest.approx(mean + sd * 2 / skewness * (cube - 1)),
        "ruin.opening_reserve": pytest.approx(RESERVE, abs=2),
        "ruin.loading": pytest.approx(loading),
        "ruin.adjustment_coefficient": pytest.approx(coefficient),
        "ruin.lundberg_bound": pytest.approx(bound, rel=5e-4),
        "ruin.cramer": pytest.approx(bound / (1 + loading), rel=5e-4),
        "ruin.ruin_probability": pytest.approx(bound / (1 + loading), rel=5e-4),
    }
    for years in (1, 5, 10):
        chance = ruin_within(years, size, premium)
        pins[f"ruin.within_{years}"] = pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / YEARS_SIMULATED))
    return pins


def ruin_under_excess_of_loss(retention):
    """In one year. The capped claims are rounded to a lattice, and convolved one at a time."""
    step = retention / 200
    edges = step * (np.arange(200) + 0.5)
    claim = np.diff(stats.expon.cdf(edges, scale=1000), prepend=0, append=1)
    funds = RESERVE + GROSS_PREMIUM - 1.3 * 20_000 * np.exp(-retention / 1000)
    total = np.ones(1)
    survival = stats.poisson.pmf(0, CLAIMS)
    for chance in CHANCES[:70]:
        total = np.convolve(total, claim)[: int(funds / step) + 3]
        survival += chance * np.interp(funds, step * (np.arange(len(total)) + 0.5), np.cumsum(total))
    return 1 - survival


def retention_pins():
    worst = quantile(1 - TARGET, 1000)
    funds = RESERVE + GROSS_PREMIUM
    # Keeping a share k, the claims are k × worst and the reinsurer is paid (1 − k) × 26,000.
    quota_share = (funds - 26_000) / (worst - 26_000)
    excess_of_loss = optimize.brentq(lambda x: ruin_under_excess_of_loss(x) - TARGET, 700, 5000, xtol=0.1)
    stop_loss = optimize.brentq(lambda x: x + 1.3 * stop_loss_premium(x, 1000) - funds, 20_000, worst)
    de_finetti = (funds - 26_000) / (stats.norm.isf(TARGET) * np.sqrt(4e7) - 6000)
    # The example aversions are 2 × 6,000 / 4e7 for the cedant, and a quarter of that for the reinsurer.
    borch = {
        "kept": 0.5,
        "kept_for_reinsurer": 0,
        "most_cedant_pays": 10_000 + 3e-4 / 2 * (4e7 - 1e7),
        "least_reinsurer_takes": 10_000 + 0.75e-4 / 2 * 1e7,
        "premium": 1.3 * 10_000,
    }
    return {
        "retention_for_target.quota_share": pytest.approx(quota_share, rel=1e-3),
        "retention_for_target.excess_of_loss": pytest.approx(excess_of_loss, rel=2e-3),
        "retention_for_target.stop_loss": pytest.approx(stop_loss, rel=3e-4),
        "retentions.motor.de_finetti": pytest.approx(de_finetti, rel=5e-4),
        **{f"retentions.motor.{name}": pytest.approx(value) for name, value in borch.items()},
    }


@pytest.fixture(scope="module")
def pins():
    pins = {"format_version": 1, "name": "exponential", "valuation_date": "2025-12-31", "currency": "EUR", "seed": 1}
    pins |= {"level": LEVEL, **side_pins(1000, GROSS_PREMIUM), **retention_pins()}
    return pins | {f"net.{key}": pin for key, pin in side_pins(600, NET_PREMIUM).items()}


def test_every_figure_has_its_closed_form(claims_summary, pins):
    assert misses(claims_summary, pins) == {}
    assert all(check["passed"] for check in claims_summary["checks"])


def test_every_key_has_a_pin(claims_summary, pins):
    assert unpinned(claims_summary, pins, "claims") == set()


@pytest.mark.parametrize(("setting", "loading"), [([], 0.3), (["claims.stop_loss_loading=1.5"], 1.5)])
def test_a_stop_loss_costs_its_expected_claims_and_its_loading(setting, loading):
    config = load_config(ROOT / "tests/risk_theory/exponential", ["claims.stop_loss.retention=15000", *setting])
    net = claims_book(check_claims_case(config)).result(LEVEL)
    ceded = stop_loss_premium(15_000, 600)
    assert net.mean == pytest.approx(12_000 - ceded)
    assert NET_PREMIUM - net.premium == pytest.approx((1 + loading) * ceded, rel=1e-4)
