"""The rows of S.25.01, S.26.01 and S.26.03."""

import pytest

from formula_support import norm, small_book, write_case
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import standard_formula
from scrflow.config.loading import load_config
from scrflow.report.templates import templates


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
    top, market, life = ({row[0]: tuple(row[2:]) for row in sheet.rows} for sheet in templates(case))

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
