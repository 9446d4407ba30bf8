"""The same book under other contract terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scrflow.products.product import Product
from scrflow.projection.settings import Variant
from scrflow.projection.simulation import Study

_TREATY = ("retention", "quota_share")


def _changed(product: Product, terms: Mapping[str, Any]) -> Product:
    treaty = product.reinsurance.model_copy(update={name: terms[name] for name in _TREATY if name in terms})
    own = {name: value for name, value in terms.items() if name in type(product).model_fields}
    return product.model_copy(update={**own, "reinsurance": treaty})


def _with_products(study: Study, changes: list[Mapping[str, Any]]) -> Study:
    pairs = zip(study.vintages, changes, strict=True)
    return replace(
        study,
        vintages=tuple(
            replace(v, portfolio=v.portfolio.with_product(_changed(v.portfolio.product, c))) for v, c in pairs
        ),
    )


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
        steps["half the sum at risk ceded"] = [{} if p.pays_on_survival else {"quota_share": 0.5} for p in products]
    return {name: _with_products(study, changes) for name, changes in steps.items() if any(changes)}


def strain(base: Study, other: Study) -> float:
    """Other terms may need another opening reserve. The assets are what they are, so the capital pays."""
    pairs = zip(base.vintages, other.vintages, strict=True)
    return sum(
        float(new.portfolio.opening.assets - old.portfolio.opening.assets) for old, new in pairs if not old.is_new
    )
