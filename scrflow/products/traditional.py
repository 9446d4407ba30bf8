"""Contracts with a sum assured and a net premium reserve on a technical basis.

Premiums fall at the start of a step and benefits at its end. The reserve is C·A − P·ä for sum
assured C and net premium P, and the assets that back it sit in the product's fund.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Charge, Floats, NonNegative, Rate
from scrflow.products.accounts import CashFlows, Economy, Ledger, PolicyValues
from scrflow.products.contract import Table
from scrflow.products.decrements import Basis, PolicyCounts
from scrflow.products.engine import Contract
from scrflow.products.model_points import ModelPoints
from scrflow.products.product import ContractInputs, Fields, Product
from scrflow.products.unit_values import Benefits, UnitValues, along_the_steps


class Policy(NamedTuple):
    """``row`` is its place in the tables of the technical basis."""

    row: int
    sum_assured: float
    premium: float
    net_premium: float
    frequency: float
    paying_term: float
    deferment: float


class TechnicalBasis(NamedTuple):
    """The tables give A and ä, by a policy's row and the steps completed."""

    benefits: Table
    premiums: Table
    initial_commission: float
    surrender_share: Table


class NoState(NamedTuple):
    pass


@dataclass(frozen=True)
class Premiums:
    """Yearly, (m,). ``fair`` pays for the benefits alone."""

    gross: Floats
    net: Floats
    fair: Floats


class Traditional(Product):
    ignores: ClassVar[tuple[str, ...]] = ("fund", "guarantee")
    prices_premium: ClassVar[bool] = True
    benefits: ClassVar[Benefits]

    technical_rate: Rate = 0.0
    initial_commission: NonNegative = 0.0
    profit_loading: Charge = 0.0

    @property
    def needs(self) -> tuple[str, ...]:
        return ("sum_assured",)

    @abstractmethod
    def _contract(self, basis: TechnicalBasis) -> tuple[Contract, Any, type]:
        """The function, its terms, and the type of its state."""

    def _paying_term(self, points: ModelPoints) -> Floats:
        return points.paying_term

    def half_growth(self, growth: Floats) -> Floats:
        """These contracts never look, and the root is dear."""
        return np.zeros((1, 1))

    def credited_rate(self, economy: Economy) -> Floats | float:
        return self.technical_rate

    def _unit_values(self, points: ModelPoints, basis: Basis, rate: float, dates: int = 1) -> UnitValues:
        points = replace(points, paying_term=self._paying_term(points))
        return UnitValues.of(points, basis.clock(points), basis.priced_deaths, rate, self.benefits, dates)

    def premiums(self, points: ModelPoints, basis: Basis) -> Premiums:
        """Gross = (net + expenses) / (1 − initial commission / ä − commission − profit loading)."""
        points = replace(points, paying_term=self._paying_term(points))
        issued = basis.clock(points).at_issue()
        at_issue = UnitValues.of(points, issued, basis.priced_deaths, self.technical_rate, self.benefits)
        pays = at_issue.premiums[:, 0] > 0
        annuity = np.where(pays, at_issue.premiums[:, 0], np.inf)
        fair = points.sum_assured * at_issue.benefits[:, 0] / annuity
        expenses = (self.expense_per_policy * at_issue.expenses[:, 0] + self.acquisition_expense) / annuity
        kept = 1 - self.initial_commission / annuity - self.commission - self.profit_loading
        unpriced = np.isnan(points.premium)
        if (kept[unpriced & pays] <= 0).any():
            raise InputError("The commissions and the profit loading take the whole premium, so none can be priced.")
        gross = np.where(unpriced, (fair + expenses) / np.where(unpriced & pays, kept, 1), points.premium) * pays
        # Capped at the fair premium, so that the reserve never counts on future margins.
        return Premiums(gross, np.where(unpriced, fair, np.clip(gross * kept - expenses, 0, fair)), fair)

    def inputs(self, points: ModelPoints, basis: Basis) -> ContractInputs:
        values = self._unit_values(points, basis, self.technical_rate, int(basis.clock(points).steps.max()) + 1)
        tables = TechnicalBasis(
            Table(values.benefits), Table(values.premiums), float(self.initial_commission), self.surrender_shares()
        )
        premiums = self.premiums(points, basis)
        columns = points.columns() | {
            "row": np.arange(len(points)),
            "premium": premiums.gross,
            "net_premium": premiums.net,
            "paying_term": self._paying_term(points),
        }
        contract, terms, state = self._contract(tables)
        return ContractInputs(contract, terms, Fields.of(Policy), Fields.of(state), columns)

    def linear_within(self, points: ModelPoints, basis: Basis) -> list[np.ndarray]:
        """The net premium is linear on each side of its floor and its cap. A retention makes each sum its own."""
        if self.reinsurance.cedes:
            return super().linear_within(points, basis)
        premiums = self.premiums(points, basis)
        return [np.isnan(points.premium), premiums.net == 0, premiums.net == premiums.fair]

    def reserve_at(self, rate: float, points: ModelPoints, basis: Basis) -> Floats:
        """(m,): the value of benefits less net premiums at another rate of interest, the premiums unchanged."""
        values = self._unit_values(points, basis, rate)
        net = self.premiums(points, basis).net
        return np.asarray(points.sum_assured * values.benefits[:, 0] - net * values.premiums[:, 0])

    def revaluation(self, economy: Economy) -> Floats:
        """(T, n): the rate by which the reserve is raised at an anniversary."""
        return np.zeros(economy.growth.shape)

    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: PolicyCounts
    ) -> Floats:
        q, anniversaries = along_the_steps(basis.clock(points), basis.priced_deaths, len(economy.growth))[..., None]
        unraised = values.closing / (1 + anniversaries * self.revaluation(economy)[:, None])
        priced_outgo = numbers.lives * (unraised + q * (values.death - unraised))
        survivors = (numbers.lives - numbers.deaths) * unraised
        return np.array([x.sum(axis=1) for x in (numbers.surrenders * values.closing, priced_outgo, survivors)])

    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """Homans' split against the technical basis. The residual is the excess interest on the expense profit."""
        surrendered, priced_outgo, survivors = exits
        technical = (1 + self.technical_rate) ** (1 / economy.steps_per_year)
        bonuses = ledger.survival_benefits + ledger.reserve + surrendered - survivors
        # Reserves and net premiums are just enough, at the technical rate, for what the basis expects.
        saved = priced_outgo / technical
        margin = flows.invested - saved
        excess = economy.growth - technical
        return np.array(
            [
                priced_outgo - ledger.death_benefits - survivors + flows.net_reinsurance,
                surrendered - ledger.surrender_benefits,
                margin * technical - flows.admin_costs,
                saved * excess - bonuses,
                margin * excess,
            ]
        )
