import pandas as pd

from scrflow.capital import figures
from scrflow.capital.checks import Review
from scrflow.capital.coverage import TailCoverage
from scrflow.capital.estimate import estimate_capital
from scrflow.capital.given_tail import proposed_tail
from scrflow.capital.model import CapitalModel
from scrflow.capital.stand_alone import StandAlone, Stresses, stand_alone
from scrflow.proxies.fitting import LOSS_FUNCTION
from scrflow.report.sections import capital_parts
from scrflow.store.proxies import PROXY, load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import shocks_of, shocks_table, stream_of
from scrflow.tasks.scr import evidence
from scrflow.tasks.stage import stage

_COVERAGE = ("scenarios", "outside_range", "in_tail", "outside_range_in_tail", "void_share", "void_share_in_tail")


@stage(
    [*evidence.SETTINGS, "seed", "simulation.tolerance", "external.loss_function"],
    [*evidence.NEEDS, "full_nested"],
    capital_parts.capital,
)
def capital(job: Job) -> None:
    """The loss distribution, the SCR with its interval, and the figures to compare it with."""
    model = evidence.gather(job)
    level = job.config.capital.level
    proxy = estimate_capital(model.distribution, level)
    nested = None
    if job.has("full_nested"):
        valued = job.read("full_nested")
        nested = figures.by_nested_simulation(
            model, valued["value"].to_numpy(), valued["standard_error"].to_numpy(), level
        )
        job.check(*figures.nested_agrees(nested, proxy))

    losses = figures.losses_by_proxy(model, {name: named.proxy for name, named in load_proxies(job).items()})
    job.write("losses", pd.DataFrame(losses))

    accuracy = evidence.accuracy_of(job, model.distribution)
    alone = stand_alone(model, level, _stresses(job, model))
    correlation = job.read("real_world_scenarios/correlations")["correlation"].to_numpy().reshape(len(alone), -1)
    results = figures.capital_figures(model, proxy, nested, losses, accuracy, alone, correlation, level)
    rows = [(name, e.value, e.standard_error, *e.interval) for name, e in results.items()]
    table = pd.DataFrame(rows, columns=["figure", "value", "standard_error", "low", "high"])
    job.write("results", table.assign(proxy=model.proxy_name))
    sources = [(source, part.value, part.standard_error) for source, part in (nested or proxy).sources.items()]
    job.write("errors", pd.DataFrame(sources, columns=["source", "value", "standard_error"]))

    if grouping := model.distribution.grouping:
        job.check(*grouping.check(results["scr"].value))

    coverage = TailCoverage.of(model, level)
    job.write("stand_alone", _stand_alone_table(model, alone, coverage))
    job.write("coverage", pd.DataFrame([{name: getattr(coverage, name) for name in _COVERAGE}]))
    job.check(*coverage.check())
    job.add_caveats(coverage.caveats())
    if job.has("inputs/external_values"):
        _tail_of_a_file(job, model)
    is_corrected = model.distribution.tail is not None
    _review(job, Review(model, results["scr"], accuracy, is_corrected, is_external=job.config.external is not None))


def _tail_of_a_file(job: Job, model: CapitalModel) -> None:
    if given := evidence.given_tail(job, model.proxy_name, model.distribution):
        job.add_caveats(given.caveats())
    rows = proposed_tail(model.distribution.values.ravel(), job.config.capital.level, stream_of(job))
    job.write("tail_points", shocks_table(model.factors, model.shocks[rows]).assign(scenario=rows, set="tail"))


def _stresses(job: Job, model: CapitalModel) -> Stresses | None:
    points = job.read("validate/points").query("region == 'stand_alone'")
    if points.empty:
        return None
    columns = (points[name].to_numpy() for name in (PROXY + model.proxy_name, "value", "standard_error"))
    return Stresses(shocks_of(points, model.factors), *columns)


def _stand_alone_table(model: CapitalModel, alone: list[StandAlone], coverage: TailCoverage) -> pd.DataFrame:
    columns = {
        "factor": model.factors,
        "scr": [factor.quantile.value for factor in alone],
        "standard_error": [(factor.quantile + model.distribution.opening_error).standard_error for factor in alone],
        "mean_loss": [factor.mean for factor in alone],
        "shock": [factor.shock for factor in alone],
        "outside_range": coverage.by_factor,
        "outside_range_in_tail": coverage.by_factor_in_tail,
    }
    return pd.DataFrame(columns)


def _review(job: Job, review: Review) -> None:
    external = job.config.external
    job.add_caveats(review.caveats())
    job.check(*review.proxy_accuracy())
    uses_loss_function = review.model.proxy_name == LOSS_FUNCTION or (external and external.loss_function)
    if job.has("validate/shape") and uses_loss_function:
        for row in job.read("validate/shape").itertuples(index=False, name=None):
            job.check(*row)
    if external and external.base_value is not None:
        job.check(*review.base_value())
    job.check(*review.scr_precision(job.config.simulation.tolerance))
