"""Against insurers' reports, a supervisor's template and other implementations."""

import pytest

from formula_support import NOW, reference
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.operational import operational_bases
from scrflow.standard_formula.rules import NON_LIFE_SEGMENTS
from scrflow.standard_formula.settings import Volumes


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
    found["op_premiums"], found["op_provisions"] = operational_bases(operational, NOW)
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
