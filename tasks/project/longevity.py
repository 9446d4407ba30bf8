import pandas as pd

from scrflow.case.project import STUDY_SETTINGS, STUDY_TABLES, study_of
from scrflow.projection.longevity import annuities_of, recoveries, simulate_annuities
from scrflow.projection.ruin import probability, sample_quantile
from scrflow.report import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage


@stage(
    [*STUDY_SETTINGS, "project.paths", "project.treaties", "project.target_ruin_probability"],
    STUDY_TABLES,
    project_parts.longevity,
)
def longevity(job: Job) -> None:
    """The annuities' longevity risk, kept or ceded under each treaty."""
    settings, study = job.config.project, annuities_of(study_of(job))
    if study is None:
        return
    paths, rows = simulate_annuities(study, settings.paths, runtime().threads), []
    for treaty, recovered in recoveries(paths, settings.treaties).items():
        premium = (1 + settings.treaties.loading) * recovered.mean()
        deficit = paths.payments.sum(axis=0) - recovered + premium - paths.opening_reserve
        chance, margin = (
            probability(deficit > 0)[0],
            sample_quantile(deficit, 1 - settings.target_ruin_probability),
        )
        rows.append(
            (
                treaty,
                premium,
                deficit.mean(),
                deficit.std(),
                chance.value,
                chance.standard_error,
                margin.value,
                margin.standard_error,
            )
        )
    columns = [
        "treaty",
        "premium",
        "mean_deficit",
        "sd",
        "deficit_probability",
        "probability_error",
        "margin",
        "margin_error",
    ]
    job.write(
        "treaties",
        pd.DataFrame(rows, columns=columns).assign(retention=paths.retention, reserve=paths.opening_reserve),
    )
