"""Simulated books of single policies with real dates, in the sample case's mix of products."""

import numpy as np
import pandas as pd

from support import plain_case, scale_holdings

DATE = np.datetime64("2025-12-31")
_MIX = {"unit_linked": 0.4, "endowment": 0.32, "term": 0.2, "annuity": 0.08}


def _years_from(dates, years):
    months = dates.astype("datetime64[M]")
    return (months + (12 * years).astype("timedelta64[M]")) + np.minimum(dates - months, np.timedelta64(27, "D"))


def dated_policies(size, seed=1):
    random = np.random.default_rng(seed)
    product = random.choice(list(_MIX), size, p=list(_MIX.values()))
    linked, endowment, protection, annuity = (product == name for name in _MIX)
    term = np.where(linked, random.choice([10, 15, 20, 25], size), random.choice([10, 15, 20], size))
    elapsed = random.uniform(0.01, term - 0.02)
    entry_age = np.where(annuity, random.uniform(60, 70, size), random.uniform(28, 55, size))
    issue = DATE - (365.25 * elapsed).astype("timedelta64[D]")
    issue = _years_from(issue, np.zeros(size, int))
    amount, other = random.lognormal(0, 0.7, (2, size))
    premium = (2000 * other).round()
    paid_in = 25_000 * amount + premium * elapsed
    sum_assured = (amount * np.select([endowment, protection], [50_000, 150_000], 6000)).round()
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "product": product,
            "channel": random.choice(["agent", "bank", "broker"], size),
            "sex": random.choice(["M", "F"], size),
            "birth_date": issue - (365.25 * entry_age).astype("timedelta64[D]"),
            "issue_date": issue,
            "maturity_date": np.where(annuity, np.datetime64("NaT"), _years_from(issue, term)),
            "frequency": random.choice([1, 4, 12], size),
            "fund": np.where(linked, (paid_in * random.lognormal(0.025 * elapsed, 0.12)).round(), np.nan),
            "guarantee": np.where(linked, (0.9 * paid_in).round(), np.nan),
            "premium": np.select([linked, endowment], [premium, (0.98 * sum_assured / term).round()], np.nan),
            "sum_assured": np.where(linked, np.nan, sum_assured),
        }
    )


def dated_case(folder, size, seed=1):
    """The sample case without its funds, and with this many policies. Its holdings are scaled with the book."""
    case = plain_case(folder).parent
    dated_policies(size, seed).to_csv(case / "model_points.csv", index=False)
    scale_holdings(case / "holdings.csv", size / 80_000)
    return case
