"""The risk-free curve of a case, as a table and back."""

from dataclasses import replace

import pandas as pd

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow.case.tables import Tables
from scrflow.config.schema import Config, required
from scrflow.market.curve import Curve
from scrflow.market.extrapolation import Quotes
from scrflow.standard_formula.curves import CurveTerms, RiskFree, adjusted, built
from scrflow.standard_formula.rules import Rules, regime_at


def curve_terms(config: Config) -> CurveTerms:
    """A volatility adjustment that names no regime belongs to the one in force."""
    section = required(config.market.curve, "market.curve")
    given = section.volatility_adjustment
    adjustments = {} if isinstance(given, bool) else given
    return CurveTerms(
        date=config.valuation_date,
        currency="SEK" if (section.country or "").casefold() == "sweden" else config.currency,
        instrument=section.instrument,
        method=section.extrapolation,
        last_liquid_point=section.last_liquid_point,
        convergence_point=section.convergence_point,
        alpha=section.alpha,
        forward_weights={float(end): weight for end, weight in (section.forward_weights or {}).items()},
        adjustments=adjustments if isinstance(adjustments, dict) else {regime_at(config.valuation_date): adjustments},
    )


def build_curve(config: Config, quoted: pd.DataFrame) -> tuple[pd.DataFrame, list[Caveat]]:
    """Columns maturity, rate and basic_rate, and the extrapolation's parameters where they are known."""
    section = required(config.market.curve, "market.curve")
    terms = curve_terms(config)
    caveats: list[Caveat] = []
    if section.instrument is None:
        given = {"ufr": section.ufr, "last_liquid_point": section.last_liquid_point}
        table = quoted.assign(**{name: value for name, value in given.items() if value is not None})
    else:
        assert section.ufr is not None
        rates = quoted["rate"].to_numpy() - section.credit_adjustment
        curve = built(Quotes(quoted["maturity"].to_numpy(), rates, section.instrument), section.ufr, terms)
        table = _table_of(curve)
        caveats.append(
            DataNote(
                f"Built the curve by {curve.method} from {section.instrument} rates, "
                f"liquid to {curve.point:g} years, with alpha {curve.alpha:g}."
            )
        )
    in_use = adjusted(risk_free_of(table), terms, Rules(regime_at(terms.date)), caveats).in_use
    return table.assign(rate=in_use.rates), caveats


def _table_of(curve: RiskFree) -> pd.DataFrame:
    assert curve.liquid is not None
    t = curve.basic.maturities
    table = pd.DataFrame({"maturity": t, "rate": curve.in_use.rates, "basic_rate": curve.basic.rates})
    table["liquid_rate"] = pd.Series(curve.liquid.spot(t)).where(table["maturity"].isin(curve.liquid.maturities))
    return table.assign(ufr=curve.ufr, last_liquid_point=curve.point, alpha=curve.alpha, extrapolation=curve.method)


def risk_free_of(table: pd.DataFrame) -> RiskFree:
    first = table.iloc[0]
    curve = RiskFree(
        _column(table, "basic_rate"), _column(table, "rate"), first.get("ufr"), first.get("last_liquid_point")
    )
    if "liquid_rate" not in table:
        return curve
    return replace(curve, liquid=_column(table, "liquid_rate"), alpha=first["alpha"], method=first["extrapolation"])


def curve_caveats(curve: Curve | None, years: float) -> list[Caveat]:
    if curve is None or curve.maturities[-1] >= years:
        return []
    ends = f"The curve ends at {curve.maturities[-1]:g} years and is needed to {years:g}"
    return [ModelWarning(f"{ends}; its last forward rate continues.")]


def curve_of(case: Tables) -> Curve | None:
    """The one in use, with any volatility adjustment."""
    return _column(case.read("inputs/curve"), "rate") if case.has("inputs/curve") else None


def _column(table: pd.DataFrame, column: str) -> Curve:
    known = table.dropna(subset=column)
    return Curve(known["maturity"].to_numpy(), known[column].to_numpy())
