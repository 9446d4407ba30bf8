"""Quoted volatilities: of swaptions, and of equity options."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import pandas as pd
from pydantic import Field

from scrflow._errors import InputError
from scrflow._records import Positive
from scrflow.inputs.as_of import check_the_date
from scrflow.inputs.quantities import RATE, TIME, Setting, read_quantity, unit_of_headers
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Findings, Reading, Source, counted
from scrflow.inputs.table import Column, Table, plain, without_unit
from scrflow.inputs.terms import warn_of_months, years_in, years_in_header
from scrflow.inputs.units import RateUnit

_EXPIRY = ("expiry", "option expiry", "option term", "maturity", "scadenza")
_TENOR = ("tenor", "swap tenor", "swap term")
_VOLATILITY = ("volatility", "normal volatility", "implied volatility", "vol", "atm vol", "volatilita")
_LONGEST = 60
_USUAL_TERMS = [f"{years}{unit}" for years in (1, 2, 3, 5, 7, 10, 15, 20, 30) for unit in ("y", "yr", "years")]

Terms = Annotated[list[Positive], Field(min_length=1)]


class OptionQuotes(Source):
    """``expiries`` picks some of the file's, in years."""

    unit: RateUnit | None = None
    expiries: Terms | None = None


class SwaptionQuotes(OptionQuotes):
    tenors: Terms | None = None


def _is_a_term(label: str) -> bool:
    return (
        bool(re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", label))
        or not pd.isna(years_in(without_unit(label)))
        or not pd.isna(years_in(label))
    )


def _terms(table: Table, column: Column) -> "pd.Series[float]":
    """In months."""
    written = column.as_text()
    is_a_term = written.map(_is_a_term).astype(bool)
    table.findings.errors_at(written[~is_a_term], column.name, "'{}' is no term; write 5, 5Y or 6M.")
    years = read_quantity(table, column.take(is_a_term), TIME, Setting(key="the unit in the header")).values
    return (12 * years).round(9).reindex(written.index)


def _named(table: Table, names: tuple[str, ...]) -> Column | None:
    """Whatever unit follows the name."""
    bare = [replace(c, labels=(re.sub(r"[(\[%].*|[_ ](bps?|pct|months|years)$", "", c.name),)) for c in table.columns]
    found = replace(table, columns=tuple(bare)).find(*names)
    return next((column for column, twin in zip(table.columns, bare, strict=True) if twin is found), None)


def _volatilities(table: Table, column: Column, source: OptionQuotes) -> "pd.Series[float]":
    return read_quantity(table, column, RATE, Setting(source.unit)).values


def _chosen(quotes: pd.DataFrame, column: str, wanted: list[float] | None, findings: Findings) -> pd.DataFrame:
    """``quotes`` are in months."""
    if wanted is None:
        return quotes
    months = quotes[column].round(1)
    if absent := [years for years in wanted if round(12 * years, 1) not in set(months)]:
        known = ", ".join(f"{each / 12:g}" for each in sorted(set(quotes[column])))
        raise findings.refuse(f"there is no {column} of {absent[0]:g} years. The file has: {known}.")
    return quotes[months.isin([round(12 * years, 1) for years in wanted])]


def _tidied(quotes: pd.DataFrame, source: OptionQuotes, findings: Findings) -> pd.DataFrame:
    """From terms in months to terms in years. ``header`` names each quote's column in the file."""
    findings.stop_on_errors()
    if empty := int(quotes["volatility"].isna().sum()):
        findings.note(f"skipped {counted(empty, 'empty cell')}")
    quotes = _chosen(quotes.dropna(), "expiry", source.expiries, findings)
    usable = quotes["expiry"] >= 0.9
    if isinstance(source, SwaptionQuotes):
        quotes = _chosen(quotes, "tenor", source.tenors, findings)
        usable = (quotes["expiry"] >= 0.9) & (quotes["tenor"] % 12 == 0) & (quotes["tenor"] > 0)
    if not usable.all():
        left_out = counted(int((~usable).sum()), "quote")
        findings.note(f"left out {left_out} with an expiry under a month, or on a swap that is not of whole years")
    terms = [name for name in ("expiry", "tenor") if name in quotes]
    quotes = quotes[usable.to_numpy()]
    quotes = quotes.assign(**{name: quotes[name].round() / 12 for name in terms})
    quotes = quotes.drop_duplicates([*terms, "volatility"])
    if quotes.empty:
        raise findings.refuse("there are no quotes to use.")
    if (longest := quotes[terms].max().max()) > _LONGEST:
        raise findings.refuse(f"a term of {longest:g} years is too long. If it is in months, write {longest:g}M.")
    for name in terms:
        warn_of_months(findings, set(quotes[name]))
    _reject(
        quotes, quotes.duplicated(terms), findings, "{} is a second quote for the same option. Keep those at the money."
    )
    return quotes.sort_values(terms)


def _reject(quotes: pd.DataFrame, bad: "pd.Series[bool]", findings: Findings, cause: str) -> None:
    for header, rows in quotes[bad.to_numpy()].groupby("header", sort=False):
        findings.errors_at(rows["volatility"], str(header), cause)
    findings.stop_on_errors()


def _swaption_table(source: SwaptionQuotes) -> Table:
    """A row of whole basis points looks like a header of tenors. The header is then the row with the most terms."""
    with suppress(InputError):
        if not _is_a_term((table := read_table(source, grid=True, rows="other")).columns[0].name):
            return table
    return read_table(source, likely=[*_EXPIRY, *_TENOR, *_VOLATILITY, *_USUAL_TERMS], grid=True, rows="other")


def read_swaptions(source: SwaptionQuotes, date: dt.date | None = None) -> Reading:
    """Columns expiry, tenor and volatility, from such columns or from a matrix of expiries by tenors."""
    table = _swaption_table(source)
    if date:
        check_the_date(table, date)
    findings = table.findings
    expiry, tenor, volatility = (_named(table, names) for names in (_EXPIRY, _TENOR, _VOLATILITY))
    if expiry and tenor and volatility:
        terms = {"expiry": _terms(table, expiry), "tenor": _terms(table, tenor)}
        quotes = pd.DataFrame(terms | {"volatility": _volatilities(table, volatility, source)})
        quotes["header"] = volatility.name
    else:
        quotes = _from_a_matrix(table, source)
    quotes = _tidied(quotes, source, findings)
    sizes = quotes["volatility"]
    hint = 'Set unit to "basis_points" or "percent". Lognormal (Black) volatilities cannot be used.'
    _reject(quotes, ~sizes.between(2e-4, 0.05), findings, f"{{}} is no normal volatility, from 2 to 500 bp. {hint}")
    if sizes.max() < 0.001:
        findings.warn(f"no volatility is above {1e4 * sizes.max():.1f} bp; are they for a day, and not a year?")
    span = f"from {1e4 * sizes.min():.1f} to {1e4 * sizes.max():.1f} bp"
    summary = f"{counted(len(quotes), 'quote')} of normal volatility, {span}"
    clean = quotes[["expiry", "tenor", "volatility"]].reset_index(drop=True)
    return Reading(clean, summary, tuple(findings.caveats), table.sha256)


def _from_a_matrix(table: Table, source: SwaptionQuotes) -> pd.DataFrame:
    table = table.as_matrix(next((c for c in table.columns if not _is_a_term(c.name)), table.columns[0]))
    first, *others = table.columns
    if _is_a_term(first.name) or not others or not all(_is_a_term(column.name) for column in others):
        raise table.findings.refuse(
            "give the columns expiry, tenor and volatility, or a matrix with the expiries down and the tenors "
            f"across. The file has: {', '.join(table.names()[:30])}."
        )
    down, across = ("tenor", "expiry") if plain(first.name).startswith(("tenor", "swapte")) else ("expiry", "tenor")
    table.findings.note(f"read a matrix with the {down} down and the {across} across")
    # In 'expiry (months) \\ tenor (years)' each half speaks for its own side.
    side, _, top = re.sub(r"\s*[\\/|]\s*", "/", first.name).partition("/")
    terms = _terms(table, replace(first, labels=(side or first.name,)))
    are_bare = any(column.name[-1].isdigit() for column in others)
    unit = unit_of_headers(table, top, *others[0].subheads) if are_bare else "years"
    table = table.with_corner()
    return pd.concat(
        pd.DataFrame(
            {
                down: terms,
                across: round(12 * years_in_header(c.name, unit), 9),
                "volatility": _volatilities(table, c, source),
                "header": c.name,
            }
        )
        for c in others
    )


def read_equity_options(source: OptionQuotes, date: dt.date | None = None) -> Reading:
    """Columns expiry and volatility."""
    table = read_table(source, likely=_EXPIRY + _VOLATILITY, rows="terms")
    if date:
        check_the_date(table, date)
    findings = table.findings
    expiry, volatility = _named(table, (*_EXPIRY, "tenor", "term")), _named(table, _VOLATILITY)
    if not (expiry and volatility):
        raise findings.refuse(f"give the columns expiry and volatility. The file has: {', '.join(table.names()[:30])}.")
    quotes = pd.DataFrame({"expiry": _terms(table, expiry), "volatility": _volatilities(table, volatility, source)})
    quotes = _tidied(quotes.assign(header=volatility.name), source, findings)
    sizes = quotes["volatility"]
    cause = '{} is no volatility from 1% to 200%. If the column is in percent, set unit = "percent".'
    _reject(quotes, ~sizes.between(0.01, 2), findings, cause)
    summary = f"{counted(len(quotes), 'quote')} of implied volatility, from {sizes.min():.1%} to {sizes.max():.1%}"
    return Reading(
        quotes[["expiry", "volatility"]].reset_index(drop=True), summary, tuple(findings.caveats), table.sha256
    )
