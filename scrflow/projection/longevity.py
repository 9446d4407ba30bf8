"""Longevity risk of the annuities alone, at their technical rate, under four treaties."""

from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.products.traditional import Traditional
from scrflow.projection.settings import Treaties
from scrflow.projection.simulation import BLOCK, Study


@dataclass(frozen=True)
class AnnuityPaths:
    """Present values by year and path, (T, n): of the payments, of their part above the retention, and of
    the reserve at each year's end."""

    payments: Floats
    above_retention: Floats
    reserves: Floats
    retention: float
    opening_reserve: float


def annuities_of(study: Study) -> Study | None:
    """Those in force, to the end of their lives."""
    vintages = tuple(v for v in study.vintages if v.portfolio.product.pays_on_survival and not v.is_new)
    if not vintages:
        return None
    years = max(vintage.start + vintage.portfolio.years for vintage in vintages)
    return replace(
        study,
        vintages=vintages,
        years=years,
        settings=study.settings.model_copy(update={"random": ["mortality"]}),
    )


def simulate_annuities(study: Study, paths: int, threads: int | None = None) -> AnnuityPaths:
    amounts, counts = (
        np.concatenate([getattr(v.portfolio.points, name) for v in study.vintages]) for name in ("sum_assured", "count")
    )
    retention = study.settings.treaties.retention or float(
        np.quantile(amounts, 0.5, weights=counts, method="inverted_cdf")
    )

    def run(number: int) -> Floats:
        block, out = study.block(number), np.zeros((3, study.years, BLOCK))
        for k, vintage in enumerate(study.vintages):
            product = vintage.portfolio.product
            assert isinstance(product, Traditional)
            for _, economy, values, numbers in study.policies(k, study.economy_of(vintage, block), block):
                years, alive = np.arange(len(economy.growth)), numbers.lives - numbers.deaths
                each = (values.survival, np.maximum(values.survival - retention, 0), values.reserve)
                out[:, years] += np.array([(alive * x).sum(axis=1) for x in each]) / (1 + product.technical_rate) ** (
                    years[:, None] + 1
                )
        return out

    payments, above, reserves = np.concatenate(list(ordered_map(run, range(-(-paths // BLOCK)), threads)), axis=2)[
        :, :, :paths
    ]
    return AnnuityPaths(
        payments, above, reserves, retention, sum(float(v.portfolio.opening.assets) for v in study.vintages)
    )


def recoveries(paths: AnnuityPaths, treaties: Treaties) -> dict[str, Floats]:
    """(n,): the present value of what each treaty pays."""
    reserve = paths.reserves[min(treaties.reserve_date, len(paths.reserves)) - 1]
    usual = paths.payments.mean(axis=1, keepdims=True)
    return {
        "none": np.zeros(paths.payments.shape[1]),
        "surplus": paths.above_retention.sum(axis=0),
        "excess_of_duration": paths.payments[treaties.duration :].sum(axis=0),
        "stop_loss_on_reserves": np.maximum(reserve - (1 + treaties.excess) * reserve.mean(), 0),
        "stop_loss_on_cash_flows": np.maximum(paths.payments - (1 + treaties.excess) * usual, 0).sum(axis=0),
    }
