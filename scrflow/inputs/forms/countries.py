"""Countries as the forms write them, and the groups of them that the rules name."""

import datetime as dt
import re
from functools import cache

from pytz import country_names

from scrflow.inputs.table import plain


def _codes(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LONG_IN_THE_EURO = _codes("AT BE CY DE EE ES FI FR GR IE IT LT LU LV MT NL PT SI SK")
_JOINED_THE_EURO = {"HR": 2023, "BG": 2026}
EEA = _LONG_IN_THE_EURO | _codes("BG CZ DK HR HU IS LI NO PL RO SE")
EEA_OR_OECD = EEA | _codes("AU CA CH CL CO CR GB IL JP KR MX NZ TR US")
# Those with regional or local authorities on the list of Implementing Regulation (EU) 2015/2011.
WITH_EXEMPT_REGIONS = _codes("AT BE DE DK ES FI FR LI LT LU NL PL PT SE")
SUPRANATIONAL = _codes("EU XA")
_OTHER_NAMES = {
    "CZ": ("Czechia", "Czech Republic"),
    "EU": ("European Union", "European Union institutions"),
    "GB": ("UK", "United Kingdom", "Great Britain"),
    "GR": ("EL",),
    "KR": ("Korea, Republic of", "South Korea"),
    "NL": ("The Netherlands",),
    "TR": ("Türkiye",),
    "US": ("USA", "United States of America"),
    "XA": ("Supranational", "Supranational issuers"),
}


@cache
def _by_name() -> dict[str, str]:
    codes = {plain(name): code for code, name in country_names.items()}
    codes |= {code.lower(): code for code in (*country_names, *SUPRANATIONAL)}
    return codes | {plain(name): code for code, names in _OTHER_NAMES.items() for name in names}


def country_code(cell: str) -> str:
    """From 'DE', 'GERMANY', 'DE - Germany' or XBRL's 's2c_GA:DE'. Empty if it is none of these."""
    name = re.sub(r"^\w+:|\(.*\)$|(?<=^\w\w) +[-–] .*", "", cell)
    return _by_name().get(plain(name), "")


def is_own_currency(country: str, currency: str, date: dt.date | None) -> bool:
    if currency == "EUR":
        joined = _JOINED_THE_EURO.get(country)
        return country in _LONG_IN_THE_EURO or (joined is not None and (date is None or date.year >= joined))
    # A national currency's code starts with its country's.
    return currency[:2] == country or (country, currency) == ("LI", "CHF")
