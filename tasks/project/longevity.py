import pandas as pd

from scrflow.case.project import STUDY_SETTINGS, STUDY_TABLES, study_of
from scrflow.projection.longevity import annuities_of, deficits, simulate_annuities
from scrflow.report.sections import project_parts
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
    settings = job.config.project
    study = annuities_of(study_of(job))
    if study is None:
        return
    paths = simulate_annuities(study, settings.paths, runtime().threads)
    table = pd.DataFrame(deficits(paths, settings.treaties, settings.target_ruin_probability))
    job.write("treaties", table.assign(retention=paths.retention, reserve=paths.opening_reserve))
