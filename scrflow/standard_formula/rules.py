"""The regulation's parameters as dated data. Articles are of Delegated Regulation (EU) 2015/35.

Each regime is named for the year in which it is in force; "2027" is the text as amended by Delegated
Regulation (EU) 2026/269, which applies from 30 January 2027.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from scrflow._errors import InputError, suggest
from scrflow.standard_formula import tables

Regime = Literal["2026", "2027"]
REVIEW_DATE = dt.date(2027, 1, 30)


@dataclass(frozen=True)
class Rule:
    """``one_source`` says which of its figures could be checked against one secondary source only."""

    value: Any
    article: str
    one_source: str = ""


_MCR_SEGMENTS = {
    "medical_expense": [0.047, 0.047],
    "income_protection": [0.131, 0.085],
    "workers_compensation": [0.107, 0.075],
    "motor_liability": [0.085, 0.094],
    "other_motor": [0.075, 0.075],
    "marine_aviation_transport": [0.103, 0.14],
    "fire_and_property": [0.094, 0.075],
    "general_liability": [0.103, 0.131],
    "credit_and_suretyship": [0.177, 0.113],
    "legal_expenses": [0.113, 0.066],
    "assistance": [0.186, 0.085],
    "miscellaneous": [0.186, 0.122],
    "non_proportional_casualty": [0.186, 0.159],
    "non_proportional_marine": [0.186, 0.159],
    "non_proportional_property": [0.186, 0.159],
    "non_proportional_health": [0.186, 0.159],
}
# Standard deviations of premium and of reserve risk, in the order of the correlation matrix.
NON_LIFE_SEGMENTS = {
    "motor_liability": [0.10, 0.09],
    "other_motor": [0.08, 0.08],
    "marine_aviation_transport": [0.15, 0.11],
    "fire_and_property": [0.08, 0.10],
    "general_liability": [0.14, 0.11],
    "credit_and_suretyship": [0.19, 0.172],
    "legal_expenses": [0.083, 0.055],
    "assistance": [0.064, 0.22],
    "miscellaneous": [0.13, 0.20],
    "non_proportional_casualty": [0.17, 0.20],
    "non_proportional_marine": [0.17, 0.20],
    "non_proportional_property": [0.17, 0.20],
}
HEALTH_SEGMENTS = {
    "medical_expense": [0.05, 0.057],
    "income_protection": [0.085, 0.14],
    "workers_compensation": [0.096, 0.11],
    "non_proportional_health": [0.17, 0.17],
}
_ONE_REGION = [
    "credit_and_suretyship",
    "non_proportional_casualty",
    "non_proportional_marine",
    "non_proportional_health",
]

# fmt: off
_RULES_2026 = {
    "module_correlation": Rule([
        [1, 0.25, 0.25, 0.25, 0.25],
        [0.25, 1, 0.25, 0.25, 0.5],
        [0.25, 0.25, 1, 0.25, 0],
        [0.25, 0.25, 0.25, 1, 0],
        [0.25, 0.5, 0, 0, 1]], "Directive 2009/138/EC, Annex IV"),
    # The interest row holds where the rise binds.
    "market_correlation": Rule([
        [1, 0, 0, 0, 0, 0.25],
        [0, 1, 0.75, 0.75, 0, 0.25],
        [0, 0.75, 1, 0.5, 0, 0.25],
        [0, 0.75, 0.5, 1, 0, 0.25],
        [0, 0, 0, 0, 1, 0],
        [0.25, 0.25, 0.25, 0.25, 0, 1]], "164"),
    "interest_down_correlation": Rule({"equity": 0.5, "property": 0.5, "spread": 0.5}, "164"),
    "interest_shocks": Rule(tables.INTEREST_2026, "166, 167"),
    "interest_least_rise": Rule(0.01, "166"),
    # The fall, and the share of the symmetric adjustment that is added to it.
    "equity_shocks": Rule({
        "equity_type1": [0.39, 1], "equity_type2": [0.49, 1],
        "equity_type1_strategic": [0.22, 0], "equity_type2_strategic": [0.22, 0],
        "equity_type1_long_term": [0.22, 0], "equity_type2_long_term": [0.22, 0],
        "equity_infrastructure": [0.30, 0.77], "equity_infrastructure_corporate": [0.36, 0.92]}, "169 to 171a"),
    "equity_correlation": Rule(0.75, "168"),
    "symmetric_adjustment_limit": Rule(0.10, "172"),
    "property_shock": Rule(0.25, "174"),
    "currency_shock": Rule(0.25, "188"),
    "euro_pegs": Rule({"DKK": 0.0039, "XOF": 0.0218, "XAF": 0.0196, "KMF": 0.02, "BGN": 0.0181},
                      "Implementing Regulation 2015/2017, 1"),
    "pegged_pairs": Rule({
        "BGN_DKK": 0.0224, "DKK_XOF": 0.0262, "DKK_XAF": 0.024, "DKK_KMF": 0.0244, "BGN_XOF": 0.0406,
        "BGN_XAF": 0.0385, "BGN_KMF": 0.0389, "XAF_XOF": 0.0423, "KMF_XOF": 0.0427, "KMF_XAF": 0.0404},
        "Implementing Regulation 2015/2017, 2"),
    "spread_rated": Rule(tables.SPREAD_RATED, "176(3)"),
    "spread_unrated": Rule([[0, 0.03], [0.15, 0.017], [0.235, 0.012], [0.295, 0.012], [0.355, 0.005]], "176(4)"),
    "spread_collateralised_share": Rule(0.5, "176(5)"),
    "spread_covered": Rule([
        [[0, 0.007], [0.035, 0.005], [0.06, 0.005], [0.085, 0.005], [0.11, 0.005]],
        [[0, 0.009], [0.045, 0.005], [0.07, 0.005], [0.095, 0.005], [0.12, 0.005]]], "180(1)"),
    "spread_sovereign": Rule(tables.SPREAD_SOVEREIGN, "180(3)"),
    "spread_infrastructure": Rule(tables.SPREAD_INFRASTRUCTURE, "180(11)"),
    "spread_infrastructure_corporate": Rule(tables.SPREAD_INFRASTRUCTURE_CORPORATE, "180(14)",
                                            "steps 0 and 1 up to five years"),
    "concentration_thresholds": Rule([0.03, 0.03, 0.03, 0.015, 0.015, 0.015, 0.015], "185"),
    "concentration_factors": Rule([0.12, 0.12, 0.21, 0.27, 0.73, 0.73, 0.73], "186"),
    "concentration_sovereign_factors": Rule([0, 0, 0.12, 0.21, 0.27, 0.73, 0.73], "187(4)"),
    "concentration_special": Rule(
        {"covered_threshold": 0.15, "property_threshold": 0.10, "property_factor": 0.12}, "187"
    ),
    "default_probabilities": Rule([0.00002, 0.0001, 0.0005, 0.0024, 0.012, 0.042, 0.042], "199(2)"),
    "default_by_solvency_ratio": Rule([
        [0.75, 0.042], [0.95, 0.012], [1.0, 0.005], [1.22, 0.0024],
        [1.25, 0.002], [1.5, 0.001], [1.75, 0.0005], [1.96, 0.0001]], "199(3)"),
    "default_unrated": Rule({"bank": 0.005, "other": 0.042}, "199(7), (9)"),
    "default_cleared": Rule({"cleared": 0.00002, "cleared_client": 0.0001}, "199(12), (13)"),
    "default_type2": Rule({"overdue": 0.9, "other": 0.15, "correlation": 0.75}, "189, 202"),
    "reinsurance_loss_share": Rule({"ordinary": 0.5, "pledged": 0.9}, "192(2)"),
    "derivative_loss_share": Rule({"cleared": 0.18, "cleared_client": 0.16, "margined": 0.9, "other": 0.9},
                                  "192(3) to (3c)", "all of them"),
    "collateral_share": Rule(0.5, "197(7)"),
    "collateral_market_risk": Rule(0.15, "112(1)"),
    "mortgage": Rule({"collateral_share": 0.8, "least_loss": 0.0}, "192(4)"),
    "life_correlation": Rule([
        [1, -0.25, 0.25, 0.25, 0, 0, 0.25],
        [-0.25, 1, 0, 0.25, 0.25, 0.25, 0],
        [0.25, 0, 1, 0.5, 0, 0, 0.25],
        [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25],
        [0, 0.25, 0, 0.5, 1, 0, 0],
        [0, 0.25, 0, 0.5, 0, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 0, 0.25, 1]], "136"),
    "life_shocks": Rule({
        "mortality": 0.15, "longevity": 0.20, "expense": 0.10, "expense_inflation": 0.01, "lapse": 0.5,
        "lapse_largest_fall": 0.20, "mass_lapse": 0.40, "mass_lapse_group_pensions": 0.70,
        "catastrophe": 0.0015}, "137 to 143"),
    "non_life_module_correlation": Rule([[1, 0.25, 0], [0.25, 1, 0], [0, 0, 1]], "114"),
    "non_life_deviations": Rule(NON_LIFE_SEGMENTS, "Annex II"),
    "non_life_correlation": Rule(tables.NON_LIFE_CORRELATION, "Annex IV"),
    "non_proportional_factor": Rule(
        {"motor_liability": 0.8, "fire_and_property": 0.8, "general_liability": 0.8}, "117(3)"
    ),
    "one_region_segments": Rule([*_ONE_REGION, "non_proportional_property"], "Annex III"),
    "health_module_correlation": Rule([[1, 0.5, 0.25], [0.5, 1, 0.25], [0.25, 0.25, 1]], "144"),
    "health_deviations": Rule(HEALTH_SEGMENTS, "Annex XIV"),
    "health_correlation": Rule(0.5, "Annex XV"),
    "intangibles": Rule(0.8, "203"),
    "operational": Rule({
        "cap": 0.30, "unit_linked_expenses": 0.25, "life_premiums": 0.04, "non_life_premiums": 0.03,
        "growth": 1.2, "life_provisions": 0.0045, "non_life_provisions": 0.03}, "204"),
    "mcr_life": Rule({"guaranteed": 0.037, "discretionary": -0.052, "unit_linked": 0.007, "other": 0.021,
                      "capital_at_risk": 0.0007}, "251"),
    "mcr_non_life": Rule(_MCR_SEGMENTS, "Annex XIX"),
    "mcr_corridor": Rule([0.25, 0.45], "248"),
    "mcr_floor_in_euros": Rule({"life": 4e6, "non_life": 2.7e6, "non_life_with_liability": 4e6,
                                "reinsurer": 3.9e6, "captive_reinsurer": 1.3e6}, "Directive 2009/138/EC, 129"),
    "mcr_minor_business": Rule(0.10, "253"),
    "cost_of_capital": Rule(0.06, "39"),
    "risk_margin_taper": Rule({"yearly": 1.0, "floor": 1.0}, "37"),
    "tier_limits": Rule({"restricted_tier1": 0.20, "lower_tiers": 0.50, "tier3": 0.15, "tier2_for_mcr": 0.20}, "82"),
}
_RULES_2027 = _RULES_2026 | {
    "interest_down_correlation": Rule({"equity": 0.5, "property": 0.5, "spread": 0.25}, "164"),
    "interest_shocks": Rule(tables.INTEREST_2027, "166, 167",
                            "two transcriptions agree on them, but the Official Journal's table was not seen"),
    "interest_floor": Rule([[7, -0.0125], [20, -0.00893]], "167"),
    "ufr_shock": Rule(0.0015, "166, 167"),
    "extrapolation_speed": Rule(0.11, "46"),
    "extrapolation_speed_krona": Rule(0.40, "46"),
    "symmetric_adjustment_limit": Rule(0.13, "172"),
    "spread_covered": Rule(_RULES_2026["spread_covered"].value, "180(1)",
                           "that source finds no such table in the 2027 text, so the 2026 one is kept"),
    "mortgage": Rule({"collateral_share": 0.8, "least_loss": 0.05}, "192(4)", "the least loss"),
    "non_proportional_factor": Rule(dict.fromkeys(_RULES_2026["non_proportional_factor"].value, 1.0), "117(3)"),
    "non_proportional_factor_with_cover": Rule(_RULES_2026["non_proportional_factor"].value, "117(3)",
                                               "the conditions that the cover must meet, which the run cannot test"),
    "one_region_segments": Rule(_ONE_REGION, "Annex III", "that property reinsurance may diversify"),
    "mcr_non_life": Rule(_MCR_SEGMENTS | {
        "medical_expense": [0.054, 0.047], "income_protection": [0.131, 0.08], "workers_compensation": [0.103, 0.09],
        "credit_and_suretyship": [0.16, 0.177], "legal_expenses": [0.052, 0.078], "assistance": [0.203, 0.06],
        "non_proportional_health": [0.159, 0.159]}, "Annex XIX", "the factors that change"),
    "cost_of_capital": Rule(0.0475, "39"),
    "risk_margin_taper": Rule({"yearly": 0.96, "floor": 0.5}, "37", "the yearly factor of 0.96"),
}
# fmt: on
del _RULES_2027["interest_least_rise"]
REGIMES: dict[Regime, dict[str, Rule]] = {"2026": _RULES_2026, "2027": _RULES_2027}


def regime_at(date: dt.date) -> Regime:
    return "2027" if date >= REVIEW_DATE else "2026"


@dataclass
class Rules:
    """It remembers which rules were asked for, so that a report can name those its figures rest on."""

    regime: Regime
    overrides: Mapping[str, Any] = field(default_factory=dict)
    used: dict[str, Rule] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = {**_RULES_2026, **_RULES_2027}
        for name in self.overrides:
            if name not in known:
                raise InputError(f"standard_formula.parameters: there is no '{name}'. {suggest(name, known)}")
            if name in REGIMES[self.regime]:
                _overridden(name, REGIMES[self.regime][name].value, self.overrides[name])

    def __getitem__(self, name: str) -> Any:
        rule = REGIMES[self.regime][name]
        if name in self.overrides:
            rule = Rule(_overridden(name, rule.value, self.overrides[name]), f"{rule.article}, overridden")
        self.used[name] = rule
        return rule.value


def _overridden(name: str, legal: Any, given: Any) -> Any:
    """A table by name may be changed in part; anything else must keep its shape."""
    if isinstance(legal, dict) and isinstance(given, dict):
        for key in given.keys() - legal.keys():
            raise InputError(f"standard_formula.parameters.{name}: there is no '{key}'. {suggest(key, legal)}")
        return legal | {key: _overridden(f"{name}.{key}", legal[key], value) for key, value in given.items()}
    if isinstance(legal, list) and isinstance(legal[0], str):
        if isinstance(given, list) and all(isinstance(entry, str) for entry in given):
            return given
    elif not isinstance(legal, dict):
        values = np.array(given, object)
        if values.shape == np.shape(legal) and all(type(x) in (int, float) and np.isfinite(x) for x in values.flat):
            if np.abs(values.astype(float)).max() > 1 >= np.abs(legal).max():
                raise InputError(f"standard_formula.parameters.{name} must be in decimals: 5% is 0.05.")
            return given
    raise InputError(f"standard_formula.parameters.{name} must have the form of {str(legal)[:120]}.")
