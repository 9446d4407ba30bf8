"""The default sample is an insurer that an actuary would recognise."""

import numpy as np
import pytest
from pytest import approx

from scrflow.market.streams import Stream
from scrflow.valuation.nested import value_scenarios
from support import CASES, flags, model_from

SAMPLE = CASES / "sample"


@pytest.fixture(scope="module")
def model():
    return model_from(SAMPLE)


def test_its_segregated_fund_has_unrealised_losses_and_its_swaptions_a_markets_size(model):
    funds = {fund.name: fund for fund in model.funds}
    assert funds["segregated"].market_value / funds["segregated"].book_value == approx(0.97, abs=0.01)
    for fund in funds.values():
        assert fund.book_value == approx(sum(each.opening_assets for each in model.backed_by(fund)), rel=0.015)
    assert model.market.swaption_volatilities([10], [10]) == approx(0.0065, abs=0.0003)


def test_a_rate_rise_with_a_mass_lapse_costs_more_than_the_two_alone(cli):
    """The lapses force sales of bonds that the rise has put at a loss."""
    rise = ["--shock", "short_rate=0.015", "--shock", "long_rate=0.015"]
    run = ["--shock", "mass_lapse=0.3"]
    values = [cli("value", SAMPLE, "--pairs", 128, *shocks, "--json").json for shocks in ([], rise, run, rise + run)]
    of_the_rise, of_the_run, of_both = (values[0]["value"] - each["value"] for each in values[1:])
    noise = sum(each["standard_error"] for each in values)
    assert min(of_the_rise, of_the_run) > 4 * noise
    assert of_both > 1.3 * (of_the_rise + of_the_run)


def test_its_values_do_not_depend_on_threads_or_on_how_scenarios_are_cut(model):
    shocks = np.random.default_rng(0).uniform(0, 0.01, (4, len(model.factors)))
    pairs = np.array([1, 130, 3, 1000])
    whole = value_scenarios(model, shocks, pairs, Stream(1), threads=2)
    parts = [value_scenarios(model, shocks[[k]], pairs[[k]], Stream(1), np.array([k]), threads=1) for k in range(4)]
    assert np.array_equal(np.vstack([part.components for part in parts]), whole.components)


@pytest.mark.system
def test_its_funds_have_the_same_value_on_its_exported_scenarios(cli, tmp_path):
    file = tmp_path / "paths.parquet"
    assert cli("scenarios", SAMPLE, "--pairs", 130, "--out", file).status == 0
    own = cli("value", SAMPLE, "--pairs", 130, *flags({"capital.horizon": "instant"}), "--json").json
    read_back = cli("value", SAMPLE, *flags({"market.scenarios": str(file)}), "--json")
    assert read_back.json["components"] == approx(own["components"], rel=1e-8)
    assert "interpolated" not in read_back.err
