"""The results of the user's own projection system, as samples to fit and to test against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.proxies.noise import weights_for
from scrflow.proxies.proxy import Proxy, Sample, side_by_side
from scrflow.proxies.support import Design, Support

Fitter = Callable[[Sample], Proxy]


def fit_apart(samples: Sequence[Sample], fitter: Fitter) -> Proxy:
    """Each component on its own sample."""
    return side_by_side([fitter(sample) for sample in samples])


@dataclass(frozen=True)
class Results:
    """One of ``rows`` for each component of each scenario.

    Its columns are the ``factors``, value, standard_error, weight, component, set and test.
    The set is fit, validate or tail.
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
            fitted = self.shocks(rows[rows["set"] == "fit"])
            validated = self.shocks(rows[rows["set"] != "fit"])
            # Components mostly share one design, which is then examined once.
            designs.setdefault((fitted.tobytes(), validated.tobytes()), Design(fitted, validated))
        return Support(self.ranges, tuple(designs.values()))

    def samples(self, without: pd.DataFrame | None = None) -> list[Sample]:
        """Each component's fitting rows, less those at the scenarios ``without``."""
        rows = self.rows[self.rows["set"] == "fit"]
        if without is not None:
            factors = list(self.factors)
            rows = rows[~pd.MultiIndex.from_frame(rows[factors]).isin(pd.MultiIndex.from_frame(without[factors]))]
        samples = []
        for name in self.components:
            own = rows[rows["component"] == name]
            weights = own["weight"].to_numpy()
            if own["weight"].isna().any():
                weights = weights_for(own["standard_error"].fillna(0).to_numpy() ** 2)
            samples.append(Sample(self.shocks(own), own[["value"]].to_numpy(), weights, self.ranges))
        return samples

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
