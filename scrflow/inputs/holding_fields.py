"""The columns and settings of a list of assets, and its rows as they are read."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import pandas as pd
from pydantic import field_validator

from scrflow._errors import suggest
from scrflow.funds.holdings import KINDS
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.quantities import RATE, Setting, read_quantity
from scrflow.inputs.records import Records, RecordSource
from scrflow.inputs.source import Findings, Source, counted

FUND = "investment_fund"
LEAVE_OUT = "leave_out"
WRITTEN_KINDS = (*KINDS, FUND)
FIELDS = (
    FieldSpec("id", "text", ("isin", "cusip", "security")),
    FieldSpec("kind", "text", ("asset_class", "type", "class"), words=WRITTEN_KINDS),
    FieldSpec("issuer", "text", ("name", "counterparty", "obligor")),
    FieldSpec("rating", "text", ("cqs", "credit_quality_step")),
    FieldSpec("duration", "years", ("mod_duration",)),
    FieldSpec("years_to_maturity", "years", ("maturity", "term"), dated="maturity_date"),
    FieldSpec("maturity_date", "date", ("redemption_date", "scadenza", "data_scadenza"), last_year=2099),
    FieldSpec("coupon", "rate"),
    FieldSpec("value", "amount", ("market_value", "mv", "amount")),
    FieldSpec("currency", "text", ("ccy",)),
    FieldSpec("nominal", "amount", ("par", "par_value", "par_amount", "face_value", "notional", "nominale")),
    FieldSpec("book_value", "amount", ("carrying_value", "amortised_cost", "valore_di_carico")),
    FieldSpec("floating", "text", ("coupon_type", "rate_type", "frn")),
)
Owner = Literal["shareholders", "fund", "look_through"]


class ListSource(RecordSource):
    """``kinds`` chooses the kind of a holding by its id or CIC code. ``asset_information`` is S.06.02's second file."""

    kinds: dict[str, str] = {}
    asset_information: Source | None = None

    @field_validator("kinds")
    @classmethod
    def _are_known(cls, kinds: dict[str, str]) -> dict[str, str]:
        for kind in kinds.values():
            if kind not in (known := (*WRITTEN_KINDS, LEAVE_OUT)):
                raise ValueError(f"'{kind}' is no kind of holding. {suggest(kind, known)}")
        return kinds


@dataclass(frozen=True)
class Purpose:
    """What a list is read for: the run's ``currency`` and ``date``, and the investment ``fund`` that it stands for."""

    currency: str
    date: dt.date | None
    owner: Owner
    unstated_currency: str
    fund: str = ""

    @property
    def in_proportion(self) -> bool:
        """Only the holdings' shares of the whole matter."""
        return self.owner == "look_through"


@dataclass(frozen=True)
class OtherTable:
    """Where a field that was joined to ours stands: the table's ``name``, and its row for each of ours."""

    name: str
    rows: "pd.Series[int]"


@dataclass(frozen=True)
class AssetRows(Records):
    """``form`` names the standard form that they are from, if any. ``with_unit`` are the rates that state theirs."""

    form: str = ""
    with_unit: frozenset[str] = frozenset()
    elsewhere: Mapping[str, OtherTable] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Records, form: str = "") -> Self:
        return cls(records.table, records.values, records.headers, form)

    def with_values(self, **values: Any) -> Self:
        return replace(self, values=self.values.assign(**values))

    def take(self, keep: "pd.Series[bool]") -> Self:
        return replace(self, values=self.values[keep])

    def warn(self, rows: "pd.Series[bool]", noun: str, what: str) -> None:
        if rows.any():
            worth = f"{counted(int(rows.sum()), noun)} worth {self.get('value')[rows].sum():,.0f}"
            self.table.findings.warn(f"{worth}, the first at row {rows.idxmax()}, {what}")

    def reject(self, name: str, bad: "pd.Series[bool]", cause: str) -> None:
        if name not in self.elsewhere:
            super().reject(name, bad, cause)
            return
        other = self.elsewhere[name]
        values = self.values[bad].set_axis(other.rows[self.values.index[bad]])
        values = values[~values.index.duplicated()]
        there = Records(replace(self.table, findings=Findings("")), values, self.headers)
        there.reject(name, pd.Series(True, values.index), cause)
        found = there.table.findings
        for error in found.errors:
            self.table.findings.error(f"{other.name}, {error}")
        self.table.findings.error_count += found.error_count - len(found.errors)


def states_unit(records: Records, name: str, source: RecordSource) -> bool:
    """Whether a key, the header or the cells say what the rates of this field are in."""
    spec = source.columns.get(name)
    if spec and (spec.unit or spec.value is not None):
        return True
    column = next((c for c in records.table.columns if c.name == records.headers.get(name)), None)
    if column is None:
        return False
    quiet = replace(records.table, findings=Findings(""), decimal=records.table.decimal or ".")
    in_cells = bool(column.text.str.contains("%").any())
    return column.shown_in_percent or in_cells or read_quantity(quiet, column, RATE, Setting(alone=False)).is_stated
