import math

import numpy as np
import pandas as pd

from scrflow.capital.measures import Estimate, quantile
from scrflow.case.position import result_of
from scrflow.case.standard_formula import regimes_of, section_of
from scrflow.case.tables import lookup
from scrflow.report import standard_formula_parts
from scrflow.standard_formula.adjustments import Tiers, absorbed_by_tax
from scrflow.standard_formula.formula import with_internal_model
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.tree import SHAPE, aggregate
from scrflow.store.stage import Job
from scrflow.tasks import evidence
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage

# The internal model's factors for each of the formula's risks.
_FACTORS = {
    "market.interest": ("short_rate", "long_rate"),
    "market.equity": ("equity", "equity_volatility", "equity_drift"),
    "market.property": ("property",),
    "market.spread": ("spread",),
    "market.concentration": (),
    "market.currency": (),
    "life.mortality": ("mortality",),
    "life.longevity": ("longevity",),
    "life.disability": (),
    "life.expense": ("expense",),
    "life.revision": (),
    "life.lapse": ("lapse", "mass_lapse"),
    "life.catastrophe": (),
}


@stage(
    [*evidence.SETTINGS, "standard_formula", "valuation_date"],
    [*evidence.NEEDS, "capital/results", "standard_formula"],
    standard_formula_parts.comparison,
)
def solvency(job: Job) -> None:
    """Set the internal model beside the standard formula, risk by risk, and give both solvency ratios."""
    settings, run = section_of(job.config), evidence.gather(job)
    rules, net = (
        Rules(regimes_of(job.config)[0], settings.parameters),
        lookup(job.read("standard_formula/charges"), "module", "net"),
    )
    unshocked, scr = result_of(job, "unshocked_loss").value, result_of(job, "scr")
    rows = []
    for risk, names in _FACTORS.items():
        moving = {k for k, name in enumerate(run.named.factors) if name in names}
        alone = Estimate(math.nan, math.nan)
        if moving:
            values = run.named.proxy.moving_only(moving).predict(run.shocks, threads=runtime().threads)
            losses = run.evidence.opening.value - unshocked - run.evidence.discount * values
            alone = quantile(losses.reshape(len(run.evidence.values), -1), job.config.capital.level)
        if moving or net.get(risk):
            factors = ", ".join(run.named.factors[k] for k in sorted(moving))
            rows.append((risk, factors, net.get(risk, math.nan), alone.value, alone.standard_error))
    modules = {name: net[name] for name in SHAPE}
    joint = aggregate(
        [charge * (name in ("market", "life")) for name, charge in modules.items()],
        rules["module_correlation"],
    )
    rows.append(("market and life", "all", joint, scr.value - unshocked, scr.standard_error))
    job.write(
        "risks",
        pd.DataFrame(
            rows, columns=["risk", "factors", "standard_formula", "internal_model", "standard_error"]
        ),
    )

    figures = lookup(job.read("standard_formula/figures"), "item")
    sheet = (
        lookup(job.read("standard_formula/balance_sheet"), "item")
        if job.has("standard_formula/balance_sheet")
        else {}
    )

    def complete(internal: float) -> dict[str, float]:
        basic = with_internal_model(modules, internal, rules) + figures["intangibles"]
        before_tax = basic + figures["operational"]
        relief = absorbed_by_tax(settings.tax, sheet.get("net_tax_liability", 0.0), before_tax, rules)
        result = {
            "net_bscr": basic,
            "operational": figures["operational"],
            "lac_dt": 0.0 - relief,
            "scr": before_tax - relief,
        }
        if sheet:
            tiers = Tiers(
                *(sheet[name] for name in ("unrestricted_tier1", "restricted_tier1", "tier2", "tier3"))
            )
            result["eligible_for_scr"] = tiers.eligible_for_scr(result["scr"], rules)
            result["scr_ratio"] = (
                result["eligible_for_scr"] / result["scr"] if result["scr"] > 0 else math.nan
            )
        return result

    central, higher = complete(scr.value), complete(scr.value + scr.standard_error)
    errors = np.abs(np.subtract(list(higher.values()), list(central.values())))
    job.write(
        "internal_model",
        pd.DataFrame({"item": list(central), "value": list(central.values()), "standard_error": errors}),
    )
