"""Every figure under standard_formula in summary.json, on an insurer small enough to work out by hand.

Interest is zero and nothing in the valuation is random. A one-year term policy pays 10 in premium for an expected
claim of 1, and an annuity pays 1,000 once. The shareholders hold a building, shares in dollars, and cash.
"""

import itertools

import numpy as np
import pytest
from scipy import special

import scrflow
from formula_support import norm, small_book, write_case
from support import CASES, QUICK, STORED_RUNS, flags

TAX = 0.25
LIFE = {
    "mortality": 15,
    "longevity": 0.2,
    "disability": 0,
    "expense": 30,
    "revision": 0,
    "lapse": 240,
    "catastrophe": 150,
}
LIFE_CORRELATION = [
    [1, -0.25, 0.25, 0.25, 0, 0, 0.25],
    [-0.25, 1, 0, 0.25, 0.25, 0.25, 0],
    [0.25, 0, 1, 0.5, 0, 0, 0.25],
    [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25],
    [0, 0.25, 0, 0.5, 1, 0, 0],
    [0, 0.25, 0, 0.5, 0, 1, 0.25],
    [0.25, 0, 0.25, 0.25, 0, 0.25, 1],
]
# The annuity's fund is cash, so the liabilities only fall when rates rise, and a rate of zero cannot fall.
CONCENTRATION = norm(0.12 * (2000 - 399.9), 0.73 * (1000 - 0.015 * 3999))
MARKET = {"interest": 0, "equity": 400, "property": 500, "spread": 0, "concentration": CONCENTRATION, "currency": 250}
MARKET_CORRELATION = [
    [1, 0.5, 0.5, 0.5, 0, 0.25],
    [0.5, 1, 0.75, 0.75, 0, 0.25],
    [0.5, 0.75, 1, 0.5, 0, 0.25],
    [0.5, 0.75, 0.5, 1, 0, 0.25],
    [0, 0, 0, 0, 1, 0],
    [0.25, 0.25, 0.25, 0.25, 0, 1],
]
DEFAULT = 1500 * np.sqrt(0.0005 * 0.9995)
MODULE_CORRELATION = 0.25 + 0.75 * np.eye(3)


def joined(charges, correlation):
    x = np.array(list(charges.values()), float)
    return np.sqrt(x @ correlation @ x)


def modules(market=MARKET, default=DEFAULT, life=LIFE):
    return {"market": joined(market, MARKET_CORRELATION), "default": default, "life": joined(life, LIFE_CORRELATION)}


def only(charges, **kept):
    return dict.fromkeys(charges, 0) | kept


def euler(charges, correlation, amount):
    """By nudging each charge."""
    slopes = {
        name: joined(charges | {name: x * (1 + 1e-7)}, correlation) - joined(charges, correlation)
        for name, x in charges.items()
    }
    return {name: amount * slope / sum(slopes.values()) for name, slope in slopes.items() if charges[name]}


def shapley(charges, correlation, amount):
    """Over every order of arrival."""
    names = [name for name in charges if charges[name]]
    gains = dict.fromkeys(names, 0.0)
    for order in itertools.permutations(names):
        totals = [
            joined(only(charges, **{n: charges[n] for n in order[:k]}), correlation) for k in range(len(names) + 1)
        ]
        for name, gain in zip(order, np.diff(totals), strict=True):
            gains[name] += gain
    return {name: amount * gain / sum(gains.values()) for name, gain in gains.items()}


def allocation(share):
    top = share(modules(), MODULE_CORRELATION, joined(modules(), MODULE_CORRELATION))
    found = top | {"default.type1": top["default"]}
    for module, charges, correlation in (("market", MARKET, MARKET_CORRELATION), ("life", LIFE, LIFE_CORRELATION)):
        found |= {f"{module}.{name}": x for name, x in share(charges, correlation, top[module]).items()}
    return found | {"market.equity.type1": found["market.equity"]}


def by_hand():
    basic = joined(modules(), MODULE_CORRELATION)
    operational = 0.04 * 1000
    margin = 0.06 * (modules()["life"] + operational)
    profits = 1000 - 100 - 300
    deferred = TAX * (profits - margin)
    scr = basic + 80 + operational - deferred
    assets = {"holdings": 3500, "assets_backing_the_book": 999, "intangible_assets": 100}
    liabilities = {"best_estimate": 999 - profits, "risk_margin": margin, "deferred_tax_liability": deferred}
    liabilities |= {"subordinated_liabilities": 200, "other_liabilities": 50}
    excess = 4599 - sum(liabilities.values())
    absent = "reinsurance_recoverable cash_at_bank derivatives mortgages receivables other_assets deferred_tax_asset"
    sheet = dict.fromkeys([*absent.split(), "owed_to_counterparties", "restricted_tier1", "tier3"], 0)
    sheet |= assets | liabilities | {"total_assets": 4599, "total_liabilities": sum(liabilities.values())}
    sheet |= {"technical_provisions": 999 - profits + margin, "excess_of_assets": excess, "net_tax_liability": deferred}
    sheet |= {"unrestricted_tier1": excess - 30, "tier2": 200, "own_funds": excess + 170}
    linear = 0.021 * (999 - profits) + 0.0007 * (100_000 + profits)
    figures = {"diversification": basic - sum(modules().values()), "intangibles": 80, "bscr": basic + 80}
    figures |= {"net_bscr": basic + 80, "operational": operational, "future_discretionary_benefits": 0, "lac_tp": 0}
    figures |= {"lac_dt": -deferred, "scr": scr, "mcr_linear": linear, "mcr_floor": 10, "mcr": scr / 4}
    figures |= {"eligible_for_scr": excess + 170, "scr_ratio": (excess + 170) / scr}
    figures |= {"eligible_for_mcr": excess - 30 + scr / 20, "mcr_ratio": (excess - 30 + scr / 20) / (scr / 4)}
    tree = {
        "market": MARKET | {"total": modules()["market"]},
        "default": {"total": DEFAULT, "type1": DEFAULT, "type2": 0},
        "life": LIFE | {"total": modules()["life"]},
        "health": dict.fromkeys(("total", "non_slt", "slt", "catastrophe"), 0),
        "non_life": dict.fromkeys(("total", "premium_reserve", "catastrophe", "lapse"), 0),
    }
    losses = {"interest_up": -(100 + 999) * (1 - 1 / 1.01), "interest_down": 0, "equity_type1": 400, "property": 500}
    losses |= {"currency_USD_down": 250, "currency_USD_up": -250, "lapse_up": 0, "lapse_down": 0, "lapse_mass": 240}
    losses |= {name: LIFE[name] for name in ("mortality", "longevity", "expense", "catastrophe")}
    return {
        "regime": "2026",
        **figures,
        **tree,
        "net": tree,
        "interest_direction": "down",
        "scenarios": {name: {"gross": loss, "net": loss} for name, loss in losses.items()},
        "allocation": {"euler": allocation(euler), "shapley": allocation(shapley)},
        "balance_sheet": sheet,
        "standard_errors": dict.fromkeys(figures, 0),
    }


def flat(tree, path=""):
    if not isinstance(tree, dict):
        return {path: tree}
    return {key: value for name, part in tree.items() for key, value in flat(part, f"{path}/{name}").items()}


def close_to(tree):
    return {key: x if isinstance(x, str) else pytest.approx(x, rel=1e-6, abs=1e-6) for key, x in flat(tree).items()}


def insurer(folder):
    held = "kind,issuer,rating,value,currency\nproperty,Tower,,2000,\nequity_type1,Acme,,1000,USD\ncash,Bank,A,500,"
    risks = {"property": 0.1, "expense": 0.2}
    files, sections = small_book(
        ["t,100,40,1,,10,1000", "a,1,70,1,,,1000"],
        {"t": {"kind": "term", "expense_per_policy": 2, "commission": 0.1}, "a": {"kind": "annuity"}},
        {"h.csv": held},
        {"mortality": 0.001},
        {
            "assets": {"holdings": "h.csv"},
            "risks": {name: {"distribution": "normal", "sd": sd} for name, sd in risks.items()},
            "capital": {"horizon": "instant"},
        },
        symmetric_adjustment=0.01,
        intangible_assets=100,
        tax={"rate": TAX},
        own_funds={"tier2": 200, "other_liabilities": 50, "foreseeable_dividends": 30},
        mcr={"floor": 10},
    )
    return write_case(folder, files, **sections)


def test_every_figure_of_the_formula(cli, tmp_path):
    found = cli("standard-formula", insurer(tmp_path), "--json").json
    del found["warnings"], found["checks"]
    assert flat(found) == close_to(by_hand())


@pytest.fixture(scope="module")
def run(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("insurer")
    return scrflow.run(insurer(folder), out=folder, settings=QUICK | {"simulation.fitting_scenarios": 128})


def with_internal_model(loss, gain=0.0):
    """The factors reach the building, and the expenses without the commissions."""
    formula = by_hand()
    covered = joined(modules(only(MARKET, property=500), 0, only(LIFE, expense=20)), MODULE_CORRELATION)
    kept = joined(modules(MARKET | {"property": 0}, DEFAULT, LIFE | {"expense": 10}), MODULE_CORRELATION)
    correlation = ((formula["bscr"] - 80) ** 2 - covered**2 - kept**2) / (2 * covered * kept)
    basic = norm(loss, kept, correlation) + 80
    relief = -formula["lac_dt"] + TAX * gain
    scr = basic + formula["operational"] - relief
    funds = formula["eligible_for_scr"] + (1 - TAX) * gain
    parts = {"internal_model": loss, "formula_covered": covered, "formula_kept": kept, "correlation": correlation}
    totals = {"net_bscr": basic, "operational": formula["operational"], "lac_dt": -relief, "scr": scr}
    return parts | totals | {"eligible_for_scr": funds, "scr_ratio": funds / scr}


def test_every_figure_of_a_run_and_the_internal_models_ratio(run):
    found, loss = dict(run.summary["standard_formula"]), special.ndtri(0.995) * norm(200, 40)
    assert run.summary["scr"] == pytest.approx(loss, abs=4 * run.summary["standard_errors"]["scr"])
    assert run.summary["own_funds"] == pytest.approx(by_hand()["balance_sheet"]["own_funds"])
    expected = with_internal_model(run.summary["scr"])
    assert found.pop("with_internal_model") == pytest.approx(expected)
    charges = {f"market.{name}": x for name, x in MARKET.items()} | {f"life.{name}": x for name, x in LIFE.items()}
    kept = {name: x for name, x in charges.items() if x} | {
        "default": DEFAULT,
        "market.property": 0,
        "life.expense": 10,
    }
    coverage = {
        "covered": only(kept, **{"market.property": 500, "life.expense": 20, "together": expected["formula_covered"]}),
        "kept": kept | {"together": expected["formula_kept"]},
    }
    assert flat(found) == close_to(by_hand() | {"coverage": coverage})
    risks = run.table("solvency/risks").set_index("risk")
    for risk, sd in (("market.property", 200), ("life.expense", 40), ("together", norm(200, 40))):
        row = risks.loc[risk]
        assert row["internal_model"] == pytest.approx(special.ndtri(0.995) * sd, abs=4 * row["standard_error"])


def test_what_if_moves_own_funds_tax_and_the_ratio(run, cli):
    moved = cli("what-if", run.path, "--shock", "property=-0.1", "--json").json
    assert moved["own_funds"] == pytest.approx(run.summary["own_funds"] - 200)
    assert moved["scr"] == pytest.approx(special.ndtri(0.995) * norm(180, 40), abs=4 * moved["standard_errors"]["scr"])
    assert moved["before"]["solvency_ratio"] == run.summary["standard_formula"]["with_internal_model"]["scr_ratio"]
    assert moved["solvency_ratio"] == pytest.approx(with_internal_model(moved["scr"], -200)["scr_ratio"])


def test_a_run_without_stored_exposures_keeps_whole_sub_modules_in_what_if(cli):
    old = next(path for path in STORED_RUNS if path.match("format_1/published_*"))
    summary = scrflow.open_run(old).summary
    formula = summary["standard_formula"]
    life = only(LIFE, **{name: formula["life"][name] for name in ("mortality", "longevity", "expense", "catastrophe")})
    kept = joined(life | {"lapse": formula["scenarios"]["lapse_mass"]["net"]}, LIFE_CORRELATION)
    moved = cli("what-if", old, "--json").json
    basic = formula["eligible_for_scr"] / moved["solvency_ratio"] - formula["operational"]
    assert norm(summary["scr"], kept) * (1 - 1e-9) <= basic <= summary["scr"] + kept
    assert any("run it again" in warning for warning in moved["warnings"])


@pytest.mark.system
def test_the_standard_errors_are_the_spread_over_seeds(cli):
    sizes = flags({"standard_formula.pairs": 256, "simulation.opening_pairs": 256})
    runs = [
        cli("standard-formula", CASES / "published", "--json", "--set", f"seed={k}", *sizes).json for k in range(40)
    ]
    for figure in ("scr", "bscr", "eligible_for_scr", "scr_ratio"):
        stated = np.sqrt(np.mean([run["standard_errors"][figure] ** 2 for run in runs]))
        # Forty runs measure a spread to 11%.
        assert stated == pytest.approx(np.std([run[figure] for run in runs], ddof=1), rel=0.35), figure
