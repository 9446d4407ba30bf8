from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow.capital.measures import Estimate
from scrflow.case.project import (
    STUDY_SETTINGS,
    STUDY_TABLES,
    SURPLUS_SETTINGS,
    opening_capital,
    paid_away,
    study_of,
)
from scrflow.projection.ruin import Surplus, probability, sample_quantile
from scrflow.projection.sensitivities import strain, under, usual_variants
from scrflow.projection.simulation import Study
from scrflow.report import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.project.projection import stored_paths
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage

_SETTINGS = (*STUDY_SETTINGS, *SURPLUS_SETTINGS, "project.comparison_paths")
_NEEDS = (*STUDY_TABLES, "projection/paths")


def _compare(job: Job, base: Study, first: str, others: Mapping[str, Study]) -> None:
    """Each study on the first paths of the main projection, so that differences carry little noise."""
    settings, capital = job.config.project, opening_capital(job)
    profit, growth = (paths[:, : settings.comparison_paths] for paths in stored_paths(job, "profit", "capital_growth"))
    paths, surpluses = profit.shape[1], [(first, Surplus(profit, growth, paid_away(settings)))]
    with progress(job.folder, job.recipe.name, paths * len(others)) as advance:
        for name, study in others.items():
            result = study.simulate(paths, runtime().threads, advance)
            # Through the first year's result, so that a released reserve is taxed and paid out like any gain.
            result.profit[0] -= strain(base, study) * result.growth[0]
            surpluses.append((name, Surplus(result.profit, result.growth, paid_away(settings))))
    rows, finals = [], list[pd.DataFrame]()
    for name, surplus in surpluses:
        value = surplus.net_asset_value(capital)
        finals.append(pd.DataFrame({"case": name, "path": np.arange(1, paths + 1), "at_horizon": value[-1]}))
        change = Estimate.mean_of(value[-1] - finals[0]["at_horizon"].to_numpy())
        ruin, needed = (
            probability(value.min(axis=0) < -surplus.rounding)[0],
            sample_quantile(surplus.capital_needed(), 1 - settings.target_ruin_probability),
        )
        rows.append(
            (
                name,
                value[-1].mean(),
                value[-1].std(),
                *(x for e in (change, ruin, needed) for x in (e.value, e.standard_error)),
            )
        )
    columns = [
        "case",
        "mean",
        "sd",
        "change",
        "change_error",
        "ruin_probability",
        "ruin_error",
        "required_capital",
        "capital_error",
    ]
    job.write("cases", pd.DataFrame(rows, columns=columns))
    job.write("paths", pd.concat(finals))


@stage(_SETTINGS, _NEEDS, project_parts.sources_of_risk)
def sources_of_risk(job: Job) -> None:
    """One source of risk at a time, the others at their expected values."""
    study = study_of(job)
    settings = study.settings

    def only(source: str, **changes: object) -> Study:
        return replace(study, settings=settings.model_copy(update={"random": [source], **changes}))

    alone = {
        f"{source} alone": only(source) for source in settings.random if source != "inflation" or settings.inflation
    }
    if (scenarios := settings.mortality_scenarios) and "mortality" in settings.random:
        mean = float(np.average([s.multiplier for s in scenarios], weights=[s.weight for s in scenarios]))
        alone["mortality alone, without the systematic part"] = only(
            "mortality", mortality_scenarios=[scenarios[0].model_copy(update={"multiplier": mean})]
        )
    _compare(job, study, "all together", alone)


@stage([*_SETTINGS, "project.sensitivities"], _NEEDS, project_parts.sensitivities)
def sensitivities(job: Job) -> None:
    """Other contract terms, on common random numbers."""
    study, given = study_of(job), job.config.project.sensitivities
    _compare(
        job,
        study,
        "as configured",
        usual_variants(study) if given is None else {name: under(study, terms) for name, terms in given.items()},
    )
