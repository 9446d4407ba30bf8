"""Deferred taxes, and the loss that they absorb."""

from scrflow.standard_formula.settings import Tax


def recognised_tax(tax: Tax, net_liability: float) -> float:
    """An asset, which is negative, stands only as far as future profits would recover it."""
    return max(net_liability, -tax.rate * tax.future_profits)


def absorbed_by_tax(tax: Tax, net_liability: float, loss: float) -> float:
    """Tax relief on the ``loss``: the deferred liability, then what profits after the stress would recover."""
    recoverable = recognised_tax(tax, net_liability) + tax.rate * tax.stressed_future_profits
    return max(min(tax.rate * loss, recoverable), 0.0)
