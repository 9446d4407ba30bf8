"""Files of shocks: those that the user asks about, and those exported for another system."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote
from scrflow._records import Floats
from scrflow.capital.stress_design import sobol_design, stress_design
from scrflow.case.spreadsheet import as_text, is_formula
from scrflow.case.tables import Tables
from scrflow.case.world import world_of
from scrflow.config.schema import required
from scrflow.inputs.reader import read_table
from scrflow.inputs.scenarios import read_shocks
from scrflow.inputs.source import Source
from scrflow.market.streams import Stream


@dataclass
class Points:
    """``cells`` is the file as written, but with its shocks as plain numbers."""

    cells: pd.DataFrame
    shocks: Floats
    caveats: list[Caveat]

    def with_columns(self, **columns: Floats) -> pd.DataFrame:
        """A column of the file that has one of these names is kept under another."""
        cells = self.cells
        for name in columns:
            if name in cells:
                other = next(n for n in (name + "_given" * k for k in range(1, 99)) if n not in cells)
                self.caveats.append(DataNote(f"The file's own column '{name}' is kept as '{other}'."))
                cells = cells.rename(columns={name: other})
        return cells.assign(**columns)


def read_points(file: Path, factors: Sequence[str]) -> Points:
    table = read_table(Source(file=str(file)), factors, rows="other")
    shocks = read_shocks(table, factors)
    table.findings.stop_on_errors()
    numbers = {id(table.get(name)): shocks[name] for name in factors}
    columns = []
    for column in table.columns:
        text = column.as_text()
        if (runs := is_formula(text)).any() and id(column) not in numbers:
            table.findings.note(
                f"put an apostrophe before {runs.sum():,} cells of '{column.name}' "
                "that a spreadsheet would run as formulas"
            )
        columns.append(numbers.get(id(column), as_text(text)).rename(column.name))
    return Points(pd.concat(columns, axis=1), np.ascontiguousarray(shocks.to_numpy()), table.findings.caveats)


def design_table(case: Tables, stress: bool) -> pd.DataFrame:
    config = case.config
    required(config.risks, "risks")
    world, stream, sizes = world_of(case), Stream(config.seed, "design"), config.simulation
    ranges = world.fitting_ranges(stream.child("ranges"))
    sets = (
        stress_design(world, ranges, stream)
        if stress
        else sobol_design(world, ranges, sizes.fitting_scenarios, sizes.validation_points, stream)
    )
    tables = [
        pd.DataFrame({"set": s.use, "test": s.test, **dict(zip(world.names, s.shocks.T + 0.0, strict=True))})
        for s in sets
        if len(s.shocks)
    ]
    return pd.concat(tables, ignore_index=True).rename_axis("scenario").reset_index()
