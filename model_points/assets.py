"""The sample insurer's assets, simulated in the proportions of an Italian life company."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scrflow.market.curve import Curve

DATE = pd.Timestamp("2025-12-31")
# Over the risk-free curve: at issue, and for each further year to maturity.
_SPREADS = {"Home state": (0.002, 0.0005), "Core state": (0.0, 0.0001), "AA": (0.003, 0.0002)}
_SPREADS |= {"A": (0.005, 0.0003), "BBB": (0.007, 0.0005), "BB": (0.018, 0.0008)}
_RATINGS = {"Home state": "BBB", "Core state": "AAA"}
_CORPORATE = {"AA": 0.12, "A": 0.38, "BBB": 0.45, "BB": 0.05}
_COLUMNS = ["kind", "issuer", "rating", "currency", "nominal", "coupon", "floating", "maturity_date", "book_value"]


def _bonds(
    random: np.random.Generator, curve: Curve, classes: Sequence[str], years: np.ndarray, coupon: float
) -> pd.DataFrame:
    """Bought near par over the past ten years, so that their coupons lie around ``coupon``."""
    rows = []
    for name, term in zip(classes, years, strict=True):
        maturity = DATE + pd.Timedelta(days=round(365.25 * term))
        is_floating = name == "Home state" and term < 7 and random.random() < 0.15
        base, slope = _SPREADS[name]
        spread = base + slope * min(term, 15)
        rate = round(spread if is_floating else max(random.normal(coupon + spread - 0.007, 0.007), 0.0025), 4)
        dates = np.arange(term, 0, -1.0)
        worth = curve.discount(dates) * np.exp(-spread * dates)
        price = 1 + (-term % 1) * (rate + float(curve.spot(1.0))) if is_floating else worth[0] + rate * worth.sum()
        nominal = random.lognormal(0, 0.3)
        rows.append(
            {
                "kind": "government_bond" if name in _RATINGS else "corporate_bond",
                "issuer": name if name in _RATINGS else f"{name} issuer {random.integers(1, 40)}",
                "rating": _RATINGS.get(name, name),
                "nominal": nominal,
                "coupon": rate,
                "floating": is_floating,
                "maturity_date": maturity.date(),
                "book_value": nominal * random.uniform(0.985, 1.015),
                "value": nominal * price,
            }
        )
    return pd.DataFrame(rows)


def _corporates(random: np.random.Generator, count: int) -> list[str]:
    return list(random.choice(list(_CORPORATE), count, p=list(_CORPORATE.values())))


def _others(kind: str, names: Sequence[str], gain: float = 0.0, **columns: str) -> pd.DataFrame:
    return pd.DataFrame({"kind": kind, "issuer": names, "book_value": 1.0, "value": 1 + gain, **columns})


def _companies(count: int, prefix: str = "Company") -> list[str]:
    return [f"{prefix} {number}" for number in range(1, count + 1)]


def _mixed(parts: Sequence[tuple[float, pd.DataFrame]], total: float, basis: str, prefix: str) -> pd.DataFrame:
    """Each part has its share of the ``total``, in the column ``basis``."""
    scaled = []
    for share, part in parts:
        amounts = part.columns.intersection(["nominal", "book_value", "value"])
        scaled.append(part.assign(**(part[amounts] * (share * total / part[basis].sum())).round().to_dict("series")))
    table = pd.concat(scaled, ignore_index=True).reindex(columns=[*_COLUMNS, "value"])
    table = table.astype({"nominal": "Int64", "book_value": "Int64", "value": "Int64"})
    table["floating"] = table["floating"].map({True: "true"})
    table.insert(0, "id", [f"{prefix}{number:03d}" for number in range(1, len(table) + 1)])
    return table.drop(columns=[] if basis == "book_value" else "book_value").dropna(axis=1, how="all")


def asset_tables(random: np.random.Generator, curve: Curve, reserves: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    """By file name. ``reserves`` are by product, and each fund's assets equal those that it backs."""

    def bonds(classes: Sequence[str], mean_term: float, coupon: float = 0.033, longest: float = 30) -> pd.DataFrame:
        years = np.clip(random.gamma(2.5, mean_term / 2.5, len(classes)), 0.5, longest).round(2)
        return _bonds(random, curve, classes, years, coupon)

    bank = _others("cash", ["Bank"], rating="A")
    segregated = [
        (0.50, bonds(["Home state"] * 45, 9, 0.028)),
        (0.12, bonds(["Core state"] * 12, 9, 0.026)),
        (0.28, bonds(_corporates(random, 70), 6, 0.028, 15)),
        (0.04, _others("equity_type1", _companies(12), 0.15)),
        (0.04, _others("property", ["Offices", "Warehouses", "Shops"], 0.08)),
        (0.02, bank),
    ]
    annuity = [
        (0.45, bonds(["Home state"] * 24, 12)),
        (0.30, bonds(["Core state"] * 16, 12)),
        (0.24, bonds(_corporates(random, 24), 7, longest=15)),
        (0.01, bank),
    ]
    linked = [
        (0.25, _others("equity_type1", _companies(25))),
        (0.20, _others("equity_type1", _companies(20, "American company"), currency="USD")),
        (0.25, bonds(["Home state", "Core state"] * 6, 6)),
        (0.27, bonds(_corporates(random, 30), 5, longest=15)),
        (0.03, bank),
    ]
    own = [
        (0.35, bonds(["Home state", "Core state"] * 3, 5)),
        (0.35, bonds(_corporates(random, 20), 5, longest=12)),
        (0.10, _others("equity_type1", _companies(8), rating="A")),
        (0.10, _others("property", ["Head office"])),
        (0.10, bank),
    ]
    return {
        "segregated_fund.csv": _mixed(segregated, reserves["endowment"], "book_value", "S"),
        "annuity_fund.csv": _mixed(annuity, reserves["annuity"] + reserves["term"], "value", "A"),
        "linked_fund.csv": _mixed(linked, reserves["unit_linked"], "value", "U"),
        "holdings.csv": _mixed(own, 0.075 * sum(reserves.values()), "value", "H"),
    }
