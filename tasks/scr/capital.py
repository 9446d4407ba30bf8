import math
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import ModelWarning
from scrflow.capital.estimate import SOURCES, Capital, estimate_capital, nested_quantile
from scrflow.capital.measures import Estimate, capital_scale, expected_shortfall, quantile
from scrflow.capital.model import CapitalModel
from scrflow.capital.real_world import REPLICATES
from scrflow.capital.stand_alone import StandAlone, delta_normal, stand_alone
from scrflow.report import capital_parts
from scrflow.store.proxies import PROXY, load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scr import evidence
from scrflow.tasks.scr.fit_proxies import LOSS_FUNCTION
from scrflow.tasks.stage import stage
from scrflow.valuation.design import outside

# Shares of the SCR.
PROXY_LIMIT, INTERVAL_LIMIT = 0.02, 0.05


@stage(
    [*evidence.SETTINGS, "simulation.tolerance", "external.loss_function"],
    [*evidence.NEEDS, "full_nested"],
    capital_parts.capital,
)
def capital(job: Job) -> None:
    """The loss distribution, the SCR with its interval, and the figures to compare it with."""
    run, level, threads = evidence.gather(job), job.config.capital.level, runtime().threads
    facts, result = run.distribution, estimate_capital(run.distribution, level)
    opening_error, replicates = result.parts[2], len(facts.values)
    results = {
        "available_capital": facts.opening,
        "scr": result.scr,
        "expected_shortfall": result.expected_shortfall,
    }
    results["mean_loss"] = Estimate.mean_of(facts.losses.mean(axis=1)) + opening_error
    results["scr_proxy"] = result.scr
    parts = dict(zip(SOURCES, result.parts, strict=True))

    # The same region for every proxy: near the quantile, or else whatever the user's file offers.
    accuracy = job.read("validate/accuracy").query("region in ('quantile', 'out_of_sample')").set_index("proxy")
    losses = {}
    for name, named in load_proxies(job).items():
        values = facts.values.ravel() if name == run.proxy_name else named.proxy.predict(run.shocks, threads=threads)
        losses[name] = facts.opening.value - facts.discount * values
        own_error = Estimate(
            0.0,
            facts.discount
            * math.hypot(accuracy["error"][name], accuracy["noise"][name] / math.sqrt(accuracy["points"][name])),
        )
        results[f"scr_{name}"] = quantile(losses[name].reshape(replicates, -1), level) + opening_error + own_error
    job.write("losses", pd.DataFrame(losses))

    factors, unshocked = _stand_alone(job, run), float(run.losses_at(np.zeros((1, run.shocks.shape[1])))[0])
    correlation = job.read("real_world_scenarios/correlations")["correlation"].to_numpy().reshape(len(factors), -1)
    aggregate, mean = delta_normal(factors, correlation, unshocked)
    results["scr_delta_normal"] = aggregate + opening_error
    results["mean_loss_delta_normal"], results["unshocked_loss"] = (
        Estimate(x) + opening_error for x in (mean, unshocked)
    )

    if job.has("full_nested"):
        nested = job.read("full_nested")
        direct = facts.opening.value - facts.discount * nested["value"].to_numpy()
        parts = {
            "nested_simulation": nested_quantile(direct, facts.discount * nested["standard_error"].to_numpy(), level),
            "opening_value": opening_error,
        }
        results["scr"] = results["scr_nested"] = parts["nested_simulation"] + opening_error
        results["expected_shortfall"] = expected_shortfall(direct.reshape(REPLICATES, -1), level) + opening_error
        gap = parts["nested_simulation"] + replace(both := result.parts[0] + result.parts[1], value=-both.value)
        detail = (
            f"Full nested simulation and the corrected proxy differ by {gap.value:,.6g} ± {gap.standard_error:,.4g}."
        )
        job.check("nested_agrees", abs(gap.value) <= 4 * gap.standard_error + 1e-9 * abs(both.value), detail)

    rows = [(name, e.value, e.standard_error, *e.interval) for name, e in results.items()]
    job.write(
        "results",
        pd.DataFrame(rows, columns=["figure", "value", "standard_error", "low", "high"]).assign(proxy=run.proxy_name),
    )
    errors = [(source, part.value, part.standard_error) for source, part in parts.items()]
    job.write("errors", pd.DataFrame(errors, columns=["source", "value", "standard_error"]))
    _write_factors(job, run, factors, opening_error, result)
    _check(job, run, results["scr"], accuracy)


def _stand_alone(job: Job, run: CapitalModel) -> list[StandAlone]:
    """With the proxy's gap at the nearest stand-alone stress as a further standard error."""
    facts, points = run.distribution, job.read("validate/points")
    found = stand_alone(
        run.proxy,
        run.shocks,
        len(facts.values),
        facts.opening.value,
        facts.discount,
        job.config.capital.level,
        runtime().threads,
    )
    stresses = points[points["region"] == "stand_alone"]
    for k, name in enumerate(run.factors):
        error = facts.proxy_error
        if len(stresses):
            own = stresses.iloc[[k, k + len(found)]]
            nearest = own.iloc[int(np.argmin(np.abs(own[name] - found[k].shock)))]
            error = facts.discount * max(
                abs(nearest[PROXY + run.proxy_name] - nearest["value"]), nearest["standard_error"]
            )
        found[k] = replace(found[k], quantile=found[k].quantile + Estimate(0.0, error))
    return found


def _write_factors(
    job: Job, run: CapitalModel, factors: list[StandAlone], opening_error: Estimate, result: Capital
) -> None:
    beyond, in_tail = (
        outside(run.shocks, run.ranges),
        run.distribution.losses.ravel() >= result.parts[0].value,
    )
    table = pd.DataFrame(
        {
            "factor": run.factors,
            "scr": [factor.quantile.value for factor in factors],
            "standard_error": [(factor.quantile + opening_error).standard_error for factor in factors],
            "mean_loss": [factor.mean for factor in factors],
            "shock": [factor.shock for factor in factors],
            "outside_range": beyond.sum(axis=0),
            "outside_range_in_tail": beyond[in_tail].sum(axis=0),
        }
    )
    job.write("stand_alone", table)
    anywhere = np.asarray(beyond.any(axis=1))
    job.write(
        "coverage",
        pd.DataFrame(
            {
                "scenarios": [len(anywhere)],
                "outside_range": anywhere.sum(),
                "in_tail": in_tail.sum(),
                "outside_range_in_tail": anywhere[in_tail].sum(),
            }
        ),
    )
    # A ladder of stresses stops at the 0.1% point by design, so a file is asked to cover the quantile only.
    limit = 0.5 if job.config.external and not job.has("tail_valuation/scenarios") else 0.01
    detail = (
        f"{anywhere.sum():,} of {len(anywhere):,} real-world scenarios lie outside the fitted range, "
        f"{anywhere[in_tail].sum():,} of them among the {in_tail.sum():,} beyond "
        f"the quantile (limit {limit:.0%} of those)."
    )
    job.check("fitted_range", anywhere[in_tail].sum() <= limit * in_tail.sum(), detail)


def _check(job: Job, run: CapitalModel, scr: Estimate, accuracy: pd.DataFrame) -> None:
    discount, external = run.distribution.discount, job.config.external
    # A year's expected profit can leave the SCR near zero, and a share of it without meaning.
    scale = max(abs(scr.value), discount * capital_scale(run.distribution.values) / 4)
    if scr.value < 0:
        job.doubt(
            [
                ModelWarning(
                    "The loss at this level is negative: even that year ends in a gain. The SCR is shown unfloored."
                )
            ]
        )
    error, resolution = (discount * accuracy[column] / scale for column in ("error", "resolution"))
    where = "near the quantile" if accuracy["region"].iloc[0] == "quantile" else "out of sample"
    detail = (
        f"The {run.proxy_name} proxy's error {where} is {error[run.proxy_name]:.2%} of the SCR, "
        f"net of noise (limit {PROXY_LIMIT:.0%})."
    )
    if blurred := resolution[run.proxy_name] > PROXY_LIMIT:
        detail += (
            " The validation points are too noisy to show less than "
            f"{resolution[run.proxy_name]:.1%}; give them more pairs."
        )
    job.check("proxy_accuracy", error[run.proxy_name] <= PROXY_LIMIT and not blurred, detail)
    job.doubt(
        ModelWarning(
            f"The {name} proxy is poor: its error {where} is {share:.1%} of the SCR. It is shown for comparison only."
        )
        for name, share in error.items()
        if name != run.proxy_name and share > PROXY_LIMIT
    )
    if job.has("validate/shape") and (run.proxy_name == LOSS_FUNCTION or (external and external.loss_function)):
        for row in job.read("validate/shape").itertuples(index=False, name=None):
            job.check(*row)
    if external and external.base_value is not None:
        gap = float(run.losses_at(np.zeros((1, run.shocks.shape[1])))[0])
        detail = f"base_value is {gap:,.6g} above the proxy at zero shocks, and that gap is part of the SCR."
        job.check("base_value", abs(gap) <= PROXY_LIMIT * scale + 3 * run.distribution.proxy_error, detail)
    tolerance = job.config.simulation.tolerance
    width, limit = (
        scr.half_width / (abs(scr.value) if tolerance and scr.value else scale),
        tolerance or INTERVAL_LIMIT,
    )
    spent = " The budget is spent." if tolerance and width > limit else ""
    job.check(
        "scr_precision",
        width <= limit,
        f"The 95% interval is ± {width:.2%} of the SCR (limit {limit:.2%}).{spent}",
    )
