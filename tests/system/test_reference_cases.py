"""Whole runs at their default sizes, on published figures and real files."""

import pandas as pd
import pytest

import scrflow
from support import CASES, plain_case, shared

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]


def test_the_published_case(tmp_path):
    run = scrflow.run(CASES / "published", out=tmp_path)
    assert run.summary["available_capital"] == pytest.approx(33_962_000, rel=0.003)
    assert run.summary["scr"] == pytest.approx(7_870_000, rel=0.005)


def test_real_history_to_2006(tmp_path):
    summary = scrflow.run(shared("cases/euro-2006/run.toml"), out=tmp_path).summary
    assert summary["calibration"]["rates"]["log_likelihood"] == pytest.approx(14702.480, abs=0.01)
    # Raw returns give a premium of 2.397 and a variance of 1.28e-4 a day. The rate of about 3.2% takes its share.
    equity = summary["calibration"]["equity"]["parameters"]
    assert equity["risk_premium"] == pytest.approx(2.397 - 0.032 / 252 / 1.28e-4, abs=0.1)
    assert (equity["beta"], equity["gamma"]) == pytest.approx((0.8847, 138.69), rel=0.005)
    assert "weakly identified" in " ".join(summary["warnings"])
    assert [check for check in summary["checks"] if not check["passed"]] == []


def test_lifelibs_savings_book_on_the_2025_curve(tmp_path):
    source = pd.read_excel(shared("data/model_points/CashValue_ME_model_point_10000.xlsx"), engine="calamine")
    # A and B are single premiums. C and D pay monthly for life, here to age 75 and for at most 30 years.
    single = source["spec_id"].isin(["A", "B"])
    book = {
        "product": single.map({True: "single", False: "regular"}),
        "count": source["policy_count"],
        "sex": source["sex"],
        "age": source["age_at_entry"],
        "term": source["policy_term"].where(single, (75 - source["age_at_entry"]).clip(upper=30)),
        "fund": source["av_pp_init"],
        "premium": source["premium_pp"] * single.map({True: 1, False: 12}),
        "sum_assured": source["sum_assured"],
    }
    config = plain_case(tmp_path / "case")
    pd.DataFrame(book).to_csv(config.parent / "model_points.csv", index=False)
    text = config.read_text()
    text = text[: text.index("[products.")] + text[text.index("[market]") :]
    config.write_text(
        "\n".join(line for line in text.splitlines() if not any(map(line.__contains__, NOT_IN_THIS_BOOK)))
    )
    terms = {"kind": "unit_linked", "equity_share": 0.4, "bond_duration": 5, "premium_loading": 0.03}
    terms |= {"management_fee": 0.012, "expense_per_policy": 500, "surrender_penalty": [0.05, 0.03, 0.01, 0]}
    settings = {
        "products.single": terms | {"premium_payment": "single"},
        "products.regular": terms | {"premium_payment": "yearly"},
        "market.curve": {"file": shared("data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx").resolve()},
    }
    run = scrflow.run(config, out=tmp_path / "out", settings=settings)
    assert len(run.summary["stand_alone"]) >= 8 and len(run.table("inputs/model_points")) > 9800
    assert [check for check in run.summary["checks"] if not check["passed"]] == []
    accuracy = run.table("validate/accuracy").set_index(["proxy", "region"])
    assert accuracy["gap"][run.summary["proxy"], "quantile"] < 0.02 * run.summary["scr"]


NOT_IN_THIS_BOOK = ("property", "spread", "longevity")
