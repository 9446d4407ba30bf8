"""One scenario's value, in all and by segment."""

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.case.grouping import OPENING_GAPS
from scrflow.case.segments import columns_of, segments_table
from scrflow.case.tables import Tables
from scrflow.market.streams import Stream
from scrflow.valuation.model import Model
from scrflow.valuation.nested import profits_by_path, value_scenarios
from scrflow.valuation.sampling import Values
from scrflow.valuation.segments import segment_pairs
from scrflow.valuation.whole_book import after_shocks, corrected


def value_one(
    case: Tables, whole: Model, model: Model, shocks: Floats, pairs: int, stream: Stream, threads: int | None
) -> tuple[Values, pd.DataFrame | None]:
    """``model`` is the ``whole`` book, or its representatives. ``shocks`` has one row."""
    values = value_scenarios(model, shocks, pairs, stream, threads=threads)
    if case.has(OPENING_GAPS):
        values = corrected(values, whole, model, shocks, stream.child("gaps"), threads)
    if not columns_of(case):
        return values, None
    books = after_shocks(whole, np.repeat(shocks, segment_pairs(whole), axis=0), stream.child("segments"))
    totals = values.components[0, : len(books), None]
    # Only the sum's error is known, so each product takes a part of it.
    errors = np.full_like(totals, values.standard_error[0] / len(books))
    return values, segments_table(case, books, profits_by_path, ["future_profits"], (totals, errors), threads)
