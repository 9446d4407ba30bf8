from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from scrflow.case.external import loss_function_form, results_of
from scrflow.config.schema import Config, required
from scrflow.proxies import blend, neural
from scrflow.proxies.fitting import BLEND, BLENDED, FITTERS, LOSS_FUNCTION, NETWORK
from scrflow.proxies.loss_function import fit_loss_function
from scrflow.proxies.proxy import Proxy, Sample
from scrflow.proxies.refitting import Refitter
from scrflow.proxies.results import Fitter, fit_apart
from scrflow.proxies.support import Support
from scrflow.report.sections import proxy_parts
from scrflow.store.proxies import NamedProxy, components_of, load_proxy, ranges_of, shares_of, shares_table
from scrflow.store.stage import Job, Recipe
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of
from scrflow.tasks.scr.fitting_weights import VALUATIONS, valued_scenarios
from scrflow.tasks.stage import Stage

_NEEDS = ("inputs/external_values", "fitting_scenarios/ranges", *VALUATIONS, "fitting_weights")
FIT_STAGES = tuple(f"fit_{name}" for name in (*FITTERS, LOSS_FUNCTION, NETWORK, BLEND))
# What reading a stored proxy needs.
PROXY_TABLES = (*FIT_STAGES, "inputs/external_values")


@dataclass(frozen=True)
class _Fitting:
    """There is one of ``samples`` for all the components, or for a file one for each."""

    samples: list[Sample]
    factors: tuple[str, ...]
    components: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> "_Fitting":
        if job.has("inputs/external_values"):
            results = results_of(job)
            return cls(results.samples(), results.factors, results.components)
        factors, ranges = ranges_of(job.read("fitting_scenarios/ranges"))
        table = valued_scenarios(job)
        components, parts = components_of(table)
        weights = job.read("fitting_weights/weights")["weight"].to_numpy()
        return cls([Sample(shocks_of(table, factors), parts, weights, ranges)], factors, components)

    def store(self, job: Job, proxy: Proxy) -> None:
        job.write_all(NamedProxy(proxy, self.factors, Support(self.samples[0].ranges), self.components).tables())

    def store_nothing(self, job: Job) -> None:
        job.write("statistics", pd.DataFrame({"statistic": ["networks"], "value": [0.0]}))


def fitter_of(job: Job, name: str, factors: tuple[str, ...]) -> Fitter:
    threads = runtime().threads
    if name == LOSS_FUNCTION:
        form = loss_function_form(required(job.config.external, "external").loss_function, factors)
        return lambda sample: fit_loss_function(sample, form, threads)
    fit = neural.fit_network if name == NETWORK else FITTERS[name]
    return lambda sample: fit(sample, threads)


def refitter_of(job: Job, factors: tuple[str, ...]) -> Refitter:
    """For every proxy that the run has."""
    names = [name for name in (*FITTERS, LOSS_FUNCTION, NETWORK) if job.has(f"fit_{name}/terms")]
    shares = shares_of(job.read("fit_blend/shares")) if job.has("fit_blend/shares") else None
    return Refitter({name: fitter_of(job, name, factors) for name in names}, shares)


def _fit(name: str) -> Callable[[Job], None]:
    def fit(job: Job) -> None:
        """Fit a proxy to the valued scenarios, and store it as tables."""
        fitting = _Fitting.of(job)
        fitting.store(job, fit_apart(fitting.samples, fitter_of(job, name, fitting.factors)))

    return fit


def _fit_network(always: bool) -> Callable[[Job], None]:
    def fit(job: Job) -> None:
        """Train the networks, if there are enough rows and the polynomial leaves something to find."""
        fitting = _Fitting.of(job)
        if always or neural.is_worth_fitting(fitting.samples, load_proxy(job, "ols").proxy):
            fitting.store(job, fit_apart(fitting.samples, fitter_of(job, NETWORK, fitting.factors)))
        else:
            fitting.store_nothing(job)

    return fit


def _fit_blend(job: Job) -> None:
    """Weight the other proxies by how they do on fitting rows that are held out of them."""
    fitting = _Fitting.of(job)
    if not job.has("fit_network/terms"):
        fitting.store_nothing(job)
        return
    proxies = {name: load_proxy(job, name).proxy for name in BLENDED}
    shares = blend.blend_shares(fitting.samples, proxies[NETWORK], runtime().threads)
    fitting.store(job, blend.blended(proxies, shares))
    job.write("shares", shares_table(shares, fitting.components))


def _stage(recipe: Recipe, fit: Callable[[Job], None]) -> Stage:
    return Stage(recipe, fit, lambda run: proxy_parts.statistics(run, recipe.name.removeprefix("fit_")))


def fit_stages(config: Config) -> list[Stage]:
    """Values that the run makes itself correct the quantile anyway, so there the network has to be asked for."""
    stages = [_stage(Recipe(f"fit_{name}", (), _NEEDS), _fit(name)) for name in FITTERS]
    if config.external:
        stages.append(_stage(Recipe("fit_loss_function", ["external.loss_function"], _NEEDS), _fit(LOSS_FUNCTION)))
    wanted = config.capital.wants_network
    if wanted or (wanted is None and config.external and config.external.values):
        network = Recipe("fit_network", (), [*_NEEDS, "fit_ols"], fingerprint=lambda _: wanted)
        blending = Recipe("fit_blend", (), [*_NEEDS, *(f"fit_{name}" for name in BLENDED)])
        stages += [_stage(network, _fit_network(bool(wanted))), _stage(blending, _fit_blend)]
    return stages
