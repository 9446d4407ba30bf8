"""G2++ and shifted CIR: their formulas against outside figures, and their paths against their formulas."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from scrflow.market.curve import Curve
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.paths import MarketMove
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.consistency import swaptions_on_paths
from scrflow.valuation.martingales import Trial, reprice
from scrflow.valuation.sampling import pair_means
from support import mean_of, within

FLAT = Curve(np.array([1.0]), np.array([0.03]))
RISING = Curve(np.array([1.0, 5, 20, 60]), np.array([-0.004, 0.004, 0.02, 0.03]))
USUAL = G2(0.5, 0.01, 0.04, 0.009, -0.7)
MODELS = {
    "usual": USUAL,
    "no reversion": G2(0.4, 0.008, 0.0, 0.005, 0.2),
    "speeds near zero": G2(1e-9, 0.004, 1e-7, 0.004, -0.3),
    "rho -1": G2(0.6, 0.016, 0.04, 0.01, -1.0),
    "rho near 1": G2(2.0, 0.006, 0.03, 0.006, 0.999999),
    "one speed twice, rho 1": G2(0.1, 0.004, 0.1, 0.005, 1.0),
    "Hull-White": G2(0.03, 0.008, 0.0, 0.0, 0.0),
}


def market(rates, curve=RISING, correlation=0.3):
    return MarketModel(rates, Lognormal(0.15), correlation, curve)


def test_swaptions_have_the_prices_that_quantlib_gave():
    swaptions = Swaptions.on(FLAT.discount, [1, 5, 10, 20], [10, 5, 10, 20])
    prices = USUAL.swaption_prices(swaptions)
    assert prices == approx([0.0213361, 0.0238008, 0.0486519, 0.0667905], abs=6e-8)
    assert 1e4 * swaptions.volatilities(prices) == approx([64.58, 67.54, 60.76, 45.45], abs=0.006)


@pytest.mark.system
@pytest.mark.parametrize("seed", range(12))
def test_bonds_and_swaptions_are_quantlibs_on_random_parameters(seed):
    import QuantLib as ql

    random = np.random.default_rng(seed)
    # QuantLib's root search needs the second factor to be the slow one.
    b, a = np.sort(np.exp(random.uniform(np.log(0.01), np.log(2), 2)))
    sigma, eta = random.uniform(0.003, 0.02, 2)
    ours = market(G2(a, sigma, b, eta, random.uniform(-0.95, 0.95)))
    today = ql.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    dates = [today + ql.Period(year, ql.Years) for year in range(61)]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, RISING.discount(np.arange(61.0)).tolist(), basis))
    theirs = ql.G2(curve, *vars(ours.rates).values())
    x, y = random.normal(0, 0.01, 2)
    assert np.exp(ours.log_bond_price(3.5, 17.0, (x, y))) == approx(theirs.discountBond(3.5, 20.5, [x, y]), rel=1e-10)

    index = ql.IborIndex(
        "year", ql.Period("1Y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, basis, curve
    )
    swaptions = Swaptions.on(RISING.discount, [1, 2, 7, 20], [1, 15, 8, 20])
    prices = ours.rates.swaption_prices(swaptions)
    for expiry, tenor, strike, price in zip([1, 2, 7, 20], swaptions.tenors, swaptions.strikes, prices, strict=True):
        schedule = ql.Schedule(dates[expiry : expiry + tenor + 1])
        swap = ql.VanillaSwap(ql.Swap.Payer, 1, schedule, strike, basis, schedule, index, 0, basis, ql.Unadjusted)
        option = ql.Swaption(swap, ql.EuropeanExercise(dates[expiry]))
        option.setPricingEngine(ql.G2SwaptionEngine(theirs, 8, 3000))
        assert price == approx(option.NPV(), rel=2e-5)


@pytest.mark.parametrize("speeds", [(0, 0), (1e-9, 3.0), (1e-5, 2e-5), (0.13, 0.14), (10, 0.02), (4, 4)])
def test_the_variance_of_the_integral_is_exact_at_any_speed(speeds):
    def rate_of_variance(s):
        first, second = (
            size * (-np.expm1(-k * s) / k if k else s) for size, k in zip((0.01, 0.02), speeds, strict=True)
        )
        return first**2 + second**2 - 2 * 0.6 * first * second

    times = np.array([1 / 12, 1.9, 2.1, 7, 150])
    exact = [
        integrate.quad(rate_of_variance, 0, t, epsabs=0, epsrel=1e-12, points=[t / 100], limit=200)[0] for t in times
    ]
    assert G2(speeds[0], 0.01, speeds[1], 0.02, -0.6).integral_variance(times) == approx(exact, rel=1e-10)


@pytest.mark.parametrize(("name", "steps_per_year"), list(itertools.product(MODELS, [1, 12])))
def test_paths_give_the_formulas_bonds_and_swaptions(name, steps_per_year):
    model = market(MODELS[name])
    trial = Trial(model, 32_768 if steps_per_year == 1 else 4096, Stream(1, name), steps_per_year, threads=1)
    for result in reprice(trial, 15).values():
        assert within(result.simulated, result.standard_error + 1e-9, result.expected)
    expiries, tenors = np.array([[1 if steps_per_year == 1 else 0.25, 1, 5, 10], [1, 20, 5, 10.0]])
    implied = swaptions_on_paths(trial, expiries, tenors)
    assert within(implied.simulated, implied.standard_error, model.swaption_volatilities(expiries, tenors))


@pytest.mark.parametrize("rates", [Cir(0.05, 0.02, 0.035, 0.02, 0.0, 0.03), Cir(0.3, 0.03, 0.08, 0.01, -0.1)])
def test_paths_give_shifted_cirs_swaptions(rates):
    model = market(rates)
    expiries, tenors = np.array([[1.0, 5, 10], [10, 1, 10]])
    implied = swaptions_on_paths(Trial(model, 32_768, Stream(2)), expiries, tenors)
    assert within(implied.simulated, implied.standard_error, model.swaption_volatilities(expiries, tenors))


@pytest.mark.parametrize("shift", [0.3, 100])
def test_cir_far_from_its_floor_is_hull_white(shift):
    """Bachelier's volatility of a one-period swap, by hand."""
    cir = Cir(0.1, 0.03, 0.007 / np.sqrt(shift + 0.03), 0.03, 0.0, shift)
    by_hand = 1.03 * 0.007 * -np.expm1(-0.1) / 0.1 * np.sqrt(-np.expm1(-0.2 * 5) / 0.2 / 5)
    for rates in (cir, G2(0.1, 0.007, 0, 0, 0)):
        assert market(rates, FLAT).swaption_volatilities([5], [1]) == approx(by_hand, rel=0.001 + 0.001 / shift)


def test_equity_has_its_correlation_with_the_ten_year_rate():
    paths = market(MODELS["rho -1"], correlation=-0.4).opening_paths(Pairs.first(Stream(3), 20_000), 1, 12)
    moves = paths.spot_rates(10)[1], np.log(paths.equity_surprise[0])
    assert within(np.corrcoef(*moves)[0, 1], (1 - 0.16) / np.sqrt(20_000), -0.4)


@pytest.mark.parametrize("name", ["usual", "rho -1", "Hull-White"])
def test_the_two_shocks_are_changes_in_the_one_and_ten_year_rates(name):
    model = market(MODELS[name])
    move = MarketMove(short_rate=np.array([0, 0.01, 0]), long_rate=np.array([0, 0, -0.005]))
    rates = -model.shocked_paths(move, 0, Pairs.first(Stream(1), 3), 1, 1).curve_at(0, [1, 10])[:, :3] / [[1], [10]]
    assert rates[:, 0] == approx(np.log1p(RISING.spot([1, 10])), abs=1e-14)
    assert rates[:, 1:] - rates[:, :1] == approx(np.diag([0.01, -0.005]), abs=1e-8)


@pytest.mark.parametrize("name", ["usual", "rho -1", "Hull-White"])
def test_a_year_that_is_known_only_by_its_end_still_prices_bonds(name):
    model = market(MODELS[name])
    year = model.opening_paths(Pairs.first(Stream(4), 100_000), 1)
    shocks = model.rates.shocks_to(tuple(each[1] for each in year.state))
    state, cash = model.at_shock_date(MarketMove(**shocks), 1)
    for maturity in (0.0, 19.0):
        prices = pair_means(np.exp(model.log_bond_price(1.0, maturity, state)) / cash)
        mean, error = mean_of(prices)
        assert within(mean, error + 2e-6, RISING.discount(1 + maturity))


def test_a_path_does_not_depend_on_its_neighbours():
    model = MarketModel(USUAL, Lognormal(0.2), 0.3, RISING, Lognormal(0.1), 0.5)
    many = model.opening_paths(Pairs.first(Stream(1), 300), 2, 12)
    one = model.opening_paths(Pairs(Stream(1), np.array([0]), np.array([217])), 2, 12)
    for series in ("cash", "equity", "property"):
        assert np.array_equal(getattr(one, series), getattr(many, series)[:, [217, 517]])
