"""Risks that a book runs and its risk factors leave out, and what the credit factors assume."""

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow.funds.credit_risk import RATINGS
from scrflow.funds.holdings import BONDS, CREDIT_BONDS, EQUITIES, GOVERNMENT_BONDS
from scrflow.market.scenarios import MarketModel
from scrflow.products.term import TermInsurance
from scrflow.valuation.model import Model
from scrflow.valuation.risk_factors import RISK_FACTORS

_WHEREVER_FELT = ("property", "spread", "sovereign_spread", "credit_loss", "currency", "longevity")


def omitted_risks(model: Model) -> list[Caveat]:
    """Exposures that the book plainly has and [risks] leaves out."""
    held = model.all_holdings
    products = [portfolio.product for portfolio in model.portfolios]
    lives = [portfolio.basis for portfolio in model.portfolios if not portfolio.product.is_annuity]
    in_funds = not model.starts_in_one_year and any(product.equity_share for product in products)
    rates: list[tuple[str, ...]] = [("short_rate", "long_rate", "curve_level")]
    if isinstance(model.market, MarketModel) and model.market.rates.shocks_are_changes:
        rates = [("short_rate", "curve_level"), ("long_rate", "curve_level")]
    # Any one of a risk's factors covers it.
    exposures: dict[tuple[str, ...], object] = {
        **dict.fromkeys(rates, products or held.total(*BONDS)),
        ("equity",): in_funds or held.total(*EQUITIES),
        **{(name,): RISK_FACTORS[name].why_no_effect(model) is None for name in _WHEREVER_FELT},
        ("mortality",): any(basis.best_estimate_mortality().any() for basis in lives),
        ("catastrophe",): any(
            p.basis.best_estimate_mortality().any() and isinstance(p.product, TermInsurance) for p in model.portfolios
        ),
        ("lapse", "mass_lapse"): any(p.basis.lapse.any() and p.product.can_lapse(p.points) for p in model.portfolios),
        ("expense",): any(product.expense_per_policy or product.admin_cost for product in products),
    }
    missing = [names[0] for names, exposed in exposures.items() if exposed and set(names).isdisjoint(model.factors)]
    if not missing:
        return []
    return [ModelWarning(f"The book is exposed to {', '.join(missing)}, which [risks] leaves out of the SCR.")]


def credit_assumptions(model: Model) -> list[Caveat]:
    """The scales by rating that bear on this model's holdings."""
    notes: list[Caveat] = []
    held = model.all_holdings
    for name, scale in model.by_rating:
        if name not in model.factors:
            continue
        reached = held.of_kind(*(GOVERNMENT_BONDS if name == "sovereign_spread" else CREDIT_BONDS))
        if steps := sorted(set((held.step[reached] % len(RATINGS)).tolist())):
            multiples = ", ".join(f"{scale[step]:g} for {RATINGS[step]}" for step in steps)
            notes.append(DataNote(f"A shock to {name} is multiplied by {multiples} (capital.by_rating.{name})."))
    return notes
