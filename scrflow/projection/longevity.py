"""Longevity risk of the annuities alone, at their technical rate, under four treaties."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.products.accounts import at_year_ends, by_year
from scrflow.products.annuity import Annuity
from scrflow.projection.settings import AnnuityTreaties
from scrflow.projection.simulation import BLOCK, Study
from scrflow.risk_theory.sampling import probability, sample_quantile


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
    """Those in payment, to the end of their lives."""
    vintages = tuple(v for v in study.vintages if isinstance(v.portfolio.product, Annuity) and not v.is_new)
    if not vintages:
        return None
    years = max(vintage.start + vintage.portfolio.years for vintage in vintages)
    return replace(
        study,
        vintages=vintages,
        years=years,
        funds=(),
        settings=study.settings.model_copy(update={"random": ["mortality"]}),
    )


def _median_payment(study: Study) -> float:
    payments = np.concatenate([vintage.portfolio.points.sum_assured for vintage in study.vintages])
    counts = np.concatenate([vintage.portfolio.points.count for vintage in study.vintages])
    return float(np.quantile(payments, 0.5, weights=counts, method="inverted_cdf"))


def simulate_annuities(study: Study, paths: int, threads: int | None = None) -> AnnuityPaths:
    retention = study.settings.treaties.retention or _median_payment(study)
    per_year = study.steps_per_year

    def run(number: int) -> Floats:
        block = study.block(number)
        out = np.zeros((3, study.years, BLOCK))
        for k, vintage in enumerate(study.vintages):
            product = vintage.portfolio.product
            assert isinstance(product, Annuity)
            for points, economy, values, numbers in study.policies(k, study.economy_of(vintage, block), block):
                dates = np.arange(1, len(economy.growth) + 1)[:, None] / per_year
                alive = (numbers.lives - numbers.deaths) / (1 + product.technical_rate) ** dates[:, None]
                ceded_share = 1 - retention / np.maximum(points.sum_assured, retention)
                paid = alive * values.survival
                yearly = [
                    by_year(paid.sum(axis=1), per_year),
                    by_year((paid * ceded_share[:, None]).sum(axis=1), per_year),
                    at_year_ends((alive * values.reserve).sum(axis=1), per_year),
                ]
                out[:, : len(yearly[0])] += yearly
        return out

    blocks = list(ordered_map(run, range(math.ceil(paths / BLOCK)), threads))
    payments, above, reserves = np.concatenate(blocks, axis=2)[:, :, :paths]
    opening_reserve = sum(vintage.reserve for vintage in study.vintages)
    return AnnuityPaths(payments, above, reserves, retention, opening_reserve)


def recoveries(paths: AnnuityPaths, treaties: AnnuityTreaties) -> dict[str, Floats]:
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


@dataclass(frozen=True)
class Deficit:
    """What the annuities cost beyond their reserve, after a treaty and its premium."""

    treaty: str
    premium: float
    mean_deficit: float
    sd: float
    deficit_probability: float
    probability_error: float
    margin: float
    margin_error: float


def deficits(paths: AnnuityPaths, treaties: AnnuityTreaties, target: float) -> list[Deficit]:
    """The margin is the deficit that is exceeded with the ``target`` probability."""
    found = []
    for treaty, recovered in recoveries(paths, treaties).items():
        premium = (1 + treaties.loading) * recovered.mean()
        deficit = paths.payments.sum(axis=0) - recovered + premium - paths.opening_reserve
        chance = probability(deficit > 0)
        margin = sample_quantile(deficit, 1 - target)
        found.append(
            Deficit(
                treaty,
                premium,
                mean_deficit=deficit.mean(),
                sd=deficit.std(),
                deficit_probability=chance.value,
                probability_error=chance.standard_error,
                margin=margin.value,
                margin_error=margin.standard_error,
            )
        )
    return found
