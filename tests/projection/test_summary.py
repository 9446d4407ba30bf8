"""Every figure of the project flow's summary, against a plain projection of the same book."""

import numpy as np
import pytest
from scipy import stats

import plain_projection as plain
from pins import misses, unpinned
from scrflow.case.preflight import check_project_case
from scrflow.case.project import study_of
from scrflow.config.loading import load_config
from scrflow.projection.profits import SOURCES
from scrflow.projection.sensitivities import under
from scrflow.projection.settings import Variant
from support import ROOT

CASE = ROOT / "tests/projection/three_products"
PATHS = 4000
PLAIN_PATHS = 40_000
CAPITAL = 150_000
LEVEL = 0.95
CASES = {
    "sources_of_risk.all together": {},
    "sources_of_risk.market alone": {"random": ["market"]},
    "sources_of_risk.mortality alone": {"random": ["mortality", "level"]},
    "sources_of_risk.lapse alone": {"random": ["lapse"]},
    "sources_of_risk.inflation alone": {"random": ["inflation"]},
    "sources_of_risk.mortality alone, without the systematic part": {"random": ["mortality"]},
    "sensitivities.as configured": {},
    "sensitivities.lower rate": {"rate": 0.01},
    "sensitivities.more ceded": {"quota_share": 0.8},
}


def formula_margins():
    reserves = annuities = strengthened = at_risk = retained = premiums = 0
    for policies in plain.IN_FORCE:
        to_run = policies.term - policies.elapsed
        reserve = policies.count * plain.reserve(policies, to_run, 0.02)
        reserves += reserve
        strengthened += policies.count * plain.reserve(policies, to_run, 0.02, valued_at=0.85 * 0.02)
        premiums += policies.count * plain.premiums(policies, 0.02)[0]
        if policies.kind == "annuity":
            annuities += reserve
        else:
            sum_at_risk = policies.count * (policies.amount - plain.reserve(policies, to_run - 1, 0.02))
            at_risk += sum_at_risk
            retained += sum_at_risk * (0.6 if policies.kind == "term" else 1)
    term_premiums = 1000 * (20_000 * 0.02 / 1.02 + 10) / 0.95
    return {
        "solvency_1": 0.04 * reserves + 0.003 * retained,
        "campagna": 0.04 * reserves,
        "buol": 0.09 * reserves + 0.006 * at_risk,
        "buol_strengthened": strengthened - reserves,
        "faculty": 0.04 * reserves + 0.02 * annuities + 0.009 * at_risk + 0.004 * (at_risk - annuities),
        "ammeter": 0.1 * term_premiums + 10 * 20_000,
        "naic": np.sqrt((0.01 * reserves + 0.0075 * reserves) ** 2 + (0.0015 * at_risk) ** 2) + 0.02 * premiums,
    }


def simulated_margins(profit, growth):
    three_years = profit[0] * growth[1] * growth[2] + profit[1] * growth[2] + profit[2]
    skewness = stats.skew(-profit[0])
    cube = (1 + skewness * stats.norm.ppf(LEVEL) / 6 - skewness**2 / 36) ** 3
    return {
        "margins.finnish": stats.norm.isf(0.03) * three_years.std() - three_years.mean(),
        "margins.wilson_hilferty": (2 / skewness * (cube - 1) * profit[0].std() - profit[0].mean()) / growth[0].mean(),
    }


def longevity_margins(small, large):
    """From the numbers alive of those who are paid 1,000 and 3,000."""
    discount = 1.02 ** -np.arange(1.0, 7)[:, None]
    payments = (1000 * small + 3000 * large) * discount
    second_reserve = payments[1] * plain.benefits("annuity", 4, 0.02)
    recovered = {
        "none": 0 * payments[0],
        "surplus": (2000 * large * discount).sum(axis=0),
        "excess_of_duration": payments[3:].sum(axis=0),
        "stop_loss_on_reserves": np.maximum(second_reserve - 1.005 * second_reserve.mean(), 0),
        "stop_loss_on_cash_flows": np.maximum(payments - 1.005 * payments.mean(axis=1)[:, None], 0).sum(axis=0),
    }
    shortfall = payments.sum(axis=0) - 600_000 * plain.benefits("annuity", 6, 0.02)
    return {
        f"longevity_margin.{treaty}": np.quantile(shortfall - x + 1.1 * x.mean(), LEVEL)
        for treaty, x in recovered.items()
    }


def estimator():
    """A function that gives each simulated figure from some of the plain projection's paths."""
    base = plain.project(PLAIN_PATHS)
    outcomes = {}
    for case, terms in CASES.items():
        projected = plain.project(PLAIN_PATHS, **terms) if terms else base
        values = plain.net_asset_value(projected, CAPITAL)
        outcomes[case] = (values[-1], values.min(axis=0) < 0, plain.capital_needed(projected, every_year=True))
    base_final, base_ruined, base_needed = outcomes["sensitivities.as configured"]
    needed_at_horizon = plain.capital_needed(base, every_year=False)
    totals = {f"profit_sources.{name}": amounts.sum(axis=0) for name, amounts in base.sources.items()}
    totals["profit"] = base.profit.sum(axis=0)

    def estimates(rows):
        figures = {name: amounts[rows].mean() for name, amounts in totals.items()}
        figures["mean_at_horizon"] = base_final[rows].mean()
        figures["ruin_probability"] = base_ruined[rows].mean()
        figures["ruin_probability_at_horizon"] = (base_final[rows] < 0).mean()
        figures["required_capital"] = np.quantile(base_needed[rows], LEVEL)
        figures["required_capital_at_horizon"] = np.quantile(needed_at_horizon[rows], LEVEL)
        for case, (final, ruined, needed) in outcomes.items():
            figures[f"{case}.mean"] = final[rows].mean()
            figures[f"{case}.sd"] = final[rows].std()
            figures[f"{case}.change"] = (final[rows] - base_final[rows]).mean()
            figures[f"{case}.ruin_probability"] = ruined[rows].mean()
            figures[f"{case}.required_capital"] = np.quantile(needed[rows], LEVEL)
        figures |= simulated_margins(base.profit[:, rows], base.growth[:, rows])
        return figures | longevity_margins(*(base.annuitants[payment][:, rows] for payment in (1000, 3000)))

    return estimates


@pytest.fixture(scope="module")
def pins():
    estimates = estimator()
    # A figure's standard error is its spread over samples of the run's size.
    samples = [estimates(rows) for rows in np.random.default_rng(1).integers(PLAIN_PATHS, size=(200, PATHS))]
    errors = {key: np.std([sample[key] for sample in samples]) for key in samples[0]}
    pins = {
        key: pytest.approx(x, abs=4.2 * errors[key] + 1e-9 + 1e-8 * abs(x)) for key, x in estimates(slice(None)).items()
    }

    reported = {key: f"standard_errors.{key}" for key in errors if "." not in key and key != "profit"}
    for case in CASES:
        reported[f"{case}.change"] = f"{case}.change_error"
        reported[f"{case}.ruin_probability"] = f"{case}.ruin_error"
        reported[f"{case}.required_capital"] = f"{case}.capital_error"
    for key, name in reported.items():
        # A quantile's error is itself estimated from a few order statistics.
        pins[name] = pytest.approx(errors[key], rel=0.45 if "required_capital" in key else 0.2, abs=1e-6)

    pins |= {f"margins.{method}": pytest.approx(margin) for method, margin in formula_margins().items()}
    pins |= {"years": 6, "paths": PATHS, "target_ruin_probability": 0.05, "opening_capital": CAPITAL}
    pins |= {"format_version": 1, "name": "three-products", "valuation_date": "2025-12-31", "currency": "EUR"}
    return pins | {"seed": 1, "standard_errors.opening_capital": 0}


def test_every_figure_is_that_of_the_plain_projection(project_summary, pins):
    assert misses(project_summary, pins) == {}
    assert all(check["passed"] for check in project_summary["checks"])


def test_every_key_has_a_pin(project_summary, pins):
    assert unpinned(project_summary, pins, "project") == set()
    assert unpinned(project_summary | {"margins": {"newer": 1.0}}, pins, "project") == {"margins.newer"}


@pytest.mark.parametrize(
    ("variant", "terms"),
    [({}, {}), ({"technical_rate": 0.01}, {"rate": 0.01}), ({"quota_share": 0.8}, {"quota_share": 0.8})],
)
def test_with_nothing_random_each_source_of_each_year_agrees_to_the_cent(variant, terms):
    study = study_of(check_project_case(load_config(CASE, ["project.random=[]"])))
    result = under(study, Variant(**variant)).simulate(1)
    expected = plain.project(1, random=[], **terms)
    np.testing.assert_allclose(result.profit, expected.profit, atol=0.005)
    for source, amounts in zip(SOURCES, result.sources, strict=True):
        np.testing.assert_allclose(amounts, expected.sources.get(source, 0), atol=0.005, err_msg=source)
