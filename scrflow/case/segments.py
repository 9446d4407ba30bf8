"""Results by the columns of the model points that ``book.results_by`` names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.case.book import IN_FORCE
from scrflow.case.tables import Tables
from scrflow.valuation.nested import Projected
from scrflow.valuation.segments import Cells, by_segment
from scrflow.valuation.whole_book import Figure

MOST_CELLS = 2000


def columns_of(case: Tables) -> list[str]:
    return list(dict.fromkeys(case.config.book.results_by)) if case.config.book else []


def check_segments(points: pd.DataFrame) -> None:
    labels = points.filter(regex="^label:|^product$")
    if labels.shape[1] > 1 and (cells := len(labels.drop_duplicates())) > MOST_CELLS:
        raise InputError(
            f"book.results_by: these columns cut the book into {cells:,} parts, and the limit is {MOST_CELLS:,}. "
            "Name fewer columns, or add one of bands."
        )


def _in_order(labels: "pd.Series[str]") -> list[str]:
    distinct = labels.drop_duplicates()
    order = pd.DataFrame({"number": pd.to_numeric(distinct, errors="coerce"), "text": distinct})
    return list(order.sort_values(["number", "text"])["text"])


def segments_table(
    case: Tables,
    books: Sequence[Projected],
    figure: Figure,
    names: Sequence[str],
    totals: tuple[Floats, Floats],
    threads: int | None,
) -> pd.DataFrame:
    """``figure`` gives the figures with these ``names``. ``totals`` are each book's, and their standard errors."""
    points, columns = case.read(IN_FORCE), columns_of(case)
    labels = [points[f"label:{column}"] for column in columns]
    segments = [_in_order(label) for label in labels]
    codes = np.column_stack(
        [pd.Categorical(label, own).codes.astype(np.int64) for own, label in zip(segments, labels, strict=True)]
    )
    cells = [Cells.of(book, codes[points["product"] == book.portfolio.name], figure, threads) for book in books]
    tables = []
    for k, (column, own) in enumerate(zip(columns, segments, strict=True)):
        values, errors = by_segment(cells, k, len(own), *totals)
        table = pd.DataFrame({"by": column, "segment": own, "policies": np.bincount(codes[:, k], points["count"])})
        table[list(names)] = values
        table[[f"{name}_error" for name in names]] = errors
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
