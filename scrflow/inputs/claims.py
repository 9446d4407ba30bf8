"""Single claims, with their dates where there are any."""

import datetime as dt

import pandas as pd

from scrflow._records import NonNegative
from scrflow.inputs.dates import DATE_NAMES, DateOrder, looks_like_dates, read_dates
from scrflow.inputs.quantities import MONEY, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Reading, Source, counted
from scrflow.inputs.units import Scale

_AMOUNT_NAMES = ("amount", "loss", "claim", "total", "incurred", "paid")
_FEWEST = 10


class ClaimsFile(Source):
    """Only claims of at least ``threshold`` were reported, and only those are modelled."""

    column: str | None = None
    date_column: str | None = None
    date_order: DateOrder | None = None
    unit: Scale | None = None
    threshold: NonNegative = 0.0


def read_claims(source: ClaimsFile, until: dt.date, currency: str | None = None) -> Reading:
    table = read_table(
        source, [name for name in (source.column, source.date_column) if name], DATE_NAMES + _AMOUNT_NAMES
    )
    findings = table.findings
    when = (
        table.get(source.date_column)
        if source.date_column
        else table.find(*DATE_NAMES) or next(filter(looks_like_dates, table.columns), None)
    )
    others = [column for column in table.columns if column is not when]
    column = (
        table.get(source.column)
        if source.column
        else others[0]
        if len(others) == 1
        else table.find_with_unit(*_AMOUNT_NAMES)
    )
    if column is None:
        raise findings.refuse(f"say which column holds the amounts, with column: {', '.join(table.names()[:30])}.")
    amounts = read_quantity(table, column, MONEY, Setting(source.unit, alone=False), currency).values
    dates = (
        pd.Series(pd.NaT, table.rows, "datetime64[s]") if when is None else read_dates(table, when, source.date_order)
    )
    findings.errors_at(column.text[column.missing()], column.name, "the amount is missing.")
    findings.errors_at(amounts[amounts < 0], column.name, "a claim cannot be {}.")
    if when is not None:
        findings.errors_at(when.text[when.missing()], when.name, "the date is missing.")
    findings.stop_on_errors()
    claims = pd.DataFrame({"date": dates, "amount": amounts})
    for unused, reason in (
        (dates > pd.Timestamp(until), "after the valuation date"),
        ((amounts < source.threshold) | (amounts == 0), "of zero or below the threshold"),
    ):
        if (unused := unused[claims.index]).any():
            findings.note(f"left out {counted(int(unused.sum()), 'claim')} {reason}")
            claims = claims[~unused]
    if len(claims) < _FEWEST or claims["amount"].nunique() < 2:
        raise findings.refuse(
            f"{counted(len(claims), 'usable claim')} cannot be fitted; at least {_FEWEST}, not all equal, are needed."
        )
    least, median = claims["amount"].min(), claims["amount"].median()
    if not source.threshold and least > median / 3 and claims["amount"].quantile(0.1) < 1.2 * least:
        findings.warn(f"the claims crowd just above {least:g}; if smaller ones were not reported, set threshold")
    summary = (
        f"{counted(len(claims), 'claim')} in '{column.name}', from {least:,.6g} to {claims['amount'].max():,.6g}, "
        f"total {claims['amount'].sum():,.6g}"
    )
    if when is not None:
        summary += f", {claims['date'].min():%Y-%m-%d} to {claims['date'].max():%Y-%m-%d}"
    return Reading(claims.reset_index(drop=True), summary, tuple(findings.caveats), table.sha256)
