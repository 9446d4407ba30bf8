"""The proxies' error against the number of rows that they are fitted to."""

from collections.abc import Mapping

import pandas as pd

from scrflow._records import Floats
from scrflow.capital.validation import Accuracy
from scrflow.proxies.neural import is_exact
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.refitting import Refitter, first_fold
from scrflow.proxies.results import Results


def error_by_rows(
    results: Results, points: pd.DataFrame, columns: Mapping[str, str], refitter: Refitter, simplest: Proxy
) -> list[tuple[str, int, Accuracy]]:
    """On the validation ``points``, whose ``columns`` hold each proxy's value from the largest fit.

    There is no curve for a few rows, for stresses, none of which can be spared, or if the ``simplest`` is exact.
    """
    samples = results.samples()
    if results.support().is_of_stresses or is_exact(simplest, samples):
        return []
    if results.totals("validate").empty:
        points = points.merge(first_fold(results)[list(results.factors)])
        samples = results.samples(without=points)

    def accuracy(values: Floats) -> Accuracy:
        return Accuracy.of(values - points["value"].to_numpy(), points["standard_error"].to_numpy())

    fewer = [
        (name, count, accuracy(proxy.predict(results.shocks(points))))
        for count, proxies in refitter.on_fewer_rows(samples)
        for name, proxy in proxies.items()
    ]
    whole = [(name, max(map(len, samples)), accuracy(points[column].to_numpy())) for name, column in columns.items()]
    return sorted(fewer + whole, key=lambda entry: entry[1]) if fewer else []
