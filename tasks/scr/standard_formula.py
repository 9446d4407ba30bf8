from scrflow.case import standard_formula as formula
from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES
from scrflow.case.opening import PLAN_SETTINGS, OpeningValues
from scrflow.report.sections import standard_formula_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage

_SETTINGS = (
    "standard_formula",
    "seed",
    "valuation_date",
    "currency",
    "market.curve",
    "capital.shock_opening_value",
)


@stage(
    [*_SETTINGS, *MODEL_SETTINGS, *PLAN_SETTINGS],
    [*MODEL_TABLES, "inputs/look_through", "opening_value"],
    standard_formula_parts.modules,
    fingerprint=lambda config: config.market.curve and config.market.curve.model_dump(exclude={"file"}),
)
def standard_formula(job: Job) -> None:
    """The regulation's own SCR, the MCR and the balance sheet, from the same book."""
    config = job.config
    reusable = job.has("opening_value/cash_flows") and not config.capital.shock_opening_value
    with progress(
        job.folder, "standard_formula", formula.section_of(config).pairs * len(formula.regimes_of(config))
    ) as advance:
        result = formula.standard_formula(
            job, OpeningValues.stored(job) if reusable else None, runtime().threads, advance
        )
    job.write_all(result.tables)
    job.add_caveats(result.caveats)
