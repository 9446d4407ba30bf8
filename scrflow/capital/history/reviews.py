"""Reasons to look twice at a history."""

import math

from scrflow._errors import Caveat, DataNote, DataWarning, ModelWarning
from scrflow.capital.history.estimation import FactorHistory
from scrflow.capital.history.moves import SHORT_HISTORY

_STALE_YEARS = 3
POPULATION_ONLY = DataNote(
    "A history of deaths gives the risk in that population's trend. It holds neither the risk that the book's own "
    "mortality differs, nor the chance in how many of its lives die."
)


def of_a_history(history: FactorHistory, is_estimated: bool, year: int) -> list[Caveat]:
    caveats: list[Caveat] = []
    moves = history.moves
    if (last := int(moves.months[-1]) // 12) < year - _STALE_YEARS:
        caveats.append(
            DataWarning(f"The history of {history.source} ends in {last}, and knows nothing of the years since.")
        )
    if is_estimated and moves.years < SHORT_HISTORY:
        caveats.append(
            ModelWarning(
                f"The history of {history.source} holds {moves.years:.0f} years, which may have seen no crisis."
            )
        )
    if is_estimated and history.name == "property" and (persistence := moves.persistence()) > 0.4:
        caveats.append(
            ModelWarning(
                f"One year's property return has a correlation of {persistence:.2f} with the next's. Such an index is "
                "smoother than the prices at which buildings sell, and understates the risk: consider giving sd."
            )
        )
    return caveats


def of_experience(history: FactorHistory) -> list[Caveat]:
    values = history.values
    if len(values) < 3 or abs(values.mean()) <= 3 * values.std(ddof=1) / math.sqrt(len(values)):
        return []
    return [
        ModelWarning(
            f"Actual {history.name} has run at {math.exp(values.mean()):.0%} of expected. The risk is measured around "
            "today's best estimate, so mend that if it has the same bias."
        )
    ]


def of_the_income(name: str, income_yield: float | None) -> list[Caveat]:
    if income_yield is None:
        return [DataNote(f"The history of {name} is taken as a total return; a price index needs its income_yield.")]
    added = f"The history of {name} is taken as a price index, and {income_yield:.2%} a year of income is added."
    return [DataNote(added)] if income_yield else []
