"""The templates, against cases worked by hand and against each other."""

from collections import defaultdict

import numpy as np
import pytest

from formula_support import norm, small_book, write_case
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import standard_formula
from scrflow.config.loading import load_config
from scrflow.report.sections.templates import templates
from support import CASES


def test_the_rows_of_a_case_worked_by_hand(tmp_path):
    """An endowment of 1,000 in equity, with a bonus of 45 that falls to 25, and 300 held abroad."""
    terms = {"participation_rate": 0.5, "equity_share": 1, "smoothing_years": 10, "last_fund_return": 0.1}
    held = {"h.csv": "kind,issuer,rating,value,currency\ncash,A,B,100,USD\ncash,B,B,200,GBP"}
    given = {"market": {"interest": 0}, "default": 0, "life": {"disability": 30, "lapse": 0}, "operational": 7}
    files, sections = small_book(
        ["p,1,40,1,,0,1000"],
        {"p": {"kind": "participating", **terms}},
        held,
        {"mortality": 0.0},
        {"assets": {"holdings": "h.csv"}},
        symmetric_adjustment=0.01,
        intangible_assets=10,
        given=given,
    )
    case = load_case(load_config(write_case(tmp_path, files, **sections)))
    case.frames |= {f"standard_formula/{name}": table for name, table in standard_formula(case).tables.items()}
    top, market, life = ({row[0]: tuple(row[2:]) for row in sheet.rows} for sheet in templates(case)[3:6])

    net, gross = (norm(equity, 75, 0.25) for equity in (380, 400))
    net_bscr, bscr = (norm(charge, 30, 0.25) + 8 for charge in (net, gross))
    assert top["R0010"] == pytest.approx((net, gross, None)) and top["R0030"] == pytest.approx((30, 30, None))
    assert top["R0060"] == pytest.approx((net_bscr - net - 38, bscr - gross - 38, None))
    assert top["R0070"] == (8, 8, None) and top["R0100"] == pytest.approx((net_bscr, bscr, None))
    totals = [top[row][2] for row in ("R0130", "R0140", "R0150", "R0220", "R0460")]
    assert totals == pytest.approx([7, net_bscr - bscr, 0, net_bscr + 7, 45])
    assert market["R0210"] == pytest.approx((1000, 1045, 600, 1025, 380, 1045, 400))
    assert market["R0620"] == pytest.approx((300, 1045, 225, 1045, 75, 1045, 75))
    assert market["R0610"] == pytest.approx((300, 1045, 375, 1045, 0, 1045, 0))
    assert market["R0700"] == pytest.approx((None, None, None, None, net - 455, None, gross - 475))
    assert life["R0300"] == (None, None, None, None, 30, None, 30)
    assert life["R0500"] == pytest.approx((0, 1045, 0, 1045, 0, 1045, 0))


def cells_of(case):
    table = standard_formula(case).tables["templates"]
    return defaultdict(float, {(name[2:4], row, column): x for name, row, column, x in table.itertuples(index=False)})


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """At zero interest and with nobody dying: 1,000 in units, an annuity of 300, and an endowment of 2,000."""
    held = ["government_bond,A,,1,500", "covered_bond,B,AA,1,250", "equity_type1,C,,,125", "equity_type2,D,,,60"]
    held += ["property,E,,,30", "cash,F,A,,15", "equity_type1_strategic,G,,,8"]
    files = {"h.csv": "\n".join(["kind,issuer,rating,duration,value", *held])}
    files["f.csv"] = "kind,issuer,value\ncash,Bank,330"
    products = {
        "u": {"kind": "unit_linked", "guaranteed_rate": -0.5},
        "a": {"kind": "annuity", "backed_by": "cash"},
        "p": {"kind": "participating", "participation_rate": 0.5},
    }
    files, sections = small_book(
        ["u,1,40,1,1000,0,", "a,1,70,1,,,300", "p,1,40,1,,0,2000"],
        products,
        files,
        {"mortality": 0.0},
        {"assets": {"holdings": "h.csv"}, "funds": {"cash": {"holdings": "f.csv"}}},
        intangible_assets=4,
        other_receivables=2,
        counterparties=[
            {"kind": "reinsurance", "value": 20, "rating": "A", "business": "non_life"},
            {"kind": "reinsurance", "value": 7, "rating": "A", "business": "life"},
            {"kind": "derivative", "value": -9, "rating": "A"},
        ],
        non_life={"assistance": {"reserve": 100, "premium": 50}},
        health={"medical_expense": {"reserve": 40}},
        own_funds={"restricted_tier1": 150, "tier2": 200, "tier3": 30, "foreseeable_dividends": 11},
        tax={"rate": 0.25, "net_liability": -12, "future_profits": 1000},
        mcr={"floor": 5},
        given={"risk_margin": 69.2, "non_life": {"catastrophe": 0, "lapse": 0}, "health": 10},
    )
    return cells_of(load_case(load_config(write_case(tmp_path_factory.mktemp("templates"), files, **sections))))


@pytest.fixture(scope="module")
def of_the_sample():
    return cells_of(
        load_case(load_config(CASES / "sample", ["standard_formula.pairs=32", "simulation.opening_pairs=64"]))
    )


def test_the_balance_sheet_by_hand(by_hand):
    assets = {"R0080": 30, "R0090": 8, "R0110": 125, "R0120": 60, "R0140": 500, "R0150": 250, "R0210": 2000}
    assets |= {"R0070": 2973, "R0220": 1000, "R0280": 20, "R0330": 7, "R0360": 2, "R0410": 345, "R0030": 4, "R0040": 12}
    # The margin is 2% of the best estimates, of 3,300 in life and 160 in non-life.
    owed = {"R0540": 120, "R0550": 2.4, "R0580": 40, "R0590": 0.8, "R0670": 2300, "R0710": 1000, "R0790": 9}
    totals = {"R0500": 4363, "R0850": 380, "R0900": 3918.2, "R1000": 444.8}
    wanted = assets | owed | totals
    assert {row: by_hand["02", row, "C0010"] for row in wanted} == pytest.approx(wanted)


def test_provisions_own_funds_and_the_minimum_by_hand(by_hand):
    lines = [by_hand["12", "R0030", column] for column in ("C0020", "C0040", "C0050", "C0070", "C0080", "C0150")]
    assert lines == pytest.approx([2000, 0, 1000, 300, 0, 3300])
    assert (by_hand["12", "R0090", "C0150"], by_hand["12", "R0100", "C0150"]) == pytest.approx((3293, 66))
    tier1 = 444.8 - 12 - 11
    scr = by_hand["23", "R0580", "C0010"]
    assert 0.5 * scr < 200
    eligible = [by_hand["23", "R0540", column] for column in ("C0020", "C0030", "C0040", "C0050")]
    assert eligible == pytest.approx([tier1, tier1 / 4, 0.5 * scr, 0])
    assert by_hand["28", "R0200", "C0040"] == pytest.approx(0.037 * 2000 + 0.007 * 1000 + 0.021 * 300)
    assert by_hand["28", "R0010", "C0010"] == pytest.approx(0.186 * 100 + 0.085 * 50 + 0.047 * 40)
    assert (by_hand["28", "R0120", "C0020"], by_hand["28", "R0020", "C0020"]) == (100, 40)


def test_the_risk_margin_goes_to_the_line_that_bears_the_life_risk(tmp_path):
    """Units with neither a fee nor a guarantee cost the same whoever dies, and a term insurance does not."""
    products = {"u": {"kind": "unit_linked", "guaranteed_rate": -0.5}, "t": {"kind": "term"}}
    files, sections = small_book(
        ["u,1,40,1,1000,0,", "t,1,40,1,,0,2000"], products, {}, {"mortality": 0.01}, {}, given={"risk_margin": 50}
    )
    cells = cells_of(load_case(load_config(write_case(tmp_path, files, **sections))))
    assert [cells["12", "R0100", line] for line in ("C0030", "C0060")] == pytest.approx([0, 50], abs=0.05)


@pytest.mark.parametrize("case", ["by_hand", "of_the_sample"])
def test_the_templates_agree_with_each_other(case, request):
    cells = request.getfixturevalue(case)

    def total(template, rows, columns="C0010"):
        return sum(cells[template, row, column] for row in rows.split() for column in columns.split())

    life_volumes = zip(("R0210", "R0220", "R0230", "R0240"), (0.037, -0.052, 0.007, 0.021), strict=True)
    life = sum(factor * total("28", row, "C0050") for row, factor in life_volumes)
    corridor = np.clip(total("28", "R0300", "C0070"), total("28", "R0330", "C0070"), total("28", "R0320", "C0070"))
    equal = [
        (total("02", "R0600 R0690"), total("12", "R0200", "C0150")),
        (total("02", "R0690"), total("12", "R0200", "C0030")),
        (total("02", "R0310 R0340"), total("12", "R0080", "C0150")),
        (total("12", "R0030 R0100", "C0150"), total("12", "R0200", "C0020 C0030 C0060")),
        (total("02", "R1000"), total("23", "R0700", "C0060")),
        (total("02", "R0870"), total("23", "R0140")),
        (total("02", "R0040"), total("23", "R0160")),
        (total("23", "R0760", "C0060"), total("23", "R0130")),
        (total("23", "R0130 R0140 R0160"), total("23", "R0290")),
        (total("23", "R0540"), total("23", "R0620") * total("28", "R0310", "C0070")),
        (total("23", "R0550"), total("23", "R0640") * total("28", "R0400", "C0070")),
        (total("28", "R0210 R0220", "C0050"), total("12", "R0090", "C0020")),
        (total("28", "R0220", "C0050"), total("12", "R0250", "C0020")),
        (total("28", "R0230", "C0050"), total("12", "R0090", "C0040 C0050")),
        (total("28", "R0200", "C0040"), life + 0.0007 * total("28", "R0250", "C0060")),
        (total("28", "R0300", "C0070"), total("28", "R0010") + total("28", "R0200", "C0040")),
        (total("28", "R0400", "C0070"), max(corridor, total("28", "R0350", "C0070"))),
    ]
    assert [left for left, _ in equal] == pytest.approx([right for _, right in equal], rel=1e-9)
    assert total("02", "R1000") > 0
