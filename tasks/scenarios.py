"""What the stages that value scenarios share: their tables, and valuation in chunks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow._threads import row_blocks
from scrflow.case.engine import engine_of
from scrflow.market.streams import Stream
from scrflow.store.proxies import COMPONENT, components_of
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import Chunk, runtime
from scrflow.valuation.sampling import Values


def stream_of(job: Job) -> Stream:
    return Stream(job.config.seed, job.recipe.name)


def shocks_table(factors: Sequence[str], shocks: Floats) -> pd.DataFrame:
    return pd.DataFrame({"scenario": np.arange(len(shocks)), **dict(zip(factors, shocks.T, strict=True))})


def shocks_of(table: pd.DataFrame, factors: Sequence[str]) -> Floats:
    return np.ascontiguousarray(table[list(factors)].to_numpy())


def with_values(table: pd.DataFrame, components: Sequence[str], values: Values) -> pd.DataFrame:
    parts = {COMPONENT + name: column for name, column in zip(components, values.components.T, strict=True)}
    return table.assign(pairs=values.pairs, value=values.value, standard_error=values.standard_error, **parts)


def values_of(table: pd.DataFrame) -> Values:
    return Values(components_of(table)[1], table["standard_error"].to_numpy(), table["pairs"].to_numpy())


def value_in_chunks(job: Job, design: pd.DataFrame, factors: tuple[str, ...]) -> None:
    """Value each row of ``design`` with its ``pairs``. A chunk is stored as soon as it is done."""
    engine, stream, settings = engine_of(job, factors), stream_of(job), runtime()
    shocks, pairs, components = shocks_of(design, factors), design["pairs"].to_numpy(), engine.components
    chunks = [
        Chunk(rows, shocks[rows], pairs[rows], np.arange(rows.start, rows.stop))
        for rows in job.missing_chunks(row_blocks(len(design), settings.chunk_size))
    ]
    with progress(job.folder, job.recipe.name, sum(int(chunk.pairs.sum()) for chunk in chunks)) as advance:
        if settings.executor and chunks:
            done = settings.executor(engine, chunks, stream)
        else:
            done = (
                (c, engine.value(c.shocks, c.pairs, stream, c.scenarios, settings.threads, advance)) for c in chunks
            )
        for chunk, values in done:
            job.write_chunk(chunk.rows, with_values(design.iloc[chunk.rows], components, values))
            if settings.executor:
                advance(int(chunk.pairs.sum()))
    job.join_chunks()
