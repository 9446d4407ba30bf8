"""The risk-free curves as each regime of the standard formula extrapolates them."""

from dataclasses import replace

from scrflow._errors import DataNote, Doubt, ModelWarning
from scrflow.case.calibration import rates_of
from scrflow.case.curve import by_smith_wilson, curve_of, forward_weights
from scrflow.case.tables import Tables
from scrflow.market.curve import Curve, yearly_maturities
from scrflow.standard_formula.interest import Curves, Extrapolation
from scrflow.standard_formula.rules import Rules, regime_at


def curves_under(case: Tables, rules: Rules, doubts: list[Doubt]) -> Curves | None:
    in_use, basic, section = curve_of(case), curve_of(case, "basic_rate"), case.config.market.curve
    if in_use is None or basic is None or section is None:
        if not case.has("calibrate_rates/parameters"):
            return None
        t = yearly_maturities()
        own = Curve(t, rates_of(case.read("calibrate_rates/parameters")).bond_price(t) ** (-1 / t) - 1)
        doubts.append(
            DataNote("No curve is given, so the standard formula shocks CIR's own curve in place of EIOPA's.")
        )
        return Curves(own, own)
    curves, table = Curves(basic, in_use), case.read("inputs/curve")
    if rules.regime == "2026":
        date, quoted = case.config.valuation_date, curve_of(case, "liquid_rate") if section.instrument else None
        if regime_at(date) == "2026" or section.extrapolation == "smith_wilson":
            return curves
        if quoted and not section.extrapolation:
            doubts.append(DataNote("For the 2026 rules the curve was built again by Smith-Wilson."))
            rebuilt = by_smith_wilson(section, quoted, date)
            return Curves(rebuilt, rebuilt)
        doubts.append(ModelWarning("The 2026 rules are applied to the curve as given, not to a Smith-Wilson one."))
        return curves
    if "ufr" not in table:
        if basic.maturities[-1] > 20:
            doubts.append(
                ModelWarning(
                    "The curve has no ufr, "
                    "so the 2027 shocks move its long end directly instead of extrapolating it again."
                )
            )
        return curves
    first = table.iloc[0]
    built = first.get("extrapolation") == "first_smoothing_point"
    liquid = (curve_of(case, "liquid_rate") if "liquid_rate" in table else None) or basic
    point = min(float(first.get("last_liquid_point", 20.0)), liquid.maturities[-1])
    weights = forward_weights(section, point, liquid.maturities[-1])
    alpha = (
        float(first["alpha"])
        if built
        else (section.instrument is None and section.alpha) or rules["extrapolation_speed"]
    )
    extrapolation = Extrapolation(liquid, point, float(first["ufr"]), alpha, weights)
    if not section.forward_weights:
        doubts.append(
            ModelWarning(
                "Without market.curve.forward_weights, "
                f"the 2027 extrapolation starts from the forward rate at {point:g} years alone."
            )
        )
    if not built and (regime_at(case.config.valuation_date) == "2026" or section.instrument):
        doubts.append(DataNote(f"For the 2027 rules the curve was extrapolated again beyond {point:g} years."))
        curves = curves.moved_to(extrapolation.curve().spot(curves.maturities))
    return replace(curves, extrapolation=extrapolation)
