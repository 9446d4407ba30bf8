"""The results of the user's own projection system."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow.inputs.records import FieldSpec, RecordSource, read_records
from scrflow.inputs.source import Reading, counted

TOTAL = "total"
_FIELDS = (
    FieldSpec("value", "amount", ("own_funds", "nav", "pvfp", "result")),
    FieldSpec("standard_error", "amount", ("se", "std_error", "stderr", "error")),
    FieldSpec("weight", "amount"),
    FieldSpec("component", "text", ("part",)),
    FieldSpec("set", "text", ("use", "sample")),
    FieldSpec("test", "text"),
    FieldSpec("scenario", "text"),
)
_SETS = {"": "fit", "fit": "fit", "fitting": "fit", "validate": "validate", "validation": "validate"}


def read_external_values(source: RecordSource, factors: Sequence[str]) -> Reading:
    """One row for each component of each scenario."""
    records = read_records(source, [*(FieldSpec(name, "rate") for name in factors), *_FIELDS])
    findings = records.table.findings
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
    records.reject("set", use.isna(), "'{}' is neither fit nor validate.")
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
    summary = (
        f"{len(fitted):,} values to fit and {len(table) - len(fitted):,} to validate, "
        f"of {', '.join(component.unique())}; "
        f"from {table['value'].min():,.6g} to {table['value'].max():,.6g}"
    )
    return Reading(pd.DataFrame(table).reset_index(drop=True), summary, tuple(findings.doubts), records.table.sha256)
