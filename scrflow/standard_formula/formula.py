"""The standard formula up to the SCR before tax, for one set of scenario results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrflow._records import Floats
from scrflow.funds.holdings import UNRATED, Holdings
from scrflow.products.portfolio import Portfolio
from scrflow.standard_formula import counterparty
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.exposures import FOR_THE_REST, MODELLED, Exposure, Loss, by_scenario, factors_of
from scrflow.standard_formula.life import LifeShock, life_shocks
from scrflow.standard_formula.modules import premium_and_reserve_charges, rise_binds, scenario_charges, tree_of
from scrflow.standard_formula.operational import operational, operational_volumes
from scrflow.standard_formula.position import AssetShock, Position
from scrflow.standard_formula.revaluation import DISCRETIONARY, RECOVERABLE, VALUE, MarketShock
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Counterparty, Settings
from scrflow.standard_formula.tree import Charge, Given
from scrflow.valuation.model import OWN_ASSETS
from scrflow.valuation.risk_factors import RISK_FACTORS

Changes = Mapping[str, Floats]
"""By scenario, (portfolios, 3), as the revaluation gives them."""

# A fall of this size measures how much of a fund's loss the insurer bears.
_FUND_LOSS = "fund_loss"
_FUND_FALL = 0.1


@dataclass(frozen=True)
class Charges:
    """``exposures`` add up to every computed leaf of the ``tree``. ``lac_tp`` is positive."""

    tree: Charge
    exposures: list[Exposure]
    losses: Mapping[str, Loss]
    binding: Mapping[str, str]
    concentration: Mapping[str, float]
    volumes: Mapping[str, float]
    intangibles: float
    operational: float
    discretionary: float
    lac_tp: float

    @property
    def bscr(self) -> float:
        return self.tree.gross + self.intangibles

    @property
    def net_bscr(self) -> float:
        return self.tree.net + self.intangibles

    @property
    def before_tax(self) -> float:
        return self.bscr - self.lac_tp + self.operational


@dataclass(frozen=True)
class Formula:
    """All that does not depend on the inner paths, so that it can be evaluated on subsets of them."""

    position: Position
    settings: Settings
    rules: Rules

    @cached_property
    def given(self) -> Given:
        return Given.parse(self.settings.given)

    @cached_property
    def asset_shocks(self) -> dict[str, AssetShock]:
        return self.position.asset_shocks(self.settings.symmetric_adjustment or 0.0, self.rules)

    @cached_property
    def _concentrated(self) -> dict[str, Floats]:
        return self.position.concentration(self.rules)

    def market_shocks(self) -> dict[str, MarketShock]:
        """Every one under which the book must be revalued."""
        shocks = {name: shock.on_book for name, shock in self.asset_shocks.items()}
        shocks |= {name + MODELLED: shock.modelled_on_book for name, shock in self.asset_shocks.items()}
        seen = [name for name, fund in self.position.assumed.items() if fund.looked_through and fund.value]
        in_funds = {fund.name: np.full(len(fund.holdings.value), _FUND_FALL) for fund in self.position.funds}
        return shocks | {_FUND_LOSS: MarketShock(dict.fromkeys(seen, _FUND_FALL), holding_falls=in_funds)}

    def life_shocks(self, portfolio: Portfolio) -> dict[str, LifeShock]:
        return life_shocks(portfolio, self.settings.mass_lapse, self.rules)

    def evaluate(self, book: BookTotals, changes: Changes) -> Charges:
        settings, given = self.settings, self.given
        exposures = list(self._exposures(changes))
        losses = by_scenario(exposures)
        leaves, binding = scenario_charges(losses)
        shares = self._shares_of_a_loss(changes)
        by_name = {name: falls @ shares for name, falls in self._concentrated.items()}
        others = self._default(book, changes, shares) | premium_and_reserve_charges(settings, self.rules)
        if self.position.everything.value.any():
            others["market.concentration"] = Charge(*np.hypot.reduce([np.zeros(2), *by_name.values()]).tolist())
        rates_rise = rise_binds(binding, given)
        tree = tree_of(leaves | others, given, rates_rise, self.rules)

        intangibles = settings.intangible_assets and self.rules["intangibles"] * settings.intangible_assets
        intangibles = given.amounts.get("intangibles", intangibles)
        volumes = operational_volumes(book.operational, settings)
        discretionary = given.amounts.get("future_discretionary_benefits", book.provisions["discretionary"])
        return Charges(
            tree=tree,
            exposures=exposures + [Exposure(path, "", (), Loss(c.gross, c.net)) for path, c in others.items()],
            losses=losses,
            binding=binding | {"market.interest": "interest_up" if rates_rise else "interest_down"},
            concentration={name: float(gross) for name, (gross, _) in by_name.items()},
            volumes=volumes,
            intangibles=intangibles,
            operational=given.amounts.get("operational", operational(volumes, tree.gross + intangibles, self.rules)),
            discretionary=discretionary,
            lac_tp=given.amounts.get("lac_tp", max(min(tree.gross - tree.net, discretionary), 0.0)),
        )

    def life_module(self, changes: Changes) -> Charge:
        losses = {name: _loss(change.sum(axis=0)) for name, change in changes.items()}
        return tree_of(scenario_charges(losses)[0], self.given, True, self.rules).parts["life"]

    def treaties(self, book: BookTotals, changes: Changes) -> list[Counterparty]:
        """The book's reinsurers as one name. Their risk mitigation is what the life module would be without them."""
        if not any(portfolio.product.reinsurance.cedes for portfolio in self.position.portfolios):
            return []
        without = {
            name: change - np.outer(change[:, RECOVERABLE], np.eye(3)[VALUE]) for name, change in changes.items()
        }
        mitigation = max(self.life_module(without).gross - self.life_module(changes).gross, 0.0)
        rating = self.settings.reinsurer_rating
        return [Counterparty(kind="reinsurance", value=book.recoverable, rating=rating, risk_mitigation=mitigation)]

    def _exposures(self, changes: Changes) -> Iterator[Exposure]:
        for name, shock in self.asset_shocks.items():
            felt = Loss(shock.modelled_own_loss, shock.modelled_own_loss)
            yield from self._split(name, None, Loss(shock.own_loss, shock.own_loss), felt)
        for name in changes:
            if name == _FUND_LOSS or name.endswith(MODELLED):
                continue
            for k, portfolio in enumerate(self.position.portfolios):
                whole = _loss(changes[name][k])
                if name in self.asset_shocks:
                    differs = self.asset_shocks[name].modelled_on_book.names(portfolio)
                else:
                    differs = name + MODELLED in changes
                yield from self._split(name, portfolio, whole, _loss(changes[name + MODELLED][k]) if differs else whole)

    def _split(self, scenario: str, portfolio: Portfolio | None, whole: Loss, felt: Loss) -> Iterator[Exposure]:
        """What the internal model's engine can feel, and the rest."""
        holder = portfolio.name if portfolio else OWN_ASSETS
        factors = factors_of(scenario, portfolio.product if portfolio else None)
        yield Exposure(scenario, holder, self._working(factors), felt)
        if felt != whole:
            is_held = portfolio is None or portfolio.product.backed_by is not None
            others = FOR_THE_REST.get(scenario, ()) if is_held else ()
            yield Exposure(scenario, holder, self._working(others), whole - felt)

    def _working(self, factors: tuple[str, ...]) -> tuple[str, ...]:
        model = self.position.model
        return tuple(name for name in factors if model is None or RISK_FACTORS[name].why_no_effect(model) is None)

    def _shares_of_a_loss(self, changes: Changes) -> Floats:
        """(1 + funds, 2): of 1 lost in the own holdings or in a fund, what own funds lose, gross and net."""
        places = {portfolio.name: k for k, portfolio in enumerate(self.position.portfolios)}
        shares = np.ones((1 + len(self.position.backings), 2))
        for k, backing in enumerate(self.position.backings):
            if backing.known and backing.value > 0:
                loss = _loss(changes[_FUND_LOSS][[places[each.name] for each in backing.products]].sum(axis=0))
                # Only unit-linked policyholders take a share by right; others lose no more than bonuses.
                gross = loss.gross / (_FUND_FALL * backing.value) if backing.has_unit_linked else 1.0
                absorbed = (loss.gross - loss.net) / (_FUND_FALL * backing.value)
                shares[1 + k] = np.clip([gross, gross - max(absorbed, 0.0)], 0, 1)
        return shares

    def _default(self, book: BookTotals, changes: Changes, shares: Floats) -> dict[str, Charge]:
        settings, rules = self.settings, self.rules
        leaves = {}
        holders = [self.position.holdings, *(backing.holdings for backing in self.position.backings)]
        named = [*settings.counterparties, *self.treaties(book, changes)]
        gross, net = (
            named + [bank for held, share in zip(holders, side, strict=True) for bank in _banks(held, share)]
            for side in shares.T
        )
        if gross:
            charge = counterparty.type1(gross, rules)
            leaves["default.type1"] = Charge(charge, min(counterparty.type1(net, rules), charge))
        if settings.overdue_receivables or settings.other_receivables or settings.mortgages:
            other = settings.other_receivables + sum(counterparty.mortgage_loss(m, rules) for m in settings.mortgages)
            leaves["default.type2"] = Charge.flat(counterparty.type2(settings.overdue_receivables, other, rules))
        return leaves


def _loss(change: Floats) -> Loss:
    net = 0.0 - float(change[VALUE])
    return Loss(net - float(change[DISCRETIONARY]), net)


def _banks(held: Holdings, share: float) -> list[Counterparty]:
    return [
        Counterparty(
            name=held.issuer[k],
            kind="cash",
            value=float(held.value[k] * share),
            rating="" if held.step[k] == UNRATED else str(held.step[k]),
        )
        for k in np.flatnonzero(held.of_kind("cash"))
    ]
