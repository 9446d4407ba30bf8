"""Each model point on its own."""

import numpy as np

from scrflow._records import Floats
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio


def provisions(portfolio: Portfolio, economy: Economy, experience: Experience, discount: Floats) -> Floats:
    """(m, n): the best estimate net of reinsurance, on each path."""
    discount = discount[: portfolio.steps + 1, None]
    flows = portfolio.cash_flows(economy.during(slice(portfolio.steps)), experience, each=True)
    # The two are equal in the mean. Each is the quieter one for its kind of product.
    if portfolio.product.is_unit_linked:
        return np.asarray(flows.opening_assets * discount[0] - flows.future_profits(discount))
    return np.asarray(flows.best_estimate(discount) - flows.recoverable(discount))


def capital_at_risk(portfolio: Portfolio, economy: Economy, provisions: Floats) -> Floats:
    """(m,): what deaths now would cost beyond the ``provisions``, net of reinsurance."""
    values = portfolio.policy_values(economy.during(slice(1)))
    on_death = (values.death[0] - values.ceded[0]).mean(axis=-1)
    return np.asarray(np.maximum(portfolio.points.count * on_death - provisions, 0))
