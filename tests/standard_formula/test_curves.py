"""The curves under each regime: extrapolation, shocks and the volatility adjustment."""

import datetime as dt

import numpy as np
import pytest

from formula_support import FLAT, LATER, NOW, reference, write_case
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.market.curve import Curve
from scrflow.market.extrapolation import Quotes, smith_wilson
from scrflow.standard_formula.curves import CurveTerms, RiskFree, curves_under
from scrflow.standard_formula.interest import Curves, Extrapolation, shocked, shocked_extrapolation
from scrflow.standard_formula.rules import Rules
from support import shared


def curve_of(rates):
    return Curve(np.array(list(map(float, rates))), np.array(list(rates.values())))


def at(curve, expected):
    return dict(zip(expected, curve.spot(list(map(float, expected))), strict=True))


def test_smith_wilson_gives_eiopas_curve_and_alpha():
    case = reference("eiopa_smith_wilson_eur_2025_12_31")
    inputs, swaps = case["inputs"], curve_of(case["inputs"]["par_swaps"])
    curve, alpha = smith_wilson(
        Quotes(swaps.maturities, swaps.rates - inputs["cra"], "swap"), inputs["ufr"], inputs["convergence_point"]
    )
    assert alpha == pytest.approx(case["expected"]["alpha"], abs=case["tolerance"]["alpha"])
    assert at(curve, case["expected"]["spot"]) == pytest.approx(case["expected"]["spot"], abs=case["tolerance"]["abs"])


def test_shocked_curves_of_2016():
    case = reference("eiopa_shocked_curves_eur_2016_12_31")
    curves = Curves(curve_of(case["inputs"]["spot"]), curve_of(case["inputs"]["spot_with_va"]))
    up, down = shocked(curves, "up", NOW), shocked(curves, "down", NOW)
    for name, curve in {"up_with_va": up.in_use, "down": down.basic, "down_with_va": down.in_use}.items():
        assert at(curve, case["expected"][name]) == pytest.approx(case["expected"][name], abs=case["tolerance"]["abs"])


def test_2027_extrapolation_and_shocks(cli, tmp_path):
    case = reference("eiopa_2027_extrapolation_and_shocks")
    inputs, expected, tolerance = case["inputs"], case["expected"], case["tolerance"]
    quoted, weights = curve_of(inputs["rates"]), {float(k): w for k, w in inputs["llfr_weights"].items()}
    swaps, zeros = (
        Extrapolation(
            Quotes(quoted.maturities, quoted.rates - inputs["cra"], kind).bootstrap(),
            inputs["fsp"],
            inputs["ufr"],
            inputs["alpha"],
            weights,
        )
        for kind in ("swap", "zero")
    )
    assert swaps.forward == pytest.approx(expected["as_swaps"]["llfr"], abs=tolerance["llfr"])
    for side in ("up", "down"):
        assert shocked_extrapolation(zeros, side, LATER).forward == pytest.approx(
            expected["as_zero_rates"][f"llfr_{side}"], abs=tolerance[f"llfr_{side}"]
        )
    up = shocked(Curves(zeros.curve(), zeros.curve(), zeros), "up", LATER).basic
    assert at(up, expected["as_zero_rates"]["up"]) == pytest.approx(
        expected["as_zero_rates"]["up"], abs=tolerance["abs"]
    )

    (tmp_path / "swaps.csv").write_text("maturity,rate\n" + "\n".join(f"{t},{r}" for t, r in inputs["rates"].items()))
    curve = (
        "file = 'swaps.csv'\ninstrument = 'swap'\nufr = 0.033\ncredit_adjustment "
        "= 0.001\n[market.curve.forward_weights]\n"
    )
    curve += "\n".join(f"{k} = {w}" for k, w in inputs["llfr_weights"].items())
    (tmp_path / "run.toml").write_text(f"name = 't'\nvaluation_date = 2027-03-31\n[market.curve]\n{curve}")
    spot = cli("curve", tmp_path, "--json").json["spot"]
    assert {t: spot[t] for t in expected["as_swaps"]["spot"]} == pytest.approx(
        expected["as_swaps"]["spot"], abs=tolerance["abs"]
    )


def eiopa(year):
    import openpyxl

    file = shared(f"data/eiopa/EIOPA_RFR_{year}1231_Term_Structures.xlsx")
    table, book = (
        read_curve(CurveFile(file=str(file), volatility_adjustment=True)).table,
        openpyxl.load_workbook(file, read_only=True, data_only=True),
    )
    curves = Curves(
        *(Curve(table["maturity"].to_numpy(), table[column].to_numpy()) for column in ("basic_rate", "rate"))
    )
    return curves, lambda sheet: np.array([row[0] for row in book[sheet].iter_rows(11, 160, 3, 3, values_only=True)])


@pytest.mark.parametrize("direction", ["up", "down"])
def test_shocked_curves_equal_eiopas_of_2020(direction):
    curves, stored = eiopa(2020)
    moved = shocked(curves, direction, NOW)
    for sheet, curve in (("NO_VA", moved.basic), ("WITH_VA", moved.in_use)):
        assert curve.rates == pytest.approx(stored(f"Spot_{sheet}_shock_{direction.upper()}"), abs=6e-6)


def test_shocked_curves_of_2025_follow_the_law_and_not_the_stored_values():
    curves, stored = eiopa(2025)
    up, down = (shocked(curves, direction, NOW).basic.rates for direction in ("up", "down"))
    assert up[[0, 9, 19, 149]] == pytest.approx([0.02076 * 1.7, 0.02863 * 1.42, 0.03209 + 0.01, 0.03305 + 0.01])
    assert down[[0, 9, 149]] == pytest.approx([0.02076 * 0.25, 0.02863 * 0.69, 0.03305 * 0.8])
    assert np.abs(up - stored("Spot_NO_VA_shock_UP")).max() > 1e-3


def test_the_2027_fall_has_a_floor():
    flat = Curve(np.array([1.0, 20]), np.array([-0.005, -0.009]))
    assert shocked(Curves(flat, flat), "down", LATER).basic.spot([1, 20]) == pytest.approx([-0.0125, -0.00893])


def quoted_in_2027(instrument):
    """The quotes of EIOPA's 2027 example as a file and a curve section, and the figures expected of them."""
    case = reference("eiopa_2027_extrapolation_and_shocks")
    inputs = case["inputs"]
    files = {"q.csv": "maturity,rate\n" + "\n".join(f"{t},{r}" for t, r in inputs["rates"].items())}
    section = {"file": "q.csv", "instrument": instrument, "ufr": inputs["ufr"], "last_liquid_point": inputs["fsp"]}
    section |= {"credit_adjustment": inputs["cra"], "forward_weights": inputs["llfr_weights"]}
    return files, section, case["expected"], case["tolerance"]["abs"]


def paid_in_40_years(formula, curve, files=(), **sections):
    """Under both regimes, a paid-up endowment of 1,000 that nobody leaves."""
    files = {"m.csv": "count,age,term,premium,sum_assured\n1,30,40,0,1000", **dict(files)}
    sections |= {"book": {"model_points": "m.csv", "mortality": 0.0}, "market": FLAT | {"curve": curve}}
    sections |= {"products": {"p": {"kind": "participating", "participation_rate": 0}}}
    sizes = {"standard_formula": {"pairs": 32}, "simulation": {"opening_pairs": 32}}
    result = formula(files, "--regime", "both", **sections, **sizes).json
    return {side["regime"]: side for side in (result, result["other_regime"])}, " ".join(result["warnings"])


@pytest.mark.parametrize("date", ["2025-12-31", "2027-03-31"])
def test_a_long_bond_takes_eiopas_2027_rise_whichever_curve_is_in_force(formula, cli, tmp_path, date):
    files, curve, expected, tolerance = quoted_in_2027("zero")
    files["h.csv"] = "kind,duration,value\ngovernment_bond,21,100"
    sections = {"valuation_date": date, "market": {"curve": curve}, "assets": {"holdings": "h.csv"}}
    charge = formula(files, "--regime", "2027", **sections).json["market"]["interest"]
    before = cli("curve", tmp_path, "--set", "valuation_date=2027-03-31", "--json").json["spot"]["21"]
    kept = ((1 + before) / (1 + expected["as_zero_rates"]["up"]["21"])) ** 21
    assert charge == pytest.approx(100 * (1 - kept), abs=100 * 21 * tolerance)


@pytest.mark.parametrize("date", ["2025-12-31", "2027-03-31"])
def test_each_regime_values_the_book_on_its_own_extrapolation(formula, cli, tmp_path, date):
    files, curve, expected, tolerance = quoted_in_2027("swap")
    regimes, _ = paid_in_40_years(formula, curve, files, valuation_date=date)
    smith_wilson_rate = cli("curve", tmp_path, "--set", "valuation_date=2025-12-31", "--json").json["spot"]["40"]
    for regime, rate in (("2026", smith_wilson_rate), ("2027", expected["as_swaps"]["spot"]["40"])):
        best_estimate = regimes[regime]["balance_sheet"]["best_estimate"]
        assert best_estimate == pytest.approx(1000 / (1 + rate) ** 40, rel=40 * tolerance), regime


def test_a_published_curve_is_extrapolated_again_for_2027(formula):
    rates = eiopa(2025)[0].basic.rates
    file = str(shared("data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"))
    regimes, warnings = paid_in_40_years(formula, file)
    at_19, at_20, ultimate = 19 * np.log1p(rates[18]), 20 * np.log1p(rates[19]), np.log(1.033)
    beyond = 20 * ultimate + (at_20 - at_19 - ultimate) * (1 - np.exp(-0.11 * 20)) / 0.11
    found = [regimes[regime]["balance_sheet"]["best_estimate"] for regime in ("2026", "2027")]
    assert found == pytest.approx([1000 / (1 + rates[39]) ** 40, 1000 * np.exp(-at_20 - beyond)])
    assert "forward rate at 20 years alone" in warnings


def test_the_2026_rules_on_a_later_published_curve_say_so(formula):
    files = {"c.csv": "maturity,rate\n1,0.03\n50,0.03"}
    assert "not to a Smith-Wilson one" in paid_in_40_years(formula, "c.csv", files, valuation_date="2027-03-31")[1]


def test_a_curve_without_a_ufr_takes_the_2027_table_and_says_so(formula):
    regimes, warnings = paid_in_40_years(formula, "c.csv", {"c.csv": "maturity,rate\n1,0.03\n50,0.03"})
    fallen = 0.03 * (1 - 0.57) - 0.003
    assert regimes["2027"]["market"]["interest"] == pytest.approx(1000 * ((1 + fallen) ** -40 - 1.03**-40))
    assert "no ufr" in warnings


def spot(cli, folder, files, section, **sections):
    answer = cli("curve", write_case(folder, files, market={"curve": section}, **sections), "--json")
    return {float(t): rate for t, rate in answer.json["spot"].items()}, answer.err


def flat(rate, years):
    return {"c.csv": "maturity,rate\n" + "\n".join(f"{t},{rate}" for t in range(1, years + 1))}


def converging(t, rate, point, alpha, ufr=0.033):
    """The discount factor of the Directive's article 77a, beyond a flat curve."""
    liquid, ultimate = np.log1p(rate), np.log1p(ufr)
    faded = (1 - np.exp(-alpha * (t - point))) / alpha
    return np.exp(-point * liquid - (t - point) * ultimate - (liquid - ultimate) * faded)


def test_the_2027_shocks_fade_beyond_the_table():
    level = Curve(np.array([1.0]), np.array([0.02]))
    up, down = (shocked(Curves(level, level), direction, LATER).basic for direction in ("up", "down"))
    assert up.spot([1, 55, 70, 100]) == pytest.approx([0.0536, 0.024175 + 0.00365, 0.02 * 1.205, 0.024])
    assert down.spot([1, 55, 100]) == pytest.approx([0.0084 - 0.0116, 0.02 * (1 - 0.59375) - 0.0009, 0.016])


@pytest.mark.parametrize(("currency", "alpha"), [("SEK", 0.4), ("NOK", 0.11)])
def test_the_krona_converges_faster_from_2027(cli, formula, tmp_path, currency, alpha):
    section = {"file": "c.csv", "ufr": 0.033, "last_liquid_point": 10}
    quoted = section | {"instrument": "zero"}
    built, _ = spot(cli, tmp_path, flat(0.02, 10), quoted, currency=currency, valuation_date="2027-03-31")
    assert (1 + built[40]) ** -40 == pytest.approx(converging(40, 0.02, 10, alpha))
    for curve in (section, quoted):
        regimes, _ = paid_in_40_years(formula, curve, flat(0.02, 10), currency=currency)
        assert regimes["2027"]["balance_sheet"]["best_estimate"] == pytest.approx(
            1000 * converging(40, 0.02, 10, alpha)
        )


def test_a_speed_that_the_user_gives_holds_for_the_krona_too(formula):
    section = {"file": "c.csv", "ufr": 0.033, "last_liquid_point": 10}
    regimes, _ = paid_in_40_years(formula, section | {"alpha": 0.7}, flat(0.02, 10), currency="SEK")
    assert regimes["2027"]["balance_sheet"]["best_estimate"] == pytest.approx(1000 * converging(40, 0.02, 10, 0.7))
    assert CurveTerms(None, "SEK").speed(Rules("2027", {"extrapolation_speed": 0.2})) == 0.2


@pytest.mark.parametrize(("currency", "point", "year"), [("SEK", 10, 20), ("EUR", 10, 60), ("GBP", 30, 70)])
def test_smith_wilson_reaches_the_ufr_at_the_currencys_convergence_point(cli, tmp_path, currency, point, year):
    section = {"file": "c.csv", "instrument": "zero", "ufr": 0.033}
    rates, _ = spot(cli, tmp_path, flat(0.01, point), section, currency=currency)
    before, after = ((t + 1) * np.log1p(rates[t + 1]) - t * np.log1p(rates[t]) for t in (year - 1, year))
    assert np.log(1.033) - before > 1e-4 > np.log(1.033) - after > 0


@pytest.mark.parametrize("year", [2020, 2025])
def test_a_volatility_adjustment_as_a_number_gives_eiopas_adjusted_curve(cli, tmp_path, year):
    curves, _ = eiopa(year)
    amount = round(float(curves.in_use.rates[0] - curves.basic.rates[0]), 4)
    file = str(shared(f"data/eiopa/EIOPA_RFR_{year}1231_Term_Structures.xlsx"))
    rates, _ = spot(cli, tmp_path, {}, {"file": file, "volatility_adjustment": amount}, valuation_date=f"{year}-12-31")
    assert amount > 0 and list(rates.values()) == pytest.approx(curves.in_use.rates, abs=1.5e-5)


def test_a_volatility_adjustment_lifts_the_liquid_rates_and_fades_to_the_same_ufr(cli, tmp_path):
    section = {"file": "c.csv", "instrument": "zero", "ufr": 0.033}
    adjusted, _ = spot(cli, tmp_path, flat(0.02, 20), section | {"volatility_adjustment": 0.003})
    assert adjusted == pytest.approx(spot(cli, tmp_path, flat(0.023, 20), section)[0])


def test_the_2027_volatility_adjustment_gives_eiopas_example(cli, tmp_path):
    """The workbook 'RFR extrapolation and VA calculation' of 19 May 2026, as quoted by open-source-modelling."""
    files, curve, _, _ = quoted_in_2027("swap")
    rates, _ = spot(cli, tmp_path, files, curve | {"volatility_adjustment": 0.0034}, valuation_date="2027-03-31")
    expected = {1: 0.02423, 2: 0.0251, 20: 0.0356, 21: 0.03552, 150: 0.0334}
    assert {t: rates[t] for t in expected} == pytest.approx(expected, abs=1e-5)


def test_each_regime_takes_its_own_volatility_adjustment_or_says_whose_it_has(formula):
    def values(adjustment, **sections):
        section = {"file": "c.csv", "volatility_adjustment": adjustment}
        regimes, warnings = paid_in_40_years(formula, section, flat(0.03, 40), **sections)
        assert "added in full at every maturity" in warnings
        return [regimes[year]["balance_sheet"]["best_estimate"] for year in ("2026", "2027")], warnings

    found, warnings = values({"2026": 0.001, "2027": 0.004})
    assert found == pytest.approx([1000 / 1.031**40, 1000 / 1.034**40]) and "insurer's own" not in warnings
    found, warnings = values(0.001)
    assert found == pytest.approx([1000 / 1.031**40] * 2)
    assert "under the 2027 rules use the volatility adjustment of the 2026 rules, 0.10%" in warnings
    assert (
        "under the 2026 rules use the volatility adjustment of the 2027"
        in values(0.001, valuation_date="2027-03-31")[1]
    )


@pytest.mark.parametrize(
    ("date", "regime", "warns"),
    [
        ((2025, 12, 31), NOW, False),
        ((2025, 12, 31), LATER, True),
        ((2027, 3, 31), NOW, True),
        ((2027, 3, 31), LATER, True),
    ],
)
def test_a_published_adjustment_holds_only_under_the_2026_rules_while_they_are_in_force(date, regime, warns):
    basic, in_use = (Curve(np.array([1.0]), np.array([rate])) for rate in (0.02, 0.022))
    for curve, expected in ((RiskFree(basic, in_use), warns), (RiskFree(basic, basic), False)):
        caveats = []
        curves_under(curve, CurveTerms(dt.date(*date)), regime, caveats)
        assert any("EIOPA's published volatility adjustment" in str(caveat) for caveat in caveats) == expected


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"volatility_adjustment": 18}, "0.0018"),
        ({"volatility_adjustment": {"2028": 0.001}}, "2027"),
        ({"volatility_adjustment": True}, "as a number"),
        ({"instrument": "zero", "ufr": 0.033, "last_liquid_point": 11}, "outside the quoted"),
        ({"instrument": "zero", "ufr": 0.033, "convergence_point": 10}, "beyond the last liquid point"),
        ({"ufr": 0.033, "forward_weights": {"11": 1.0}}, "from 10 to 10 years"),
    ],
)
def test_a_curve_that_cannot_be_made_is_refused(formula, section, cause):
    sections = {"market": {"curve": {"file": "c.csv", **section}}, "standard_formula": {"regime": "2027"}}
    assert formula(flat(0.02, 10), **sections).refuses(cause)
