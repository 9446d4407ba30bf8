"""What the tests of input files share."""

import datetime as dt

from scrflow._errors import DataNote
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.records import RecordSource
from scrflow.products.unit_linked import UnitLinked

DATE = dt.date(2025, 12, 31)


def book(file, products=("savings",), **options):
    source = RecordSource(file=file, **options)
    return read_model_points(source, dict.fromkeys(products, UnitLinked()), DATE, currency="EUR")


def caveats(reading):
    return " ".join(map(str, reading.caveats))


def warnings_of(reading):
    return " ".join(str(caveat) for caveat in reading.caveats if not isinstance(caveat, DataNote))
