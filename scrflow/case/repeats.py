"""Policies or holdings that are in two files of one list."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import pandas as pd

from scrflow._errors import Caveat, DataWarning, InputError
from scrflow.inputs.source import counted


def check_repeats(files: Sequence[tuple[str, pd.DataFrame]]) -> list[Caveat]:
    """A file that only repeats another is refused. Shared ids alone are a warning: each file may count from 1."""
    caveats: list[Caveat] = []
    for (first, earlier), (second, later) in combinations(files, 2):
        shared = later["id"][later["id"].isin(earlier["id"])]
        if shared.empty:
            continue
        columns = [name for name in earlier.columns if name in later and name != "row"]
        both = pd.concat([table.loc[table["id"].isin(shared), columns].drop_duplicates() for table in (earlier, later)])
        copies = int(both.duplicated().sum())
        named = shared[~shared.str.fullmatch(r"row \d+")]
        if copies == min(len(earlier), len(later)):
            raise InputError(
                f"{second}: {counted(copies, 'row')} repeat those of {first}, ids and figures alike, from the id "
                f"'{shared.iloc[0]}' on; they would count twice. List one of the files only."
            )
        if len(named):
            alike = f", {copies:,} with the same figures" if copies else ""
            caveats.append(
                DataWarning(
                    f"{Path(second).name} repeats {counted(len(named), 'id')} of {Path(first).name}{alike}, "
                    f"the first '{named.iloc[0]}'; the rows of both files count."
                )
            )
    return caveats
