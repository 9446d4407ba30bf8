"""The book's totals, as the standard formula and the balance sheet need them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scrflow._records import Floats
from scrflow.valuation.model import FIGURES, Model
from scrflow.valuation.opening import FLOWS


@dataclass(frozen=True)
class ProductTotals:
    """The ``best_estimate`` is gross of reinsurance."""

    assets: float
    best_estimate: float
    recoverable: float
    discretionary: float


@dataclass(frozen=True)
class BookTotals:
    """``provisions`` are best estimates net of reinsurance, by the classes of the MCR.

    ``drivers`` say how each risk runs off: its size at the start of each year, in any unit.
    ``booked_surplus`` is the part of the future profits that the funds' own accounts already show.
    """

    assets: float = 0.0
    future_profits: float = 0.0
    recoverable: float = 0.0
    provisions: Mapping[str, float] = field(
        default_factory=lambda: dict.fromkeys(("guaranteed", "discretionary", "unit_linked", "other"), 0.0)
    )
    operational: Mapping[str, float] = field(default_factory=dict)
    drivers: Mapping[str, Floats] = field(default_factory=dict)
    booked_surplus: float = 0.0
    products: Mapping[str, ProductTotals] = field(default_factory=dict)

    @property
    def best_estimate(self) -> float:
        return self.assets + self.recoverable - self.future_profits

    @classmethod
    def of(cls, model: Model, figures: Floats, amounts: Floats, discounted: Floats) -> "BookTotals":
        """From the opening valuation's means. The best estimate is assets less profits, which is the quieter way."""
        f = dict(zip(FIGURES, figures.T, strict=True))
        first_year, worth = (
            dict(zip(FLOWS, np.moveaxis(x, 1, 0), strict=True)) for x in (amounts[:, :, 0], discounted)
        )
        products = [portfolio.product for portfolio in model.portfolios]
        linked = np.array([product.is_unit_linked for product in products])
        sharing = np.array([product.without_discretion() is not None for product in products])
        annuity = np.array([product.is_annuity for product in products])
        lapsing = np.array([each.product.can_lapse(each.points) for each in model.portfolios])
        # A book that has not started holds no assets yet; its first premium is part of the best estimate.
        assets = f["assets"] * (not model.starts_in_one_year)
        net = assets - f["future_profits"]
        discretionary = float(f["future_discretionary_benefits"].sum())
        gross = net + f["reinsurance_recoverable"]
        provisions = {
            "guaranteed": float(net[sharing].sum()) - discretionary,
            "discretionary": discretionary,
            "unit_linked": float(net[linked].sum()),
            "other": float(net[~sharing & ~linked].sum()),
        }
        operational = {
            "earned_life": float(first_year["premiums"].sum()),
            "earned_unit_linked": float(first_year["premiums"][linked].sum()),
            "life_provisions": float(gross.sum()),
            "unit_linked_provisions": float(gross[linked].sum()),
            "unit_linked_expenses": float(first_year["expenses"][linked].sum()),
        }

        def still_to_come(flows: Floats) -> Floats:
            return np.asarray(
                np.cumsum(flows.sum(axis=0)[::-1])[::-1] / model.market.discount(np.arange(float(model.years)))
            )

        benefits = worth["death_benefits"] + worth["surrender_benefits"] + worth["survival_benefits"]
        drivers = {
            "all": still_to_come(benefits),
            "mortality": still_to_come(worth["death_benefits"]),
            "catastrophe": still_to_come(worth["death_benefits"]),
            "longevity": still_to_come(worth["survival_benefits"][annuity]),
            "expense": still_to_come(worth["expenses"]),
            "lapse": still_to_come(benefits[lapsing]),
            "discretionary": still_to_come(benefits[sharing]),
        }
        profits = float(f["future_profits"].sum())
        recoverable = float(f["reinsurance_recoverable"].sum())
        surplus = sum(fund.book_value - sum(fund.terms.opening_fondo_utili) for fund in model.funds)
        surplus -= sum(each.opening_assets for each in model.portfolios if each.product.backed_by is not None)
        columns = np.column_stack([assets, gross, f["reinsurance_recoverable"], f["future_discretionary_benefits"]])
        by_product = {
            each.name: ProductTotals(*row) for each, row in zip(model.portfolios, columns.tolist(), strict=True)
        }
        return cls(float(assets.sum()), profits, recoverable, provisions, operational, drivers, surplus, by_product)
