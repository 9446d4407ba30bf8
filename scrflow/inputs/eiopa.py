"""EIOPA's workbook of term structures, and its names for the currencies."""

import datetime as dt
import re
from contextlib import suppress

import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.source import Findings
from scrflow.inputs.table import label_of, plain
from scrflow.inputs.units import CURRENCIES, currencies_in
from scrflow.inputs.workbook import Workbook

BASIC = "RFR_spot_no_VA"
ADJUSTED = "RFR_spot_with_VA"
EURO = "Euro"
# The first of each is the one that a run in that currency takes.
_COUNTRIES = {
    "EUR": "Euro, Austria, Belgium, Bulgaria, Croatia, Cyprus, Estonia, Finland, France, Germany, Greece, Ireland, "
    "Italy, Latvia, Lithuania, Luxembourg, Malta, Netherlands, Portugal, Slovakia, Slovenia, Spain",
    "AUD": "Australia",
    "BGN": "Bulgaria",
    "BRL": "Brazil",
    "CAD": "Canada",
    "CHF": "Switzerland, Liechtenstein",
    "CLP": "Chile",
    "CNY": "China",
    "COP": "Colombia",
    "CZK": "Czech Republic, Czechia",
    "DKK": "Denmark",
    "GBP": "United Kingdom",
    "HKD": "Hong Kong",
    "HRK": "Croatia",
    "HUF": "Hungary",
    "INR": "India",
    "ISK": "Iceland",
    "JPY": "Japan",
    "KRW": "South Korea",
    "MXN": "Mexico",
    "MYR": "Malaysia",
    "NOK": "Norway",
    "NZD": "New Zealand",
    "PLN": "Poland",
    "RON": "Romania",
    "RUB": "Russia",
    "SEK": "Sweden",
    "SGD": "Singapore",
    "THB": "Thailand",
    "TRY": "Turkey",
    "TWD": "Taiwan",
    "USD": "United States",
    "ZAR": "South Africa",
}


def countries_of(currency: str) -> list[str]:
    """Those of the euro, for a currency that EIOPA does not publish."""
    return _COUNTRIES.get(currency, _COUNTRIES["EUR"]).split(", ")


def warn_of_the_currency(findings: Findings, name: str, currency: str) -> None:
    """``name`` is the curve's country or header."""
    codes = {code for code in _COUNTRIES if plain(name) in map(plain, countries_of(code))}
    codes = codes or {code for sign in currencies_in(name) for code in CURRENCIES[sign]}
    if codes and currency not in codes and re.fullmatch("[A-Z]{3}", currency):
        findings.warn(
            f"the curve '{name}' is of another currency, but discounts the run's {currency}; "
            "set country, column or currency"
        )


def reference_date(code: str) -> pd.Timestamp | None:
    """From a code such as EUR_31_12_2025_SWP_LLP_20."""
    if day := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", code):
        with suppress(ValueError):
            return pd.Timestamp(dt.date(int(day[3]), int(day[2]), int(day[1])))
    return None


def read_eiopa(book: Workbook, countries: list[str], is_adjusted: bool, findings: Findings) -> tuple[str, pd.DataFrame]:
    """The first of the ``countries`` that the workbook has, and its curve."""
    country, basic = _column(book, BASIC, countries, findings)
    chosen = _column(book, ADJUSTED, countries, findings)[1] if is_adjusted else basic
    years = [label for label in basic if label.isdecimal()]
    if not years or not all(isinstance(cells.get(year), float) for year in years for cells in (basic, chosen)):
        raise findings.refuse(f"the workbook does not have a rate at every maturity for '{country}'.")
    curve = pd.DataFrame(
        {
            "maturity": [float(year) for year in years],
            "rate": [chosen[year] for year in years],
            "basic_rate": [basic[year] for year in years],
        }
    )
    if day := reference_date(str(basic["code"])):
        curve["reference_date"] = day
    if isinstance(ufr := basic.get("UFR"), float) and isinstance(liquid := basic.get("LLP"), float):
        curve["ufr"] = ufr / 100
        curve["last_liquid_point"] = liquid
    return country, curve


def _column(book: Workbook, sheet: str, countries: list[str], findings: Findings) -> tuple[str, dict[str, str | float]]:
    """The country, and its cells by the label or maturity at their left."""
    rows = [cells for _, cells in book.rows(sheet)]
    top = next((k for k, cells in enumerate(rows[:-1]) if EURO in cells), None)
    if top is None:
        raise findings.refuse(f"sheet '{sheet}' has no row of countries.")
    left = rows[top].index(EURO) - 1
    names = [plain(cell) for cell in rows[top]]
    country = next((name for name in countries if plain(name) in names[left + 1 :]), None)
    if country is None:
        known = [str(cell) for cell in rows[top][left + 1 :] if cell]
        raise findings.refuse(f"there is no country '{countries[0]}'; set country. {suggest(countries[0], known)}")
    at = names.index(plain(country))
    return country, {label_of(cells[left]): cells[at] for cells in rows[top + 2 :]} | {"code": rows[top + 1][at]}
