"""The risk-free curve in use: as read, or built from liquid quotes."""

import datetime as dt

import pandas as pd

from scrflow._errors import DataNote, Doubt, InputError, ModelWarning
from scrflow.case.tables import Tables
from scrflow.config.market import CurveSection
from scrflow.market.curve import Curve
from scrflow.market.extrapolation import Quotes, converge_to_ufr, last_liquid_forward, smith_wilson
from scrflow.standard_formula.rules import Rules, regime_at


def build_curve(section: CurveSection, quoted: pd.DataFrame, date: dt.date) -> tuple[pd.DataFrame, list[Doubt]]:
    """Columns maturity, rate and basic_rate, and the extrapolation's parameters where they are known."""
    if section.instrument is None:
        given = {"ufr": section.ufr, "last_liquid_point": section.last_liquid_point}
        return quoted.assign(**{name: value for name, value in given.items() if value is not None}), []
    assert section.ufr is not None
    maturities, rates = quoted["maturity"].to_numpy(), quoted["rate"].to_numpy() - section.credit_adjustment
    method = section.extrapolation or ("first_smoothing_point" if regime_at(date) == "2027" else "smith_wilson")
    point = section.last_liquid_point or (maturities[-1] if method == "smith_wilson" else min(20.0, maturities[-1]))
    if not maturities[0] <= point <= maturities[-1]:
        raise InputError(f"market.curve: last_liquid_point {point:g} lies outside the quoted maturities.")
    liquid = Quotes(maturities, rates, section.instrument).bootstrap()
    if method == "smith_wilson":
        convergence = section.convergence_point or max(point + 40, 60)
        if convergence <= point:
            raise InputError("market.curve: convergence_point must lie beyond the last liquid point.")
        used = Quotes(maturities[maturities <= point], rates[maturities <= point], section.instrument)
        curve, alpha = smith_wilson(used, section.ufr, convergence, section.alpha)
    else:
        alpha = section.alpha or Rules("2027")["extrapolation_speed"]
        forward = last_liquid_forward(liquid, point, forward_weights(section, point, maturities[-1]))
        curve = converge_to_ufr(liquid, point, forward, section.ufr, alpha)
    table = pd.DataFrame({"maturity": curve.maturities, "rate": curve.rates, "basic_rate": curve.rates})
    table["liquid_rate"] = pd.Series(liquid.spot(curve.maturities)).where(table["maturity"].isin(maturities))
    note = (
        f"Built the curve by {method} from {section.instrument} rates, liquid to {point:g} years, with alpha {alpha:g}."
    )
    return table.assign(ufr=section.ufr, last_liquid_point=point, alpha=alpha, extrapolation=method), [DataNote(note)]


def by_smith_wilson(section: CurveSection, liquid: Curve, date: dt.date) -> Curve:
    """The curve that the same quotes gave before the 2027 rules."""
    quotes = Quotes.on(liquid, section.instrument or "zero")
    earlier = section.model_copy(update={"extrapolation": "smith_wilson", "credit_adjustment": 0.0, "alpha": None})
    table, _ = build_curve(earlier, pd.DataFrame({"maturity": quotes.maturities, "rate": quotes.rates}), date)
    return Curve(table["maturity"].to_numpy(), table["rate"].to_numpy())


def forward_weights(section: CurveSection, point: float, longest: float) -> dict[float, float]:
    weights = {float(end): weight for end, weight in (section.forward_weights or {}).items()} or {point: 1.0}
    if not all(point <= end <= longest for end in weights):
        raise InputError(f"market.curve: forward_weights must be at maturities from {point:g} to {longest:g} years.")
    return weights


def curve_doubts(curve: Curve | None, years: float) -> list[Doubt]:
    if curve is None or curve.maturities[-1] >= years:
        return []
    ends = f"The curve ends at {curve.maturities[-1]:g} years and is needed to {years:g}"
    return [ModelWarning(f"{ends}; its last forward rate continues.")]


def curve_of(case: Tables, column: str = "rate") -> Curve | None:
    if not case.has("inputs/curve"):
        return None
    table = case.read("inputs/curve").dropna(subset=column)
    return Curve(table["maturity"].to_numpy(), table[column].to_numpy())
