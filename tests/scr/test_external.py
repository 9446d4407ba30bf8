"""Capital from another system's values, and the answers that follow the SCR."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.stats import norm

import scrflow
from support import CASES, QUICK, flags, shared, within

pytestmark = pytest.mark.usefixtures("server")
SMALL = {"simulation.real_world_scenarios": 64_000}
Z = norm.ppf(0.995)


def linear_case(folder, factors, **external):
    """Value = 500 + slopes·shocks, with normal shocks that are all correlated 0.3."""
    random, names = np.random.default_rng(factors), [f"risk {k}" for k in range(factors)]
    sd, slopes = random.uniform(0.05, 0.3, factors), random.uniform(-50, 200, factors)
    correlation = 0.3 + 0.7 * np.eye(factors)
    pd.DataFrame(correlation, names, names).to_csv(folder / "matrix.csv")
    shocks = random.uniform(-4.5, 4.5, (20 * factors + 100, factors)) * sd
    pd.DataFrame(shocks, columns=names).assign(value=500 + shocks @ slopes).to_csv(folder / "values.csv", index=False)
    config = {
        "name": "linear",
        "valuation_date": "2025-12-31",
        "external": {"values": "values.csv", **external},
        "risks": {name: {"distribution": "normal", "sd": x} for name, x in zip(names, sd.tolist(), strict=True)},
        "capital": {"correlation_matrix": "matrix.csv"},
    }
    (folder / "run.toml").write_text(tomli_w.dumps(config))
    return slopes, correlation * np.outer(sd, sd)


@pytest.mark.parametrize("factors", [3, pytest.param(30, marks=pytest.mark.system)])
def test_a_linear_loss_has_its_closed_forms(tmp_path, cli, factors):
    slopes, covariance = linear_case(tmp_path, factors)
    run = scrflow.run(tmp_path, out=tmp_path / "out", settings=SMALL)
    summary, sd = run.summary, np.sqrt(slopes @ covariance @ slopes)
    assert summary["available_capital"] == pytest.approx(500) and all(check["passed"] for check in summary["checks"])
    assert within(summary["scr"], summary["standard_errors"]["scr"], Z * sd)
    assert summary["expected_shortfall"] == pytest.approx(sd * norm.pdf(Z) / 0.005, rel=0.02)
    table = run.table("allocation/factors")
    assert within(table["euler"], table["euler_error"], Z * slopes * (covariance @ slopes) / sd, 5)
    assert sum(summary["allocation"].values()) == pytest.approx(summary["scr"])
    alone = Z * np.abs(slopes) * np.sqrt(np.diag(covariance))
    table = run.table("capital/stand_alone")
    assert within(table["scr"], table["standard_error"], alone, 5)

    # A move in a linear model changes own funds by its slope, and the SCR not at all.
    moved = cli("what-if", run.path, "--shock", "risk 1=0.02", "--json").json
    assert moved["own_funds"] == pytest.approx(500 + 0.02 * slopes[1]) and moved["scr"] == pytest.approx(summary["scr"])
    assert "outside the fitted range" in cli("what-if", run.path, "--shock", "risk 1=9").err
    assert cli("what-if", run.path, "--shock", "risk=1").refuses("no factor 'risk'")


@pytest.mark.system
def test_the_reverse_stress_of_a_linear_loss_lies_along_the_covariance(tmp_path):
    slopes, covariance = linear_case(tmp_path, 3)
    values = pd.read_csv(tmp_path / "values.csv")
    funds = 3 * np.sqrt(slopes @ covariance @ slopes)
    values.assign(value=values["value"] - 500 + funds).to_csv(tmp_path / "values.csv", index=False)
    stresses = scrflow.run(tmp_path, out=tmp_path / "out", settings=SMALL).summary["reverse_stress"]
    shocks = next(stress["shocks"] for stress in stresses if stress["ratio"] == 0)
    expected = -funds * covariance @ slopes / (slopes @ covariance @ slopes)
    np.testing.assert_allclose(list(shocks.values()), expected, atol=2e-3)


@pytest.mark.system
def test_shocks_in_percent_are_warned_of_in_the_run(tmp_path):
    linear_case(tmp_path, 2)
    values = pd.read_csv(tmp_path / "values.csv")
    values.assign(**{"risk 1": 100 * values["risk 1"]}).to_csv(tmp_path / "values.csv", index=False)
    warnings = scrflow.run(tmp_path, out=tmp_path / "out", settings=SMALL).summary["warnings"]
    assert [text[:10] for text in warnings if "Are they in percent?" in text] == ["The risk 1"]


@pytest.mark.system
def test_an_empirical_factor_gives_the_quantile_of_its_file(tmp_path):
    pd.DataFrame({"move": np.linspace(-30, 10, 2001)}).to_csv(tmp_path / "seen.csv", index=False)
    shocks = np.linspace(-0.35, 0.15, 30)
    pd.DataFrame({"x": shocks, "value": 100 + 50 * shocks}).to_csv(tmp_path / "values.csv", index=False)
    risk = {"distribution": "empirical", "observations": {"file": "seen.csv", "unit": "percent"}}
    config = {"name": "e", "valuation_date": "2025-12-31", "external": {"values": "values.csv"}, "risks": {"x": risk}}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(config))
    summary = scrflow.run(tmp_path, out=tmp_path / "out", settings=SMALL).summary
    # One step of the file is worth 0.01.
    assert summary["scr"] == pytest.approx(50 * (0.3 - 0.4 * 0.005), abs=0.01)


def test_a_matrix_that_is_no_correlation_is_refused_with_the_nearest(tmp_path, cli):
    linear_case(tmp_path, 3)
    matrix = pd.read_csv(tmp_path / "matrix.csv", index_col=0)
    matrix.replace(0.3, -0.9).to_csv(tmp_path / "matrix.csv")
    assert cli("check", tmp_path).refuses("semi-definite", "-0.4")


@pytest.mark.system
def test_the_sample_gives_the_same_scr_from_its_file_and_from_its_function(case, tmp_path):
    config = case("external")
    from_file = scrflow.run(config, out=tmp_path, settings=SMALL).summary
    config.write_text(config.read_text().replace('values = "results.csv"', 'function = "model.py:value"'))
    sizes = {"simulation.fitting_scenarios": 1024}
    from_function = scrflow.run(config, out=tmp_path, settings=SMALL | sizes).summary
    assert from_file["proxy"] == "loss_function" and all(check["passed"] for check in from_file["checks"])
    assert from_file["scr_interval"][0] <= from_function["scr"] <= from_file["scr_interval"][1]
    assert list(from_file["allocation_by_product"]) == ["assets", "technical_provisions"]


@pytest.mark.system
def test_a_design_valued_by_the_engine_and_imported_gives_the_same_scr(case, cli, tmp_path):
    config = case()
    text = config.read_text().replace("shock_opening_value = true", 'horizon = "instant"')
    text = text.replace('distribution = "model"', 'distribution = "truncated_normal"\nsd = 0.1')
    config.write_text(text.replace("starts_in_one_year = true", ""))
    built_in = scrflow.run(config, out=tmp_path / "out", settings=QUICK).summary

    design, results = tmp_path / "design.csv", config.parent / "results.csv"
    assert cli("design", config, "--out", design, *flags(QUICK)).status == 0
    assert cli("value", config, "--points", design, "--pairs", 128, "--out", results).status == 0
    risks = text[text.index("[risks.long_rate]") :]
    head = f'name = "imported"\nvaluation_date = 2006-12-29\nseed = 2015\n[external]\nvalues = "{results.name}"\n'
    config.write_text(f"{head}base_value = {built_in['available_capital']}\n{risks}")
    imported = scrflow.run(config, out=tmp_path / "out", settings=SMALL).summary
    errors = [summary["standard_errors"]["scr"] for summary in (built_in, imported)]
    assert within(imported["scr"], np.hypot(*errors), built_in["scr"], 3)


def test_the_stress_design_has_ladders_quadrants_and_simultaneous_shocks(cli, tmp_path):
    assert cli("design", CASES / "external", "--kind", "stress", "--out", tmp_path / "design.csv").status == 0
    signs = np.sign(pd.read_csv(tmp_path / "design.csv")[["rates", "equity", "lapse"]].to_numpy())
    moved = np.abs(signs).sum(axis=1)
    assert len(np.unique(signs[moved == 1], axis=0)) == 6 and len(np.unique(signs[moved == 2], axis=0)) == 12
    assert (moved == 3).any()


def independent_risks(folder, values, sd):
    values.to_csv(folder / "values.csv", index=False)
    risks = {name: {"distribution": "normal", "sd": float(x)} for name, x in sd.items()}
    config = {"name": "j", "valuation_date": "2025-12-31", "external": {"values": "values.csv"}, "risks": risks}
    (folder / "run.toml").write_text(tomli_w.dumps(config))
    return scrflow.run(folder, out=folder / "out", settings=SMALL)


def failed(summary):
    return {check["name"]: check["detail"] for check in summary["checks"] if not check["passed"]}


@pytest.mark.system
def test_a_tail_off_the_band_of_the_fitting_points_fails_the_run_and_warns_in_predictions(tmp_path, cli):
    x, noise, z = np.random.default_rng(0).uniform(-1, 1, (3, 300))
    values = pd.DataFrame({"x": x, "y": 0.9 * x + 0.1 * noise, "z": z}).eval("value = 1 + x - y")
    run = independent_risks(tmp_path, values, dict.fromkeys("xyz", 0.2))
    assert list(failed(run.summary)) == ["fitted_range"]
    assert "combination of x and y" in failed(run.summary)["fitted_range"]
    assert run.summary["outside_range"]["outside_range_in_tail"] == 0
    assert run.summary["outside_range"]["void_share_in_tail"] == 1
    exhausted = run.summary["reverse_stress"][-1]
    assert exhausted["shocks"]["y"] == pytest.approx(0.5, abs=0.01) and not exhausted["within_range"]
    assert "Own funds exhausted. The proxy only extrapolates there" in (run.path / "report.html").read_text()

    points = pd.DataFrame({"x": [0.5, 0.5], "y": [0.45, -0.45], "z": 0.0})
    with pytest.warns(UserWarning, match="1 of 2 rows .* combination of x and y"):
        run.predict(points)
    points.to_csv(tmp_path / "points.csv", index=False)
    assert "combination of x and y" in cli("predict", run.path, tmp_path / "points.csv").err
    warned = "No fitting point is near this move"
    assert warned in cli("what-if", run.path, "--shock", "x=0.5", "--shock", "y=-0.45").err
    assert warned not in cli("what-if", run.path, "--shock", "x=0.5", "--shock", "y=0.45").err


@pytest.mark.system
def test_an_insurers_results_do_not_support_independent_risks(tmp_path):
    """Its design ties i7 to i1. Its nested tail points imply an SCR of 0.32; off the design the proxy gives over 2."""
    values = pd.read_csv(shared("data/proxy/portfolio1_results.csv.gz"))
    shocks = values.filter(regex=r"^i\d")
    summary = independent_risks(tmp_path, values, np.minimum(-shocks.min(), shocks.max()) / 4).summary
    assert summary["scr"] > 2 and summary["outside_range"]["void_share_in_tail"] > 0.85
    assert "combination of i1 and i7" in failed(summary)["fitted_range"]
