from collections.abc import Mapping

import pandas as pd

from scrflow.case.project import CAPITAL_SETTINGS, STUDY_SETTINGS, STUDY_TABLES, solvency_of, study_of
from scrflow.projection.sensitivities import Comparison, one_source_at_a_time, solvency_under, under, usual_variants
from scrflow.projection.simulation import Study
from scrflow.report.sections import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage

_SETTINGS = (*STUDY_SETTINGS, *CAPITAL_SETTINGS, "project.comparison_paths")
_NEEDS = (*STUDY_TABLES, "projection/paths")


def _compare(job: Job, first: str, others: Mapping[str, Study]) -> None:
    """Each study on the first paths of the main projection, so that differences carry little noise."""
    base = solvency_of(job, job.config.project.comparison_paths)
    paths = base.value.shape[1]
    cases = [(first, base)]
    with progress(job.folder, job.recipe.name, paths * len(others)) as advance:
        for name, other in others.items():
            cases.append((name, solvency_under(other, base, runtime().threads, advance)))
    job.write("cases", pd.DataFrame([Comparison.of(name, solvency, base) for name, solvency in cases]))
    finals = [
        pd.DataFrame({"case": name, "path": range(1, paths + 1), "at_horizon": solvency.value[-1]})
        for name, solvency in cases
    ]
    job.write("paths", pd.concat(finals))


@stage(_SETTINGS, _NEEDS, project_parts.sources_of_risk)
def sources_of_risk(job: Job) -> None:
    """One source of risk at a time, the others at their expected values."""
    _compare(job, "all together", one_source_at_a_time(study_of(job)))


@stage([*_SETTINGS, "project.sensitivities"], _NEEDS, project_parts.sensitivities)
def sensitivities(job: Job) -> None:
    """Other contract terms, on common random numbers."""
    study = study_of(job)
    given = job.config.project.sensitivities
    variants = usual_variants(study) if given is None else {name: under(study, terms) for name, terms in given.items()}
    _compare(job, "as configured", variants)
