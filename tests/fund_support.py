"""Funds for the tests and the benchmark."""

import numpy as np

from scrflow.funds.fund import Accounting, Fund
from scrflow.funds.holdings import Holdings
from scrflow.funds.rules import Management
from scrflow.market.streams import Pairs, Stream
from scrflow.products.participating import ParticipatingEndowment
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import model_curve
from support import basis, points

_ROW = {"kind": "government_bond", "issuer": "x", "currency": "EUR", "step": 3, "value": np.nan, "duration": np.nan}
_ROW |= {"maturity": np.nan, "coupon": np.nan, "nominal": np.nan, "book_value": np.nan, "floating": False}


def holdings(*rows):
    kinds = {"kind": object, "issuer": object, "currency": object, "step": np.int64, "floating": bool}
    return Holdings(**{k: np.array([row.get(k, _ROW[k]) for row in rows], kinds.get(k, float)) for k in _ROW})


def bond(market, nominal, coupon, maturity, spread=0.0, **more):
    """Priced on the market's curve, and by default booked at par."""
    times = maturity - np.arange(np.ceil(maturity))
    value = nominal * ((coupon + (times == maturity)) * market.discount(times) * np.exp(-spread * times)).sum()
    return {"nominal": nominal, "coupon": coupon, "maturity": maturity, "value": value, "book_value": nominal} | more


def fund_of(market, rows, accounting="book", **settings):
    terms = {name: settings.pop(name) for name in list(settings) if name in Accounting.model_fields}
    books = Accounting(accounting=accounting, **terms)
    return Fund("f", holdings(*rows), model_curve(market), "EUR", books, Management(**settings))


def paid_up(sum_assured, years, lapse=0.0, steps_per_year=1, **terms):
    """Endowments with no deaths and no technical interest, whose reserve is their sum assured."""
    product = ParticipatingEndowment(**{"participation_rate": 0.8, "backed_by": "f"} | terms)
    policies = points(sum_assured=sum_assured, years=years, elapsed=5)
    return Portfolio("p", product, policies, basis(0.0, lapse, steps_per_year=steps_per_year))


def paths_of(market, years, pairs=1, steps_per_year=1):
    return market.opening_paths(Pairs.first(Stream(1, "funds"), pairs), years, steps_per_year)


def random_holdings(market, random, total, bonds=12):
    """Every kind, with gains and losses, worth ``total``."""
    rows = []
    for _ in range(bonds):
        credit = {"kind": "corporate_bond", "step": random.integers(-1, 5)} if random.random() < 0.5 else {}
        floating = random.random() < 0.15
        coupon = random.choice([0, random.uniform(0, 0.06)])
        row = bond(market, 1.0, coupon, random.uniform(0.1, 20), random.uniform(-0.002, 0.02), **credit)
        row |= {"floating": True, "coupon": 0.005, "value": random.uniform(0.97, 1.01)} if floating else {}
        rows.append(row | {"book_value": row["value"] * random.uniform(0.9, 1.2)})
    for kind in ("equity_type1", "property", "cash"):
        value = bonds * random.choice([0, random.uniform(0, 0.15)])
        rows.append({"kind": kind, "value": value, "book_value": value * random.uniform(0.7, 1.2)})
    scale = total / sum(row["value"] for row in rows)
    return [
        row
        | {name: row[name] * scale for name in ("value", "nominal", "book_value") if name in row}
        | {"currency": random.choice(["EUR", "USD"], p=[0.8, 0.2])}
        for row in rows
    ]
