"""An assumption is shown when it is made, and not otherwise."""

import pytest

from formula_support import CURVE, small_book

HEAD = "kind,issuer,rating,currency,duration,value\n"
CASH = {"kind": "cash", "value": 70, "name": "Bank"}
REINSURER = {"kind": "reinsurance", "value": 30, "rating": "A"}
NO_OTHERS = {"non_life": {"catastrophe": 0, "lapse": 0}}
MOTOR = {"non_life": {"motor_liability": {"premium": 50}}, "run_off": [1], "given": NO_OTHERS}
RATES_RISE = {"interest": 1, "interest_direction": "up"}
ABSORBED = {"life": {"gross": 100, "net": 20}}
TAX = {"rate": 0.25, "net_liability": -50, "future_profits": 100}


def held(*rows, **settings):
    return {"holdings": HEAD + "\n".join(rows), **settings}


def shown(formula, settings):
    settings = dict(settings)
    files, sections = dict(CURVE), {"market": {"curve": "c.csv"}}
    if holdings := settings.pop("holdings", None):
        files["h.csv"] = holdings
        sections["assets"] = {"holdings": "h.csv"}
    answer = formula(files, standard_formula=settings, **sections)
    assert answer.status == 0, answer.err
    return answer.err


@pytest.mark.parametrize(
    ("words", "made", "not_made"),
    [
        (
            "symmetric_adjustment is not set",
            held("equity_type1,A,,,,10"),
            [
                held("equity_type1,A,,,,10", symmetric_adjustment=0.0),
                held("equity_type1,A,,,,10", given={"market": {"equity": 4}}),
                held("property,A,,,,10"),
            ],
        ),
        (
            "Bonds in USD are shocked on the EUR curve",
            held("corporate_bond,A,A,USD,3,10"),
            [held("corporate_bond,A,A,EUR,3,10", "equity_type1,B,,USD,,5")],
        ),
        (
            "Unrated cash of 80 ",
            held("cash,Other,,,,10", "cash,Rated,A,,,5", "property,P,,,,3", counterparties=[CASH]),
            [{"counterparties": [CASH | told]} for told in ({"is_bank": False}, {"rating": "A"})],
        ),
        (
            "Cash at Bank is both in the holdings",
            held("cash,Bank,A,,,10", counterparties=[CASH]),
            [held("cash,Other,A,,,10", counterparties=[CASH])],
        ),
        ("other_assets of 9 are on the balance sheet", {"own_funds": {"other_assets": 9}}, [held("cash,B,A,,,9")]),
        (
            "receivables, 100 in all",
            {"own_funds": {"other_assets": 9}, "counterparties": [CASH, REINSURER]},
            [{"own_funds": {"other_assets": 9}}],
        ),
        (
            "subordinated liabilities of 7; other liabilities of 5",
            {"own_funds": {"restricted_tier1": 1, "tier2": 2, "tier3": 4, "other_liabilities": 5}},
            [{"own_funds": {"tier2": 7, "other_liabilities": 5}, "given": {"market": RATES_RISE}}],
        ),
        (
            "nothing is absorbed",
            {"given": ABSORBED},
            [{"given": ABSORBED | {"future_discretionary_benefits": 50}}, {"given": {"life": 100}}],
        ),
        (
            "cannot recover today's tax asset",
            {"given": {"life": 100}, "tax": TAX | {"stressed_future_profits": 101}},
            [
                {"given": {"life": 100}, "tax": TAX | {"stressed_future_profits": 100}},
                {"given": {"life": 100}, "tax": TAX | {"stressed_future_profits": 101, "net_liability": -24}},
            ],
        ),
        (
            "counts the whole premium of motor_liability",
            MOTOR,
            [MOTOR | {"non_life": {"motor_liability": {"premium": 50, "existing_premium": 20}}}],
        ),
        ("absolute floor of a non-life insurer", MOTOR, [MOTOR | {"undertaking": "non_life"}]),
    ],
)
def test_without_a_book(formula, words, made, not_made):
    assert words in shown(formula, made)
    for settings in not_made:
        assert words[:16] not in shown(formula, settings)


def test_with_a_book(formula):
    def caveats(product, **settings):
        files, sections = small_book(["t,100,40,5,,30,1000"], {"t": {"kind": "term", **product}}, **settings)
        return formula(files, **sections).err

    life = REINSURER | {"business": "life"}
    treaty = {"reinsurance": {"quota_share": 0.5}}
    plain = caveats({}, counterparties=[REINSURER], **MOTOR)
    told = caveats({}, counterparties=[life], mass_lapse={"fixed_expenses": 0.5})
    for words in ("state no business", "Mass lapse sets the lapse charge"):
        assert words in plain and words not in told
    assert "both count, as assets" in caveats(treaty, counterparties=[life])
    assert "both count, as assets" not in told


@pytest.mark.parametrize(("key", "charge"), [("overdue_receivables", 90), ("other_receivables", 15)])
def test_each_kind_of_receivable_is_charged_on_its_own(formula, key, charge):
    assert formula(standard_formula={key: 100}).json["default"]["type2"] == pytest.approx(charge)


def test_with_no_balance_sheet_no_tax_liability_is_assumed(formula):
    settings = {"given": {"life": 100}, "tax": {"rate": 0.25, "stressed_future_profits": 40}}
    assert formula(standard_formula=settings).json["lac_dt"] == pytest.approx(-10)


def test_regions_must_match_even_where_one_has_no_premium(formula):
    segment = {"motor_liability": {"premium": [5, 0], "reserve": [1, 2, 3]}}
    assert formula(standard_formula=MOTOR | {"non_life": segment}).refuses("the same regions")


def test_the_books_coming_year_stands_for_the_premiums_earned(formula):
    """Of three years' premiums, falling with the lapses, the first's count. Its provisions are negative."""
    files, sections = small_book(["t,100,40,3,,30,1000"], {"t": {"kind": "term"}})
    assert formula(files, **sections).json["operational"] == pytest.approx(0.04 * 3000)
