from collections.abc import Callable

from scrflow.case.external import loss_function_form, results_of
from scrflow.config.schema import required
from scrflow.proxies.fitting import FITTERS
from scrflow.proxies.loss_function import fit_loss_function
from scrflow.proxies.proxy import Sample
from scrflow.proxies.results import Fitter
from scrflow.proxies.support import Support
from scrflow.report import proxy_parts
from scrflow.store.proxies import NamedProxy, components_of, ranges_of
from scrflow.store.stage import Job, Recipe
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of
from scrflow.tasks.scr.fitting_weights import VALUATIONS, valued_scenarios
from scrflow.tasks.stage import Stage

LOSS_FUNCTION = "loss_function"
_NEEDS = ("inputs/external_values", "fitting_scenarios/ranges", *VALUATIONS, "fitting_weights")


def fitter_of(job: Job, name: str, factors: tuple[str, ...]) -> Fitter:
    threads = runtime().threads
    if name == LOSS_FUNCTION:
        form = loss_function_form(required(job.config.external, "external").loss_function, factors)
        return lambda sample: fit_loss_function(sample, form, threads)
    return lambda sample: FITTERS[name](sample, threads)


def _fit(name: str) -> Callable[[Job], None]:
    def fit(job: Job) -> None:
        """Fit a proxy to the valued scenarios, and store it as tables."""
        if job.has("inputs/external_values"):
            results = results_of(job)
            factors = results.factors
            support = results.support()
            components = results.components
            proxy = results.fit(fitter_of(job, name, factors))
        else:
            factors, ranges = ranges_of(job.read("fitting_scenarios/ranges"))
            support = Support(ranges)
            table = valued_scenarios(job)
            components, parts = components_of(table)
            weights = job.read("fitting_weights/weights")["weight"].to_numpy()
            proxy = fitter_of(job, name, factors)(Sample(shocks_of(table, factors), parts, weights, ranges))
        job.write_all(NamedProxy(proxy, factors, support, components).tables())

    return fit


def fit_stage(name: str) -> Stage:
    settings = ["external.loss_function"] if name == LOSS_FUNCTION else []
    return Stage(Recipe(f"fit_{name}", settings, _NEEDS), _fit(name), lambda run: proxy_parts.statistics(run, name))


FIT_STAGES = tuple(f"fit_{name}" for name in (*FITTERS, LOSS_FUNCTION))
# What reading a stored proxy needs.
PROXY_TABLES = (*FIT_STAGES, "inputs/external_values")
