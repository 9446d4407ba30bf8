"""The loss function's own tests: the simultaneous shock, and monotonicity."""

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.capital.measures import capital_scale
from scrflow.proxies.loss_function import turns
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.results import Results
from scrflow.valuation.checks import Check

SCENARIOS = 1 << 14


def simultaneous_shock(results: Results, points: pd.DataFrame, predicted: Floats, proxy: Proxy) -> list[Check]:
    """At the worst of the tested ``points`` that are labelled simultaneous, or else that move every factor."""
    together = (points["test"] == "simultaneous").to_numpy()
    if not together.any():
        together = (results.shocks(points) != 0).all(axis=1)
    if not together.any() or len(results.factors) == 1:
        return []
    values = points["value"].to_numpy()
    worst = np.flatnonzero(together)[values[together].argmin()]
    loss = proxy.unshocked() - values[worst]
    gap = abs(predicted[worst] - values[worst])
    passed = gap <= 0.01 * abs(loss) + 3 * points["standard_error"].iloc[worst]
    detail = (
        f"At the worst simultaneous shock the loss is {loss:,.6g} and the loss function is {gap:,.4g} off (limit 1%)."
    )
    return [Check("simultaneous_shock", bool(passed), detail)]


def monotonicity(results: Results, proxy: Proxy, gam: Proxy, scenarios: Floats) -> Check:
    """Along each factor, between the 0.1% and 99.9% points of the real-world ``scenarios``."""
    fitted = results.totals("fit")
    shocks = results.shocks(fitted)
    scale = capital_scale(proxy.predict(scenarios))
    wavy = []
    for k, name in enumerate(results.factors):
        line = np.quantile(scenarios[:, k], np.linspace(0.001, 0.999, 200))
        ladder = fitted[(np.delete(shocks, k, axis=1) == 0).all(axis=1)].sort_values(name)["value"].to_numpy()
        # Without a ladder of results, the GAM says whether a turn is in the data.
        seen = ladder if len(ladder) >= 3 else gam.along(k, line)
        if turns(proxy.along(k, line), 0.005 * scale) > turns(seen, 0.001 * scale):
            wavy.append(name)
    if wavy:
        return Check("monotonicity", False, f"It turns where the results do not, along {', '.join(wavy)}.")
    return Check("monotonicity", True, "It turns nowhere that the results do not.")
