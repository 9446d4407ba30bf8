"""XTbML, the XML in which the Society of Actuaries publishes tables."""

import re
from dataclasses import dataclass
from xml.etree import ElementTree

import pandas as pd

from scrflow.inputs import limits
from scrflow.inputs.age_tables import YEARS
from scrflow.inputs.source import Findings
from scrflow.inputs.table import label_of, plain
from scrflow.inputs.text import decode
from scrflow.inputs.units import PER_ONE


@dataclass(frozen=True)
class XmlTable:
    """``cells`` has age and value, and with a second axis ``key``, which is a year or a duration."""

    axes: tuple[str, ...]
    cells: pd.DataFrame

    @property
    def by_age(self) -> bool:
        return "key" not in self.cells

    @property
    def by_year(self) -> bool:
        return not self.by_age and bool(self.cells["key"].isin(YEARS).all())

    @property
    def by_duration(self) -> bool:
        return not self.by_age and self.axes[-1:] == ("duration",)

    def columns(self) -> dict[int, pd.DataFrame]:
        return {int(str(key)): cells[["age", "value"]] for key, cells in self.cells.groupby("key")}


@dataclass(frozen=True)
class Xtbml:
    name: str
    content: str
    provider: str
    tables: tuple[XmlTable, ...]


def is_xml(data: bytes) -> bool:
    return bool(re.match(rb"\W{0,4}\s*<", data[:400].replace(b"\0", b"")))


def read_xtbml(data: bytes, encoding: str | None, unit: str | None, findings: Findings) -> Xtbml:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    if encoding is None and declared and declared[1].lower().startswith(b"iso-8859-"):
        encoding = declared[1].decode()
    text = decode(data, encoding, findings).lstrip()
    # Entities are how a small XML file expands without limit, and XTbML has no use for them.
    if len(data) > limits.XML_BYTES or re.search(r"<!ENTITY|<!DOCTYPE[^>]*\[", text):
        raise findings.refuse("the XML is too large or declares entities, which no XTbML table does.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise findings.refuse(f"the XML is damaged: {error}.") from None
    tables = tuple(_table(element, unit, findings) for element in root.findall("{*}Table"))
    if not tables:
        raise findings.refuse("this is not an XTbML file: it has no <Table>.")
    return Xtbml(
        name=label_of(root.findtext(".//{*}TableName") or "XTbML"),
        content=label_of(root.findtext(".//{*}ContentType") or ""),
        provider=label_of(root.findtext(".//{*}ProviderName") or ""),
        tables=tables,
    )


def _table(element: ElementTree.Element, unit: str | None, findings: Findings) -> XmlTable:
    axes = tuple(plain(axis.get("id", "")) for axis in element.iterfind(".//{*}AxisDef"))
    outer = [axis for axis in element.iterfind(".//{*}Axis[@t]") if len(axes) > 1]
    try:
        scaled = float(element.findtext(".//{*}ScalingFactor") or 0) != 0
        if outer:
            rows = [(int(axis.attrib["t"]), *cell) for axis in outer for cell in _cells(axis)]
            cells = pd.DataFrame(rows, columns=["age", "key", "value"])
        else:
            cells = pd.DataFrame(_cells(element), columns=["age", "value"])
    except (KeyError, ValueError) as error:
        raise findings.refuse(f"a <Y> element has no whole age or no number: {error}.") from None
    if scaled and unit is None:
        raise findings.refuse("the table has a ScalingFactor; state its unit with unit.")
    if cells.empty or len(axes) > 2:
        raise findings.refuse("a table has no values, or has more than two axes.")
    # Published files name their axes in the wrong order, so the values say which is the year.
    if outer and cells["age"].isin(YEARS).all():
        cells = cells.rename(columns={"age": "key", "key": "age"})
    cells.index += 1
    findings.errors_at(cells["age"][cells.drop(columns="value").duplicated()], "Y", "age {} appears twice.")
    findings.errors_at(cells["age"][~cells["age"].between(0, 150)], "Y", "{} is not an age.")
    findings.stop_on_errors()
    cells["value"] /= PER_ONE[unit or "decimal"]
    return XmlTable(axes, cells)


def _cells(element: ElementTree.Element) -> list[tuple[int, float]]:
    return [(int(y.attrib["t"]), float(y.text)) for y in element.iterfind(".//{*}Y") if y.text and y.text.strip()]
