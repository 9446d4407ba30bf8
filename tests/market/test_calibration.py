import numpy as np
import pytest
from scipy import special, stats

from scrflow import InputError
from scrflow.inputs.history import EquityHistory, read_returns
from scrflow.market.equity import heston_nandi_history
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.extrapolation import Quotes, smith_wilson
from scrflow.market.rates import cir_history
from scrflow.market.rates.cir import Cir
from scrflow.model_points.generate import simulated_rates, simulated_returns
from support import CASES, shared, within


def test_euribor_reaches_the_reference_likelihood_and_warns(cli):
    file = shared("data/rates/euribor_historical_data.csv")
    window = ("--start", "1999-01-01", "--end", "2006-12-29")
    answer = cli("calibrate", "rates", file, "--column", "euribor_3m", "--unit", "percent", *window, "--json")
    assert answer.json["log_likelihood"] == pytest.approx(14702.480, abs=0.01)
    assert answer.json["parameters"]["volatility"] == pytest.approx(0.017388, abs=1e-6)
    assert answer.json["observations"] == 2055
    assert "weakly identified" in answer.err


def test_pribor_matches_kladivko(cli):
    fit = cli(
        "calibrate", "rates", shared("data/rates/pribor3m.csv"), "--set", "history.steps_per_year=250", "--json"
    ).json
    assert fit["log_likelihood"] == pytest.approx(16918.451, abs=0.01)
    assert [fit["parameters"][name] for name in ("speed", "long_rate", "volatility")] == pytest.approx(
        [0.43627, 0.0613, 0.149111], rel=1e-3
    )


def test_euro_stoxx_reaches_the_reference_likelihood(cli):
    fit = cli(
        "calibrate",
        "equity",
        shared("data/equity/stoxx_hbrbcpe.txt"),
        "--column",
        "SX5E",
        "--end",
        "2006-12-29",
        "--json",
    ).json
    assert fit["log_likelihood"] == pytest.approx(16348.523, abs=0.01)
    assert (fit["observations"], fit["parameters"]["omega"], fit["standard_errors"]["omega"]) == (5164, 0, None)
    assert fit["parameters"]["gamma"] == pytest.approx(138.69, abs=0.05)


def test_garch_likelihood_matches_finoptions():
    source = EquityHistory(file=str(shared("data/equity/finoptions_garch_ts.csv")), unit="log_return")
    parameters = {"risk_premium": 4, "omega": 8e-5, "alpha": 6e-5, "beta": 0.7, "gamma": 0}
    returns = read_returns(source).table["log_return"].to_numpy()
    assert heston_nandi_history.log_likelihood(returns, parameters) == pytest.approx(1226.474, abs=1e-3)


def test_negative_history_gets_a_reported_shift_and_a_boundary_is_named(cli):
    command = (
        "calibrate",
        "rates",
        shared("data/rates/euribor_historical_data.csv"),
        "--column",
        "euribor_3m",
        "--unit",
        "percent",
    )
    answer = cli(*command, "--json")
    assert answer.json["parameters"]["shift"] == 0.02
    assert "shifted by 0.02" in answer.err and "boundary" in answer.err
    assert cli(*command, "--shift", "0.03", "--json").json["parameters"]["shift"] == 0.03
    assert cli(*command, "--shift", "0.001").refuses("Use a shift of 0.02")


def test_cir_density_is_the_non_central_chi_square():
    before, after, (a, b, sigma), step = np.array([0.02, 0.05]), np.array([0.023, 0.04]), (0.5, 0.04, 0.1), 1 / 12
    scale = sigma**2 * -np.expm1(-a * step) / (4 * a)
    expected = stats.ncx2.logpdf(after, 4 * a * b / sigma**2, before * np.exp(-a * step) / scale, scale=scale).sum()
    assert cir_history.log_likelihood(before, after, step, a, b, sigma) == pytest.approx(expected, rel=1e-10)


def test_bessel_expansion_takes_over_smoothly_where_scipy_underflows():
    z = np.linspace(1500, 3500, 2001)
    assert (special.ive(2000, z) == 0).any() and (special.ive(2000, z) > 1e-280).any()
    assert np.abs(np.diff(cir_history._log_scaled_bessel(2000, z), 3)).max() < 1e-5


@pytest.mark.parametrize(("every", "shift"), [(1, 0.0), (21, 0.02)])
def test_cir_parameters_are_recovered(every, shift):
    truth = Cir(0.8, 0.03 - shift, 0.06, 0.03 - shift, shift=shift)
    fit = cir_history.fit_cir(
        simulated_rates(truth, 252 * 60, np.random.default_rng(every))[::every], every / 252, shift
    )
    assert fit.converged and not fit.caveats
    for name, value in fit.parameters.items():
        assert within(value, fit.standard_errors[name], getattr(truth, name))


def test_cir_standard_errors_match_the_spread_of_estimates():
    fits = [
        cir_history.fit_cir(simulated_rates(Cir(3, 0.04, 0.1, 0.04), 5040, np.random.default_rng(k))[::21], 1 / 12)
        for k in range(40)
    ]
    for name in ("long_rate", "volatility"):
        ratio = np.std([fit.parameters[name] for fit in fits], ddof=1) / np.mean(
            [fit.standard_errors[name] for fit in fits]
        )
        assert within(ratio, 1 / np.sqrt(2 * 39), 1)


def test_garch_parameters_are_recovered_and_can_be_held_fixed():
    truth = HestonNandi(2e-6, 4e-6, 0.82, 160, 2.5)
    returns = simulated_returns(truth, 15_000, np.random.default_rng(1))
    free, held = (
        heston_nandi_history.fit_heston_nandi(returns),
        heston_nandi_history.fit_heston_nandi(returns, {"gamma": 100.0}),
    )
    for name, value in free.parameters.items():
        assert within(value, free.standard_errors[name], getattr(truth, name))
    assert (held.parameters["gamma"], held.standard_errors["gamma"], held.converged) == (100, None, True)
    assert held.log_likelihood < free.log_likelihood


def test_filtered_variance_starts_the_paths(cli):
    from support import model_from

    fit = cli("calibrate", "equity", CASES / "sample/market_history.csv", "--column", "equity_index", "--json").json
    # A run fits excess returns and the command raw ones, which moves the last variance a little.
    assert model_from(CASES / "sample").market.equity.variance == pytest.approx(
        fit["parameters"]["volatility"] ** 2 / 252, rel=2e-3
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cir(0.019, 0.06, 0.017, 0.036, -0.2304), "explode"),
        (lambda: Cir(0.2, 0.02, 0.02, -0.004), "shift"),
        (lambda: HestonNandi(0, 4e-6, 0.95, 140), "not stationary"),
        (lambda: cir_history.fit_cir(np.full(100, 0.02), 1 / 252), "never moves"),
        (lambda: heston_nandi_history.fit_heston_nandi(np.ones(30)), "250 are needed"),
    ],
)
def test_impossible_models_are_refused_with_the_reason(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_smith_wilson_passes_through_zero_rates_and_reaches_the_ufr():
    quotes = Quotes(np.array([1.0, 2.5, 10, 20]), np.array([-0.004, 0.001, 0.012, 0.015]), "zero")
    curve, alpha = smith_wilson(quotes, 0.033, 60)
    assert curve.spot(quotes.maturities) == pytest.approx(quotes.rates, abs=1e-12)
    assert alpha > 0.05 and np.log(curve.discount(59) / curve.discount(61)) / 2 == pytest.approx(
        np.log(1.033) - 1e-4, abs=2e-6
    )
