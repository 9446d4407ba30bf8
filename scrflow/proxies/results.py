"""The results of the user's own projection system, as samples to fit and to test against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.proxies.noise import weights_for
from scrflow.proxies.proxy import Proxy, Sample, side_by_side
from scrflow.proxies.support import Design, Support

Fitter = Callable[[Sample], Proxy]
_FOLDS = 5


@dataclass(frozen=True)
class Results:
    """One of ``rows`` for each component of each scenario.

    Its columns are the ``factors``, value, standard_error, weight, component, set and test.
    """

    rows: pd.DataFrame
    factors: tuple[str, ...]

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self.rows["component"].unique())

    @cached_property
    def ranges(self) -> Floats:
        shocks = self.shocks(self.rows[self.rows["set"] == "fit"])
        return np.column_stack([shocks.min(axis=0), shocks.max(axis=0)])

    def shocks(self, rows: pd.DataFrame) -> Floats:
        return np.ascontiguousarray(rows[list(self.factors)].to_numpy())

    def support(self) -> Support:
        designs: dict[tuple[bytes, bytes], Design] = {}
        for _, rows in self.rows.groupby("component", sort=False):
            fitted, validated = (self.shocks(rows[rows["set"] == use]) for use in ("fit", "validate"))
            # Components mostly share one design, which is then examined once.
            designs.setdefault((fitted.tobytes(), validated.tobytes()), Design(fitted, validated))
        return Support(self.ranges, tuple(designs.values()))

    def fit(self, fitter: Fitter) -> Proxy:
        """Each component on its own fitting rows."""
        return self._fit(self.rows, fitter)

    def _fit(self, rows: pd.DataFrame, fitter: Fitter) -> Proxy:
        proxies = []
        for name in rows["component"].unique():
            own = rows[(rows["component"] == name) & (rows["set"] == "fit")]
            weights = own["weight"].to_numpy()
            if own["weight"].isna().any():
                weights = weights_for(own["standard_error"].fillna(0).to_numpy() ** 2)
            proxies.append(fitter(Sample(self.shocks(own), own[["value"]].to_numpy(), weights, self.ranges)))
        return side_by_side(proxies)

    def totals(self, use: str) -> pd.DataFrame:
        """The scenarios of one set that have a value for every component, with the sum and its error."""
        rows = self.rows[self.rows["set"] == use].assign(variance=lambda t: t["standard_error"].fillna(0) ** 2)
        each = rows.groupby([*self.factors, "component"], sort=False).agg(
            value=("value", "mean"), variance=("variance", "mean"), count=("value", "size"), test=("test", "first")
        )
        each["variance"] /= each["count"]
        summed = each.groupby(list(self.factors), sort=False).agg(
            value=("value", "sum"), variance=("variance", "sum"), count=("value", "size"), test=("test", "first")
        )
        whole = summed[summed["count"] == len(self.components)].reset_index()
        whole["standard_error"] = np.sqrt(whole["variance"])
        return whole[[*self.factors, "value", "standard_error", "test"]]

    def cross_validated(self, points: pd.DataFrame, fitter: Fitter) -> Floats:
        """The value at each of ``points`` from a fit that has not seen it."""
        factors = list(self.factors)
        folds = np.random.default_rng(0).permutation(len(points)) % _FOLDS
        fold_of_row = self.rows[factors].merge(points[factors].assign(set=folds), how="left")["set"].to_numpy()
        predicted = np.empty(len(points))
        for fold in range(min(_FOLDS, len(points))):
            held = folds == fold
            predicted[held] = self._fit(self.rows[fold_of_row != fold], fitter).predict(self.shocks(points)[held])
        return predicted
