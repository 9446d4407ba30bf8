import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.market.curve import Curve
from scrflow.market.extrapolation import Quotes, smith_wilson
from scrflow.standard_formula import adjustments, counterparty, market
from scrflow.standard_formula.adjustments import Tiers
from scrflow.standard_formula.interest import Curves, Extrapolation, shocked, shocked_extrapolation
from scrflow.standard_formula.modules import Loss, scenario_charges, tree_of
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.rules import NON_LIFE_SEGMENTS, REGIMES, Rules
from scrflow.standard_formula.settings import Counterparty, Tax, Volumes
from scrflow.standard_formula.tree import Charge, Given, allocate
from scrflow.valuation.holdings import KINDS, Holdings
from support import shared

NOW, LATER = Rules("2026"), Rules("2027")
NOTHING = Given.parse({})


def reference(name):
    return next(case for case in json.loads(shared("cases/standard-formula.json").read_text()) if case["name"] == name)


def curve_of(rates):
    return Curve(np.array(list(map(float, rates))), np.array(list(rates.values())))


def at(curve, expected):
    return dict(zip(expected, curve.spot(list(map(float, expected))), strict=True))


@pytest.fixture
def formula(cli, tmp_path):
    """The command, on a configuration made of these sections and files."""
    import tomli_w

    def call(files=(), *arguments, **sections):
        for name, text in dict(files).items():
            (tmp_path / name).write_text(text)
        (tmp_path / "run.toml").write_text(tomli_w.dumps({"name": "t", "valuation_date": "2025-12-31"} | sections))
        return cli("standard-formula", tmp_path / "run.toml", "--json", *arguments)

    return call


def settings_for(inputs):
    """A published tree of charges, as a user would give it."""

    def renamed(charges):
        return {"catastrophe" if name == "cat" else name: value for name, value in charges.items()}

    given = {name: renamed(inputs[name]) for name in ("market", "life", "non_life") if name in inputs}
    if "market" in given:
        given["market"]["interest_direction"] = "down" if inputs["A"] else "up"
    if "equity" in inputs:
        given["market"]["equity"] = inputs["equity"]
    modules = inputs.get("net_modules") or inputs.get("gross_modules", {})
    by_module = {
        name: {"gross": inputs.get("gross_modules", modules)[name], "net": net} for name, net in modules.items()
    }
    amounts = {name: inputs[name] for name in ("operational", "lac_tp", "lac_dt") if name in inputs}
    amounts |= {"future_discretionary_benefits": inputs["fdb"]} if "fdb" in inputs else {}
    segments = list(NOW["mcr_non_life"])
    non_life = {
        segments[int(k) - 1]: {"reserve": v["tp"], "premium": v["premium"]}
        for k, v in inputs.get("mcr_non_life", {}).items()
    }
    mcr = inputs.get("mcr_life", {}) | {"floor": inputs.get("amcr", 0), "non_life": non_life}
    return {"given": given}, {"given": by_module | amounts, "mcr": mcr}


@pytest.mark.parametrize(
    "name",
    [
        "cnp_vita_assicura_2024",
        "banco_bpm_vita_2025",
        "cardif_vita_2025",
        "fideuram_vita_2023",
        "groupama_assicurazioni_2024",
    ],
)
def test_insurers_published_trees(formula, name):
    case = reference(name)
    parts, top = (formula(standard_formula=settings).json for settings in settings_for(case["inputs"]))
    found = (
        top
        | {module: parts[module]["total"] for module in ("market", "life", "non_life")}
        | {"equity": parts["market"]["equity"]}
    )
    assert {key: found[key] for key in case["expected"]} == pytest.approx(
        case["expected"], abs=case["tolerance"]["abs"]
    )


def test_lloyds_template(formula):
    case = reference("lloyds_template_2020")
    inputs, names = case["inputs"], list(NON_LIFE_SEGMENTS)
    volumes = {names[int(k) - 1]: v for k, v in inputs["volumes_by_segment_and_region"].items()}
    keys = ("earned_life", "prior_life", "earned_unit_linked", "prior_unit_linked", "earned_non_life", "prior_non_life")
    keys += ("life_provisions", "unit_linked_provisions", "non_life_provisions", "unit_linked_expenses")
    operational = dict(zip(keys, inputs["op_inputs"].values(), strict=True))
    given = {name: inputs["gross_modules"][name] for name in ("default", "health")} | {
        "non_life": {"catastrophe": inputs["non_life"]["cat"], "lapse": 0}
    }
    result = formula(standard_formula={"non_life": volumes, "operational": operational, "given": given}).json
    found = result | {"premium_reserve": result["non_life"]["premium_reserve"], "non_life": result["non_life"]["total"]}
    found["volume"] = premium_and_reserve({name: Volumes(**v) for name, v in volumes.items()}, NOW)[1]
    found["op_premiums"], found["op_provisions"] = adjustments.operational_bases(operational, NOW)
    assert {key: found[key] for key in case["expected"]} == pytest.approx(
        case["expected"], abs=case["tolerance"]["abs"]
    )


def test_counterparty_default(formula):
    case = reference("solvency2sf_default")
    inputs = case["inputs"]
    parties = [{"rating" if key == "cqs" else key: value for key, value in party.items()} for party in inputs["type1"]]
    settings = {
        "counterparties": parties,
        "overdue_receivables": inputs["overdue_intermediaries"],
        "other_receivables": inputs["other_type2"],
    }
    assert formula(standard_formula=settings).json["default"] == pytest.approx(
        case["expected"], abs=case["tolerance"]["abs"]
    )


def test_lifelib_aggregation_and_risk_margin(formula):
    case = reference("lifelib_annuallife_policy_40")
    settings = settings_for(case["inputs"])[0] | {"run_off": case["inputs"]["scr_run_off"]}
    result = formula(
        {"c.csv": "maturity,rate\n1,0.015\n2,0.015"}, market={"curve": "c.csv"}, standard_formula=settings
    ).json
    found = {"life": result["life"]["total"], "risk_margin": result["balance_sheet"]["risk_margin"]}
    assert found == pytest.approx(case["expected"], abs=case["tolerance"]["abs"])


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


@pytest.mark.parametrize("number", "1234567")
def test_the_lectures_portfolios_from_holdings_files(formula, number):
    case = reference("lecture_seven_portfolios")
    held, inputs = case["inputs"]["portfolios"][number], case["inputs"]
    rows = [f"government_bond,State,,{held['duration']},{held['government']}"]
    rows += [
        f"corporate_bond,N{k},{held['cqs']},{held['duration']},{held['corporate'] / held['corporate_names']}"
        for k in range(held["corporate_names"])
    ]
    rows += [f"equity_type1,E,{held['cqs']},,{held['equity']}", f"property,P,,,{held['property']}"]
    files = {
        "h.csv": "\n".join(["kind,issuer,rating,duration,value", *rows]),
        "c.csv": "maturity,rate\n" + "\n".join(f"{t},{r}" for t, r in inputs["spot"].items()),
    }
    result = formula(
        files,
        market={"curve": "c.csv"},
        assets={"holdings": "h.csv"},
        standard_formula={"symmetric_adjustment": inputs["symmetric_adjustment"]},
    ).json["market"]
    assert {key: result.get(key, result["total"]) for key in case["expected"][number]} == pytest.approx(
        case["expected"][number], abs=case["tolerance"]["abs"]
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


@pytest.mark.parametrize(
    ("kind", "step", "duration", "stress"),
    [
        ("corporate_bond", 3, 8.5, 0.1775),
        ("corporate_bond", 1, 12, 0.095),
        ("corporate_bond", 6, 99, 1.0),
        ("corporate_bond", 2, 0.3, 0.014),
        ("corporate_bond", -1, 17, 0.319),
        ("collateralised_bond", -1, 4, 0.06),
        ("covered_bond", 0, 12, 0.07),
        ("covered_bond", 2, 5, 0.07),
        ("other_government_bond", 2, 11, 0.089),
        ("infrastructure_bond", 3, 6, 0.0935),
        ("government_bond", 5, 10, 0.0),
    ],
)
def test_spread_stresses(kind, step, duration, stress):
    assert market.spread_stress(kind, step, np.array([duration]), NOW) == pytest.approx(stress)


def test_losses_given_default():
    for party, loss in (
        (Counterparty(kind="reinsurance", value=100, risk_mitigation=40, collateral=20), 50),
        (Counterparty(kind="derivative", value=100, risk_mitigation=40, collateral=20, clearing="margined"), 99),
        (Counterparty(kind="derivative", value=100, risk_mitigation=40, collateral=20), 108),
    ):
        assert counterparty.loss_given_default(party, NOW) == pytest.approx(loss)
    assert counterparty.probability_of_default(
        Counterparty(kind="reinsurance", value=1, solvency_ratio=1.625), NOW
    ) == pytest.approx(0.00075)
    assert counterparty.type1([Counterparty(kind="cash", value=100, rating="A")], NOW) == pytest.approx(
        300 * np.sqrt(0.0005 * 0.9995)
    )


FLAT = {
    "rates": {"speed": 1, "long_rate": 0.0, "volatility": 0, "short_rate": 0.0},
    "equity": {"omega": 0, "alpha": 0, "beta": 0, "gamma": 0},
}


def on_a_small_book(formula, rows, products, *arguments, files=(), book=(), **settings):
    """At zero interest and with no randomness, so that every charge can be worked out by hand."""
    files = {"m.csv": "product,count,age,term,fund,premium,sum_assured\n" + "\n".join(rows), **dict(files)}
    book = {"model_points": "m.csv", "mortality": 0.01, "lapse_rate": 0.1, **dict(book)}
    sections = {"book": book, "products": products, "market": FLAT, "simulation": {"opening_pairs": 32}}
    return formula(files, *arguments, standard_formula={"pairs": 32, **settings}, **sections).json


def test_life_shocks_apply_only_where_they_raise_provisions(formula):
    """A profitable and a loss-making two-year term policy, and a two-year annuity."""
    rows = ["t,100,40,2,,20,1000", "t,100,40,2,,4,1000", "a,10,70,2,,,500"]
    result = on_a_small_book(formula, rows, {"t": {"kind": "term", "expense_per_policy": 2}, "a": {"kind": "annuity"}})

    def term(premium, q1=0.01, q2=0.01, lapse=0.1, expenses=(2, 2)):
        return 100 * (1000 * q1 + expenses[0] - premium + (1 - q1) * (1 - lapse) * (1000 * q2 + expenses[1] - premium))

    def both(**shock):
        return sum(term(premium, **shock) - term(premium) for premium in (20, 4))

    expected = {
        "mortality": both(q1=0.0115, q2=0.0115),
        "longevity": 5000 * (0.992 + 0.992**2 - 0.99 - 0.99**2),
        "expense": both(expenses=(2.2, 2.2 * 1.01)),
        "catastrophe": both(q1=0.0115),
        "lapse_up": term(20, lapse=0.15) - term(20),
        "lapse_down": term(4, lapse=0.05) - term(4),
        "lapse_mass": -0.4 * term(20),
    }
    assert {name: result["scenarios"][name]["net"] for name in expected} == pytest.approx(expected)
    assert result["life"]["lapse"] == pytest.approx(expected["lapse_mass"])
    assert result["balance_sheet"]["best_estimate"] == pytest.approx(term(20) + term(4) + 5000 * (0.99 + 0.99**2))


def test_funds_are_looked_through(formula):
    fund = {
        "f.csv": "kind,issuer,rating,duration,value,currency\n"
        "equity_type2,A,,,30,USD\nproperty,B,,,20,EUR\ncorporate_bond,C,BBB,5,50,EUR"
    }
    product = {
        "u": {
            "kind": "unit_linked",
            "equity_share": 0.3,
            "management_fee": 0.02,
            "death_guarantee": False,
            "maturity_guarantee": False,
        }
    }
    book = {"mortality": 0.0, "lapse_rate": 0.0}
    result = on_a_small_book(
        formula,
        ["u,1,40,1,1000,0,"],
        product,
        files=fund,
        book=book,
        look_through={"u": "f.csv"},
        symmetric_adjustment=0.01,
    )
    falls = {
        "equity": 0.3 * 0.5,
        "property": 0.2 * 0.25,
        "spread": 0.5 * 0.125,
        "currency": 0.3 * 0.25,
        "interest": 0.5 * (1 - 1.01**-5),
        "concentration": 0,
    }
    assert {name: result["market"][name] for name in falls} == pytest.approx(
        {name: 20 * fall for name, fall in falls.items()}
    )


def test_discretionary_benefits_absorb_a_fall(formula):
    product = {
        "p": {
            "kind": "participating",
            "participation_rate": 0.5,
            "equity_share": 1,
            "smoothing_years": 10,
            "last_fund_return": 0.1,
        }
    }
    result = on_a_small_book(formula, ["p,1,40,1,,0,1000"], product, book={"mortality": 0.0}, symmetric_adjustment=0.01)
    before, after = 1000 * 0.5 * 0.09, 1000 * 0.5 * (0.09 - 0.04)
    assert result["future_discretionary_benefits"] == pytest.approx(before)
    assert (result["market"]["equity"], result["net"]["market"]["equity"]) == pytest.approx(
        (400, 400 - (before - after))
    )
    assert -before <= result["lac_tp"] == pytest.approx(result["net_bscr"] - result["bscr"])


def test_reinsurance_lowers_the_life_module_and_adds_a_counterparty(formula):
    kept, ceded = (
        on_a_small_book(
            formula,
            ["t,100,40,1,,10,1000"],
            {"t": {"kind": "term", "reinsurance": {"quota_share": share}}},
            reinsurer_rating="A",
        )
        for share in (0.0, 0.5)
    )
    assert ceded["life"]["total"] == pytest.approx(kept["life"]["total"] / 2)
    assert ceded["default"]["type1"] == pytest.approx(3 * np.sqrt(0.0005 * 0.9995) * kept["life"]["total"] / 8)


def test_one_switch_shows_both_regimes_and_names_what_rests_on_one_source(formula):
    result = on_a_small_book(formula, ["a,10,70,3,,,500"], {"a": {"kind": "annuity"}}, "--regime", "both")
    assert (result["regime"], result["other_regime"]["regime"]) == ("2026", "2027")
    assert result["market"]["interest"] == 0 < result["other_regime"]["market"]["interest"]
    assert any("risk_margin_taper" in warning and "0.96" in warning for warning in result["warnings"])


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


def test_mortgages_unrated_names_and_health_volumes(formula):
    loans = [{"loan": 100, "property_value": 100, "guarantee": 5}, {"loan": 100, "property_value": 500}]
    settings = {
        "mortgages": loans,
        "counterparties": [{"kind": "cash", "value": 100, "is_bank": True}],
        "health": {"medical_expense": {"premium": 100}, "income_protection": {"reserve": 50}},
        "given": {"health": {"catastrophe": 0, "non_slt": {"lapse": 0}}},
    }
    result = formula((), "--regime", "both", standard_formula=settings).json
    # From 2027 even the well secured loan loses 5%.
    assert [side["default"]["type2"] for side in (result, result["other_regime"])] == pytest.approx([2.25, 3.0])
    assert result["default"]["type1"] == pytest.approx(500 * np.sqrt(0.005 * 0.995))
    assert result["health"]["total"] == pytest.approx(3 * np.sqrt(5**2 + 5 * 7 + 7**2))
    assert counterparty.probability_of_default(Counterparty(kind="cash", value=1), NOW) == 0.042


def test_one_entry_of_a_table_of_parameters_can_be_overridden(formula):
    rows, product = ["t,100,40,1,,20,1000"], {"t": {"kind": "term"}}
    life = on_a_small_book(formula, rows, product, parameters={"life_shocks": {"mass_lapse": 0.7}})["life"]
    assert (life["lapse"], life["mortality"]) == pytest.approx((0.7 * 1000, 0.15 * 1000))
    assert formula(standard_formula={"parameters": {"life_shocks": {"mass_laps": 0.7}}}).refuses("'mass_lapse'")


def test_the_regime_follows_the_date_and_parameters_can_be_overridden(formula):
    sections = {"assets": {"holdings": "h.csv"}, "standard_formula": {"parameters": {"property_shock": 0.3}}}
    for date, regime in (("2027-01-29", "2026"), ("2027-01-30", "2027")):
        result = formula({"h.csv": "kind,issuer,value\nproperty,P,100"}, valuation_date=date, **sections).json
        assert (result["regime"], result["market"]["property"]) == (regime, 30)
    assert all(rule.article for rules in REGIMES.values() for rule in rules.values())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"non_life": {"assistance": {"premium": 10}}}, "non_life.catastrophe"),
        ({"health": {"medical_expense": {"premium": 10}}}, "health.catastrophe"),
        ({"exposures": ["revision"]}, "life.revision"),
        ({"given": {"market": {"interest": 1}}}, "interest_direction"),
        ({"given": {"life": {"laps": 1}}}, "Did you mean 'lapse'"),
        ({"given": {"default": -1}}, "not negative"),
        ({"parameters": {"property_shock": 25}}, "decimals"),
        ({"symmetric_adjustment": 0.12}, "within ±0.1"),
    ],
)
def test_nothing_is_silently_zero(formula, settings, cause):
    assert formula(standard_formula=settings).refuses(cause)


def test_securitisations_must_be_given(formula):
    files = {"h.csv": "kind,issuer,duration,value\nsecuritisation,S,0,100", "c.csv": "maturity,rate\n1,0.01"}
    sections = {"market": {"curve": "c.csv"}, "assets": {"holdings": "h.csv"}}
    assert formula(files, **sections).refuses("market.spread.securitisation")
    assert (
        formula(files, **sections, standard_formula={"given": {"market": {"spread": {"securitisation": 7}}}}).json[
            "market"
        ]["spread"]
        == 7
    )


def test_the_direction_is_chosen_net_and_sets_the_correlation():
    leaves, binding = scenario_charges({"interest_up": Loss(50, 3), "interest_down": Loss(10, 4), "spread": Loss(0, 3)})
    assert (binding["market.interest"], leaves["market.interest"].gross) == ("interest_down", 10)
    totals = [tree_of(leaves, NOTHING, rise, rules).net for rise, rules in ((True, NOW), (False, NOW), (False, LATER))]
    assert totals == pytest.approx(np.sqrt([25, 25 + 12, 25 + 6]))


@pytest.mark.parametrize(
    ("net_liability", "profits", "stressed", "relief"),
    [
        (40, 0, 0, 25),
        (10, 0, 0, 10),
        (10, 0, 20, 15),
        (-5, 100, 60, 10),
        (-5, 100, 10, 0),
        (-10, 20, 500, 0),
        (-16, 100, 500, 0),
    ],
)
def test_deferred_taxes_absorb_only_what_can_be_recovered(net_liability, profits, stressed, relief):
    tax = Tax(rate=0.25, future_profits=profits, stressed_future_profits=stressed)
    assert adjustments.absorbed_by_tax(tax, net_liability, 100, NOW) == pytest.approx(relief)


def test_tier_limits():
    assert Tiers(80, 30, 5, 40).eligible_for_scr(100, NOW) == pytest.approx(80 + 20 + (10 + 5) + 15)
    assert Tiers(80, 0, 45, 40).eligible_for_scr(100, NOW) == pytest.approx(80 + 50)
    assert Tiers(80, 30, 5, 40).eligible_for_mcr(40, NOW) == pytest.approx(100 + 8)


def test_the_balance_sheet_and_the_mcr_corridor(formula):
    own = {"other_assets": 500, "other_liabilities": 100, "tier2": 80, "foreseeable_dividends": 10}
    settings = {
        "given": {"market": 120, "risk_margin": 20},
        "own_funds": own,
        "tax": {"rate": 0.25, "net_liability": 20},
        "mcr": {"floor": 0, "other": 1500},
    }
    result = formula(standard_formula=settings).json
    assert (result["scr"], result["mcr"], result["balance_sheet"]["own_funds"]) == pytest.approx((100, 31.5, 350))
    assert result["scr_ratio"] == pytest.approx((270 + 50) / 100)
    assert [adjustments.mcr(linear, 100, floor, NOW) for linear, floor in ((1, 0), (99, 0), (99, 70))] == [25, 45, 70]


def test_the_2027_risk_margin_tapers_to_a_half():
    zero = Curve(np.array([1.0]), np.array([0.0]))
    assert adjustments.risk_margin(np.full(20, 100.0), zero, LATER) == pytest.approx(
        4.75 * ((1 - 0.96**17) / 0.04 + 3 * 0.5)
    )


LEAVES = [path for path, charge in tree_of({}, NOTHING, True, NOW).walk() if not charge.parts]


@given(
    st.lists(st.floats(0, 1e6).map(round), min_size=len(LEAVES), max_size=len(LEAVES)),
    st.floats(0.01, 100),
    st.booleans(),
)
def test_aggregation_is_subadditive_and_homogeneous_and_allocations_add_up(amounts, scale, rise):
    tree, scaled = (
        tree_of({p: Charge.flat(k * x) for p, x in zip(LEAVES, amounts, strict=True)}, NOTHING, rise, NOW)
        for k in (1, scale)
    )
    assert scaled.gross == pytest.approx(scale * tree.gross)
    for method in ("euler", "shapley"):
        shares = allocate(tree, tree.gross, method)
        assert sum(shares[path] for path in LEAVES) == pytest.approx(tree.gross)
    for _, node in [("", tree), *tree.walk()]:
        assert not node.parts or node.gross <= sum(part.gross for part in node.parts.values()) * (1 + 1e-12)


@given(st.integers(0, 10**6), st.floats(0.01, 100))
def test_market_charges_do_not_depend_on_row_order_and_scale_with_the_holdings(seed, scale):
    from scrflow.standard_formula.position import Position

    random, flat = np.random.default_rng(seed), Curve(np.array([1.0]), np.array([0.02]))
    labels = (random.choice(choices, 30).astype(object) for choices in (KINDS, list("abcdef"), ["EUR", "USD", "DKK"]))
    held = Holdings(
        *labels,
        random.integers(-1, 7, 30),
        random.lognormal(0, 2, 30),
        random.uniform(0, 30, 30),
        *np.full((2, 30), np.nan),
    )
    order = random.permutation(30)
    other = Holdings(*(column[order] for column in vars(replace(held, value=scale * held.value)).values()))

    def charges(holdings):
        position = Position("EUR", holdings, Curves(flat, flat))
        return {name: shock.loss for name, shock in position.asset_shocks(0.02, NOW).items()} | {
            "names": position.concentration(NOW)[0]
        }

    assert charges(other) == pytest.approx({name: scale * loss for name, loss in charges(held).items()})
