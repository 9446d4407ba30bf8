"""A world whose SCR is known, and histories drawn from it. Its monthly moves are Student's, as no fitted shape is."""

import numpy as np

from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.moves import Moves, changes, returns
from scrflow.capital.history.parameter_error import parameter_error
from scrflow.capital.history.trials import Trials
from scrflow.market.streams import Stream

CORRELATION = np.array([[1, 0.3, -0.6], [0.3, 1, -0.2], [-0.6, -0.2, 1]])
SD = np.array([0.18, 0.008, 0.006])
PREMIUM = 0.04
LAPSE_SD = 0.2
FREEDOM = 6


def loss(shocks):
    equity, rate, spread, lapse = shocks.T
    return -100 * equity - 1500 * rate + 8000 * rate**2 + 1200 * spread + 30 * lapse


def monthly_moves(random, count):
    """Of equity's log, a rate and a spread."""
    normal = random.standard_normal((count, 3)) @ np.linalg.cholesky(CORRELATION).T
    return normal * np.sqrt((FREEDOM - 2) / random.chisquare(FREEDOM, (count, 1)) / 12) * SD + [PREMIUM / 12, 0, 0]


def true_scr(years=2_000_000):
    random = np.random.default_rng(0)
    equity, rate, spread = sum(monthly_moves(random, years) for _ in range(12)).T
    shocks = np.column_stack([np.expm1(equity), rate, spread, np.expm1(random.normal(0, LAPSE_SD, years))])
    return np.quantile(loss(shocks), 0.995)


def estimation(seed, years=25):
    random = np.random.default_rng([1, seed])
    months = 12 * 2000 - 1 + np.arange(12 * years + 1)
    equity, rate, spread = monthly_moves(random, len(months)).cumsum(axis=0).T
    histories = (
        FactorHistory("equity", "equity", returns(months, np.exp(equity)), "log", keeps_mean=True),
        FactorHistory("rate", "rate", changes(months, rate)),
        FactorHistory("spread", "spread", changes(months, spread)),
        FactorHistory("lapse", "lapse", Moves(months[12::12], np.expm1(random.normal(0, LAPSE_SD, years))), "log"),
    )
    return Estimation(tuple(Risk(each.name, Distribution(distribution="history")) for each in histories), histories)


def estimated_scr(seed, resamples=200):
    found = estimation(seed)
    trials = Trials(found.world, loss, 0.995, Stream(seed))
    return parameter_error(found, trials, trials.scr, resamples, Stream(seed, "blocks"), threads=1).together
