"""Books of every product, and markets to run them in, for the tests of products."""

import numpy as np
import tomli_w

from scrflow.products.accounts import Economy
from scrflow.products.annuity import Annuity, DeferredAnnuity
from scrflow.products.decrements import Experience
from scrflow.products.participating import ParticipatingEndowment, WholeLife
from scrflow.products.portfolio import Portfolio
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked
from support import basis, model_from, points

COMMON = {"equity_share": 0.3, "bond_duration": 4, "expense_per_policy": 40, "commission": 0.02, "admin_cost": 0.001}
COMMON |= {"acquisition_expense": 90}
TREATY = {"quota_share": 0.3, "retention": 8000, "loading": 0.1}
LINKED = COMMON | {"guaranteed_rate": 0.02, "premium_loading": 0.05, "management_fee": 0.01}
GAP = {"driver": "rate_gap", "sensitivity": 30}
PRODUCTS = [
    UnitLinked(**LINKED, surrender_penalty=[0.1, 0.05, 0.0], reinsurance=TREATY),
    UnitLinked(**LINKED, dynamic_lapse={"driver": "moneyness", "sensitivity": 2}, death_guarantee=False),
    UnitLinked(**LINKED, dynamic_lapse=GAP, maturity_guarantee=False, premium_payment="yearly"),
    UnitLinked(**LINKED, premium_payment="single"),
    ParticipatingEndowment(
        **COMMON,
        technical_rate=0.015,
        participation_rate=0.85,
        smoothing_years=3,
        management_action={"trigger": 0.03, "participation_rate": 0.5},
        dynamic_lapse=GAP,
        surrender_penalty=[0.2, 0.05],
        reinsurance=TREATY,
        initial_commission=0.3,
    ),
    TermInsurance(**COMMON, technical_rate=0.01, reinsurance=TREATY),
    Annuity(**COMMON, technical_rate=0.02),
    DeferredAnnuity(**COMMON, technical_rate=0.02, surrender_penalty=0.05, initial_commission=0.1),
    WholeLife(**COMMON, technical_rate=0.01, participation_rate=0.7),
]


def mixed_book(product, random, size=40, steps_per_year=1):
    """On the monthly grid the policies have dates within the month, and pay at any frequency."""
    linked = isinstance(product, UnitLinked)
    amounts = random.uniform(0.5, 2, (4, size))
    dated = steps_per_year == 12
    elapsed = random.choice([0, 1.37, 5.99] if dated else [0, 1, 6], size)
    book = points(
        count=random.uniform(0.5, 20, size),
        age=random.choice([45.3, 60.8] if dated else [45, 60], size),
        sex=random.integers(0, 2, size),
        elapsed=elapsed,
        years=random.choice([0.6, 3.3] if dated else [1, 4, 12], size),
        fund=10_000 * amounts[0] * linked,
        guarantee=10_000 * amounts[1] * linked,
        premium=np.where(random.random(size) < 0.3, np.nan, 1000 * amounts[2]),
        sum_assured=15_000 * amounts[3],
        frequency=random.choice([1, 4, 12], size) if dated else 1,
        paying_term=random.choice([2, np.inf], size),
        deferment=(np.floor(elapsed) + 2) * isinstance(product, DeferredAnnuity),
    )
    on = basis(lapse=[0.1, 0.07, 0.04], mortality_multiplier=0.9, expense_inflation=0.02, steps_per_year=steps_per_year)
    return Portfolio("p", product, book, on)


def certain(portfolio, rate):
    """Every asset earns ``rate`` a year."""
    per_year = portfolio.basis.steps_per_year
    growth = np.full((portfolio.steps, 1), (1 + rate) ** (1 / per_year))
    return Economy(growth, growth, np.ones(1), np.full_like(growth, rate), steps_per_year=per_year)


def best_estimate(portfolio, rate, **shocks):
    discount = (1 + rate) ** -(np.arange(portfolio.steps + 1)[:, None] / portfolio.basis.steps_per_year)
    return portfolio.cash_flows(certain(portfolio, rate), Experience(**shocks)).best_estimate(discount).item()


def write_case(folder, rows, products, rate=0.02, book=None, **sections):
    """``rows`` is a CSV file's text. The market is certain, and earns ``rate``."""
    force = float(np.log1p(rate))
    config = {
        "name": "dated",
        "valuation_date": "2025-12-31",
        "book": {"model_points": "points.csv", "mortality": 0.0} | (book or {}),
        "products": products,
        "market": {
            "rates": {"speed": 1.0, "long_rate": force, "short_rate": force, "volatility": 0},
            "equity": {"omega": 0, "alpha": 0, "beta": 0, "gamma": 0},
        },
    }
    (folder / "points.csv").write_text(rows)
    (folder / "run.toml").write_text(tomli_w.dumps(config | sections))
    return folder / "run.toml"


def read_book(*case, **more):
    (portfolio,) = model_from(write_case(*case, **more)).portfolios
    return portfolio
