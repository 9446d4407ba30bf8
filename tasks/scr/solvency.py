import math

import pandas as pd

from scrflow._errors import ModelWarning
from scrflow.capital.measures import Estimate, quantile
from scrflow.case.position import covered_modules, result_of, total_with_internal_model
from scrflow.case.standard_formula import regimes_of, section_of
from scrflow.case.tables import lookup
from scrflow.report import standard_formula_parts
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.tree import SHAPE, aggregate
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scr import evidence
from scrflow.tasks.stage import stage
from scrflow.valuation.model import CLAIMS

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
    "non_life": (CLAIMS,),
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
        moving = {k for k, name in enumerate(run.factors) if name in names}
        alone = Estimate(math.nan, math.nan)
        if moving:
            values = run.proxy.moving_only(moving).predict(run.shocks, threads=runtime().threads)
            losses = run.distribution.opening.value - unshocked - run.distribution.discount * values
            alone = quantile(losses.reshape(len(run.distribution.values), -1), job.config.capital.level)
        if moving or net.get(risk):
            factors = ", ".join(run.factors[k] for k in sorted(moving))
            rows.append((risk, factors, net.get(risk, math.nan), alone.value, alone.standard_error))
    covered = covered_modules(run.factors)
    if CLAIMS in run.factors and not (net["non_life"] or net["health"]):
        message = "The standard formula has no charge for the claims; give standard_formula.non_life or health."
        job.doubt([ModelWarning(message)])
    modules = {name: net[name] for name in SHAPE}
    joint = aggregate(
        [charge * (name in covered) for name, charge in modules.items()],
        rules["module_correlation"],
    )
    rows.append((" and ".join(covered), "all", joint, scr.value - unshocked, scr.standard_error))
    job.write(
        "risks",
        pd.DataFrame(rows, columns=["risk", "factors", "standard_formula", "internal_model", "standard_error"]),
    )

    central, higher = (
        total_with_internal_model(job, x, run.factors) for x in (scr.value, scr.value + scr.standard_error)
    )
    # Operational risk and own funds come from the formula, and bring its errors with them.
    theirs = lookup(job.read("standard_formula/figures"), "item", "standard_error")
    errors = [
        math.hypot(higher[item] - central[item], theirs[item] if item in ("operational", "eligible_for_scr") else 0)
        for item in central
    ]
    job.write(
        "internal_model",
        pd.DataFrame({"item": list(central), "value": list(central.values()), "standard_error": errors}),
    )
