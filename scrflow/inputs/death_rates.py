"""Yearly rates of death from one column of a life table, and whether they can be those of people."""

import numpy as np
import pandas as pd

from scrflow.inputs.life_columns import LifeKind
from scrflow.inputs.source import Findings
from scrflow.products.mortality import OLDEST_AGE

_UNITS = 'set unit = "per_thousand" or "percent", or "per_hundred_thousand"'


def falls(values: pd.DataFrame) -> bool:
    """As survivors do."""
    value = values.sort_values("age")["value"]
    return bool(len(value) > 2 and value.iloc[-1] < value.iloc[0] >= 0.9 and (value.diff() > 0).mean() < 0.1)


def _times_the_usual(age: "pd.Series[float]", q: "pd.Series[float]") -> float:
    """Against a rough Makeham law for adults; NaN without any."""
    ratios = (q / (0.0004 + 0.008 * 1.1 ** (age - 60)))[age.between(20, 95)]
    return float(ratios.median()) if len(ratios) else np.nan


def refuse_chances_of_survival(findings: Findings, name: str, values: pd.DataFrame) -> None:
    """They fall with age as survivors do, but start below the radix, and by no more than a year's deaths."""
    highest = values["value"].max()
    radix = 10 ** np.ceil(np.log10(highest))
    if highest < radix and _times_the_usual(values["age"], 1 - values["value"] / radix) < 4:
        cause = 'these look like chances of surviving one year. Set kind = "px", or "lx" if they are survivors.'
        raise findings.refuse(cause, column=name)


def death_rates(
    findings: Findings, name: str, values: pd.DataFrame, kind: LifeKind | None, unit: str | None
) -> pd.DataFrame:
    """From columns age and value to age and qx."""
    values = values.sort_values("age")
    age = values["age"]
    value = values["value"]
    if values.empty:
        raise findings.refuse("the table has no values.", column=name)
    findings.errors_at(value[~(value >= 0)], name, "{} is neither a rate nor a number of survivors.")
    if kind is None and falls(values):
        refuse_chances_of_survival(findings, name, values)
        if unit is None:
            findings.note(f"column '{name}' falls with age from {value.iloc[0]:g}, so was read as survivors (lx)")
            kind = "lx"
    if kind == "lx":
        findings.errors_at(value[value.diff() > 0], name, 'survivors rise to {}. If these are rates, set kind = "qx".')
        usable = (value > 0) & (age.shift(-1) == age + 1)
        q = (1 - value.shift(-1) / value)[usable]
    elif kind == "px":
        q = 1 - value
        cause = f"{{}} is no chance of surviving a year at this age. Set kind, or {_UNITS}."
        findings.errors_at(value[(value > 1) | (age.between(5, 55) & (value < 0.9))], name, cause)
        _warn_of_yearly_chances(findings, name, values)
    elif falls(values):
        raise findings.refuse('the values fall with age like survivors, not like rates. Set kind = "lx".', column=name)
    else:
        q = pd.Series(-np.expm1(-value)) if kind == "mx" else value
        too_high = (q > 1) | (age.between(5, 55) & (value > 0.1) & (unit is None)) | ((age < 90) & (value > 1))
        cause = f"{{}} is too high for a yearly rate of death at this age. If the table is in another unit, {_UNITS}."
        findings.errors_at(value[too_high], name, cause)
    findings.stop_on_errors()
    table = pd.DataFrame({"age": age[q.index].astype(np.int64), "qx": q})
    table = table[table["age"] <= OLDEST_AGE]
    if table.empty:
        raise findings.refuse("the table gives no rate: survivors are needed at two ages in a row.", column=name)
    _warn_of_the_rates(findings, name, table["age"], table["qx"])
    return table


def _warn_of_yearly_chances(findings: Findings, name: str, values: pd.DataFrame) -> None:
    """'Survival probability' also heads the chance of reaching each age, which is the survivors of one life."""
    if not _times_the_usual(values["age"], 1 - values["value"]) > 4:
        return
    advice = 'If these are the chances of reaching each age, set kind = "lx"'
    if values["value"].iloc[0] == 1:
        findings.error(f"1 is no chance of surviving a year. {advice}.", int(values.index[0]), name)
    else:
        findings.warn(f"column '{name}' is low for chances of surviving one year. {advice}")


def _warn_of_the_rates(findings: Findings, name: str, age: "pd.Series[float]", q: "pd.Series[float]") -> None:
    old = q[age.between(70, 95)]
    adult = q[age.between(40, 90)]
    times = _times_the_usual(age, q)
    if len(old) and 0 < old.max() < 0.001:
        findings.warn(f"column '{name}': no rate from age 70 on is above {old.max():.2g}; check the unit")
    elif times > 20 or 0 < times < 0.04:
        findings.warn(f"column '{name}': the rates are {times:.2g} times those usual at these ages; check the unit")
    elif len(adult) >= 20 and adult.iloc[-1] < 1.5 * adult.iloc[0] and (adult.nunique() > 1 or adult.iloc[0] > 0.02):
        findings.warn(f"column '{name}' does not rise with age as mortality does; is it of lapses or improvements?")
