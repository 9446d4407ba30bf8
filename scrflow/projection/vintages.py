"""Policies that enter the projection together, and the money that comes with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow.products.annuity import Annuity
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Product


@dataclass(frozen=True)
class Vintage:
    """Policies whose first projected year is ``start``.

    ``assets`` are those that back policies in force, where they differ from the reserve.
    """

    portfolio: Portfolio
    start: int = 0
    is_new: bool = False
    assets: float | None = None

    @property
    def end(self) -> int:
        return self.start + self.portfolio.years

    @property
    def is_in_force(self) -> bool:
        return not (self.is_new or self.start)

    @property
    def reserve(self) -> float:
        """As its first year starts."""
        return self.portfolio.opening_assets

    @property
    def opening_assets(self) -> float:
        """At the valuation date. Policies that are not yet sold have none."""
        if not self.is_in_force:
            return 0.0
        return self.reserve if self.assets is None else self.assets

    @property
    def paid_at_sale(self) -> float:
        """By the policyholders, beside the yearly premiums: an opening fund, or an annuity's price."""
        if self.is_in_force:
            return 0.0
        if isinstance(self.portfolio.product, Annuity):
            return self.reserve
        return float(self.portfolio.points.count @ self.portfolio.points.fund)

    @property
    def strain(self) -> float:
        """The part of the reserve that the free capital must put up."""
        return self.reserve - self.opening_assets - self.paid_at_sale

    def under(self, product: Product) -> "Vintage":
        """Other terms may need another reserve, but the assets are what they are."""
        return replace(self, portfolio=self.portfolio.with_product(product), assets=self.opening_assets)


def yearly_sales(portfolio: Portfolio, years: int, growth: float) -> list[Vintage]:
    vintages = []
    for year in range(years):
        points = replace(portfolio.points, count=portfolio.points.count * (1 + growth) ** year)
        basis = replace(portfolio.basis, valuation_year=portfolio.basis.valuation_year + year)
        vintages.append(Vintage(replace(portfolio, points=points, basis=basis), year, is_new=True))
    return vintages


def sale_caveats(vintages: Sequence[Vintage], horizon: int) -> list[Caveat]:
    """What is assumed of policies that are not yet sold. Amounts are of the sales before the horizon."""
    unsold: dict[str, list[Vintage]] = {}
    for vintage in vintages:
        if not vintage.is_in_force and vintage.start < horizon:
            unsold.setdefault(vintage.portfolio.name, []).append(vintage)
    caveats: list[Caveat] = []
    for name, sales in unsold.items():
        policies = f"The unsold policies of '{name}'"
        paid = sum(sale.paid_at_sale for sale in sales)
        strain = sum(sale.strain for sale in sales)
        if isinstance(sales[0].portfolio.product, Annuity):
            price = f"are taken to sell for their technical reserve, {paid:,.0f} in all"
            caveats.append(ModelWarning(f"{policies} {price}, so their price brings no profit and no loss."))
        elif paid:
            caveats.append(DataNote(f"{policies} bring their opening funds, {paid:,.0f} in all, as a first premium."))
        if strain >= 0.5:
            seasoned = any(sale.portfolio.points.elapsed.any() for sale in sales)
            cause = "some have years elapsed, and no assets come with them" if seasoned else "the premiums are too low"
            caveats.append(ModelWarning(f"{policies} need {strain:,.0f} of reserves from the capital: {cause}."))
        if (end := max(sale.end for sale in sales)) > horizon:
            unseen = f"their profits and losses after year {horizon} are left out. project.years sets the horizon"
            caveats.append(DataNote(f"{policies} run to year {end}, and {unseen}."))
    return caveats


def late_start_caveats(portfolios: Sequence[Portfolio]) -> list[Caveat]:
    """A valuation gives policies their reserve as assets, even those that start in a year and never paid it in."""
    caveats: list[Caveat] = []
    for portfolio in portfolios:
        sale = Vintage(portfolio, start=1)
        policies = f"The policies of '{portfolio.name}' start in one year"
        if isinstance(portfolio.product, Annuity):
            caveats.append(ModelWarning(f"{policies}, and are taken to sell for their reserve, {sale.reserve:,.0f}."))
        elif sale.strain >= 0.5:
            cause = "some have years elapsed" if portfolio.points.elapsed.any() else "the premiums are too low"
            caveats.append(
                ModelWarning(
                    f"{policies} with {sale.strain:,.0f} of reserves that nobody has paid in: {cause}. "
                    "They are counted as assets, so the available capital is too high by that amount."
                )
            )
    return caveats
