"""A template's cells."""

from collections.abc import Iterator, Mapping, Sequence

Cells = dict[tuple[str, str], float]
"""By the codes of row and column."""


def in_column(column: str, rows: Mapping[str, float]) -> Cells:
    return {(row, column): float(value) for row, value in rows.items()}


def with_subtotals(rows: Mapping[str, float], subtotals: Sequence[tuple[str, Sequence[str]]]) -> dict[str, float]:
    """A subtotal may hold those before it."""
    found = dict(rows)
    for row, parts in subtotals:
        found[row] = sum(found.get(part, 0.0) for part in parts)
    return found


def listed(templates: Mapping[str, Cells]) -> Iterator[tuple[str, str, str, float]]:
    for template, cells in templates.items():
        yield from ((template, row, column, value) for (row, column), value in sorted(cells.items()))
