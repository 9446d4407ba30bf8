"""The monthly grid, against sums over months and closed forms."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from books import best_estimate, certain
from hypothesis import given, settings
from hypothesis import strategies as st

from scrflow.products import PRODUCTS
from scrflow.products.decrements import Experience
from scrflow.products.mortality import OLDEST_AGE, Mortality
from scrflow.products.portfolio import Portfolio
from support import MAKEHAM, basis, points

TECHNICAL, MARKET_RATE, INFLATION = 0.015, 0.03, 0.02
LAPSE = [0.12, 0.08, 0.03]
PENALTY = [0.3, 0.2, 0.1, 0.0]
COSTS = {"expense_per_policy": 24, "acquisition_expense": 70, "commission": 0.03, "initial_commission": 0.04}


def monthly(kind, on=None, terms=None, **point):
    terms = {"participation_rate": 0} | (terms or {}) if kind == "participating" else terms or {}
    return Portfolio(kind, PRODUCTS[kind](**terms), points(**point), replace(on or basis(0.0), steps_per_year=12))


@dataclass
class Policy:
    """For a sum assured of 1,000. Times are in months from issue, and ``every`` is the months between payments."""

    kind: str
    entry_age: int
    term: int
    every: int
    paying: int
    deferment: int

    def q(self, month):
        return 1 - (1 - MAKEHAM[0, (self.entry_age + month) // 12]) ** (1 / 12)

    def instalment(self, month):
        return self.every / 12 * (month % self.every == 0 and month < self.paying)

    def on_death(self):
        return 1000 * (self.kind != "deferred_annuity")

    def on_reaching(self, month):
        if self.kind == "deferred_annuity":
            return 1000 * self.every / 12 * (month > self.deferment and (month - self.deferment) % self.every == 0)
        return 1000 * (self.kind == "participating" and month == self.term)

    def technical_values(self, start):
        """Of the benefits, of a yearly premium of 1, and of yearly expenses of 1."""
        v = (1 + TECHNICAL) ** (-1 / 12)
        weight = 1.0
        values = np.zeros(3)
        for month in range(start, self.term):
            q = self.q(month)
            benefits = v * (q * self.on_death() + (1 - q) * self.on_reaching(month + 1))
            values += weight * np.array([benefits, self.instalment(month), 1 / 12])
            weight *= v * (1 - q)
        return values

    def premiums(self):
        """Gross and net, by the equivalence principle."""
        benefits, annuity, running = self.technical_values(0)
        return (benefits + 24 * running + 70) / (0.97 * annuity - 0.04), benefits / annuity

    def reserve(self, month, net):
        benefits, annuity, _ = self.technical_values(month)
        return max(benefits - net * annuity, 0)

    def best_estimate(self, start):
        gross, net = self.premiums()
        v = (1 + MARKET_RATE) ** (-1 / 12)
        weight = 1.0
        total = (70 + 0.04 * gross) * (start == 0)
        for month in range(start, self.term):
            last_chance = self.deferment if self.kind == "deferred_annuity" else self.term
            lapse = (1 - (1 - LAPSE[min(month // 12, 2)]) ** (1 / 12)) * (month + 1 < last_chance)
            surrender = self.reserve(month + 1, net) * (1 - PENALTY[min(month // 12, 3)]) * (self.kind != "term")
            q = self.q(month)
            on_survival = lapse * surrender + (1 - lapse) * self.on_reaching(month + 1)
            total += weight * (2 * (1 + INFLATION) ** ((month - start) / 12) - 0.97 * gross * self.instalment(month))
            total += weight * v * (q * self.on_death() + (1 - q) * on_survival)
            weight *= v * (1 - q) * (1 - lapse)
        return total


@pytest.mark.parametrize("kind", ["term", "participating", "deferred_annuity"])
@settings(max_examples=25)
@given(
    entry_age=st.integers(300, 900),
    term=st.integers(40, 66),
    elapsed=st.integers(0, 39),
    every=st.sampled_from([1, 2, 3, 4, 6, 12]),
    paying=st.sampled_from([12, 30, 999]),
    deferment=st.sampled_from([24, 27]),
)
def test_premium_reserve_and_best_estimate_equal_sums_over_the_months(
    kind, entry_age, term, elapsed, every, paying, deferment
):
    deferment *= kind == "deferred_annuity"
    policy = Policy(kind, entry_age, term, every, min(paying, deferment or term), deferment)
    portfolio = monthly(
        kind,
        basis(lapse=LAPSE, expense_inflation=INFLATION),
        COSTS | {"technical_rate": TECHNICAL, "surrender_penalty": PENALTY},
        age=(entry_age + elapsed) / 12,
        elapsed=elapsed / 12,
        years=(term - elapsed) / 12,
        sum_assured=1000,
        premium=np.nan,
        frequency=12 // every,
        paying_term=paying / 12,
        deferment=deferment / 12,
    )
    gross, net = policy.premiums()
    assert portfolio.product.premiums(portfolio.points, portfolio.basis).gross == pytest.approx(gross, rel=1e-9)
    assert portfolio.opening_assets == pytest.approx(policy.reserve(elapsed, net), abs=1e-7)
    assert best_estimate(portfolio, MARKET_RATE) == pytest.approx(policy.best_estimate(elapsed), abs=1e-7)


@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
def test_an_annuity_at_a_constant_force_is_a_geometric_series(frequency):
    portfolio = monthly("annuity", basis(0.05, lapse=0.2), years=20, sum_assured=1200, frequency=frequency)
    ratio = (0.95 / 1.03) ** (1 / frequency)
    expected = 1200 / frequency * ratio * (1 - ratio ** (20 * frequency)) / (1 - ratio)
    assert best_estimate(portfolio, 0.03) == pytest.approx(expected, rel=1e-12)


def test_unit_linked_instalments_grow_from_their_own_dates():
    terms = {"management_fee": 0.01, "premium_loading": 0.04, "guaranteed_rate": 0.05}
    policy = {"elapsed": 14 / 12, "years": 22 / 12, "fund": 500, "premium": 400, "frequency": 4, "paying_term": 2}
    portfolio = monthly("unit_linked", terms=terms, **policy)
    paid_in = np.array([1, 4, 7])
    for rate, credited in ((0.02, 1.05 * 0.99), (0.08, 1.08 * 0.99)):
        maturity = 500 * credited ** (22 / 12) + 96 * (credited ** ((22 - paid_in) / 12)).sum()
        expected = maturity / (1 + rate) ** (22 / 12) - 100 * ((1 + rate) ** (-paid_in / 12)).sum()
        assert best_estimate(portfolio, rate) == pytest.approx(expected, rel=1e-12)


def test_the_bonus_comes_at_each_anniversary_from_the_twelve_months_before_it():
    terms = {"participation_rate": 0.8, "last_fund_return": 0.04, "smoothing_years": 2}
    portfolio = monthly("participating", terms=terms, elapsed=7 / 12, years=29 / 12, sum_assured=100)
    growth = np.random.default_rng(3).lognormal(0.004, 0.01, (29, 1))
    values = portfolio.policy_values(replace(certain(portfolio, 0), growth=growth))
    credited = 0.04
    assured = np.full(29, 100.0)
    for month, earned in (
        (4, 1.04 ** (7 / 12) * growth[:5].prod()),
        (16, growth[5:17].prod()),
        (28, growth[17:].prod()),
    ):
        credited = (credited + earned - 1) / 2
        assured[month:] *= 1 + 0.8 * credited
    assert values.closing.ravel() == pytest.approx(assured, rel=1e-12)
    assert values.survival[-1] == pytest.approx(assured[-1])


def survivors(portfolio, months, **shocks):
    return portfolio.policy_values(certain(portfolio, 0.03), Experience(**shocks)).lives[months].item()


@pytest.mark.parametrize(
    ("q", "lapse", "shocks", "expected"),
    [
        (0.1, 0.2, {}, (0.9 * 0.8) ** 2),
        (0.1, 0.0, {"mortality": 1.15}, 0.885**2),
        (0.3, 0.0, {"mortality": 0.8}, 0.76**2),
        (0.0, 0.1, {"first_year_lapse": 1.5}, 0.85 * 0.9),
        (0.0, 0.1, {"later_lapse": 0.5}, 0.9 * 0.95),
        (0.0, 0.1, {"first_year_lapse": 0.0, "later_lapse": 0.0}, 1.0),
        (0.0, 0.0, {"first_year_deaths": 0.0015}, 0.9985),
        (0.0, 0.1, {"mass_lapse": 0.4, "mass_lapse_year": 1}, 0.6 * 0.81),
    ],
)
def test_a_shock_multiplies_the_yearly_rate(q, lapse, shocks, expected):
    """Multiplying the monthly rate would miss the change by several percent."""
    portfolio = monthly("term", basis(q, lapse), years=3, sum_assured=1)
    calm = ((1 - q) * (1 - lapse)) ** 2
    assert survivors(portfolio, 24, **shocks) - calm == pytest.approx(expected - calm, rel=0.01, abs=1e-12)


@pytest.mark.parametrize(
    ("driver", "multiplier"),
    [({"driver": "moneyness", "sensitivity": 2}, 1.5), ({"driver": "rate_gap", "sensitivity": 30}, 1.9)],
)
def test_dynamic_lapses_multiply_the_yearly_rate(driver, multiplier):
    terms = {"dynamic_lapse": driver}
    portfolio = monthly("unit_linked", basis(0.0, 0.06), terms, years=2, fund=125, guarantee=100)
    still = replace(certain(portfolio, 0.03), growth=np.ones((24, 1)))
    assert 1 - portfolio.policy_values(still).lives[12].item() == pytest.approx(0.06 * multiplier, rel=3e-3)


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_select_and_generational_rates_reach_the_projection(steps_per_year):
    """Born in 1975 and 1977, and both insured for one year of three select ones."""
    rates = np.random.default_rng(4).uniform(0.01, 0.1, (2, 4, 4, OLDEST_AGE + 1))
    on = replace(basis(), mortality=Mortality(rates, 1974), valuation_year=2025.5, steps_per_year=steps_per_year)
    for age, sex, generation in ((50, 0, 1), (48, 1, 3)):
        book = points(age=age, sex=sex, elapsed=1, years=5, sum_assured=1)
        alive = np.cumprod([1 - rates[sex, generation, min(1 + t, 3), age + t] for t in range(5)])
        annuity = Portfolio("p", PRODUCTS["annuity"](), book, on)
        assert best_estimate(annuity, 0.03) == pytest.approx(alive @ 1.03 ** -np.arange(1, 6))
        assert annuity.opening_assets == pytest.approx(alive.sum())
        term = Portfolio("p", PRODUCTS["term"](), replace(book, premium=np.full(1, np.nan)), on)
        from_issue = np.append(1, np.append(1, alive) * (1 - rates[sex, generation, 0, age - 1]))
        premium = (1 - from_issue[-1]) / from_issue[:-1].sum()
        assert term.product.premiums(term.points, on).gross == pytest.approx(premium)
