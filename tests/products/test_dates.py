"""Books with real dates, from their files to their values."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from books import best_estimate, certain, read_book, write_case

from scrflow.products.decrements import Experience
from support import MAKEHAM, ROOT, flags, model_from

CASES = ROOT / "tests/cases/wrong-figures"
TODAY = dt.date(2025, 12, 31)
FEW_PAIRS = flags({"standard_formula.pairs": 32})
AT_ISSUE = {"acquisition_expense": 70}
TRADITIONAL = AT_ISSUE | {"initial_commission": 0.4}
EVERY_KIND = {
    "term": {"kind": "term"} | TRADITIONAL,
    "endowment": {"kind": "participating", "participation_rate": 0} | TRADITIONAL,
    "whole_life": {"kind": "whole_life"} | TRADITIONAL,
    "deferred": {"kind": "deferred_annuity"} | TRADITIONAL,
    "linked": {"kind": "unit_linked", "premium_payment": "yearly"} | AT_ISSUE,
    "single": {"kind": "unit_linked", "premium_payment": "single"} | AT_ISSUE,
    "annuity": {"kind": "annuity"} | AT_ISSUE,
}
# By date of issue and frequency: the instalments left of three years' premiums, and the payments left of a
# five-year annuity, immediate and deferred by three years.
STILL_TO_COME = {
    ("2025-12-31", 1): (3, 5, 2),
    ("2025-12-30", 1): (2, 5, 2),
    ("2025-08-01", 1): (2, 5, 2),
    ("2025-01-01", 1): (2, 5, 2),
    ("2024-12-31", 1): (2, 4, 2),
    ("2024-12-30", 1): (1, 4, 2),
    ("2025-07-01", 12): (30, 55, 24),
    ("2025-10-01", 4): (11, 20, 8),
    ("2025-09-29", 4): (10, 19, 8),
    ("2022-01-01", 1): (0, 2, 2),
    ("2021-12-30", 1): (0, 1, 1),
    ("2021-01-01", 12): (0, 1, 1),
}


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_what_was_due_yesterday_is_gone_and_what_is_due_tomorrow_is_paid(tmp_path, steps_per_year):
    rows = ["product,age,issue_date,term,paying_term,deferment,frequency,premium,sum_assured,fund"]
    for name in EVERY_KIND:
        deferment = 3 * (name == "deferred")
        rows += [f"{name},50,{day},5,3,{deferment},{frequency},1200,2400,100" for day, frequency in STILL_TO_COME]
    case = write_case(tmp_path, "\n".join(rows), EVERY_KIND, book={"steps_per_year": steps_per_year})
    is_new = np.array([day == str(TODAY) for day, _ in STILL_TO_COME])
    instalments, immediate, deferred = np.transpose(list(STILL_TO_COME.values())) / [f for _, f in STILL_TO_COME]
    portfolios = model_from(case).portfolios
    assert len(portfolios) == len(EVERY_KIND)
    for portfolio in portfolios:
        name = portfolio.name
        flows = portfolio.cash_flows(certain(portfolio, 0.02), Experience(), each=True)
        premiums = {"single": is_new, "annuity": 0}.get(name, instalments)
        at_issue = 70 + 480 * ("initial_commission" in EVERY_KIND[name])
        assert flows.premiums.sum(axis=(0, 2)) == pytest.approx(1200 * premiums), name
        assert flows.expenses.sum(axis=(0, 2)) == pytest.approx(at_issue * is_new), name
        if not portfolio.product.is_unit_linked:
            sums_assured = {"annuity": immediate, "deferred": deferred, "term": 0}.get(name, 1)
            assert flows.survival_benefits.sum(axis=(0, 2)) == pytest.approx(2400 * sums_assured), name


def edited(folder, name, old, new):
    for file in (CASES / name).iterdir():
        (folder / file.name).write_text(file.read_text().replace(old, new))
    assert (folder / "points.csv").read_text() != (CASES / name / "points.csv").read_text()
    return folder


def value(cli, case, *more):
    return cli("value", case, "--pairs", 2, "--json", *more).json["value"]


def test_a_single_premium_that_is_in_the_fund_is_not_collected_again(cli, tmp_path):
    paid_up = edited(tmp_path, "single-premium-twice", "97000,100000", "97000,0")
    assert value(cli, CASES / "single-premium-twice") == value(cli, paid_up)


def test_a_paid_up_term_insurance_holds_its_reserve(cli):
    sheet = cli("standard-formula", CASES / "paid-up-term", *FEW_PAIRS, "--json").json["balance_sheet"]
    assert sheet["total_assets"] == pytest.approx(1e5 * (1 - 0.995**15))
    assert sheet["best_estimate"] == pytest.approx(500 / 1.02 * sum((0.995 / 1.02) ** t for t in range(15)))


def test_a_nearly_matured_endowment_is_paid_on_its_date(cli):
    sheet = cli("standard-formula", CASES / "nearly-matured", *FEW_PAIRS, "--json").json["balance_sheet"]
    assert sheet["best_estimate"] == pytest.approx(1e5 / 1.02**0.25)


def test_the_future_premiums_of_pure_savings_are_beyond_the_boundary(cli, tmp_path):
    case = CASES / "contract-boundary"
    answer = cli("value", case, "--pairs", 2, "--json")
    assert answer.json["value"] == value(cli, edited(tmp_path, "contract-boundary", "4000,2000", "4000,0"))
    assert "2,000,000 a year" in " ".join(answer.err.split())
    certain_now = flags({"capital.horizon": "instant"})
    staying = 0.998 * 0.95
    fees = 4e6 * (1 - (1 - staying) * 0.99**0.5 - staying * 0.99) * sum((staying * 0.99) ** t for t in range(20))
    assert value(cli, case, *certain_now) == pytest.approx(fees, rel=1e-5)
    counted = value(cli, case, *flags({"products.ul.future_premiums": True}))
    assert counted == value(cli, case, *flags({"products.ul.death_guarantee": True})) > 3 * fees


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize("horizon", ["instant", "one_year"])
def test_a_mass_lapse_is_paid_at_the_shock_date_from_bonds_that_have_fallen(cli, horizon, steps_per_year):
    """If all leave, the capital is what the assets have become less what the leavers take, and nothing comes later."""
    settings = flags({"capital.horizon": horizon, "book.steps_per_year": steps_per_year})
    case = (CASES / "mass-lapse-after-rate-rise", *settings, "--shock", "short_rate=0.25", "--shock")
    none, some, everyone = (value(cli, *case, f"mass_lapse={share}") for share in (0, 0.4, 1))
    assert some == pytest.approx(0.6 * none + 0.4 * everyone)

    def fall(years, rise):
        """Of a bond, when the short rate has a rise that fades at a speed of 0.03."""
        return np.exp(rise * np.expm1(-0.03 * years) / 0.03)

    def reserve(years):
        """Of the paid-up endowment, at 1% and a death rate of 0.5%."""
        on_death = (1 - 0.995**step) / (1.01**step - 0.995**step)
        return 1e5 * (on_death + (1 - on_death) * (0.995 / 1.01) ** years)

    step = 1 / steps_per_year
    if horizon == "instant":
        assert everyone == pytest.approx(reserve(10) * (fall(8, 0.02) - 1))
    else:
        # The rate climbs two points over the year, and a year of losses earns no bonus.
        time = np.arange(steps_per_year) * step
        growth = 1.02**step * fall(8 - step, 0.02 * (time + step)) / fall(8, 0.02 * time)
        losses = 0.995**time * reserve(10 - time) * (growth - 1.01**step)
        assert everyone == pytest.approx(losses @ (1.02 * np.exp(0.01)) ** (1 - time - step), rel=1e-5)


def dated_endowments(size):
    random = np.random.default_rng(5)
    term = random.integers(10, 21, size)
    issued = pd.Timestamp(TODAY) - pd.to_timedelta(random.integers(1, 365 * term), "D")
    born = issued - pd.to_timedelta(random.integers(25 * 365, 55 * 365, size), "D")
    columns = {"birth_date": born, "issue_date": issued, "term": term, "frequency": random.choice([1, 1, 4, 12], size)}
    return pd.DataFrame(columns | {"sum_assured": 1e5, "premium": np.round(9e4 / term)})


def day_by_day(policy, rate):
    """The best estimate with every premium, death and maturity on its own day."""
    dates = [
        policy.issue_date + pd.DateOffset(months=month)
        for month in range(0, 12 * policy.term + 1, 12 // policy.frequency)
    ]
    *due, last = [(date.date() - TODAY).days for date in dates]
    days = np.arange(last + 1)
    age = ((TODAY - policy.birth_date.date()).days + days[:-1]) / 365.25
    alive = np.append(1, np.cumprod((1 - MAKEHAM[0, age.astype(int)]) ** (1 / 365.25)))
    v = (1 + rate) ** (-days / 365.25)
    premiums = sum(alive[day] * v[day] for day in due if day >= 0) * policy.premium / policy.frequency
    return policy.sum_assured * (-np.diff(alive) @ v[1:] + alive[-1] * v[-1]) - premiums


def read_endowments(folder, rows):
    pd.DataFrame({"age": range(121), "qx": MAKEHAM[0, :121]}).to_csv(folder / "q.csv", index=False)
    product = {"kind": "participating", "participation_rate": 0}
    return read_book(folder, rows.to_csv(index=False), {"p": product}, book={"mortality": "q.csv"})


def test_a_dated_book_of_endowments_is_worth_what_it_is_day_by_day(tmp_path):
    rows = dated_endowments(100)
    exact = np.array([day_by_day(policy, 0.02) for policy in rows.itertuples()])
    book = read_endowments(tmp_path, rows)
    each = np.array([best_estimate(book.take([row]), 0.02) for row in range(len(rows))])
    # Dates move by half a month at most, which is 0.08% at 2%.
    assert np.abs(each - exact).max() < 1e-3 * 1e5
    assert best_estimate(book, 0.02) == pytest.approx(exact.sum(), rel=3e-4)


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_whole_life_and_a_deferred_annuity_run_to_the_end_of_the_table(tmp_path, steps_per_year):
    """Within a year of age the force is constant, which fixes the month of each death."""
    q = np.append(MAKEHAM[0, :105], 1.0)
    pd.DataFrame({"age": range(106), "qx": q}).to_csv(tmp_path / "q.csv", index=False)
    book = {"mortality": "q.csv", "steps_per_year": steps_per_year}
    rows = "age,elapsed,sum_assured,premium,paying_term,deferment\n60,5,1000,40,10,{}\n"
    worth = np.append(1, np.cumprod(1 - q[60:])) * 1.02 ** -np.arange(47)
    premiums = 40 * worth[:5].sum()

    annuity = read_book(tmp_path, rows.format(12), {"p": {"kind": "deferred_annuity"}}, book=book)
    assert best_estimate(annuity, 0.02) == pytest.approx(1000 * worth[8:].sum() - premiums)

    dates = np.arange(steps_per_year + 1)[:, None] / steps_per_year
    on_death = (-np.diff((1 - q[60:]) ** dates, axis=0) * 1.02 ** -dates[1:]).sum(axis=0)
    whole_life = read_book(tmp_path, rows.format(0), {"p": {"kind": "whole_life"}}, book=book)
    assert best_estimate(whole_life, 0.02) == pytest.approx(1000 * worth[:-1] @ on_death - premiums)


DATED = """id,product,count,birth_date,issue_date,term,frequency,paying_term,deferment,premium,sum_assured,fund
E,endowment,300,1975-03-14,2022-05-20,6,4,5,,,20000,
T,term,900,1968-09-02,2024-11-03,4,12,,,1200,50000,
A,annuity,100,1950-01-25,2023-02-10,6,12,,,,6000,
D,deferred,150,1962-07-07,2023-08-28,7,2,,4,,3000,
U,linked,200,1980-12-01,2021-10-15,7,12,,,1200,,9000
"""
COSTS = {"expense_per_policy": 30, "equity_share": 0.2, "bond_duration": 3, "surrender_penalty": 0.03}
FIVE = {
    "endowment": {"kind": "participating", "participation_rate": 0.8, "technical_rate": 0.01} | COSTS,
    "term": {"kind": "term", "reinsurance": {"quota_share": 0.3, "loading": 0.1}} | COSTS,
    "annuity": {"kind": "annuity", "technical_rate": 0.01} | COSTS,
    "deferred": {"kind": "deferred_annuity", "technical_rate": 0.01} | COSTS,
    "linked": {"kind": "unit_linked", "management_fee": 0.015, "premium_loading": 0.02} | COSTS,
}


@pytest.fixture
def dated(tmp_path):
    return write_case(tmp_path, DATED, FIVE, book={"mortality": 0.01, "lapse_rate": 0.05})


@pytest.mark.parametrize(
    ("horizon", "identity", "product", "count"),
    [
        ("one_year", "E", "endowment", 300),
        ("instant", "T", "term", 900),
        ("instant", "D", "deferred", 150),
        ("one_year", "U", "linked", 200),
    ],
)
def test_a_monthly_trace_adds_up_to_the_value(cli, dated, horizon, identity, product, count):
    case = (dated, *flags({"capital.horizon": horizon}), "--shock", "equity=-0.3", "--shock", "mass_lapse=0.25")
    assert cli("value", *case, "--trace", identity, "--out", dated.parent / "trace.csv").status == 0
    lines = pd.read_csv(dated.parent / "trace.csv")
    in_cash = lines.eval("opening_assets + premiums - expenses - invested_in_fund")
    income = lines.eval("invested_in_fund * (1 + fund_return)") + in_cash * (1 + lines["cash_return"])
    claims = lines.eval("deaths * death_benefit_per_policy + surrenders * surrender_value_per_policy - net_reinsurance")
    outgo = claims * lines["carry_to_year_end"] + lines.eval("survival_benefits + admin_costs + closing_reserve")
    worth = cli("value", *case, "--pairs", 2, "--json").json["components"][product]
    assert count * (income - outgo) @ lines["discount_factor"] == pytest.approx(worth)
    assert lines["present_value"].sum() * count == pytest.approx(worth)


def test_a_printed_monthly_trace_shows_every_month(cli, dated):
    printed = cli("value", dated, "--trace", "U").out.splitlines()
    months = [cell for line in printed if line.split()[:1] == ["Year/month"] for cell in line.split()[1:]]
    assert months == [f"{month // 12 + 1}/{month % 12 + 1}" for month in range(33)]


def test_the_life_shocks_on_dated_policies(cli, tmp_path):
    """A monthly annuity, and term insurance for a monthly premium, each with 30 months to run."""
    rows = (
        "product,age,elapsed,term,frequency,premium,sum_assured\nterm,50,2.5,5,12,2400,1e5\nannuity,70,2.5,5,12,,1e4\n"
    )
    products = {"term": {"kind": "term", "expense_per_policy": 120}, "annuity": {"kind": "annuity"}}
    case = write_case(tmp_path, rows, products, book={"mortality": 0.01, "lapse_rate": 0.05})
    result = cli("standard-formula", case, *FEW_PAIRS, "--json").json
    years = np.arange(30) / 12

    def term(q=0.01, expense=10, inflation=0.0):
        claims = 1e5 * (1 - (1 - q) ** (1 / 12)) / 1.02 ** (1 / 12)
        return (((1 - q) * 0.95 / 1.02) ** years * (claims + expense * (1 + inflation) ** years - 200)).sum()

    def annuity(q=0.01):
        return 1e4 / 12 * (((1 - q) / 1.02) ** (years + 1 / 12)).sum()

    assert result["balance_sheet"]["best_estimate"] == pytest.approx(term() + annuity())
    expected = {
        "mortality": term(q=0.0115) - term(),
        "longevity": annuity(0.008) - annuity(),
        "expense": term(expense=11, inflation=0.01) - term(),
        "lapse": -0.4 * term(),
    }
    assert {name: result["life"][name] for name in expected} == pytest.approx(expected, rel=1e-4)
