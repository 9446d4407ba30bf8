"""The book's totals, the risk margin and the Solvency II balance sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scrflow._records import Floats
from scrflow.standard_formula import adjustments
from scrflow.standard_formula.adjustments import Tiers
from scrflow.standard_formula.settings import Settings
from scrflow.standard_formula.tree import Charge, aggregate
from scrflow.valuation.model import Model
from scrflow.valuation.opening import FIGURES, FLOWS


@dataclass(frozen=True)
class BookTotals:
    """``provisions`` are best estimates net of reinsurance, by the classes of the MCR.

    ``drivers`` say how each risk runs off: its size at the start of each year, in any unit.
    """

    assets: float = 0.0
    future_profits: float = 0.0
    recoverable: float = 0.0
    provisions: Mapping[str, float] = field(
        default_factory=lambda: dict.fromkeys(("guaranteed", "discretionary", "unit_linked", "other"), 0.0)
    )
    operational: Mapping[str, float] = field(default_factory=dict)
    drivers: Mapping[str, Floats] = field(default_factory=dict)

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
        linked = np.array(["fund" in product.needs for product in products])
        sharing = np.array([product.without_discretion() is not None for product in products])
        annuity = np.array([product.pays_on_survival for product in products])
        # A book that has not started holds no assets yet; its first premium is part of the best estimate.
        assets = f["assets"] * (not model.starts_in_one_year)
        net, discretionary = assets - f["future_profits"], float(f["future_discretionary_benefits"].sum())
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
            "lapse": still_to_come(benefits[~annuity]),
        }
        profits, recoverable = float(f["future_profits"].sum()), float(f["reinsurance_recoverable"].sum())
        return cls(float(assets.sum()), profits, recoverable, provisions, operational, drivers)


def future_scr(tree: Charge, default: float, operational: float, book: BookTotals, settings: Settings) -> Floats | None:
    """The reference undertaking's SCR by year: no market risk, no cash at bank, no relief from tax.

    Each life risk runs off with its own driver, and the rest with all the benefits or the given pattern.
    None if there is such risk and nothing to say how it runs off.
    """
    modules = {name: part.net for name, part in tree.parts.items()} | {"market": 0.0, "default": default}
    if not any(modules.values()) and not operational:
        return np.zeros(1)
    given, drivers = settings.run_off, {name: x / x[0] for name, x in book.drivers.items() if x[0] > 0}
    if given is None and "all" not in drivers:
        return None
    years = max(len(given or ()), *map(len, drivers.values()), 0)
    drivers = {name: np.pad(x, (0, years - len(x))) for name, x in drivers.items()}
    rest = drivers["all"] if given is None else np.pad(np.array(given) / given[0], (0, years - len(given)))
    life, scr = tree.parts["life"], np.zeros(years)
    for t in range(years):
        now = {name: charge * rest[t] for name, charge in modules.items()}
        if life.parts and drivers:
            parts = [part.net * drivers.get(name, drivers["all"])[t] for name, part in life.parts.items()]
            now["life"] = aggregate(parts, life.correlation)
        scr[t] = aggregate(list(now.values()), tree.correlation) + operational * drivers.get("all", rest)[t]
    return scr


@dataclass(frozen=True)
class BalanceSheet:
    items: Mapping[str, float]
    tiers: Tiers
    net_tax_liability: float


def balance_sheet(
    holdings: float, book: BookTotals, non_life_provisions: float, risk_margin: float, settings: Settings
) -> BalanceSheet:
    """Tax is deferred on the future profits less the risk margin, which the tax accounts do not show."""
    own, tax = settings.own_funds, settings.tax
    net_tax = tax.rate * (book.future_profits - risk_margin) if tax.net_liability is None else tax.net_liability
    recognised = adjustments.recognised_tax(tax, net_tax)
    assets = {
        "holdings": holdings,
        "assets_backing_the_book": book.assets,
        "reinsurance_recoverable": book.recoverable,
        "intangible_assets": settings.intangible_assets,
        "other_assets": own.other_assets,
        "deferred_tax_asset": max(-recognised, 0.0),
    }
    subordinated = own.restricted_tier1 + own.tier2 + own.tier3
    liabilities = {
        "best_estimate": book.best_estimate + non_life_provisions,
        "risk_margin": risk_margin,
        "deferred_tax_liability": max(recognised, 0.0),
        "subordinated_liabilities": subordinated,
        "other_liabilities": own.other_liabilities,
    }
    excess = sum(assets.values()) - sum(liabilities.values())
    unrestricted = excess - assets["deferred_tax_asset"] - own.foreseeable_dividends
    tiers = Tiers(unrestricted, own.restricted_tier1, own.tier2, own.tier3 + assets["deferred_tax_asset"])
    items = (
        assets | {"total_assets": sum(assets.values())} | liabilities | {"total_liabilities": sum(liabilities.values())}
    )
    items |= {"technical_provisions": liabilities["best_estimate"] + risk_margin, "excess_of_assets": excess}
    return BalanceSheet(items | vars(tiers) | {"own_funds": sum(vars(tiers).values())}, tiers, net_tax)
