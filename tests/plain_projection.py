"""The book of projection/three_products, projected from the textbook formulas with none of scrflow's code."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

YEARS = 6
PRICING_Q = 0.02
EXPECTED_Q = 0.018
LAPSE = 0.05
PAID_AWAY = 1 - 0.8 * 0.75
EVERYTHING = ("market", "mortality", "level", "lapse", "inflation")


@dataclass(frozen=True)
class Policies:
    kind: str
    count: int
    term: int
    amount: float
    elapsed: int = 0
    premium: float | None = None
    sold_in: int | None = None


IN_FORCE = (
    Policies("endowment", 400, 5, 10_000),
    Policies("endowment", 200, 5, 10_000, elapsed=2),
    Policies("term", 1000, 4, 20_000),
    Policies("annuity", 300, 6, 1000),
    Policies("annuity", 100, 6, 3000),
)
NEW = (
    Policies("endowment", 40, 4, 10_000, premium=2500, sold_in=0),
    Policies("endowment", 60, 4, 10_000, premium=2500, sold_in=1),
)
EXPENSE = {"endowment": 20, "term": 10, "annuity": 15}


def annuity_due(years, rate):
    return sum(((1 - PRICING_Q) / (1 + rate)) ** t for t in range(years))


def benefits(kind, years, rate):
    """The value of a unit of cover with so many years to run."""
    if kind == "annuity":
        return annuity_due(years + 1, rate) - 1
    on_death = PRICING_Q / (1 + rate) * annuity_due(years, rate)
    return on_death + (kind == "endowment") * ((1 - PRICING_Q) / (1 + rate)) ** years


def premiums(policies, rate):
    """Gross and net."""
    if policies.kind == "annuity":
        return 0, 0
    due = annuity_due(policies.term, rate)
    fair = policies.amount * benefits(policies.kind, policies.term, rate) / due
    kept = 1 - 0.25 / due - 0.02 if policies.kind == "endowment" else 1 - 0.05
    gross = policies.premium or (fair + EXPENSE[policies.kind]) / kept
    return gross, min(gross * kept - EXPENSE[policies.kind], fair)


def reserve(policies, years, rate, amount=None, valued_at=None):
    amount = policies.amount if amount is None else amount
    net = premiums(policies, rate)[1]
    rate = valued_at or rate
    return amount * benefits(policies.kind, years, rate) - net * annuity_due(years, rate)


@cache
def _binomial_table(most, p):
    return stats.binom.cdf(np.arange(stats.binom.isf(1e-9, most, p)), np.arange(most + 1)[:, None], p)


def leavers(lives, most, p, uniform):
    """Binomial by inversion, so that two cases meet the same luck."""
    whole = np.maximum(np.rint(lives), 1).astype(int)
    drawn = np.empty(len(lives))
    for chance in np.unique(p):
        rows = p == chance
        table = _binomial_table(most, chance)
        # Each row is shifted by its number, so that one search serves them all.
        shifted = (table + 2 * np.arange(most + 1)[:, None]).ravel()
        drawn[rows] = np.searchsorted(shifted, uniform[rows] + 2 * whole[rows]) - whole[rows] * table.shape[1]
    return lives * drawn / whole


@dataclass
class Projected:
    """Each array is (YEARS, paths). ``annuitants`` are those alive at each year's end, by their payment."""

    profit: np.ndarray
    growth: np.ndarray
    sources: dict
    annuitants: dict


def project(paths, random=EVERYTHING, rate=0.02, quota_share=None):
    draw = np.random.default_rng(11)
    first, second, third = draw.standard_normal((3, YEARS, paths))
    market = "market" in random
    bonds = np.exp(0.03 + market * (0.02 * first - 0.02**2 / 2))
    equity = np.exp(0.06 + market * (0.15 * (0.3 * first + np.sqrt(0.91) * second) - 0.15**2 / 2))
    prices = np.ones((YEARS, paths))
    inflation = 0.03
    for t in range(1, YEARS):
        inflation = 0.03 + 0.5 * (inflation - 0.03) + 0.04 * third[t] * ("inflation" in random)
        prices[t] = prices[t - 1] * (1 + inflation)
    level = draw.choice([0.7, 1.5], paths)
    q = EXPECTED_Q * (level if "level" in random else np.full(paths, 1.1))

    names = ("mortality", "surrender", "expense", "interest", "residual", "strain")
    result = Projected(np.zeros((YEARS, paths)), bonds, {name: np.zeros((YEARS, paths)) for name in names}, {})
    for policies in IN_FORCE + NEW:
        endowment, term, annuity = (policies.kind == kind for kind in EXPENSE)
        start = policies.sold_in or 0
        to_run = policies.term - policies.elapsed
        gross, net = premiums(policies, rate)
        ceded_share = 0.4 * term if quota_share is None else quota_share
        lives = np.full(paths, float(policies.count))
        amount = policies.amount
        opening = reserve(policies, to_run, rate)

        assets = reserve(policies, to_run, 0.02) if policies.sold_in is None else 0
        strain = policies.count * (opening - assets) * bonds[start]
        result.profit[start] -= strain
        result.sources["strain"][start] -= strain

        for t in range(start, start + to_run):
            left = start + to_run - t - 1
            growth = 0.8 * bonds[t] + 0.2 * equity[t] if endowment else bonds[t]
            luck = draw.random((2, paths))
            deaths = leavers(lives, policies.count, q, luck[0]) if "mortality" in random else lives * q
            alive = lives - deaths
            surrenders = alive * LAPSE * (left > 0 and not annuity)
            if "lapse" in random and surrenders.any():
                surrenders = leavers(alive, policies.count, np.full(paths, LAPSE), luck[1])

            commission = (0.02 + 0.25 * (t == start and policies.elapsed == 0)) * gross * endowment
            costs = EXPENSE[policies.kind] * prices[t] + commission
            on_death = 0 if annuity else amount
            on_survival = reserve(policies, left, rate, amount) + annuity * amount
            bonus = endowment * on_survival * np.maximum((0.8 * (growth - 1) - rate) / (1 + rate), 0)
            closing = on_survival + bonus
            ceded = ceded_share * np.maximum(on_death - closing, 0)
            reinsurance = ceded * (deaths - (1.25 if term else 1) * EXPECTED_Q * lives)

            grown = lives * (opening + gross - costs) * growth
            paid = deaths * on_death + surrenders * 0.9 * closing
            result.profit[t] += grown - paid + reinsurance - (alive - surrenders) * closing

            loading = lives * (gross - net - costs)
            excess = growth - 1 - rate
            result.sources["mortality"][t] += (PRICING_Q * lives - deaths) * (on_death - on_survival) + reinsurance
            result.sources["surrender"][t] += surrenders * 0.1 * closing
            result.sources["expense"][t] += loading * (1 + rate)
            result.sources["interest"][t] += lives * (opening + net) * excess - alive * bonus
            result.sources["residual"][t] += loading * excess

            lives = alive - surrenders
            opening = closing - annuity * amount
            if endowment:
                amount = amount + bonus / benefits("endowment", left, rate)
            if annuity:
                result.annuitants.setdefault(amount, np.zeros((YEARS, paths)))[t] = alive
    return result


def net_asset_value(projected, capital):
    """(YEARS, paths)"""
    values = []
    for profit, growth in zip(projected.profit, projected.growth, strict=True):
        gain = capital * (growth - 1) + profit
        capital = capital + np.where(gain > 0, (1 - PAID_AWAY) * gain, gain)
        values.append(capital)
    return np.array(values)


def capital_needed(projected, every_year):
    """Backwards from the horizon: each year must reach the next one's need, after a loss or after a taxed gain."""
    need = 0
    kept = 1 - PAID_AWAY
    for profit, growth in zip(projected.profit[::-1], projected.growth[::-1], strict=True):
        need = np.maximum((need - profit) / growth, (need - kept * profit) / (1 + kept * (growth - 1)))
        need = np.maximum(need, 0) if every_year else need
    return np.maximum(need, 0)
