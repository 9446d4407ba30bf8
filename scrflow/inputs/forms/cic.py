"""The kind of holding that a Complementary Identification Code stands for.

Its first two characters are where the asset is listed, the third its category and the fourth its subcategory.
"""

import datetime as dt
import re
from dataclasses import dataclass

from scrflow.inputs.forms.countries import EEA, EEA_OR_OECD, SUPRANATIONAL, WITH_EXEMPT_REGIONS, is_own_currency
from scrflow.inputs.holding_fields import FUND

CIC = re.compile(r"[A-Z]{2}[0-9A-F][0-9]")
_UNLISTED = ("XL", "XT")
_SEVERAL_MARKETS = "XV"


@dataclass(frozen=True)
class Taken:
    """``kind`` is None where the user must choose it, and ``assumed`` is true where the code leaves room for another.

    ``step`` is a credit quality step that the law puts in place of the rating.
    """

    kind: str | None
    reason: str
    assumed: bool = False
    step: int | None = None


@dataclass(frozen=True)
class Asset:
    """``country`` is the issuer's, or empty. The last two are what a Tripartite Template may say besides."""

    cic: str
    country: str
    currency: str
    is_owed: bool = False
    guarantee: str = ""
    infrastructure: str = ""


_BY_CODE = {
    "0": Taken("equity_type2", "other investments, which no other module covers (article 168(3))", assumed=True),
    "2": Taken("corporate_bond", "corporate debt"),
    "22": Taken("corporate_bond", "convertible bonds, without the equity risk of their option", assumed=True),
    "25": Taken("corporate_bond", "hybrid bonds, with no equity risk", assumed=True),
    "26": Taken("corporate_bond", "common covered bonds, with no relief", assumed=True),
    "27": Taken("covered_bond", "covered bonds under a specific law"),
    "4": Taken(FUND, "collective investments"),
    "5": Taken(None, "structured notes, whose risk depends on their terms"),
    "6": Taken(None, "collateralised securities, which may or may not be of the kind securitisation"),
    "7": Taken("cash", "other cash and deposits, as if they could be withdrawn at once", assumed=True),
    "71": Taken("cash", "cash"),
    "72": Taken("cash", "transferable deposits"),
    "73": Taken("corporate_bond", "term deposits, which bear spread risk"),
    "74": Taken("corporate_bond", "term deposits, which bear spread risk"),
    "75": Taken("cash", "deposits with cedants, as if the cedant were a bank", assumed=True),
    "8": Taken("corporate_bond", "loans, with no relief for any collateral", assumed=True),
    "81": Taken("corporate_bond", "unsecured loans"),
    "84": Taken(None, "mortgages, which belong under standard_formula.mortgages if they meet article 191"),
    "86": Taken(None, "loans on policies, whose risk depends on the policy"),
    "87": Taken(None, "loans to individuals"),
    "88": Taken(None, "loans to individuals"),
    "9": Taken("property", "property"),
    "95": Taken("equity_type2", "plant and equipment, which no other module covers (article 168(3))", assumed=True),
    "A": Taken(None, "futures"),
    "B": Taken(None, "call options"),
    "C": Taken(None, "put options"),
    "D": Taken(None, "swaps"),
    "E": Taken(None, "forwards"),
    "F": Taken(None, "credit derivatives"),
}
# By the category and the Tripartite Template's column 132.
_INFRASTRUCTURE = {
    ("2", "1"): "infrastructure_bond",
    ("8", "1"): "infrastructure_bond",
    ("3", "2"): "equity_infrastructure",
    ("2", "3"): "infrastructure_corporate_bond",
    ("8", "3"): "infrastructure_corporate_bond",
    ("3", "4"): "equity_infrastructure_corporate",
}


def is_derivative(cic: str) -> bool:
    return bool(CIC.fullmatch(cic)) and cic[2].isalpha()


def classify(asset: Asset, date: dt.date | None) -> Taken:
    """``asset.cic`` is well formed."""
    code = asset.cic[2:]
    category = code[0]
    if asset.is_owed and category in "07":
        return Taken("cash", "amounts owed, as an overdraft", assumed=category == "0")
    if kind := _INFRASTRUCTURE.get((category, asset.infrastructure)):
        return Taken(kind, "infrastructure that qualifies in the manager's view", assumed=True)
    if category == "1":
        return _public_debt(code, asset, date)
    if category == "3":
        return _equity(asset.cic[:2], asset.country)
    return _BY_CODE.get(code) or _BY_CODE[category]


def _public_debt(code: str, asset: Asset, date: dt.date | None) -> Taken:
    """Article 180(2) and (3) look at the issuer's country and the currency, not at the place of listing."""
    country = asset.country
    if country == "EU":
        return Taken("government_bond", "institutions of the European Union")
    if code == "12" or country in SUPRANATIONAL:
        return Taken("government_bond", "supranational issuers, as if article 180(2) listed them", assumed=True)
    if not country:
        return Taken(None, "government bonds whose issuer's country is missing or not known")
    if code == "18" or not is_own_currency(country, asset.currency, date):
        return Taken("corporate_bond", "public debt that is not in the issuer's own currency")
    if code in ("13", "14"):
        return _regional_debt(asset)
    kind = "government_bond" if country in EEA else "other_government_bond"
    place = "in the EEA" if country in EEA else "outside the EEA"
    if code == "19":
        return Taken(kind, f"other public debt {place}, as if the state owed it", assumed=True)
    return Taken(kind, f"states {place}, in their own currency")


def _regional_debt(asset: Asset) -> Taken:
    if asset.country not in EEA:
        return Taken("corporate_bond", "regions and towns outside the EEA")
    if asset.guarantee == "Y":
        return Taken("government_bond", "regions and towns that are marked as guaranteed by their state")
    if asset.guarantee != "N" and asset.country in WITH_EXEMPT_REGIONS:
        return Taken("government_bond", "regions and towns, as if Regulation 2015/2011 listed them", assumed=True)
    reason = "regions and towns that Regulation 2015/2011 does not list, at step 2 (article 180(3a))"
    return Taken("other_government_bond", reason, assumed=True, step=2)


def _equity(market: str, country: str) -> Taken:
    if market in _UNLISTED:
        return Taken("equity_type2", "unlisted")
    if market == _SEVERAL_MARKETS:
        kind = "equity_type1" if country in EEA_OR_OECD else "equity_type2"
        return Taken(kind, "listed in several countries, so placed by the issuer's", assumed=True)
    if market in EEA_OR_OECD:
        return Taken("equity_type1", "listed in the EEA or OECD")
    return Taken("equity_type2", "listed outside the EEA and OECD")
