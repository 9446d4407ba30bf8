"""Two of lifelib's models, written as a user would, against the installed lifelib: every policy, month and scenario."""

import numpy as np
import pytest

from own_products.peers import monthly_economy, our_case, our_portfolio, their_projection, their_scenarios
from scrflow.case.book import portfolios_of
from scrflow.products.decrements import Experience

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore:::modelx")]

TERM_LINES = {
    "premiums": ("premiums", "PV Premiums", 1),
    "death_benefits": ("claims", "PV Claims", -1),
    "expenses": ("expenses", "PV Expenses", -1),
    "commissions": ("commissions", "PV Commissions", -1),
}
MORTALITY = (
    "lambda t: mort_table.to_numpy()[age(t) - mort_table.index[0], np.minimum(duration(t), mort_table.shape[1] - 1)]"
)
# Its own formula takes a charge from the products that have none, which does not show while nobody lapses.
CHARGE = "lambda t: has_surr_charge() * surr_charge_rate(t) * av_pp_at(t, 'MID_MTH') * pols_lapse(t)"
LAPSES = "np.maximum(0.1 - 0.01 * duration(t), 0.02)"
MONEYNESS = "av_pp_at(t, 'MID_MTH') * (1 - has_surr_charge() * surr_charge_rate(t)) / sum_assured()"
THEIR_DECREMENTS = {
    "mort_rate": MORTALITY,
    "surr_charge": CHARGE,
    "lapse_rate": f"lambda t: {LAPSES}",
    "maint_fee_rate": "lambda: 0.01 / 12",
    "coi_rate": "lambda t: 1.1 * mort_rate_mth(t)",
}
OUR_DECREMENTS = [
    'book.mortality={ file = "mort_table.xlsx", layout = "select_by_attained_age" }',
    "book.lapse_rate=[0.1, 0.09, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03, 0.02]",
    "products.savings.parameters.fee=0.01",
    "products.savings.parameters.cost_of_insurance=1.1",
]
SAVINGS = {
    "as shipped": ({}, []),
    "with deaths, lapses and fees": (THEIR_DECREMENTS, OUR_DECREMENTS),
    "with dynamic lapses": (
        THEIR_DECREMENTS | {"lapse_rate": f"lambda t: np.minimum({LAPSES} * {MONEYNESS}, 0.9)"},
        [*OUR_DECREMENTS, "book.lapse_rate=1", 'products.savings.contract="cash_value.py:with_dynamic_lapses"'],
    ),
}


def same(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=0)


def test_basic_term(tmp_path):
    theirs = their_projection("basic_term")
    months = theirs.max_proj_len()
    waits = -theirs.model_point()["duration_mth"].to_numpy()
    ours = {line: np.zeros((months, len(waits))) for line in TERM_LINES}

    case = our_case("basic_term", tmp_path)
    (in_force,) = portfolios_of(case)
    rows = case.read("inputs/model_points")["id"].astype(int).to_numpy() - 1
    ledger, _ = in_force.ledger(monthly_economy(np.ones((in_force.steps, 1))), Experience(), each=True)
    for line, amounts in ours.items():
        amounts[: in_force.steps, rows] = getattr(ledger, line)[:, :, 0]

    # A valuation leaves out policies that have not started. They are run as new ones, at the prices of their time.
    case = our_case("basic_term", tmp_path, "book.model_points.columns.elapsed={ value = 0 }")
    (new,) = portfolios_of(case)
    rows = case.read("inputs/model_points")["id"].astype(int).to_numpy() - 1
    for wait in np.unique(waits[rows][waits[rows] > 0]):
        starting = new.take(waits[rows] == wait)
        prices = 1.01 ** ((wait + np.arange(starting.steps)[:, None]) / 12)
        ledger, _ = starting.ledger(monthly_economy(np.ones_like(prices), prices), Experience(), each=True)
        for line, amounts in ours.items():
            amounts[wait : wait + starting.steps, rows[waits[rows] == wait]] = getattr(ledger, line)[:, :, 0]

    values = theirs.result_pv()
    net = 0
    for line, (formula, column, sign) in TERM_LINES.items():
        same(ours[line], [getattr(theirs, formula)(t) for t in range(months)])
        same(theirs.disc_factors() @ ours[line], values[column])
        net += sign * theirs.disc_factors() @ ours[line]
    same(net, values["PV Net Cashflow"])


@pytest.mark.parametrize("variant", SAVINGS)
def test_cash_value(variant, tmp_path):
    formulas, settings = SAVINGS[variant]
    theirs = their_projection("cash_value")
    for name, formula in formulas.items():
        theirs.cells[name].formula = formula
    portfolio = our_portfolio("cash_value", tmp_path, *settings)
    months = range(portfolio.steps)
    ledger, _ = portfolio.ledger(their_scenarios(theirs, portfolio.steps), Experience(), each=True)
    discount = np.array([theirs.disc_factors(t) for t in range(portfolio.steps + 1)])
    values = theirs.result_pv()

    # lifelib discounts a month's flows from its start, and pays a maturity as the next month starts.
    for line, column, formula, delay in (
        (ledger.premiums, "Premiums", theirs.premiums, 0),
        (ledger.commissions, "Commissions", theirs.commissions, 0),
        (ledger.expenses, "Expenses", theirs.expenses, 0),
        (ledger.death_benefits, "Death", lambda t: theirs.claims(t, "DEATH"), 0),
        (ledger.surrender_benefits, "Surrender", lambda t: theirs.claims(t, "LAPSE"), 0),
        (ledger.survival_benefits, "Maturity", lambda t: theirs.claims(t, "MATURITY"), 1),
    ):
        ours = line.reshape(len(months), -1)
        same(ours, [formula(t + delay) for t in months])
        same(discount[delay : delay + len(months)] @ ours, values[column])
        assert ours.any() or not formulas
    same(ledger.closing.reshape(len(months), -1), [theirs.av_at(t + 1, "BEF_MAT") for t in months])
    economy = their_scenarios(theirs, portfolio.steps)
    by_path = portfolio.present_values(economy, Experience(), discount[:, None])
    same(by_path.premiums, values["Premiums"].to_numpy().reshape(len(portfolio.points), -1).sum(axis=0))
    same(by_path.survival_benefits, values["Maturity"].to_numpy().reshape(len(portfolio.points), -1).sum(axis=0))
    theirs.model.close()
