"""What the standard formula had to assume, as warnings and notes."""

from collections.abc import Iterator, Sequence

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning, suggest
from scrflow.funds.holdings import BONDS, EQUITIES, UNRATED, credit_quality_step
from scrflow.solvency.balance_sheet import named_assets
from scrflow.solvency.partial_model import Compared
from scrflow.solvency.totals import Totals
from scrflow.standard_formula.formula import Formula
from scrflow.standard_formula.market import single_name
from scrflow.standard_formula.modules import require_what_cannot_be_computed
from scrflow.standard_formula.rules import REGIMES
from scrflow.standard_formula.settings import Settings

# A fund may differ by this much from what its product says: in its share of equity, and in its loss when rates rise.
_EQUITY_GAP = 0.05
_INTEREST_GAP = 0.01


def check_settings(formula: Formula) -> None:
    settings, rules = formula.settings, formula.rules
    require_what_cannot_be_computed(settings, formula.given, formula.position.everything)
    adjustment = settings.symmetric_adjustment
    if adjustment and abs(adjustment) > (limit := rules["symmetric_adjustment_limit"]):
        raise InputError(
            f"standard_formula.symmetric_adjustment must be a decimal within ±{limit:g} under the {rules.regime} rules."
        )
    # This refuses bonds without a curve.
    formula.market_shocks()


def check_products(key: str, names: list[str], products: list[str]) -> None:
    for name in names:
        if name not in products:
            raise InputError(f"standard_formula.{key}: there is no product '{name}'. {suggest(name, products)}")


def of_the_position(formula: Formula) -> list[Caveat]:
    """Those that need no paths."""
    return [*_market(formula), *_funds(formula), *_counterparties(formula), *_balance_sheet(formula), *_rules(formula)]


def _market(formula: Formula) -> Iterator[Caveat]:
    position = formula.position
    held = position.everything
    unset = formula.settings.symmetric_adjustment is None
    if unset and held.total(*EQUITIES) and not formula.given.covers("market.equity"):
        yield ModelWarning(
            "standard_formula.symmetric_adjustment is not set, so it is taken as zero. EIOPA publishes it monthly."
        )
    if foreign := sorted(set(held.currency[held.of_kind(*BONDS)]) - {position.currency}):
        yield ModelWarning(
            f"Bonds in {', '.join(foreign)} are shocked on the {position.currency} curve, "
            "the only one that the run has."
        )


def _funds(formula: Formula) -> Iterator[Caveat]:
    funds = formula.position.assumed
    if unseen := [name for name, fund in funds.items() if fund.value and not fund.looked_through]:
        yield DataNote(
            f"The standard formula takes the funds of {', '.join(unseen)} as type 1 equity and "
            "exempt government bonds; look_through says otherwise."
        )
    for name, fund in funds.items():
        share, stated = fund.holdings.total(*EQUITIES), fund.modelled.total(*EQUITIES)
        if abs(share - stated) > _EQUITY_GAP:
            yield ModelWarning(f"The fund of '{name}' holds {share:.0%} equity, and its equity_share is {stated:.0%}.")
        rise = formula.asset_shocks["interest_up"]
        fall = rise.on_book.fund_falls[name]
        modelled = rise.modelled_on_book.fund_falls.get(name, fall)
        if abs(fall - modelled) > _INTEREST_GAP:
            yield ModelWarning(
                f"When rates rise, the fund of '{name}' loses {fall:.1%}, and one of its bond_duration {modelled:.1%}."
            )


def _counterparties(formula: Formula) -> Iterator[Caveat]:
    settings, held = formula.settings, formula.position.everything
    cash = [party for party in settings.counterparties if party.kind == "cash"]
    unrated = float(np.maximum(held.value, 0)[held.of_kind("cash") & (held.step == UNRATED)].sum())
    unrated += sum(
        max(party.value, 0)
        for party in cash
        if party.is_bank is None and party.solvency_ratio is None and credit_quality_step(party.rating) == UNRATED
    )
    if unrated:
        yield DataNote(f"Unrated cash of {unrated:,.0f} is taken to be at banks that meet their capital requirements.")
    if collateral := sum(party.collateral for party in settings.counterparties if party.collateral_market_risk is None):
        yield ModelWarning(
            f"Collateral of {collateral:,.0f} is taken at market value, and loses "
            f"{formula.rules['collateral_market_risk']:.0%} to market risk. "
            "Set collateral_market_risk: 0 for cash, or for a value that is already adjusted."
        )
    banks = set(map(single_name, held.issuer[held.of_kind("cash")]))
    if twice := [party.name for party in cash if party.name and single_name(party.name) in banks]:
        yield ModelWarning(
            f"Cash at {', '.join(twice)} is both in the holdings and under counterparties. Both count, as two accounts."
        )
    if settings.reinsurers("life") and any(p.product.reinsurance.cedes for p in formula.position.portfolios):
        yield ModelWarning(
            "The book's treaties and the life reinsurers under counterparties both count, as assets and as exposures. "
            "List there only the treaties that no product has."
        )
    unsaid = [party for party in settings.reinsurers("non_life") if party.business is None]
    if unsaid and formula.position.portfolios:
        yield ModelWarning('Reinsurers that state no business are taken to cover non-life; else set business = "life".')


def _balance_sheet(formula: Formula) -> Iterator[Caveat]:
    settings = formula.settings
    own = settings.own_funds
    named = named_assets(settings)
    recoverable = sum(party.value for party in settings.counterparties if party.kind == "reinsurance")
    if own.other_assets:
        yield ModelWarning(
            f"own_funds.other_assets of {own.other_assets:,.0f} are on the balance sheet with no charge."
        )
        if listed := sum(named.values()) + recoverable:
            yield ModelWarning(
                f"The counterparties, mortgages and receivables, {listed:,.0f} in all, are on the balance sheet. "
                "own_funds.other_assets must leave them out."
            )
    undated = {
        "non-life and health reserves": settings.non_life_reserves,
        "subordinated liabilities": own.restricted_tier1 + own.tier2 + own.tier3,
        "other liabilities": own.other_liabilities,
        "mortgages": named["mortgages"],
        "derivatives": sum(abs(party.value) for party in settings.counterparties if party.kind == "derivative"),
        "life recoverables under counterparties": sum(abs(party.value) for party in settings.reinsurers("life")),
    }
    amounts = [f"{name} of {amount:,.0f}" for name, amount in undated.items() if amount]
    if amounts and not formula.given.covers("market.interest"):
        yield ModelWarning(
            f"These take no interest shock, since the run does not have their cash flows: {'; '.join(amounts)}. "
            "If that matters, give market.interest under [standard_formula.given]."
        )


def _rules(formula: Formula) -> Iterator[Caveat]:
    settings = formula.settings
    if formula.position.currency != "EUR" and settings.mcr.floor is None:
        yield ModelWarning(
            "The MCR has no absolute floor, which the law states in euros; set standard_formula.mcr.floor."
        )
    if formula.rules.regime == "2027":
        eligible = REGIMES["2027"]["non_proportional_factor"].value
        unsaid = [
            name
            for name, volumes in settings.non_life.items()
            if name in eligible and any(volumes.premium) and volumes.non_proportional_cover is None
        ]
        if unsaid:
            yield ModelWarning(
                f"Under the 2027 rules, the premium risk of {', '.join(unsaid)} is taken to have no non-proportional "
                "reinsurance; else set non_proportional_cover = true."
            )
    if settings.parameters:
        yield ModelWarning(f"These legal parameters are overridden: {', '.join(settings.parameters)}.")


def of_the_result(formula: Formula, result: Totals) -> list[Caveat]:
    caveats = [*_absorption(formula, result), *_risk_margin(formula, result)]
    inferred = formula.settings.undertaking is None and formula.settings.mcr.floor is None
    if inferred and 0 < result.figures["mcr"] == result.figures["mcr_floor"]:
        kind = result.undertaking.replace("_", "-")
        caveats.append(
            DataNote(f"The MCR is the absolute floor of a {kind} insurer; standard_formula.undertaking says otherwise.")
        )
    return caveats + [
        ModelWarning(
            f"The {formula.rules.regime} rule {name} (article {rule.article}) is not confirmed against the law itself: "
            f"{rule.one_source}."
        )
        for name, rule in formula.rules.used.items()
        if rule.one_source
    ]


def _absorption(formula: Formula, result: Totals) -> Iterator[Caveat]:
    charges, tax = result.charges, formula.settings.tax
    if charges.net_bscr < charges.bscr and not charges.lac_tp:
        yield ModelWarning(
            "Net charges are below gross ones, but without future_discretionary_benefits nothing is absorbed."
        )
    net_tax = result.sheet.net_tax_liability if result.sheet else tax.net_liability or 0.0
    if net_tax < -tax.rate * tax.future_profits and tax.stressed_future_profits > tax.future_profits:
        yield ModelWarning(
            "tax.future_profits cannot recover today's tax asset, yet tax.stressed_future_profits are higher, "
            "and the tax relief rests on them."
        )
    if charges.binding.get("life.lapse") == "lapse_mass" and not formula.settings.mass_lapse.fixed_expenses:
        yield DataNote(
            "Mass lapse sets the lapse charge, and every expense is taken to fall with the policies; "
            "standard_formula.mass_lapse.fixed_expenses says otherwise."
        )


def _risk_margin(formula: Formula, result: Totals) -> Iterator[Caveat]:
    settings = formula.settings
    if result.margin is None:
        yield ModelWarning(
            "There is no risk margin, and so no balance sheet or ratio. "
            "Give standard_formula.run_off and a curve, or given.risk_margin."
        )
        return
    if not result.margin.years:
        return
    modules = result.charges.tree.parts
    if settings.run_off is None and (modules["non_life"].gross or modules["health"].gross):
        yield ModelWarning(
            "In the risk margin, non-life and health risks run off with the life book; give standard_formula.run_off."
        )
    if names := [name for name, v in settings.segments.items() if any(v.premium) and v.existing_premium is None]:
        yield ModelWarning(
            f"The risk margin counts the whole premium of {', '.join(names)}, future business too; "
            "give existing_premium."
        )
    if any(path.startswith("default") and charge.gross for path, charge in formula.given.charges.items()):
        yield ModelWarning(
            "The risk margin counts the whole of the given default charge, though it needs only that on reinsurers "
            "and debtors."
        )


def of_the_partial_model(risks: Sequence[Compared], settings: Settings) -> Iterator[Caveat]:
    by_name = {row.risk: row for row in risks}
    if "non_life" in by_name and not by_name["non_life"].standard_formula and "health" not in by_name:
        yield ModelWarning(
            "The standard formula has no charge for the claims; give standard_formula.non_life or health."
        )
    if "lac_dt" in settings.given:
        yield ModelWarning(
            "given.lac_dt is for the standard formula's loss. The internal model's tax relief follows from "
            "standard_formula.tax alone."
        )
