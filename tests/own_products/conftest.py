import pytest

from scrflow.case.book import portfolios_of
from scrflow.case.preflight import load_case
from scrflow.config.loading import load_config

CONTRACT = """\
import math
from typing import NamedTuple
from scrflow import Payments, Step, Table

class Policy(NamedTuple):
    premium: float
    band: int

class Terms(NamedTuple):
    charges: Table
    fee: float

class State(NamedTuple):
    fund: float

def charge(terms, year):
    return terms.charges.at(min(year, 2))

def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    premium = policy.premium * step.due()
    fund = (state.fund + premium) * step.growth * (1 - terms.fee * step.length)
    surrender = fund * (1 - charge(terms, step.policy_year))
    paid = Payments(premium=premium, death=fund, surrender=surrender, survival=fund * step.is_last, reserve=fund)
    return State(fund), paid
"""
CONFIG = """\
name = "mine"
valuation_date = 2025-12-31
[book]
model_points = "points.csv"
mortality = 0.01
lapse_rate = 0.05
[products.mine]
kind = "python"
contract = "mine.py"
parameters = { fee = 0.01 }
tables = { charges = [0.05, 0.02, 0.0] }
[market]
rates = { speed = 0.4, long_rate = 0.03, volatility = 0.02, short_rate = 0.03 }
equity = { omega = 0.0, alpha = 4e-6, beta = 0.88, gamma = 140.0, risk_premium = 1.5 }
"""
# Only the 13th has band 3, and it is not among the few that are tried in plain Python.
POINTS = "count,age,term,elapsed,fund,premium,band\n" + "".join(
    f"1,{30 + k},5,1,1000,100,{3 if k == 12 else 1}\n" for k in range(40)
)


@pytest.fixture
def own_case(tmp_path):
    """The small case above, with the contract's text changed by pairs of old and new."""

    def write(*edits):
        source = CONTRACT
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in source
            source = source.replace(old, new, 1)
        (tmp_path / "mine.py").write_text(source)
        (tmp_path / "points.csv").write_text(POINTS)
        (tmp_path / "run.toml").write_text(CONFIG)
        return tmp_path / "run.toml"

    return write


@pytest.fixture
def portfolios():
    return lambda config, *settings: portfolios_of(load_case(load_config(config, settings)))
