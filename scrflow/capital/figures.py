"""The SCR with its interval, and the figures to compare it with."""

from collections.abc import Mapping, Sequence

from scrflow._records import Floats
from scrflow.capital.estimate import Capital, nested_quantile
from scrflow.capital.measures import Estimate, expected_shortfall, quantile
from scrflow.capital.model import CapitalModel
from scrflow.capital.real_world import REPLICATES
from scrflow.capital.stand_alone import StandAlone, delta_normal
from scrflow.capital.validation import Accuracy
from scrflow.proxies.proxy import Proxy
from scrflow.valuation.checks import Check


def by_nested_simulation(model: CapitalModel, values: Floats, standard_errors: Floats, level: float) -> Capital:
    """From real-world scenarios that were valued directly, one replicate after another."""
    distribution = model.distribution
    losses = distribution.loss_of(values)
    shared = distribution.shared_sources
    sources = {"nested_simulation": nested_quantile(losses, distribution.discount * standard_errors, level), **shared}
    return Capital(sources, sum(shared.values(), expected_shortfall(losses.reshape(REPLICATES, -1), level)))


def nested_agrees(nested: Capital, proxy: Capital) -> Check:
    """Both start from one opening value, so its error cancels."""
    corrected = proxy.sources["real_world_sampling"] + proxy.sources["proxy"]
    gap = nested.sources["nested_simulation"] - corrected
    detail = f"Full nested simulation and the corrected proxy differ by {gap.value:,.6g} ± {gap.standard_error:,.4g}."
    return Check("nested_agrees", abs(gap.value) <= 4 * gap.standard_error + 1e-9 * abs(corrected.value), detail)


def losses_by_proxy(model: CapitalModel, proxies: Mapping[str, Proxy]) -> dict[str, Floats]:
    """In each real-world scenario, uncorrected."""
    losses = {}
    for name, proxy in proxies.items():
        if name == model.proxy_name:
            losses[name] = model.distribution.losses.ravel()
        else:
            losses[name] = model.distribution.loss_of(proxy.predict(model.shocks, threads=model.threads))
    return losses


def capital_figures(
    model: CapitalModel,
    proxy: Capital,
    nested: Capital | None,
    losses: Mapping[str, Floats],
    accuracy: Mapping[str, Accuracy],
    alone: Sequence[StandAlone],
    correlation: Floats,
    level: float,
) -> dict[str, Estimate]:
    """``losses`` and ``accuracy`` are by proxy. Full nested simulation gives the headline if there is one."""
    distribution = model.distribution
    opening_error = distribution.opening_error
    headline = nested or proxy
    figures = {
        "available_capital": distribution.available_capital,
        "scr": headline.scr,
        "expected_shortfall": headline.expected_shortfall,
        "mean_loss": Estimate.mean_of(distribution.losses.mean(axis=1)) + opening_error,
        "scr_proxy": proxy.scr,
    }
    for name, own in losses.items():
        proxy_error = Estimate(0.0, distribution.discount * accuracy[name].standard_error)
        figures[f"scr_{name}"] = quantile(own.reshape(model.replicates, -1), level) + opening_error + proxy_error
    aggregate, mean = delta_normal(alone, correlation, model.unshocked_loss)
    figures["scr_delta_normal"] = aggregate + opening_error
    figures["mean_loss_delta_normal"] = Estimate(mean) + opening_error
    figures["unshocked_loss"] = Estimate(model.unshocked_loss) + opening_error
    if nested:
        figures["scr_nested"] = nested.scr
    return figures
