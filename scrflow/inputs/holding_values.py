"""Market values for a list that has units and prices, clean values or weights in their place."""

import pandas as pd

from scrflow.funds.holdings import BONDS
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.holding_fields import AssetRows, Purpose
from scrflow.inputs.source import counted
from scrflow.inputs.table import plain
from scrflow.inputs.units import CURRENCIES, currencies_in

PARTS = (
    FieldSpec("units", "count", ("quantity", "shares", "number_of_shares", "quantita")),
    FieldSpec("price", "number", ("unit_price", "clean_price", "prezzo", "kurs", "cours")),
    FieldSpec("clean_value", "amount", ("clean_market_value",)),
    FieldSpec("accrued_interest", "amount", ("accrued", "rateo", "stuckzinsen", "coupon_couru")),
    FieldSpec("weight", "rate"),
)
# No bond is worth three times its nominal, and no list is mostly of bonds worth 3% of theirs.
_DEAREST = 3
# The CIC categories that are quoted in percent of their nominal.
_DEBT = ("1", "2", "5", "6", "8")
_ROUNDED_WEIGHTS = 0.01


def share_of_par(price: "pd.Series[float]") -> "pd.Series[float]":
    """0.985 from 98.5 or from 0.985, as the whole column shows."""
    return price / 100 if price.median() > _DEAREST else price


def check_weights(rows: AssetRows, weight: "pd.Series[float]") -> None:
    total = weight.sum()
    if min(abs(total - 1), abs(total / 100 - 1)) > _ROUNDED_WEIGHTS:
        rows.table.findings.warn(f"the weights add up to {total:.4g}; the holdings are taken as the whole fund")


def with_market_values(rows: AssetRows, purpose: Purpose, price_unit: str | None) -> AssetRows:
    """Fills the gaps in ``value``. ``price_unit`` is what the user or the file says that the prices are in."""
    findings = rows.table.findings
    if not {"value", "clean_value", "price"} & set(rows.values):
        return _from_weights(rows, purpose)
    category = rows.get("cic", "").astype(str).str[2:3]
    bond = rows.get("kind", "").map(plain).isin([*map(plain, BONDS)]) | category.isin(_DEBT)
    stated = rows.get("value").notna()
    priced = ~stated & rows.get("clean_value").isna() & rows.get("price").notna()
    _check_the_currency(rows, priced, purpose)
    rows = _with_nominals(rows, priced & bond, price_unit)
    at_par = priced & bond & rows.get("nominal").notna() & ~_is_by_the_piece(rows, priced & bond, price_unit)
    price = rows.get("price")
    of_par = price if price_unit == "percent" else share_of_par(price.where(at_par))
    by_price = (rows.get("nominal") * of_par).where(at_par, rows.get("units") * price)
    if price_unit == "percent":
        cause = "{} is read as a percentage, and this is no bond. Give its value, or its price in a file of its own."
        rows.reject("price", priced & ~bond, cause)
    findings.stop_on_errors()

    clean = rows.get("clean_value").fillna(by_price)
    worked = ~stated & clean.notna()
    accrued = rows.get("accrued_interest")
    rows = rows.with_values(value=rows.get("value").fillna(clean + accrued.fillna(0)))
    for how, used in (
        ("nominal times price", at_par),
        ("units times price", priced & ~at_par & worked),
        ("their clean value", worked & ~priced),
    ):
        if used.any():
            added = ", plus accrued interest" * bool(accrued[used].notna().any())
            findings.note(f"valued {counted(int(used.sum()), 'holding')} at {how}{added}")
    pays = bond & (rows.get("coupon") != 0)
    rows.warn(worked & pays & accrued.isna(), "bond", "with no accrued_interest, so none is added to the price")
    return rows


def _from_weights(rows: AssetRows, purpose: Purpose) -> AssetRows:
    if not (purpose.in_proportion and "weight" in rows.values):
        return rows
    weight = rows.get("weight")
    rows.reject("weight", weight.isna(), "the weight is missing.")
    rows.table.findings.stop_on_errors()
    check_weights(rows, weight)
    if "nominal" in rows.values:
        rows.table.findings.warn("the nominals are not used, since weights do not show the bonds' prices")
    return rows.with_values(value=100 * weight / (weight.sum() or 1), nominal=float("nan"))


def _check_the_currency(rows: AssetRows, priced: "pd.Series[bool]", purpose: Purpose) -> None:
    """A price is as a rule in the holding's own currency, and we have no exchange rates."""
    header = rows.headers.get("price", "")
    column = next((c for c in rows.table.columns if c.name == header), None)
    cells = column.text.reindex(priced.index).tolist() if column else [""] * len(priced)
    signs = pd.Series([currencies_in(f"{header} {cell}") for cell in cells], priced.index, object)
    is_ours = signs.map(lambda found: all(purpose.currency in CURRENCIES[sign] for sign in found))
    foreign = ~rows.get("currency", "").astype(str).str.upper().isin(["", purpose.currency])
    cause = f"the price of {{}} is not in the run's currency, {purpose.currency}. Give the holding's value in it."
    rows.reject("price", priced & ~is_ours, cause)
    cause = (
        f"the holding is in {{}}, and its price may be too. Give its value in {purpose.currency}, "
        f"or head prices that are converted already 'price ({purpose.currency})'."
    )
    rows.reject("currency", priced & foreign & (signs.map(len) == 0), cause)


def _with_nominals(rows: AssetRows, bonds: "pd.Series[bool]", price_unit: str | None) -> AssetRows:
    """Against a price in percent, a bond's units are its nominal."""
    bare = bonds & rows.get("nominal").isna() & rows.get("units").notna()
    if price_unit == "percent":
        return rows.with_values(nominal=rows.get("nominal").mask(bare, rows.get("units")))
    if price_unit is None:
        cause = (
            "a bond's price of {} could be for one of its units or for 100 of nominal. "
            'Set columns.price.unit to "units" or "percent", or give the nominal.'
        )
        rows.reject("price", bare & rows.get("price").between(_DEAREST, 100 * _DEAREST), cause)
    return rows


def _is_by_the_piece(rows: AssetRows, bonds: "pd.Series[bool]", price_unit: str | None) -> "pd.Series[bool]":
    is_no_share = (rows.get("price") > 100 * _DEAREST) | (price_unit not in (None, "percent"))
    return bonds & rows.get("units").notna() & is_no_share
