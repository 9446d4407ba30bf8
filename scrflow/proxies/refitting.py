"""Fit every proxy again on part of a file's rows: to cross-validate it, and to see what the rows are worth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.proxies.blend import blended
from scrflow.proxies.fitting import BLEND, NETWORK
from scrflow.proxies.neural import FEWEST_ROWS
from scrflow.proxies.proxy import Proxy, Sample
from scrflow.proxies.results import Fitter, Results, fit_apart
from scrflow.proxies.scores import FOLDS

_STEP = 4
_STEPS = 3
_FEWEST = 100
_FEWEST_A_FACTOR = 20


def _folds(points: pd.DataFrame) -> np.ndarray:
    return np.random.default_rng(0).permutation(len(points)) % FOLDS


def first_fold(results: Results) -> pd.DataFrame:
    """The fitting scenarios that cross-validation holds out first."""
    points = results.totals("fit")
    return points.iloc[np.flatnonzero(_folds(points) == 0)]


@dataclass(frozen=True)
class Refitter:
    """A blend keeps the ``shares`` that it has in the whole fit."""

    fitters: Mapping[str, Fitter]
    shares: Floats | None = None

    def fit(self, samples: Sequence[Sample]) -> dict[str, Proxy]:
        proxies = {name: fit_apart(samples, fitter) for name, fitter in self.fitters.items()}
        return proxies if self.shares is None else proxies | {BLEND: blended(proxies, self.shares)}

    def cross_validated(self, results: Results) -> tuple[pd.DataFrame, dict[str, Floats]]:
        """Fitting scenarios, and each proxy's value at them from a fit that has not seen them.

        Networks are dear, so with them and many rows only the first fold is tested.
        """
        points = results.totals("fit")
        folds = _folds(points)
        count = 1 if NETWORK in self.fitters and len(points) >= FEWEST_ROWS else min(FOLDS, len(points))
        predicted: dict[str, Floats] = {}
        for fold in range(count):
            held = points[folds == fold]
            for name, proxy in self.fit(results.samples(without=held)).items():
                predicted.setdefault(name, np.empty(len(points)))[folds == fold] = proxy.predict(results.shocks(held))
        return points[folds < count], {name: values[folds < count] for name, values in predicted.items()}

    def on_fewer_rows(self, samples: Sequence[Sample]) -> Iterator[tuple[int, dict[str, Proxy]]]:
        """On a random quarter of the rows, a quarter of those, and so on. The count is the largest component's."""
        fewest = max(_FEWEST, _FEWEST_A_FACTOR * len(samples[0].ranges))
        orders = [np.random.default_rng(0).permutation(len(sample)) for sample in samples]
        for step in range(1, _STEPS + 1):
            count = max(map(len, samples)) // _STEP**step
            if count < fewest:
                return
            rows = [np.sort(order[: max(len(order) // _STEP**step, fewest)]) for order in orders]
            yield count, self.fit([sample.take(own) for sample, own in zip(samples, rows, strict=True)])
