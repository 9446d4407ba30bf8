"""Bytes to text, and delimited or aligned text to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from scrflow.inputs import limits
from scrflow.inputs.source import Findings, counted

Row = tuple[int, list[str]]
ALIGNED = " "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, findings: Findings, most: int = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise findings.refuse("this is not a file." if path.exists() else "there is no such file.")
        if (size := path.stat().st_size) > most:
            raise findings.refuse(f"the file has {size / 1024**2:,.0f} MB; the limit is {most / 1024**2:,.0f} MB.")
        return path.read_bytes()
    except OSError as error:
        raise findings.refuse(f"the file cannot be read: {error.strerror}.") from None


def decode(data: bytes, encoding: str | None, findings: Findings) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4000]
    if not (marked or encoding) and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except UnicodeError as error:
        if marked or encoding:
            raise findings.refuse(f"the file is not valid {marked or encoding}: {error}.") from None
        text = _guess(data, findings)
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise findings.refuse("a null byte shows that this is neither text nor a workbook or Parquet file.", line)
    return text


def _guess(data: bytes, findings: Findings) -> str:
    """Digits and separators are the same in UTF-8 and in every Windows code page; only labels can differ."""
    text = data.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * broken:
        findings.warn(f"{counted(broken, 'stray byte')} in the UTF-8 text could not be read")
        return text
    findings.note("not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8 or set encoding")
    return data.decode("cp1252", errors="replace")


def split_rows(text: str, delimiter: str | None, findings: Findings) -> tuple[Iterator[Row], str]:
    """Rows with their line numbers, and the delimiter."""
    if max(text.count("\n"), text.count("\r")) > limits.ROWS:
        raise findings.refuse(f"the file has more than {limits.ROWS:,} rows, which is the limit.")
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _sniff(text[:200_000])
    return (_aligned(text) if delimiter == ALIGNED else _delimited(text, delimiter, findings)), delimiter


def _delimited(text: str, delimiter: str, findings: Findings) -> Iterator[Row]:
    # A comment may hold a lone quote, which would otherwise swallow the rows after it.
    lines = (
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in io.StringIO(text, newline=None)
    )
    reader, line, width = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), 1, 0
    try:
        for cells in reader:
            inner = "".join(cells).split("\n")[1:] if reader.line_num > line else []
            if any(part.count(delimiter) == width - 1 > 0 for part in inner):
                raise findings.refuse("a quotation mark opens here and takes in the rows below it.", line)
            yield line, cells
            line, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error as error:
        raise findings.refuse(f"the text cannot be split into cells ({error}); look for a stray quote.", line) from None


def _aligned(text: str) -> Iterator[Row]:
    # Single spaces can be part of a name, where every column is set off by two or more.
    sample = [line.strip() for line in islice(io.StringIO(text, newline=None), 300) if line.strip()]
    wide = Counter(len(re.split(r"\s{2,}|\t", line)) for line in sample).most_common(1)
    is_wide = bool(wide) and wide[0][0] > 1 and wide[0][1] >= len(sample) - 3
    is_wide = is_wide and not any(re.search(r"\d -?\d+\.\d", line) for line in sample)
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        cells = re.split(r"\s{2,}|\t", line.strip()) if is_wide else re.findall(r'"[^"]*"|\S+', line)
        yield number, [cell.strip('"') for cell in cells]


def _sniff(sample: str) -> str:
    """The first delimiter that gives most rows one width. Commas come late: they may be decimal."""
    lines = [line for line in sample.splitlines()[:300] if line.strip()]
    agreement = {}
    for delimiter in "\t;|,":
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(c.isdigit() for c in "".join(row)))
        worded = any(len(row) > 1 and re.search(r"[^\W\d]|\d{4}-\d\d", " ".join(row)) for row in rows)
        if widths and worded:
            width, count = widths.most_common(1)[0]
            # A header of the same width settles it in a short file, where one footer weighs as much as the data.
            headed = any(len(row) == width and not any(c.isdigit() for c in "".join(row)) for row in rows)
            agreement[delimiter] = count + sum(widths.values()) + 3 * headed
    body = sum(any(c.isdigit() for c in line) for line in lines)
    best = max(agreement.values(), default=0)
    if best >= max(body / 2, 2):
        return next(delimiter for delimiter, score in agreement.items() if score >= 0.7 * best)
    spaced = sum(len(line.split()) > 1 for line in lines)
    # A single column: any delimiter that is not there will do.
    return ALIGNED if spaced > 0.8 * len(lines) else ";"
