"""What every product has beside its contract: its fund, its costs, its reinsurance and its account."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, get_type_hints

import numpy as np
from pydantic import Field, field_validator, model_validator

from scrflow._errors import Caveat
from scrflow._records import ByPolicyYear, Charge, Floats, NonNegative, Number, Positive, Record, Share
from scrflow.market.paths import Paths
from scrflow.products.accounts import CashFlows, Economy, Ledger, MassLapse, PolicyValues
from scrflow.products.contract import Table
from scrflow.products.decrements import Basis, DynamicLapse, Experience, PolicyCounts
from scrflow.products.engine import Contract, Costs
from scrflow.products.model_points import AMOUNTS, ModelPoints
from scrflow.products.mortality import OLDEST_AGE


class Reinsurance(Record):
    """Each year, the sum at risk above ``retention`` is ceded, and ``quota_share`` of the rest.

    The reinsurer charges its expected claims on the best-estimate basis, plus ``loading``.
    """

    quota_share: Share = 0.0
    retention: Positive | None = None
    loading: Annotated[Number, Field(gt=-1)] = 0.0

    @property
    def cedes(self) -> bool:
        return self.quota_share > 0 or self.retention is not None


@dataclass(frozen=True)
class Fields:
    """One of a contract's named tuples."""

    kind: Any
    types: dict[str, type]

    @classmethod
    def of(cls, kind: Any, names: dict[str, Any] | None = None) -> "Fields":
        return cls(kind, get_type_hints(kind, names))

    @property
    def defaults(self) -> dict[str, Any]:
        return dict(self.kind._field_defaults)

    def blank(self) -> Any:
        return self.kind(*(field() for field in self.types.values()))


@dataclass(frozen=True)
class ContractInputs:
    """What a contract needs for some model points: its terms, and a column for each field of its policy and state.

    A contract that may go wrong has a ``watched`` form, for plain Python.
    """

    contract: Contract
    terms: Any
    policy: Fields
    state: Fields
    columns: Mapping[str, Any]
    watched: Contract | None = None


class Product(Record):
    ignores: ClassVar[tuple[str, ...]] = ()
    prices_premium: ClassVar[bool] = False

    kind: str
    backed_by: str | None = None
    equity_share: Share = 0.0
    bond_duration: Annotated[Number, Field(ge=0, le=50)] = 0.0
    frequency: Literal[1, 2, 3, 4, 6, 12] = 1
    admin_cost: Charge = 0.0
    expense_per_policy: NonNegative = 0.0
    acquisition_expense: NonNegative = 0.0
    commission: Charge = 0.0
    surrender_penalty: ByPolicyYear = 0.0
    dynamic_lapse: DynamicLapse | None = None
    reinsurance: Reinsurance = Reinsurance()

    @field_validator("bond_duration")
    @classmethod
    def _outlives_the_year(cls, duration: float) -> float:
        if 0 < duration < 1:
            raise ValueError("must be 0 (cash) or at least one year")
        return duration

    @model_validator(mode="after")
    def _has_a_guarantee_to_watch(self) -> Self:
        if self.dynamic_lapse and self.dynamic_lapse.driver == "moneyness" and self.kind != "unit_linked":
            raise ValueError("dynamic_lapse by moneyness needs a unit-linked fund; use driver = 'rate_gap'")
        return self

    @model_validator(mode="after")
    def _has_one_set_of_assets(self) -> Self:
        if self.backed_by is not None and (self.equity_share or self.bond_duration):
            raise ValueError("the fund's holdings replace equity_share and bond_duration; leave these out")
        return self

    @property
    @abstractmethod
    def needs(self) -> tuple[str, ...]:
        """The model point columns without which the product has no meaning."""

    @property
    def needs_term(self) -> bool:
        return True

    @property
    def own_columns(self) -> Mapping[str, float | None]:
        """Beyond the usual ones, each with its default."""
        return {}

    @property
    def is_unit_linked(self) -> bool:
        """Its state then has a ``fund``, which an instant shock moves."""
        return False

    @property
    def is_annuity(self) -> bool:
        """Annuities take the factor longevity in place of mortality."""
        return False

    def can_lapse(self, points: ModelPoints) -> bool:
        """An annuity can only while it is deferred."""
        return not self.is_annuity or bool((points.deferment > points.elapsed).any())

    @abstractmethod
    def inputs(self, points: ModelPoints, basis: Basis) -> ContractInputs: ...

    def linear_within(self, points: ModelPoints, basis: Basis) -> list[np.ndarray]:
        """Labels such that the contract is linear in the amounts among rows that share them."""
        return [getattr(points, name) for name in AMOUNTS]

    def without_guarantees(self) -> Self | None:
        """The same contract with no financial guarantee; None if it has none."""
        return None

    @property
    def may_guarantee(self) -> bool:
        return self.without_guarantees() is not None

    def without_discretion(self) -> Self | None:
        """The same contract paying only what is guaranteed; None if it never pays more."""
        return None

    def caveats(self, name: str) -> list[Caveat]:
        """What its terms leave out or assume."""
        return []

    def beyond_its_boundary(self, points: ModelPoints) -> np.ndarray:
        """The model points whose future premiums the valuation leaves out."""
        return np.zeros(len(points), bool)

    def as_a_going_concern(self) -> Self:
        """With the premiums that will be paid, whatever the contract's boundary."""
        return self

    def fund_returns(self, economy: Economy) -> Floats | None:
        """(T + 1, n): the yearly return that the contract sees at each date, if it looks."""
        return None

    def smoothing(self, running_yield: float) -> tuple[float, float]:
        """The return before the opening date, by default ``running_yield``, and the years of smoothing."""
        return running_yield, 1.0

    def half_growth(self, growth: Floats) -> Floats:
        return np.sqrt(np.maximum(growth, 0))

    def credited_rate(self, economy: Economy) -> Floats | float:
        """What the policyholder compares with the market at the start of each step."""
        return 0.0

    def _watched_maturity(self) -> float | None:
        lapse = self.dynamic_lapse
        return lapse.maturity if lapse and lapse.driver == "rate_gap" else None

    def maturities(self, steps_per_year: int) -> list[float]:
        """Of the bonds whose prices its economy needs."""
        wanted = (self.bond_duration, self.bond_duration - 1 / steps_per_year, self._watched_maturity() or 0.0)
        return [maturity for maturity in wanted if maturity > 0]

    def economy(self, paths: Paths) -> Economy:
        share = self.equity_share
        growth = (1 - share) * paths.bond_growth(self.bond_duration) + share * paths.equity
        jump = paths.fund_jump(share, self.bond_duration)
        return Economy(growth, paths.cash, jump, self.market_rate(paths), steps_per_year=paths.steps_per_year)

    def market_rate(self, paths: Paths) -> Floats:
        maturity = self._watched_maturity()
        return paths.spot_rates(maturity)[:-1] if maturity else np.zeros((paths.steps, 1))

    def lapse_response(self, economy: Economy) -> Floats:
        """The multiplier that the gap to the market's rate puts on every policy's lapses."""
        if self.dynamic_lapse and self.dynamic_lapse.driver == "rate_gap":
            return self.dynamic_lapse.multiplier(economy.market_rate - self.credited_rate(economy))
        return np.ones((1, 1))

    def costs(self) -> Costs:
        treaty = self.reinsurance
        amounts = (self.expense_per_policy, self.acquisition_expense, self.commission)
        return Costs(*map(float, (*amounts, treaty.quota_share, treaty.retention or np.inf, treaty.loading)))

    def surrender_shares(self) -> Table:
        """What the penalty leaves, by policy year."""
        penalty = np.atleast_1d(np.asarray(self.surrender_penalty, np.float64))
        return Table(1 - np.take(penalty, np.arange(2 * OLDEST_AGE)[:, None], mode="clip"))

    def account(
        self, ledger: Ledger, assets: Floats, mass_lapse: MassLapse | None, economy: Economy, experience: Experience
    ) -> CashFlows:
        """Profit = what the step's assets grow to, less what is paid and what must be kept."""
        assets = assets * economy.jump
        expenses = ledger.expenses * experience.expense
        expenses += ledger.commissions * experience.commission
        admin_costs = ledger.closing * (self.admin_cost / economy.steps_per_year * experience.expense)

        held = ledger.premiums - expenses
        held[0] += assets
        held[1:] += ledger.reserve[:-1]
        if mass_lapse:
            held[mass_lapse.step] -= mass_lapse.paid
        invested = self._invested(ledger, assets, mass_lapse, held)
        carry = self.carry(economy)
        profit = invested * economy.growth
        if invested is not held:
            profit += self._grown_in_cash(held - invested, ledger, economy)
        profit -= (ledger.death_benefits + ledger.surrender_benefits - ledger.net_reinsurance) * carry
        for line in (ledger.survival_benefits, ledger.reserve, admin_costs):
            profit -= line
        return CashFlows(
            opening_assets=assets,
            mass_lapse=mass_lapse,
            premiums=ledger.premiums,
            expenses=expenses,
            death_benefits=ledger.death_benefits,
            surrender_benefits=ledger.surrender_benefits,
            net_reinsurance=ledger.net_reinsurance,
            carry=carry,
            survival_benefits=ledger.survival_benefits,
            admin_costs=admin_costs,
            reserve=ledger.reserve,
            invested=invested,
            profit=profit,
        )

    def _invested(self, ledger: Ledger, assets: Floats, mass_lapse: MassLapse | None, held: Floats) -> Floats:
        """The part of the assets that is in the fund for the step; the rest is in cash."""
        return held

    def carry(self, economy: Economy) -> Floats:
        """What a payment on death or surrender would have earned by the step's end."""
        return np.ones(())

    def _grown_in_cash(self, amount: Floats, ledger: Ledger, economy: Economy) -> Floats:
        return amount * economy.cash

    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: PolicyCounts
    ) -> Floats:
        """(k, T, n): the totals over the model points that ``profit_sources`` needs beside the ledger."""
        return np.array([(count * values.closing).sum(axis=1) for count in (numbers.deaths, numbers.surrenders)])

    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """(PROFIT_SOURCES, T, n). With no technical basis, the residual is the premiums less what is put by."""
        died, surrendered = exits
        put_by = died + surrendered + ledger.survival_benefits + ledger.reserve
        return np.array(
            [
                died - ledger.death_benefits + ledger.net_reinsurance,
                surrendered - ledger.surrender_benefits,
                -flows.expenses - flows.admin_costs,
                flows.invested * (economy.growth - 1),
                flows.invested + flows.expenses - put_by,
            ]
        )
