"""Join the two tables of the list of assets by the assets' ids."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from scrflow.inputs.forms.cells import ids_of
from scrflow.inputs.holding_fields import AssetRows, OtherTable

_NAME = "information on assets"


def joined(positions: AssetRows, information: AssetRows) -> AssetRows:
    """Each position with the information on its asset. Rows keep the numbers of the positions."""
    findings = positions.table.findings
    theirs = information.table.findings
    name = _NAME if theirs.file == findings.file else Path(theirs.file).name
    described = information.with_values(id=ids_of(information).str.upper())
    described = described.take((described.get("id") != "") & ~described.values.duplicated())
    cause = "the asset '{}' is described twice, and not in the same way."
    described.reject("id", described.get("id").duplicated(), cause)
    theirs.stop_on_errors()

    row_of = pd.Series(described.values.index, described.get("id"))
    ids = ids_of(positions).str.upper()
    positions.reject("id", ids == "", "the position has no asset id, so its CIC code cannot be found.")
    where = f"the {_NAME}" if name == _NAME else name
    cause = f"the asset '{{}}' is not in {where}, which has ids such as '{information.get('id').iloc[0]}'."
    positions.reject("id", (ids != "") & ~ids.isin(row_of.index), cause)
    findings.stop_on_errors()

    rows = ids.map(row_of)
    added = [column for column in described.values.columns if column not in positions.values]
    values = described.values.loc[rows, added].set_axis(ids.index)
    return replace(
        positions,
        values=pd.concat([positions.values, values], axis=1),
        headers={**information.headers, **positions.headers},
        with_unit=positions.with_unit | information.with_unit,
        elsewhere=dict.fromkeys(added, OtherTable(name, rows)),
    )
