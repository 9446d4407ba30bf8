"""The tutorial's insurer at two quarter-ends, in files as an Italian company's systems might write them."""

import numpy as np
import pandas as pd

from scrflow.market.extrapolation import Quotes

DATES = pd.Timestamp("2025-09-30"), pd.Timestamp("2025-12-31")
# From the first quarter to the second, swap rates rise by this many percent.
_RISE = 0.25
_STAYING = 0.985
# What the shareholders were paid in the quarter, over the reserves.
_PROFIT = 0.0024
_FIXED_POLICIES = 36
_LINKED_POLICIES = 24
_NEW_POLICIES = 2
_SPREADS = {"government_bond": (0.004, "sovereign_spread"), "corporate_bond": (0.008, "spread")}
# Of each portfolio's kinds: their share, and how many holdings make it up.
_MIX = {
    "GS": {"government_bond": (0.65, 10), "corporate_bond": (0.27, 10), "equity_type1": (0.05, 4), "cash": (0.03, 1)},
    "UL": {"government_bond": (0.45, 4), "equity_type1": (0.52, 6), "cash": (0.03, 1)},
    "Libero": {"government_bond": (0.6, 3), "corporate_bond": (0.3, 4), "cash": (0.1, 1)},
}
_RATINGS = {"government_bond": "BBB", "corporate_bond": "A", "equity_type1": "", "cash": "A"}


def _policies(random: np.random.Generator) -> pd.DataFrame:
    size = _FIXED_POLICIES + _LINKED_POLICIES
    is_linked = np.arange(size) >= _FIXED_POLICIES
    term = random.choice([10, 15], size)
    days = (365 * random.uniform(0.1, term - 0.6)).round()
    # The first few are sold in the second quarter.
    days[:_NEW_POLICIES] = -45
    issue = DATES[0] - pd.to_timedelta(days, "D")
    amount = (40_000 * random.lognormal(0, 0.4, size)).round(-2)
    columns = {
        "Polizza": [f"P{number:03d}" for number in range(1, size + 1)],
        "Tariffa": np.where(is_linked, "UL1", "GS1"),
        "Sesso": random.choice(["M", "F"], size),
        "Nascita": issue - pd.to_timedelta(random.integers(35 * 365, 60 * 365, size), "D"),
        "Decorrenza": issue,
        "Scadenza": [day + pd.DateOffset(years=int(years)) for day, years in zip(issue, term, strict=True)],
        "Teste": random.integers(60, 140, size).astype(float),
        "Capitale": amount * ~is_linked,
        "Controvalore": amount * is_linked,
        "Garanzia": 0.8 * amount * is_linked,
    }
    return pd.DataFrame(columns)


def _holdings(random: np.random.Generator) -> pd.DataFrame:
    """``share`` is of the portfolio."""
    rows = []
    for portfolio, mix in _MIX.items():
        for kind, (share, count) in mix.items():
            for number in range(1, count + 1):
                issuer = {"government_bond": "Home state", "cash": "Bank"}.get(kind, f"{portfolio} company {number}")
                days = round(365 * random.uniform(1.5, 11)) if kind in _SPREADS else None
                coupon = round(random.uniform(2.0, 3.6), 2) if kind in _SPREADS else np.nan
                maturity = DATES[0] + pd.Timedelta(days=days) if days else pd.NaT
                rows.append((portfolio, kind, issuer, _RATINGS[kind], coupon, maturity, share / count))
    return pd.DataFrame(rows, columns=["portfolio", "kind", "issuer", "rating", "coupon", "maturity_date", "share"])


def _prices(holdings: pd.DataFrame, date: pd.Timestamp, swaps: pd.DataFrame, market: pd.DataFrame) -> np.ndarray:
    """Of a nominal of 1, or of what was worth 1 at the first date. ``market`` is by date."""
    curve = Quotes(swaps["maturity"].to_numpy(float), swaps["rate"].to_numpy() / 100, "swap").bootstrap()
    prices = []
    for kind, coupon, maturity in zip(holdings["kind"], holdings["coupon"], holdings["maturity_date"], strict=True):
        if kind not in _SPREADS:
            prices.append(market["equity"][date] / market["equity"][DATES[0]] if kind != "cash" else 1.0)
            continue
        opening, series = _SPREADS[kind]
        spread = opening + (market[series][date] - market[series][DATES[0]]) / 100
        times = np.arange((maturity - date).days / 365.25, 0, -1.0)
        worth = curve.discount(times) * np.exp(-spread * times)
        prices.append(worth[0] + coupon / 100 * worth.sum())
    return np.array(prices)


def _reserves(policies: pd.DataFrame, date: pd.Timestamp) -> dict[str, float]:
    """Those of the endowments are close to the sum assured, discounted at the technical rate."""
    years = (policies["Scadenza"] - date).dt.days / 365.25
    fixed = policies["Teste"] @ (policies["Capitale"] * 1.005**-years)
    return {"GS": float(fixed), "UL": float(policies["Teste"] @ policies["Controvalore"])}


def _asset_list(holdings: pd.DataFrame, prices: np.ndarray, reserves: dict[str, float]) -> pd.DataFrame:
    """Each fund's cash makes its assets equal its reserves: GS at book value, and UL at market value."""
    value = holdings["units"] * prices
    book = holdings["units"].where(holdings["portfolio"] == "GS")
    for portfolio, amounts in (("GS", book), ("UL", value)):
        own = holdings["portfolio"] == portfolio
        gap = (reserves[portfolio] - amounts[own].sum()) * (own & (holdings["kind"] == "cash"))
        value = value + gap
        book = book + gap
    columns = {
        "nominal": holdings["units"].where(holdings["coupon"].notna()),
        "book_value": book,
        "value": value,
    }
    table = holdings.drop(columns=["share", "units"]).assign(
        **{k: x.round().astype("Int64") for k, x in columns.items()}
    )
    return table.rename(columns={"coupon": "coupon (%)"})


def quarter_files(random: np.random.Generator, swaps: pd.DataFrame, history: pd.DataFrame) -> dict[str, str]:
    """The text of each file, by name. ``swaps`` are the second quarter's."""
    history = history[["date", "equity", "spread", "sovereign_spread"]]
    market = history.set_index(pd.to_datetime(history["date"]))
    quotes = [swaps.assign(rate=(swaps["rate"] - _RISE).round(3)), swaps]
    policies = _policies(random)
    holdings = _holdings(random)
    prices = [_prices(holdings, date, each, market) for date, each in zip(DATES, quotes, strict=True)]

    first = policies[_NEW_POLICIES:]
    sizes = _reserves(first, DATES[0])
    sizes["Libero"] = 0.08 * sum(sizes.values())
    holdings["units"] = (holdings["share"] * holdings["portfolio"].map(sizes)).round(-3)
    is_linked = holdings["portfolio"] == "UL"
    before, after = ((holdings["units"] * each)[is_linked].sum() for each in prices)
    second = policies.assign(
        Teste=(policies["Teste"] * _STAYING).round(), Controvalore=(policies["Controvalore"] * after / before).round(2)
    )

    files = {"market_history.csv": history.to_csv(index=False, lineterminator="\n")}
    is_own_cash = (holdings["portfolio"] == "Libero") & (holdings["kind"] == "cash")
    prices[1] = prices[1] + is_own_cash * _PROFIT * (sizes["GS"] + sizes["UL"]) / holdings["units"]
    for date, book, rates, price in zip(DATES, (first, second), quotes, prices, strict=True):
        italian = book.astype({"Teste": int}).to_csv(
            None, sep=";", decimal=",", float_format="%.2f", date_format="%d/%m/%Y", index=False, lineterminator="\n"
        )
        assets = _asset_list(holdings, price, _reserves(book, date))
        files[f"polizze_{date:%Y%m%d}.csv"] = italian
        files[f"assets_{date:%Y%m%d}.csv"] = assets.to_csv(index=False, lineterminator="\n")
        files[f"swaps_{date:%Y%m%d}.csv"] = rates.rename(columns={"rate": "rate (%)"}).to_csv(
            index=False, lineterminator="\n"
        )
    return files
