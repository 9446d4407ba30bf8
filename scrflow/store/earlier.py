"""The run that a run follows."""

import datetime as dt
from contextlib import suppress

from scrflow._errors import InputError
from scrflow.store.folder import RunFolder, find_runs


def earlier_run(folder: RunFolder, date: dt.date | None = None) -> RunFolder | None:
    """The newest finished run beside it with its name and currency: of the latest earlier date, or of ``date``."""
    own = folder.manifest
    others = sorted(find_runs(folder.path.parent)[0], key=lambda other: other.manifest.valuation_date, reverse=True)
    for other in others:
        theirs = other.manifest
        is_earlier = theirs.valuation_date == date if date else theirs.valuation_date < own.valuation_date
        if is_earlier and (theirs.flow, theirs.name) == (own.flow, own.name) and other.has("capital/results"):
            with suppress(InputError):
                if other.summary()["currency"] == folder.config.currency:
                    return other
    return None
