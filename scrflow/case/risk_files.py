"""Which reader each history under [risks] takes, and the table that it goes into."""

import datetime as dt
from collections.abc import Callable
from functools import partial

from scrflow.config.risks import RiskSection
from scrflow.inputs import risk_history
from scrflow.inputs.deaths import read_deaths
from scrflow.inputs.risk_history import Kind, RiskHistory
from scrflow.inputs.source import Reading
from scrflow.inputs.transitions import read_transitions

_SERIES = {
    "curves": risk_history.read_curves,
    "levels": risk_history.read_levels,
    "index": risk_history.read_index,
    "experience": risk_history.read_experience,
    "shocks": risk_history.read_shock_history,
}
_TABLES = {"curves": "curve_history", "deaths": "deaths", "transitions": "transitions"}


def table_for(kind: Kind) -> str:
    return _TABLES.get(kind, "risk_series")


def reader_for(name: str, section: RiskSection, kind: Kind, date: dt.date) -> Callable[[RiskHistory], Reading]:
    if kind == "deaths":
        return partial(read_deaths, until=date, ages=section.ages or ((55, 89) if name == "longevity" else (35, 74)))
    return read_transitions if kind == "transitions" else partial(_SERIES[kind], until=date)
