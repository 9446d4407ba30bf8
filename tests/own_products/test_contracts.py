"""What a sound contract may do."""

import inspect

import numpy as np
import pytest

from scrflow.products import unit_linked
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience

STILL = Economy(np.ones((4, 1)), np.ones((4, 1)), np.ones(1), np.zeros((4, 1)))


def test_a_copy_of_our_contract_gives_our_cash_flows_and_its_prints_spoil_nothing(cli, own_case, portfolios):
    config = own_case()
    source = inspect.getsource(unit_linked.unit_linked).replace(
        "    fund = ", '    print("paid", premium)\n    fund = '
    )
    records = "".join(map(inspect.getsource, (unit_linked.Policy, unit_linked.Terms, unit_linked.State)))
    header = "from __future__ import annotations\nimport math\nfrom typing import NamedTuple\nfrom scrflow import *\n"
    (config.parent / "copy.py").write_text(header + records + source)
    (config.parent / "points.csv").write_text(
        "count,age,term,elapsed,fund,guarantee,premium,sum_assured,at_issue\n"
        "10,50,6,1,1000,1100,100,0,1\n20,60,9,2,3000,2500,0,3500,1\n"
    )
    shared = "equity_share = 0.5, expense_per_policy = 10"
    ours = f"kind = 'unit_linked', {shared}, management_fee = 0.01, premium_loading = 0.03, surrender_penalty = 0.02"
    parameters = (
        "saved = 0.97, after_fee = 0.99, fee_years = 99, guarantee_growth = 0.99, on_death = 1, at_maturity = 1, "
        "lapse_sensitivity = 0, lapse_floor = 0, lapse_cap = 1"
    )
    copy = (
        f"kind = 'python', contract = 'copy.py:unit_linked', {shared}, parameters = {{ {parameters} }}, "
        f"tables = {{ surrender_share = {[0.98] * 10} }}"
    )
    text = config.read_text()
    start, end = text.index("[products.mine]"), text.index("[market]")
    growth = np.random.default_rng(1).lognormal(0.02, 0.15, (7, 200))
    economy = Economy(growth, np.ones_like(growth), np.full(200, 0.8), np.zeros_like(growth))
    ledgers = []
    for product in (ours, copy):
        config.write_text(f"{text[:start]}[products]\nmine = {{ {product} }}\n{text[end:]}")
        ledger, _ = portfolios(config)[0].ledger(economy, Experience(mortality=1.15, mass_lapse=0.4))
        ledgers.append(list(vars(ledger).values()))
    np.testing.assert_allclose(*ledgers, rtol=1e-12)

    answer = cli("check", config, "--json")
    assert "paid 100.0" in answer.err
    assert answer.json["inputs"]


@pytest.mark.system
def test_contracts_whose_records_look_alike_stay_apart(own_case, portfolios):
    doubled = ("premium = policy.premium", "premium = 2 * policy.premium")
    (first,) = portfolios(own_case())
    (second,) = portfolios(own_case(*doubled))
    for portfolio, premiums in ((first, 4000), (second, 8000), (first, 4000)):
        assert portfolio.cash_flows(STILL, Experience()).premiums[0, 0] == premiums
