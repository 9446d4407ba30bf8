"""Small inputs that once gave a wrong figure. Each has its right answer at the top of its run.toml."""

import numpy as np
import pytest

from support import ROOT, shared

CASES = ROOT / "tests/cases/wrong-figures"


@pytest.mark.parametrize(
    ("name", "figure", "expected"),
    [
        ("assets-left-out", "balance_sheet.total_assets", 7e6),
        ("cleared-derivative", "default.total", 3 * np.sqrt(2e-5 * (1 - 2e-5)) * 1.8e6),
        ("commission", "life.expense", 1e4 * sum((0.998 * 0.95 / 1.02) ** t for t in range(10))),
        ("margin-fdb-cap", "balance_sheet.risk_margin", 54_000),
        ("margin-operational", "balance_sheet.risk_margin", 78_000),
        ("mortgage", "default.total", 37_500),
        ("np-factor-2027", "non_life.premium_reserve", 3e6),
        ("peg-pair", "market.currency", 26_200),
        ("tax-cliff-a", "lac_dt", -250_000),
        ("tax-cliff-b", "lac_dt", -250_000),
        ("unrated-cash", "default.total", 5e6 * np.sqrt(0.005 * 0.995)),
    ],
)
def test_the_right_answer(cli, name, figure, expected):
    found = cli("standard-formula", CASES / name, "--json").json
    for key in figure.split("."):
        found = found[key]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("name", "provisions"), [("gross-provisions-a", 6e6), ("gross-provisions-b", 9e6)])
def test_gross_provisions_reach_own_funds_only_through_the_risk_margin(cli, name, provisions):
    result = cli("standard-formula", CASES / name, "--json").json
    margin = 0.06 * (3 * 0.09 * 6e6 + 0.03 * provisions) * (1 / 1.02 + 0.5 / 1.02**2)
    assert result["balance_sheet"]["own_funds"] == pytest.approx(4e6 - margin)
    assert any("no interest shock" in warning and "6,000,000" in warning for warning in result["warnings"])


def test_the_kronas_published_curve(cli):
    file = shared("data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    command = ("standard-formula", CASES / "krona-2027", "--json", "--set", f"market.curve.file='{file}'")
    usual, fast, slow = (
        cli(*command, *alpha).json["market"]["interest"]
        for alpha in ((), ("--set", "market.curve.alpha=0.4"), ("--set", "market.curve.alpha=0.11"))
    )
    assert usual == fast != pytest.approx(slow, rel=0.01)
