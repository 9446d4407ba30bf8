"""What to say of the columns that nobody reads."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from scrflow.inputs.dates import holds_dates
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.table import Column, Table, plain
from scrflow.inputs.units import words_of


@dataclass(frozen=True)
class Assumptions:
    """What holds without a field, by its name; and without a column that is no field, by a pattern of headers."""

    without_a_field: Mapping[str, str]
    without_a_column: Mapping[str, str]


NO_ASSUMPTIONS = Assumptions({}, {})


def report_unused(
    table: Table,
    unused: Sequence[Column],
    fields: Sequence[FieldSpec],
    found: Collection[str],
    assumed: Assumptions,
) -> None:
    others = []
    for column in unused:
        if message := None if column.missing().all() else _warning(column, fields, found, assumed):
            table.findings.warn(f"column '{column.name}' is not used{message}")
        else:
            others.append(column.name)
    if others:
        table.findings.note(f"did not use the columns {', '.join(others[:30])}")


def _warning(column: Column, fields: Sequence[FieldSpec], found: Collection[str], assumed: Assumptions) -> str:
    name = plain(re.sub(r"[(\[].*", "", column.name))
    is_dated = holds_dates(column)
    fields = [field for field in fields if not is_dated or field.kind == "date" or field.dated]
    known = [field for field in fields if name in map(plain, (field.name, *field.alike))]
    words = words_of(column.name)
    if not known and (pattern := next((each for each in assumed.without_a_column if re.search(each, words)), None)):
        says_nothing = column.as_text()[~column.missing()].str.fullmatch("0[.,]?0*|(?i:n|no|false)").all()
        return "" if says_nothing else f", so {assumed.without_a_column[pattern]}"
    similar = [field for field in fields if (field.kind == "date") == is_dated and _resembles(name, field)]
    for field in known or similar:
        # Advice to map a field that is mapped already would undo what is right.
        if not {field.name, field.dated if is_dated else None} & set(found):
            instead = assumed.without_a_field.get(field.name)
            meanwhile = f", so {instead}" if instead else ""
            mapping = f'columns = {{ {field.name} = "{column.name}" }}'
            return f", but looks like '{field.name}'{meanwhile}. To use it, set {mapping}"
    return ""


def _resembles(name: str, field: FieldSpec) -> bool:
    names = [plain(each) for each in (field.name, *field.alike)]
    is_misspelt = any(
        SequenceMatcher(None, name, each).ratio() > 0.8 for each in names if each == names[0] or len(each) > 7
    )
    return is_misspelt or (len(field.name) > 3 and names[0] in name)
