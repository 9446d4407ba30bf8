"""The results of the user's own projection system."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow.inputs import limits
from scrflow.inputs.reader import read_table
from scrflow.inputs.records import FieldSpec, RecordSource, read_records
from scrflow.inputs.source import Reading, counted
from scrflow.inputs.table import Column, Table, plain

TOTAL = "total"
_FIELDS = (
    FieldSpec("value", "amount", ("own_funds", "nav", "pvfp", "result")),
    FieldSpec("standard_error", "amount", ("se", "std_error", "stderr", "error")),
    FieldSpec("weight", "count"),
    FieldSpec("component", "text", ("part",)),
    FieldSpec("set", "text", ("use", "sample")),
    FieldSpec("test", "text"),
    FieldSpec("scenario", "text"),
)
_SETS = {"": "fit", "fit": "fit", "fitting": "fit", "validate": "validate", "validation": "validate", "tail": "tail"}
_RESERVED = ("replicate", "region", "pairs", *(field.name for field in _FIELDS))


def can_name_a_factor(name: str) -> bool:
    """The run's tables use some names themselves."""
    return name.lower() not in _RESERVED and ":" not in name and any(map(str.isalnum, name))


def _factors_in(table: Table, ours: Sequence[str]) -> list[str]:
    """Every column that is not one of ``ours`` and does not count the rows."""
    taken = set(map(plain, ours))
    taken |= {plain(column.name) for name in ("value", "standard_error") if (column := table.find_with_unit(name))}
    factors = []
    for column in table.columns:
        if can_name_a_factor(column.name) and plain(column.name) not in taken and not _counts_rows(column):
            factors.append(column.name)
    if not 0 < len(factors) <= limits.FACTORS:
        raise table.findings.refuse(
            f"{counted(len(factors), 'column')} could be factors, and from 1 to {limits.FACTORS} are needed. "
            "Name them in external.factors."
        )
    return factors


def _counts_rows(column: Column) -> bool:
    """Whole numbers that nearly all follow each other, and more of them than a factor has levels."""
    numbers = pd.to_numeric(column.as_text(), errors="coerce").to_numpy(float, na_value=np.nan)
    steps = np.diff(np.unique(numbers))
    return bool((numbers % 1 == 0).all() and len(steps) >= min(len(numbers) - 1, 30) and (steps == 1).mean() > 0.9)


def read_external_values(source: RecordSource, factors: Sequence[str] | None, currency: str | None = None) -> Reading:
    """One row for each component of each scenario. Without ``factors``, the file's other columns are taken."""
    guessed = not factors
    mapped = [name for field, spec in source.columns.items() for name in (field, spec.column) if name]
    ours = [name for field in _FIELDS for name in (field.name, *field.alike)]
    # A scenario of several shocks is the sum of those with one, so no row is taken for a total by its sum.
    file = read_table(source, mapped, [*ours, *(factors or ())], rows="other")
    factors = factors or _factors_in(file, [*mapped, *ours, *source.where])
    for name in factors:
        if not can_name_a_factor(name):
            raise InputError(f"A factor cannot have the name '{name}', which the run's tables use themselves.")
    records = read_records(
        source, [*(FieldSpec(name, "rate") for name in factors), *_FIELDS], table=file, currency=currency
    )
    findings = records.table.findings
    if guessed:
        findings.note(f"took {', '.join(factors)} as the factors; external.factors says otherwise")
    for name in (*factors, "value"):
        records.require(name)
    findings.stop_on_errors()
    for name in (*factors, "value"):
        records.reject(name, records.get(name).isna(), "the cell is empty.")
    error, weight = records.get("standard_error"), records.get("weight")
    records.reject("standard_error", error < 0, "a standard error cannot be {}.")
    if "weight" in records.values:
        records.reject("weight", ~(weight > 0), "the weight is {}; it must be given and above zero.")
    use = records.get("set", "").astype(str).str.lower().map(_SETS)
    records.reject("set", use.isna(), "'{}' is not fit, validate or tail.")
    component = records.names("component", TOTAL)
    records.reject("component", component == "", "the component is missing.")
    findings.stop_on_errors()

    table = records.values[[*factors, "value"]].assign(
        standard_error=error, weight=weight, component=component, set=use
    )
    table["test"] = records.get("test", "").astype(str).str.lower()
    if component.nunique() > 1 and (component.str.lower() == TOTAL).any():
        raise findings.refuse(
            "components are added up, so one named total would count the others twice.", column="component"
        )
    for part, rows in table.groupby("component", sort=False):
        fitted = rows[rows["set"] == "fit"]
        if len(fitted.drop_duplicates(factors)) < 3:
            findings.error(
                f"'{part}' has {counted(len(fitted), 'fitting point')}; at least 3 different ones are needed."
            )
    fitted = table[table["set"] == "fit"]
    for name in factors:
        if fitted[name].nunique() < 2:
            findings.error("the factor never moves in the fitting points, so its effect is unknown.", column=name)
    if len(points := fitted.drop_duplicates(factors)) and not findings.errors:
        centred = (points[list(factors)] - points[list(factors)].mean()) / points[list(factors)].std()
        if np.linalg.matrix_rank(centred.to_numpy(), tol=1e-8) < len(factors):
            findings.error(
                "some factors only ever move together in the fitting points, so their effects cannot be told apart."
            )
    findings.stop_on_errors()
    exact = fitted[fitted["standard_error"].fillna(0) == 0]
    if (clash := exact.drop_duplicates([*factors, "component", "value"]).duplicated([*factors, "component"])).any():
        findings.warn(
            f"{counted(int(clash.sum()), 'row')} give another value for the same shocks, "
            f"the first at row {clash.idxmax()}; is a component column missing?"
        )
    in_tail = int((table["set"] == "tail").sum())
    summary = (
        f"{len(fitted):,} values to fit and {len(table) - len(fitted):,} to validate"
        f"{f' ({in_tail:,} in the tail)' if in_tail else ''}, "
        f"of {', '.join(component.unique())}; "
        f"from {table['value'].min():,.6g} to {table['value'].max():,.6g}"
    )
    return Reading(pd.DataFrame(table).reset_index(drop=True), summary, tuple(findings.caveats), records.table.sha256)
