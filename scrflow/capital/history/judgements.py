"""What history does not settle, and how the SCR answers when each is changed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow.capital.copula import Copula, valid_correlation
from scrflow.capital.distributions import Risk
from scrflow.capital.history.credit import CreditLoss
from scrflow.capital.history.estimation import Estimation
from scrflow.capital.history.trials import SCORES, Trials, table_of

_WIDER = 1.25
_CORRELATION_STEP = 0.25
_FEW_DEGREES = 5.0
_ORIGINS = {
    "model": "simulated by the market model",
    "claims": "simulated by the claims model",
    "empirical": "given as observations",
}


@dataclass(frozen=True)
class Judgement:
    """``kind`` is distribution, mean, correlation or copula. The SCR would ``change`` under the ``trial``."""

    kind: str
    subject: str
    assumed: str
    trial: str
    change: float


def judgements(estimation: Estimation, trials: Trials) -> list[Judgement]:
    """The largest first."""
    found = [*_of_distributions(estimation, trials), *_of_correlations(estimation, trials)]
    if len(estimation.risks) > 1:
        found += _of_the_copula(trials)
    return sorted(found, key=lambda each: -abs(each.change))


def origin_of(risk: Risk) -> str:
    if isinstance(risk.estimated, CreditLoss):
        return "from a transition matrix"
    if risk.law.distribution == "history":
        return "from history" if risk.law.sd is None else "from history, with sd given"
    return _ORIGINS.get(risk.law.distribution, "given")


def _of_distributions(estimation: Estimation, trials: Trials) -> Iterator[Judgement]:
    def change_with(factor: int, table: Floats) -> float:
        tables = trials.tables.copy()
        tables[factor] = table
        return trials.change(tables, trials.world.copula)

    for k, (risk, table) in enumerate(zip(trials.world.risks, trials.tables, strict=True)):
        history = estimation.estimated.get(risk.name)
        if history is None or risk.law.sd is not None:
            median = table[len(SCORES) // 2]
            wider = np.clip(median + _WIDER * (table - median), risk.lowest, risk.highest)
            yield Judgement("distribution", risk.name, origin_of(risk), "a quarter wider", change_with(k, wider))
        if history and (history.is_centred or risk.law.mean is not None):
            free = replace(risk, law=risk.law.model_copy(update={"mean": None}))
            drifting = table_of(replace(free, estimated=replace(history, keeps_mean=True).fit(free)))
            # A mortality model's surprises have no mean to keep.
            if not np.allclose(drifting, table, rtol=0, atol=1e-6 * np.ptp(table)):
                assumed = "no trend" if risk.law.mean is None else "mean given"
                yield Judgement("mean", risk.name, assumed, "the history's own mean", change_with(k, drifting))


def _of_correlations(estimation: Estimation, trials: Trials) -> Iterator[Judgement]:
    copula = trials.world.copula
    for pair in estimation.correlations:
        if pair.origin not in ("given", "none"):
            continue
        i, j = map(estimation.names.index, (pair.first, pair.second))
        other = pair.used + (_CORRELATION_STEP if pair.used + _CORRELATION_STEP < 0.95 else -_CORRELATION_STEP)
        is_fixed = np.zeros(copula.correlation.shape, bool)
        is_fixed[i, j] = is_fixed[j, i] = True
        matrix = valid_correlation(np.where(is_fixed, other, copula.correlation), is_fixed)
        if matrix is not None:
            assumed = f"given as {pair.found:g}" if pair.origin == "given" else "taken as uncorrelated"
            change = trials.change(trials.tables, replace(copula, correlation=matrix))
            yield Judgement("correlation", f"{pair.first} with {pair.second}", assumed, f"{other:.2f}", change)


def _of_the_copula(trials: Trials) -> Iterator[Judgement]:
    copula = trials.world.copula
    if copula.degrees_of_freedom is None:
        assumed = "Gaussian"
        freedom = _FEW_DEGREES
        trial = f"Student with {freedom:g} degrees of freedom"
        yield Judgement(
            "copula", "copula", assumed, trial, trials.change_of_copula(Copula(copula.correlation, freedom))
        )
    else:
        assumed = f"Student with {copula.degrees_of_freedom:g} degrees of freedom"
        yield Judgement("copula", "copula", assumed, "Gaussian", trials.change_of_copula(Copula(copula.correlation)))
