"""Files that are either whole or absent, and paths that stay inside their folder."""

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

from scrflow._errors import InputError
from scrflow._platform import is_link, long_path, patiently
from scrflow.case.spreadsheet import to_csv

PARTIAL = ".partial"


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_plain(file: str) -> bool:
    """Whether a name with / in it leads only downwards, as this system reads it."""
    parts = tuple(file.split("/"))
    # Windows drops the dots and spaces that end a name.
    return Path(file).parts == parts and "\0" not in file and all(part.strip(". ") for part in parts)


def link_on_the_way(root: Path, file: str) -> Path | None:
    parts = file.split("/")
    steps = (root.joinpath(*parts[: depth + 1]) for depth in range(len(parts)))
    return next(filter(is_link, steps), None)


def inside(root: Path, file: str) -> Path:
    """The path to write, move or delete. It is refused if it could lead out of ``root``."""
    if not is_plain(file) or link_on_the_way(root, file):
        raise InputError(f"{file} in {root} is a link or leads out of the folder. `scrflow resume` repairs the run.")
    return long_path(root / file)


def entries(root: Path, name: str) -> Iterator[str]:
    """The files and links at or under ``name``. No link is followed."""
    path = long_path(root / name)
    if not is_link(path) and path.is_dir():
        for child in sorted(path.iterdir()):
            yield from entries(root, f"{name}/{child.name}")
    elif os.path.lexists(path):
        yield name


def delete(path: Path) -> None:
    patiently(lambda: long_path(path).unlink(missing_ok=True))


def check_writable(folder: Path) -> None:
    """Make the folder if need be, and try it: only a write shows what a share or a read-only disk allows."""
    try:
        long_path(folder).mkdir(parents=True, exist_ok=True)
        probe = long_path(folder / temporary_name())
        probe.touch(exist_ok=False)
        delete(probe)
    except OSError as error:
        raise InputError(f"Nothing can be written in {folder}: {error.strerror}.") from None


def temporary_name() -> str:
    return f".{secrets.token_hex(4)}{PARTIAL}"


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """The old file is replaced and never written into, so a hard link to it keeps its contents."""
    long_path(path.parent).mkdir(parents=True, exist_ok=True)
    temporary = long_path(path.with_name(temporary_name()))
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: temporary.replace(long_path(path)))
    finally:
        delete(temporary)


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
                file.write(to_csv(part, header=rows == 0).encode())
            rows += len(part)
    return rows
