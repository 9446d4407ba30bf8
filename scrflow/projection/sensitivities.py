"""The same book under other contract terms or with fewer sources of risk, on common random numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scrflow.capital.measures import Estimate
from scrflow.products.product import Product
from scrflow.projection.ruin import NetAssets, Solvency
from scrflow.projection.settings import MortalityScenario, Variant
from scrflow.projection.simulation import Study

_TREATY = ("retention", "quota_share")


def _changed(product: Product, terms: Mapping[str, Any]) -> Product:
    treaty = product.reinsurance.model_copy(update={name: terms[name] for name in _TREATY if name in terms})
    own = {name: value for name, value in terms.items() if name in type(product).model_fields}
    return product.model_copy(update={**own, "reinsurance": treaty})


def _with_products(study: Study, changes: list[Mapping[str, Any]]) -> Study:
    pairs = zip(study.vintages, changes, strict=True)
    vintages = (vintage.under(_changed(vintage.portfolio.product, terms)) for vintage, terms in pairs)
    return replace(study, vintages=tuple(vintages))


def under(study: Study, variant: Variant) -> Study:
    return _with_products(study, [variant.model_dump(exclude_none=True)] * len(study.vintages))


def usual_variants(study: Study) -> dict[str, Study]:
    """One step in each kind of term, for those that some product has."""
    products = [vintage.portfolio.product for vintage in study.vintages]

    def raised(step: float, *names: str) -> list[Mapping[str, Any]]:
        return [{name: min(getattr(p, name) + step, 1.0) for name in names if hasattr(p, name)} for p in products]

    steps: dict[str, list[Mapping[str, Any]]] = {
        "participation 10 points higher": raised(0.1, "participation_rate"),
        "technical rate 0.5 points higher": raised(0.005, "technical_rate"),
        "minimum guarantee 0.5 points higher": raised(0.005, "minimum_revaluation", "guaranteed_rate"),
        "no surrender penalties": [{"surrender_penalty": 0.0} if np.any(p.surrender_penalty) else {} for p in products],
        "retention halved": [
            {"retention": p.reinsurance.retention / 2} if p.reinsurance.retention else {} for p in products
        ],
    }
    if not any(steps["retention halved"]):
        steps["half the sum at risk ceded"] = [{} if p.is_annuity else {"quota_share": 0.5} for p in products]
    return {name: _with_products(study, changes) for name, changes in steps.items() if any(changes)}


def one_source_at_a_time(study: Study) -> dict[str, Study]:
    settings = study.settings

    def only(source: str, **changes: object) -> Study:
        return replace(study, settings=settings.model_copy(update={"random": [source], **changes}))

    sources = [source for source in settings.random if source != "inflation" or settings.inflation]
    alone = {f"{source} alone": only(source) for source in sources}
    if (scenarios := settings.mortality_scenarios) and "mortality" in settings.random:
        mean = float(np.average([s.multiplier for s in scenarios], weights=[s.weight for s in scenarios]))
        certain = [MortalityScenario(multiplier=mean, weight=1)]
        alone["mortality alone, without the systematic part"] = only("mortality", mortality_scenarios=certain)
    return alone


def solvency_under(study: Study, base: Solvency, threads: int | None, progress: Callable[[int], None]) -> Solvency:
    """On as many paths as ``base``, and from the same capital."""
    result = study.simulate(base.value.shape[1], threads, progress)
    return replace(base, net_assets=NetAssets(result.profit, result.growth, base.net_assets.paid_away))


@dataclass(frozen=True)
class Comparison:
    """``mean``, ``sd`` and ``change`` are of the net asset value at the horizon."""

    case: str
    mean: float
    sd: float
    change: float
    change_error: float
    ruin_probability: float
    ruin_error: float
    required_capital: float
    capital_error: float

    @classmethod
    def of(cls, case: str, solvency: Solvency, base: Solvency) -> "Comparison":
        final = solvency.value[-1]
        change = Estimate.mean_of(final - base.value[-1])
        ruin = solvency.ruin_probability
        capital = solvency.required_capital
        return cls(
            case,
            mean=final.mean(),
            sd=final.std(),
            change=change.value,
            change_error=change.standard_error,
            ruin_probability=ruin.value,
            ruin_error=ruin.standard_error,
            required_capital=capital.value,
            capital_error=capital.standard_error,
        )
