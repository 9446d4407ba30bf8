"""The Solvency II balance sheet. Whatever the formula charges stands on it, once."""

from collections.abc import Mapping
from dataclasses import dataclass

from scrflow.solvency.own_funds import Tiers
from scrflow.solvency.tax import recognised_tax
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.settings import Settings, Tax


@dataclass(frozen=True)
class BalanceSheet:
    """``net_tax_liability`` is the deferred tax before any impairment; an asset is negative."""

    items: Mapping[str, float]
    net_tax_liability: float

    @property
    def tiers(self) -> Tiers:
        return Tiers(*(self.items[name] for name in ("unrestricted_tier1", "restricted_tier1", "tier2", "tier3")))

    def tiers_after(self, gain: float, tax: Tax) -> Tiers:
        """After a ``gain`` before tax, with the risk margin as it was."""
        tiers = self.tiers
        deferred = recognised_tax(tax, self.net_tax_liability + tax.rate * gain)
        more_liability = max(deferred, 0) - self.items["deferred_tax_liability"]
        more_asset = max(-deferred, 0) - self.items["deferred_tax_asset"]
        tier1 = tiers.unrestricted_tier1 + gain - more_liability
        return Tiers(tier1, tiers.restricted_tier1, tiers.tier2, tiers.tier3 + more_asset)


def named_assets(settings: Settings) -> dict[str, float]:
    """Those that the counterparty default module is told of, other than reinsurance."""

    def total(kind: str) -> float:
        return sum(max(party.value, 0.0) for party in settings.counterparties if party.kind == kind)

    return {
        "cash_at_bank": total("cash"),
        "derivatives": total("derivative"),
        "mortgages": sum(mortgage.loan for mortgage in settings.mortgages),
        "receivables": settings.overdue_receivables + settings.other_receivables,
    }


def owed_to_counterparties(settings: Settings) -> float:
    return sum(max(-party.value, 0.0) for party in settings.counterparties if party.kind != "reinsurance")


def balance_sheet(holdings: float, book: BookTotals, risk_margin: float, settings: Settings) -> BalanceSheet:
    """Tax is deferred on the future profits less the risk margin, which the tax accounts do not show."""
    own, tax = settings.own_funds, settings.tax
    untaxed = book.future_profits - book.booked_surplus - risk_margin
    net_tax = tax.rate * untaxed if tax.net_liability is None else tax.net_liability
    recognised = recognised_tax(tax, net_tax)
    recoverable = sum(party.value for party in settings.counterparties if party.kind == "reinsurance")
    assets = {
        "holdings": holdings,
        "assets_backing_the_book": book.assets,
        "reinsurance_recoverable": book.recoverable + recoverable,
        **named_assets(settings),
        "intangible_assets": settings.intangible_assets,
        "other_assets": own.other_assets,
        "deferred_tax_asset": max(-recognised, 0.0),
    }
    liabilities = {
        "best_estimate": book.best_estimate + settings.gross_non_life_reserves,
        "risk_margin": risk_margin,
        "deferred_tax_liability": max(recognised, 0.0),
        "owed_to_counterparties": owed_to_counterparties(settings),
        "subordinated_liabilities": own.restricted_tier1 + own.tier2 + own.tier3,
        "other_liabilities": own.other_liabilities,
    }
    excess = sum(assets.values()) - sum(liabilities.values())
    unrestricted = excess - assets["deferred_tax_asset"] - own.foreseeable_dividends
    tiers = vars(Tiers(unrestricted, own.restricted_tier1, own.tier2, own.tier3 + assets["deferred_tax_asset"]))
    items = {
        **assets,
        "total_assets": sum(assets.values()),
        **liabilities,
        "total_liabilities": sum(liabilities.values()),
        "technical_provisions": liabilities["best_estimate"] + risk_margin,
        "excess_of_assets": excess,
        **tiers,
        "own_funds": sum(tiers.values()),
    }
    return BalanceSheet(items, net_tax)
