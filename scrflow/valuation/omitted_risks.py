"""Risks that a book runs and its risk factors leave out."""

from scrflow._errors import Doubt, ModelWarning
from scrflow.funds.holdings import BONDS, EQUITIES
from scrflow.market.scenarios import MarketModel
from scrflow.valuation.model import Model
from scrflow.valuation.risk_factors import RISK_FACTORS


def omitted_risks(model: Model) -> list[Doubt]:
    """Exposures that the book plainly has and [risks] leaves out."""
    held = model.holdings
    products = [portfolio.product for portfolio in model.portfolios]
    lives = [portfolio.basis for portfolio in model.portfolios if not portfolio.product.is_annuity]
    in_funds = not model.starts_in_one_year and any(product.equity_share for product in products)
    rates: list[tuple[str, ...]] = [("short_rate", "long_rate")]
    if isinstance(model.market, MarketModel) and model.market.rates.shocks_are_changes:
        rates = [("short_rate",), ("long_rate",)]
    # Any one of a risk's factors covers it.
    exposures: dict[tuple[str, ...], object] = {
        **dict.fromkeys(rates, products or (held and held.total(*BONDS))),
        ("equity",): in_funds or (held and held.total(*EQUITIES)),
        **{(name,): RISK_FACTORS[name].idle(model) is None for name in ("property", "spread", "longevity")},
        ("mortality",): any(basis.best_estimate_mortality().any() for basis in lives),
        ("lapse", "mass_lapse"): any(p.basis.lapse.any() and p.product.can_lapse(p.points) for p in model.portfolios),
        ("expense",): any(product.expense_per_policy or product.admin_cost for product in products),
    }
    missing = [names[0] for names, exposed in exposures.items() if exposed and set(names).isdisjoint(model.factors)]
    if not missing:
        return []
    return [ModelWarning(f"The book is exposed to {', '.join(missing)}, which [risks] leaves out of the SCR.")]
