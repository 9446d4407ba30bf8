"""FinDatEx's Tripartite Template, in which an asset manager lists what a fund holds."""

import re

import pandas as pd

from scrflow._errors import suggest
from scrflow.funds.holdings import BONDS
from scrflow.inputs.forms.blocks import Block, Form, FormColumn
from scrflow.inputs.forms.bonds import with_bond_terms
from scrflow.inputs.forms.cells import code_of, option_of, text_of, with_ratings, with_single_names
from scrflow.inputs.forms.fields import date_of, read_fields, with_codes
from scrflow.inputs.forms.kinds import with_kinds
from scrflow.inputs.holding_fields import AssetRows, ListSource, Purpose
from scrflow.inputs.holding_values import check_weights
from scrflow.inputs.source import counted
from scrflow.inputs.table import plain

_COLUMNS = (
    FormColumn("1", "portfolio", "text", ("Portfolio identifying data",)),
    FormColumn("3", "portfolio_name", "text", ("Portfolio name",)),
    FormColumn("4", "portfolio_currency", "text", ("Portfolio currency",)),
    FormColumn("5", "net_assets", "amount", ("Net asset valuation of the portfolio",)),
    FormColumn("6", "date", "date", ("Valuation date",)),
    FormColumn("12", "cic", "text", ("CIC code of the instrument",)),
    FormColumn("14", "id", "text", ("Identification code of the instrument",)),
    FormColumn("17", "title", "text", ("Instrument name",)),
    FormColumn("17b", "side", "text", ("Asset liability",)),
    FormColumn("19", "nominal", "amount", ("Nominal amount",)),
    FormColumn("21", "currency", "text", ("Quotation currency",)),
    FormColumn("22", "quoted_value", "amount", ("Market valuation in quotation currency",)),
    FormColumn("24", "value", "amount", ("Market valuation in portfolio currency",)),
    FormColumn("25", "clean_value", "amount", ("Clean market valuation in portfolio currency",)),
    FormColumn("26", "weight", "rate", ("Valuation weight",)),
    FormColumn("32", "rate_type", "text", ("Interest rate type",)),
    FormColumn("33", "coupon", "rate", ("Coupon rate",)),
    FormColumn("37", "margin", "rate", ("Interest rate margin",)),
    FormColumn("39", "maturity_date", "date", ("Maturity date",)),
    FormColumn("40", "redemption", "text", ("Redemption type",)),
    FormColumn("43", "call_date", "date", ("Call put date",)),
    FormColumn("46", "issuer", "text", ("Issuer name",)),
    FormColumn("47", "issuer_code", "text", ("Issuer identification code",)),
    FormColumn("49", "group", "text", ("Name of the group of the issuer",)),
    FormColumn("50", "group_code", "text", ("Identification of the group",)),
    FormColumn("52", "country", "text", ("Issuer country",)),
    FormColumn("57", "guarantee", "text", ("Explicit guarantee by the country of issue",)),
    FormColumn("59", "step", "text", ("Credit quality step",)),
    FormColumn("90", "duration", "years", ("Modified duration to maturity date",)),
    FormColumn("112", "rating", "text", ("Credit rating",)),
    FormColumn("132", "infrastructure", "text", ("Infrastructure investment",)),
)
_NUMBERED = re.compile(r"^(?:tpt[_ ]?)?0*(\d{1,4}[a-z]?)[-_ .:]+(?=[a-z])", re.IGNORECASE)
_BY_NAME = {plain(name): column.code for column in _COLUMNS for name in column.names}
_BY_NAME[plain("Net asset valuation of the portfolio or the share class in portfolio currency")] = "5"
_RATE_TYPES = {"": "", "fixed": "fixed", "floating": "floating", "variable": "variable"}
_RATE_TYPES |= {"inflationlinked": "inflation_linked", "fix": "fixed", "float": "floating", "zero": "fixed"}
# Above this a coupon cannot be a decimal.
_HIGHEST_DECIMAL = 0.3
# Accrued interest is a year's coupon at most, and a bond with no nominal may stand at half of par.
_MOST_YEARS_ACCRUED = 2.5
_ROUNDED_ASSETS = 0.01


def _code(header: str) -> str | None:
    if numbered := _NUMBERED.match(header):
        return numbered[1].lower()
    return _BY_NAME.get(plain(re.sub(r"\(.*", "", header)))


def _is_header(cells: list[str]) -> bool:
    """A number alone does not show the template."""
    return any(_code(cell) == "12" and "cic" in cell.lower() for cell in cells) and len(set(map(_code, cells))) > 3


TRIPARTITE = Form("Tripartite Template", _COLUMNS, _code, _is_header)


def read_tripartite(blocks: list[Block], source: ListSource, purpose: Purpose) -> AssetRows:
    records = _one_portfolio(_own_block(blocks, source, purpose), purpose)
    findings = records.table.findings
    records.require("cic")
    priced_on = date_of(records, purpose)
    records = with_codes(records)
    records = _with_values(records, _portfolio_currency(records, purpose), purpose)
    records = with_ratings(records).with_values(
        guarantee=code_of(records, "guarantee").str[:1], infrastructure=option_of(records, "infrastructure")
    )
    records = with_single_names(with_kinds(records, source.kinds, purpose))
    bond = records.get("kind").isin(BONDS)
    unrelieved = (records.get("guarantee") == "Y") & (records.get("kind") == "corporate_bond")
    records.warn(unrelieved, "bond", "marked as guaranteed by a state, with no relief; set kinds to claim it")

    rate_type = text_of(records, "rate_type").map(plain).map(_RATE_TYPES)
    cause = "'{}' is none of Fixed, Floating, Variable and Inflation_linked."
    records.reject("rate_type", bond & rate_type.isna(), cause)
    findings.stop_on_errors()
    amortising = text_of(records, "redemption").str.contains("sink|amort|annuit", case=False)
    records = _with_decimal_rates(records, bond).with_values(rate_type=rate_type, amortising=amortising)
    return with_bond_terms(records, purpose.date, priced_on)


def _own_block(blocks: list[Block], source: ListSource, purpose: Purpose) -> AssetRows:
    """A workbook may have a sheet for each fund."""
    if len(blocks) > 1:
        blocks = [block for block in blocks if plain(purpose.fund) in block.cells("1").map(plain).array] or blocks
    if len(blocks) > 1:
        places = ", ".join(block.place for block in blocks)
        raise blocks[0].findings.refuse(f"there are {len(blocks)} templates ({places}); set sheet to choose one.")
    return read_fields(blocks[0], source, purpose)


def _one_portfolio(records: AssetRows, purpose: Purpose) -> AssetRows:
    """Each share class repeats the fund's holdings, so they must not be added up."""
    portfolio = text_of(records, "portfolio")
    names = portfolio[portfolio != ""].unique().tolist()
    if len(names) < 2:
        return records
    findings = records.table.findings
    records.reject("portfolio", portfolio == "", "the row does not say which portfolio it belongs to.")
    wanted = plain(purpose.fund)
    own = (portfolio.map(plain) == wanted) | (text_of(records, "portfolio_name").map(plain) == wanted)
    if not wanted or portfolio[own].nunique() != 1:
        cause = f'there are {len(names)} portfolios or share classes. Choose one, as in where = {{ 1 = "{names[0]}" }}.'
        raise findings.refuse(f"{cause} {suggest(purpose.fund, names)}", column=records.headers["portfolio"])
    findings.note(f"kept the {counted(int(own.sum()), 'row')} of {purpose.fund}, one of {len(names)} portfolios")
    return records.take(own)


def _portfolio_currency(records: AssetRows, purpose: Purpose) -> str:
    stated = code_of(records, "portfolio_currency")
    if (stated == "").all():
        records.table.findings.warn(f"the portfolio's currency is not stated, and is taken as {purpose.currency}")
        return purpose.currency
    currency = str(stated[stated != ""].iloc[0])
    records.reject("portfolio_currency", ~stated.isin(["", currency]), f"'{{}}' is not the {currency} of other rows.")
    if currency != purpose.currency and not purpose.in_proportion:
        cause = (
            f"the amounts are in {currency}, and the run is in {purpose.currency}. List the fund as one "
            f"investment_fund with its value in {purpose.currency}, and give this file under look_through."
        )
        raise records.table.findings.refuse(cause, stated.index[stated != ""][0], records.headers["portfolio_currency"])
    return currency


def _with_values(records: AssetRows, currency: str, purpose: Purpose) -> AssetRows:
    """``value``, ``accrued_interest`` and ``nominal``, all in the portfolio's currency."""
    findings = records.table.findings
    value = records.get("value")
    weight = records.get("weight")
    net_assets = records.get("net_assets").median()
    accrued = value - records.get("clean_value")
    nominal = records.get("nominal")
    if value.isna().all() and weight.notna().any() and (purpose.in_proportion or net_assets > 0):
        check_weights(records, weight)
        findings.note("took the values from the weights")
        value = weight / weight.sum() * (net_assets if net_assets > 0 else 100)
        nominal = nominal.where(records.get("quoted_value").notna())
    else:
        records.require("value")
    records.reject("value", value.isna() & ("value" in records.values), "the market value is missing.")
    findings.stop_on_errors()

    unsigned = (code_of(records, "side").str[:1] == "L") & (value > 0)
    records.with_values(value=value).warn(unsigned, "row", "marked as liabilities, taken with a minus sign")
    value = value.mask(unsigned, -value)
    if abs(value.sum() / net_assets - 1) > _ROUNDED_ASSETS:
        effect = "they are taken as the whole fund" if purpose.in_proportion else "the rows count"
        findings.warn(f"the rows add up to {value.sum():,.0f} and the net asset value is {net_assets:,.0f}; {effect}")

    # The nominal is in the quotation currency, and the two market values give the exchange rate.
    quoted = records.get("quoted_value")
    rate = (value / quoted.where(quoted != 0)).abs()
    rate = rate.mask(rate.isna() & records.get("currency").isin(["", currency]), 1.0)
    return records.with_values(
        value=value,
        accrued_interest=accrued,
        nominal=nominal.where(nominal != 0) * rate,
        currency=records.get("currency").replace("", currency),
    )


def _with_decimal_rates(records: AssetRows, bond: "pd.Series[bool]") -> AssetRows:
    """The template wants 1.5 for 1.5%, but some managers write 0.015."""
    bare = {name: records.get(name).where(bond & (name not in records.with_unit)) for name in ("coupon", "margin")}
    divisor = 100 if _is_in_percent(records, bare["coupon"], bare["margin"]) else 1
    return records.with_values(**{name: (rate / divisor).fillna(records.get(name)) for name, rate in bare.items()})


def _is_in_percent(records: AssetRows, coupon: "pd.Series[float]", margin: "pd.Series[float]") -> bool:
    findings = records.table.findings
    rates = pd.concat([coupon, margin]).abs()
    if not (rates > 0).any():
        return True
    accrued = records.get("accrued_interest") / records.get("nominal").fillna(records.get("value"))
    accrues = (accrued > 0) & (coupon > 0)
    too_much = accrues & (accrued > _MOST_YEARS_ACCRUED * coupon / 100)
    if rates.max() > _HIGHEST_DECIMAL or (accrues.any() and not too_much.any()):
        findings.note("read coupons and margins in percent, as the template has them")
        records.warn(too_much, "bond", "with more accrued interest than their coupon, read in percent, can give")
        return True
    if too_much.sum() > accrues.sum() / 2:
        findings.warn(
            "read coupons and margins as decimals, since the accrued interest rules out the template's percent"
        )
        return False
    name = "coupon" if (coupon > 0).any() else "margin"
    row = (coupon if name == "coupon" else margin).abs().nlargest(1).index[0]
    cause = (
        f"{records.get(name)[row]:g} is in percent by the template, but all the rates are small enough to be "
        f'decimals. Set columns.{name}.unit to "percent" or "decimal".'
    )
    raise findings.refuse(cause, int(row), records.headers[name])
