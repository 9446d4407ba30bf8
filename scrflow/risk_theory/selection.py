"""Choose a line's severity and count among the fits to its claims."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scrflow._errors import Caveat, DataNote, DataWarning, InputError, ModelWarning
from scrflow._records import Floats
from scrflow.risk_theory.fitting import Candidate, fit_counts, fit_severity
from scrflow.risk_theory.severity import FAMILIES, Parametric

Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Selection:
    """``candidates`` come best AIC first. None is ``chosen`` where the claims are taken as they are."""

    candidates: list[Candidate]
    chosen: Candidate | None
    caveats: list[Caveat]


def select_severity(line: str, claims: Floats, threshold: float, wanted: str | None) -> Selection:
    fits = _ranked([fit for family in FAMILIES if (fit := fit_severity(family, claims, threshold))])
    usable = [fit for fit in fits if Parametric(fit.family, fit.parameters, threshold).has_mean]
    chosen, caveats = _choose(f"claims.lines.{line}.severity", usable, wanted)
    if fits and fits[0] not in usable:
        passed_over = f"The best fit to '{line}' has no mean, so it is passed over"
        caveats.insert(0, ModelWarning(f"{passed_over}; the tail may be heavier than modelled."))
    return Selection(fits, chosen, caveats)


def select_count(line: str, dates: Dates, wanted: str | None) -> Selection:
    counts, partial = (np.zeros(0), []) if np.isnat(dates).any() else yearly_counts(dates)
    if not counts.sum():
        raise InputError(
            f"claims.lines.{line}: a count can be fitted only to dated claims of at least one whole year; give count."
        )
    left_out: list[Caveat] = [
        DataWarning(f"The claims of '{line}' cover only part of {year}, which is left out of the counts.")
        for year in partial
    ]
    fits = _ranked(fit_counts(counts))
    chosen, caveats = _choose(f"claims.lines.{line}.count", fits, wanted)
    return Selection(fits, chosen, left_out + caveats)


def yearly_counts(dates: Dates) -> tuple[Floats, list[int]]:
    """By calendar year, without the first or the last if the claims plainly cover only part of it; and those years."""
    days = np.sort(dates.astype("datetime64[D]"))
    years = days.astype("datetime64[Y]").astype(np.int64) + 1970
    day_of_year = (days - days.astype("datetime64[Y]")).astype(np.int64) + 1
    # A wait of seven times the usual one happens by chance once in a thousand.
    patience = 7 * (days[-1] - days[0]).astype(np.int64) / len(days) + 3
    partial = set()
    if day_of_year[0] > patience:
        partial.add(int(years[0]))
    if 365 - day_of_year[-1] > patience:
        partial.add(int(years[-1]))
    counts = [(years == year).sum() for year in range(years[0], years[-1] + 1) if year not in partial]
    return np.array(counts, np.float64), sorted(partial)


def _ranked(fits: list[Candidate]) -> list[Candidate]:
    return sorted(fits, key=lambda fit: fit.aic)


def _choose(place: str, usable: list[Candidate], wanted: str | None) -> tuple[Candidate | None, list[Caveat]]:
    if wanted == "empirical":
        return None, [ModelWarning(f"{place} is empirical, so no claim will exceed the largest seen.")]
    chosen = next((fit for fit in usable if wanted in (None, fit.family)), None)
    if chosen is None:
        raise InputError(
            f"{place}: the data allow no {wanted or 'distribution'} with a finite mean. "
            f"They allow: {', '.join(fit.family for fit in usable) or 'empirical'}."
        )
    reason = "as the settings require" if wanted else "by AIC"
    caveats: list[Caveat] = [
        DataNote(f"{place} is {chosen.family}, {reason}. The figures leave out the error of its parameters.")
    ]
    if not chosen.settled:
        caveats.append(ModelWarning(f"{place}: the {chosen.family} fit did not converge, or ends on a boundary."))
    return chosen, caveats
