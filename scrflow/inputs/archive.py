"""A file's bytes, out of the gzip or zip archive that it may be in."""

import gzip
import hashlib
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from scrflow._errors import InputError, suggest
from scrflow.inputs import limits
from scrflow.inputs.source import Findings, Source
from scrflow.inputs.text import read_bytes
from scrflow.inputs.workbook import ZIP

_GZIP = b"\x1f\x8b"
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_NO_TABLE = re.compile(r"__MACOSX/|(?:^|/)(?:\.|readme|licen[cs]e)|/$|\.(?:pdf|docx?|html?|md|png|jpg)$", re.IGNORECASE)


@dataclass(frozen=True)
class Content:
    """``sha256`` is that of the file as it is stored."""

    data: bytes
    sha256: str


def read_content(source: Source, findings: Findings, usual_member: str = "") -> Content:
    """Of several files in an archive, ``usual_member`` is part of the name of the one that is meant."""
    stored = read_bytes(source.path, findings)
    data = stored
    if stored.startswith(_GZIP):
        data = _from_gzip(stored, findings)
    elif stored.startswith(ZIP):
        data = _from_zip(stored, source.member, usual_member, findings)
    if source.member and data is stored:
        raise findings.refuse("member names a file in a zip archive, and this is none.")
    return Content(data, hashlib.sha256(stored).hexdigest())


def _from_gzip(data: bytes, findings: Findings) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            return _unpacked(file, len(data), findings)
    except (OSError, EOFError, zlib.error) as error:
        raise findings.refuse(f"the gzipped file is damaged or cut short: {error}.") from None


def _from_zip(data: bytes, member: str | None, usual: str, findings: Findings) -> bytes:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if _PARTS_OF_A_WORKBOOK & set(archive.namelist()):
            return data
        name = _member(archive.namelist(), member, usual, findings)
        findings.note(f"read '{name}' from the archive")
        with archive.open(name) as file:
            return _unpacked(file, len(data), findings)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise findings.refuse(f"the workbook or archive is damaged, or protected by a password ({error}).") from None


def _member(names: list[str], member: str | None, usual: str, findings: Findings) -> str:
    if member:
        found = [name for name in names if member in (name, PurePosixPath(name).name)]
        if not found:
            raise findings.refuse(f"the archive has no member '{member}'. {suggest(member, names)}")
    else:
        tables = [name for name in names if not _NO_TABLE.search(name)]
        found = [name for name in tables if usual.casefold() in name.casefold()] or tables
    if len(found) != 1:
        raise findings.refuse(f"say which file of the archive to read, with member: {', '.join(names[:30])}.")
    return found[0]


def _unpacked(file: IO[bytes] | gzip.GzipFile, packed: int, findings: Findings) -> bytes:
    """A small file can unpack to more than the machine has, so it is read in pieces."""
    most = min(limits.FILE_BYTES, max(limits.UNPACKED_RATIO * packed, limits.XML_BYTES))
    whole = io.BytesIO()
    while piece := file.read(1 << 22):
        if whole.tell() + whole.write(piece) > most:
            raise findings.refuse(f"the file unpacks to more than {most / 1024**2:,.0f} MB, which is its limit.")
    return whole.getvalue()
