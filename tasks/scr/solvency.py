import pandas as pd

from scrflow.case.position import coverages_of, partial_model_of, result_of
from scrflow.case.tables import lookup
from scrflow.report.sections import standard_formula_parts
from scrflow.solvency.assumptions import of_the_partial_model
from scrflow.solvency.partial_model import absorbing_share, risk_by_risk
from scrflow.store.stage import Job
from scrflow.tasks.scr import evidence
from scrflow.tasks.stage import stage

_INTERVAL = "parameter_error/interval"


@stage(
    [*evidence.SETTINGS, "standard_formula", "valuation_date"],
    [*evidence.NEEDS, "capital/results", "standard_formula", "aggregate_claims/moments", _INTERVAL],
    standard_formula_parts.comparison,
)
def solvency(job: Job) -> None:
    """Join the internal model with the formula's charges on what it does not reach, and compare the two by risk."""
    coverages = coverages_of(job)
    model = partial_model_of(job, coverages)
    scr = result_of(job, "scr")
    absorbing = absorbing_share(model.figures)
    risks = risk_by_risk(coverages[0], absorbing, evidence.gather(job), scr, job.config.capital.level)
    rows = [
        {
            **vars(row),
            "factors": ", ".join(row.factors),
            "internal_model": row.internal_model.value,
            "standard_error": row.internal_model.standard_error,
        }
        for row in risks
    ]
    job.write("risks", pd.DataFrame(rows))
    estimates = model.estimates(scr, lookup(job.read("standard_formula/figures"), "item", "standard_error"))
    totals = [(item, estimate.value, estimate.standard_error) for item, estimate in estimates.items()]
    job.write("internal_model", pd.DataFrame(totals, columns=["item", "value", "standard_error"]))
    if job.has(_INTERVAL):
        ends = {end: model.totals(job.read(_INTERVAL)[end].iloc[0]) for end in ("low", "high")}
        job.write("parameter_interval", pd.DataFrame(ends).rename_axis("item").reset_index())
    job.add_caveats(of_the_partial_model(risks, model.settings))
