"""The fields that a table of records can have."""

from dataclasses import dataclass
from typing import Literal

from scrflow.inputs.quantities import COUNT, MONEY, NUMBER, PAYMENT, RATE, TIME, Quantity

Kind = Literal["text", "amount", "payment", "count", "years", "rate", "number", "date"]
QUANTITIES: dict[Kind, Quantity] = {
    "amount": MONEY,
    "payment": PAYMENT,
    "count": COUNT,
    "years": TIME,
    "rate": RATE,
    "number": NUMBER,
}


@dataclass(frozen=True)
class FieldSpec:
    """``alike`` are other people's names for it. They are reported, never taken.

    ``dated`` is the field that takes this one's column if it holds dates. ``last_year`` is the latest that a
    year of two digits can mean in a field of dates. ``words`` are its values, if it has a fixed set: a row that
    lacks them may be a total.
    """

    name: str
    kind: Kind
    alike: tuple[str, ...] = ()
    dated: str | None = None
    last_year: int = 2059
    words: tuple[str, ...] = ()
