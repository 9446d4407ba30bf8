"""The date that a file says it is of."""

import datetime as dt
import re

from scrflow.inputs.dates import possible_days
from scrflow.inputs.table import Table, plain
from scrflow.inputs.units import words_of

# A file of the last business day is of the valuation date.
_SLACK = dt.timedelta(7)
_SAYS = (
    "as at|as of|valuation date|reporting date|report date|reference date|curve date"
    "|data di riferimento|data di valutazione|situazione al|portafoglio al|stichtag|bewertungsstichtag"
    "|date d'arrete|date de valorisation|arrete au|fecha de valoracion|fecha de referencia|peildatum"
)
_HEADERS = {plain(name + end) for name in _SAYS.split("|") for end in ("", "date")}
_DAY = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{8}|\d{1,2}\w{0,2}[-. ]+[a-z]+[-. ]+\d{4}|[a-z]+ \d{1,2},? \d{4}"
_IN_A_TITLE = re.compile(rf"\b(?:{_SAYS})\W*({_DAY})")


def check_the_date(table: Table, date: dt.date) -> set[str]:
    """Warn if a title or a column dates the file otherwise. Returns the names of such columns."""
    columns = [column for column in table.columns if plain(column.name) in _HEADERS]
    said = [(f"column '{c.name}'", text) for c in columns for text in c.as_text().unique()[:100]]
    said += [(f"row {row}", found[1]) for row, text in table.remarks if (found := _IN_A_TITLE.search(words_of(text)))]
    for place, text in said:
        days = possible_days(text)
        if days and all(abs(day - date) > _SLACK for day in days):
            table.findings.warn(f"{place} dates the file {text}, but it is taken to hold at the valuation date, {date}")
            break
    return {column.name for column in columns}
