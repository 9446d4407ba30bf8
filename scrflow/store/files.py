"""Files that are either whole or absent."""

import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

PARTIAL = ".partial"


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> str:
    """Returns the hash of what was written."""
    with _replacing(path) as file:
        file.write(data)
    return sha256(data)


def to_parquet(table: pd.DataFrame) -> bytes:
    # Without pandas' metadata the bytes depend on the data alone.
    arrow = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(None)
    repetitive = [field.name for field in arrow.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(arrow, sink, use_dictionary=repetitive, compression="snappy")
    return bytes(sink.getvalue().to_pybytes())


def from_parquet(data: bytes) -> pd.DataFrame:
    table: pd.DataFrame = pq.ParquetFile(pa.BufferReader(data)).read().to_pandas()
    return table


def write_table_atomically(path: Path, parts: Iterable[pd.DataFrame]) -> int:
    """As Parquet or CSV, by the suffix, one part at a time. Returns the number of rows."""
    rows, writer = 0, None
    with _replacing(path) as file, ExitStack() as stack:
        for part in parts:
            if path.suffix.lower() == ".parquet":
                table = pa.Table.from_pandas(part, preserve_index=False)
                writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
                writer.write_table(table)
            else:
                file.write(part.to_csv(index=False, header=rows == 0, lineterminator="\n").encode())
            rows += len(part)
    return rows
