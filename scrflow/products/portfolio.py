"""One product's model points, ready to project."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats, Integers
from scrflow._threads import row_blocks
from scrflow.products import engine
from scrflow.products.accounts import CashFlows, Economy, Ledger, MassLapse, PolicyValues
from scrflow.products.clock import steps_to_run
from scrflow.products.decrements import Basis, Experience
from scrflow.products.model_points import ModelPoints
from scrflow.products.product import ContractInputs, Product

# Policy-steps prepared at a time. A larger book is prepared anew for every projection, which bounds the memory.
_PREPARED = 4_000_000
_ONE = np.ones((1, 1))
_ZERO = np.zeros((1, 1))
_AS_EXPECTED = Experience()

Markets = tuple[engine.Market, engine.Market]
Weights = tuple[Floats | None, ...]
_EVERY_STEP: Weights = (None,) * engine.LINES


@dataclass(frozen=True)
class Portfolio:
    """With ``compiled`` false the contract runs as plain Python."""

    name: str
    product: Product
    points: ModelPoints
    basis: Basis
    compiled: bool = True

    @cached_property
    def policy_steps(self) -> Integers:
        return steps_to_run(self.points, self.basis.steps_per_year)

    @cached_property
    def steps(self) -> int:
        return int(self.policy_steps.max())

    @property
    def years(self) -> int:
        return -(-self.steps // self.basis.steps_per_year)

    @cached_property
    def opening_reserves(self) -> Floats:
        """(m,): for all the policies of each model point."""
        still = Economy(_ONE, _ONE, np.ones(1), _ZERO, steps_per_year=self.basis.steps_per_year)
        out = self._run(still, _AS_EXPECTED, np.array([[0, 1]]), engine.LINES, len(self.points))
        return Ledger(*out).reserve[0, :, 0].copy()

    @property
    def opening_assets(self) -> float:
        """A product without assets of its own is taken to hold its reserve."""
        return float(self.opening_reserves.sum())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def take(self, rows: np.ndarray | slice) -> "Portfolio":
        return replace(self, points=self.points.take(rows))

    def merged(self, kinds: Sequence[np.ndarray] = ()) -> "Portfolio":
        """With the fewest rows that give exactly the same totals. Rows of different ``kinds`` stay apart."""
        return replace(self, points=self.points.merged([*self.product.linear_within(self.points, self.basis), *kinds]))

    @cached_property
    def _variants(self) -> dict[str, "Portfolio"]:
        return {}

    def with_product(self, product: Product) -> "Portfolio":
        """The same policies under other terms, prepared once."""
        return self._variants.setdefault(product.model_dump_json(), replace(self, product=product))

    def cash_flows(self, economy: Economy, experience: Experience, each: bool = False) -> CashFlows:
        """In total, or for ``each`` model point."""
        ledger, mass_lapse = self.ledger(economy, experience, each)
        if mass_lapse and (fixed := experience.fixed_expenses):
            calm, _ = self.ledger(economy, replace(experience, mass_lapse=0.0), each)
            expenses = ledger.expenses + fixed * (calm.expenses - ledger.expenses)
            charged_on = ledger.closing + fixed * (calm.closing - ledger.closing)
            ledger = replace(ledger, expenses=expenses, closing=charged_on)
        if each:
            assets = self.opening_reserves[:, None]
            return self.product.account(ledger, assets, mass_lapse, economy.by_model_point(), experience)
        return self.product.account(ledger, np.asarray(self.opening_assets), mass_lapse, economy, experience)

    def present_values(
        self, economy: Economy, experience: Experience, discount: Floats, lapses_as: Product | None = None
    ) -> Ledger:
        """Of each payment, (n,), with no account kept. Policyholders respond to the rate that ``lapses_as`` credits.

        ``discount`` has T + 1 rows. The two lines that are balances are zero.
        """
        passes, at_once = self.passes(economy, experience)
        start, end = discount[:-1], discount[1:]
        during = end * self.product.carry(economy)
        if at_once is not None:
            start, during, end = (np.insert(x, at_once, discount[at_once], axis=0) for x in (start, during, end))
        weights = (start, start, start, during, during, None, end, None, during)
        return Ledger(*self._run(economy, experience, passes, engine.LINES, 1, lapses_as, weights)[:, 0, 0])

    def benefits_beyond(
        self, lesser: Product | None, benefits: Floats, economy: Economy, experience: Experience, discount: Floats
    ) -> Floats:
        """What its ``benefits`` are worth beyond those of a ``lesser`` contract whose holders behave as its own."""
        if lesser is None:
            return np.zeros_like(benefits)
        more = benefits - self.with_product(lesser).present_values(economy, experience, discount, self.product).benefits
        # The two are added up in different orders.
        return np.where(np.abs(more) > 1e-13 * np.abs(benefits), more, 0.0)

    def ledger(self, economy: Economy, experience: Experience, each: bool = False) -> tuple[Ledger, MassLapse | None]:
        passes, at_once = self.passes(economy, experience)
        out = self._run(economy, experience, passes, engine.LINES, len(self.points) if each else 1)
        return ledger_of(out if each else out[:, :, 0], at_once)

    def policy_values(self, economy: Economy, experience: Experience = _AS_EXPECTED) -> PolicyValues:
        passes, at_once = self.passes(economy, experience)
        out = self._run(economy, experience, passes, engine.DETAILS, len(self.points))
        return PolicyValues(*(out if at_once is None else np.delete(out, at_once, axis=1)))

    def passes(self, economy: Economy, experience: Experience) -> tuple[Integers, int | None]:
        """Every step, and before one of them the moment of any mass lapse."""
        steps = len(economy.growth)
        passes = np.column_stack([np.arange(steps), np.zeros(steps, np.int64)])
        at_once = experience.mass_lapse_year * self.basis.steps_per_year
        if not np.any(experience.mass_lapse) or at_once >= steps:
            return passes, None
        return np.insert(passes, at_once, [at_once, 1], axis=0), at_once

    def _run(
        self,
        economy: Economy,
        experience: Experience,
        passes: Integers,
        lines: int,
        groups: int,
        lapses_as: Product | None = None,
        weights: Weights = _EVERY_STEP,
    ) -> Floats:
        markets = self.markets(economy, experience, lapses_as or self.product)
        jump = np.broadcast_to(economy.jump, economy.growth.shape[1])
        return self._project(markets, jump, passes, lines, groups, weights)

    def _project(
        self, markets: Markets, jump: Floats, passes: Integers, lines: int, groups: int, weights: Weights = _EVERY_STEP
    ) -> Floats:
        summed = weights is not _EVERY_STEP
        out = np.zeros((lines, 1, 1, len(jump))) if summed else np.empty((lines, len(passes), groups, len(jump)))
        costs = self.product.costs()
        finite = True
        for rows, inputs, book in self._kept if self._fits else self._prepared():
            part = out if self._fits or summed else np.empty_like(out if groups == 1 else out[:, :, rows])
            contract = inputs.contract if self.compiled else inputs.watched or inputs.contract
            finite &= engine.run(
                contract, book, self.basis.rates, costs, passes, markets, jump, part, self.compiled, weights
            )
            if part is not out and groups == 1:
                out = out + part if rows.start else part
            elif part is not out:
                out[:, :, rows] = part
        if inputs.watched and not finite:
            path = int(np.isfinite(out).all(axis=(0, 1, 2)).argmin())
            self._find_the_fault((markets[0].on_path(path), markets[1].on_path(path)), jump[[path]], passes)
        return out

    def _find_the_fault(self, markets: Markets, jump: Floats, passes: Integers) -> NoReturn:
        """Halve the policies until one is left, which plain Python then explains."""
        size = len(self.points)
        if size > 1:
            for half in (slice(size // 2), slice(size // 2, size)):
                self.take(half)._project(markets, jump, passes, engine.LINES, 1)
        elif self.compiled:
            replace(self, compiled=False)._project(markets, jump, passes, engine.LINES, 1)
        raise InputError(f"The cash flows of '{self.name}' are not finite.")

    def markets(self, economy: Economy, experience: Experience, lapses_as: Product) -> Markets:
        per_year = self.basis.steps_per_year
        time = np.arange(len(economy.growth))[:, None] / per_year
        growth = economy.growth
        if not self.product.is_unit_linked and (economy.jump != 1).any():
            growth = np.vstack([growth[0] * economy.jump, growth[1:]])
        returns = self.product.fund_returns(economy)
        same_lapses = np.array_equal(experience.first_year_lapse, experience.later_lapse)
        lapse = experience.later_lapse
        lapse = lapse if same_lapses else np.where(time < 1, experience.first_year_lapse, lapse)
        during = engine.Market(
            growth=growth,
            half_growth=self.product.half_growth(growth),
            cash=economy.cash,
            fund_return=_ZERO if returns is None else returns[1:],
            market_rate=economy.market_rate,
            prices=(1 + self.basis.expense_inflation) ** time if economy.prices is None else economy.prices,
            mortality=np.asarray(experience.annuitant_mortality if self.product.is_annuity else experience.mortality),
            added_deaths=(time < 1) * np.asarray(experience.first_year_deaths) / per_year,
            lapse=lapse * lapses_as.lapse_response(economy),
            mass_lapse=_ZERO,
        )
        at_once = replace(
            during,
            growth=_ONE,
            half_growth=_ONE,
            cash=_ONE,
            fund_return=_ZERO if returns is None else returns,
            added_deaths=_ZERO,
            mass_lapse=np.asarray(experience.mass_lapse),
        )
        return during, at_once

    @property
    def _fits(self) -> bool:
        return len(self.points) * self.steps <= _PREPARED

    @cached_property
    def _kept(self) -> list[tuple[slice, ContractInputs, engine.Book]]:
        return list(self._prepared())

    @cached_property
    def _longest_first(self) -> "Portfolio":
        return self.take(np.argsort(-self.policy_steps, kind="stable"))

    def books_by_term(self) -> list[tuple[ContractInputs, engine.Book]]:
        """All at once, the longest policies first, so that a late step passes over the others in whole blocks."""
        ordered = self._longest_first
        return [(inputs, book) for _, inputs, book in (ordered._kept if ordered._fits else ordered._prepared())]

    def _prepared(self) -> Iterator[tuple[slice, ContractInputs, engine.Book]]:
        for rows in row_blocks(len(self.points), max(_PREPARED // self.steps, 1)):
            points = self.points.take(rows)
            inputs = self.product.inputs(points, self.basis)
            policy, state = inputs.policy.blank(), inputs.state.blank()
            book = engine.Book(
                clock=self.basis.clock(points),
                lives=np.array(points.count, np.float64),
                policy=policy,
                columns=_records(policy._fields, inputs.columns, len(points)),
                state=state,
                states=_records(state._fields, inputs.columns, len(points)),
                fund=state._fields.index("fund") if self.product.is_unit_linked else -1,
                terms=inputs.terms,
            )
            yield rows, inputs, book


def ledger_of(lines: Floats, at_once: int | None) -> tuple[Ledger, MassLapse | None]:
    """From the engine's ``lines`` by pass, which it uses up."""
    if at_once is None:
        return Ledger(*lines), None
    instant = Ledger(*lines[:, at_once].copy())
    # In place, since a copy of all the lines would cost as much as the account.
    for t in range(at_once, 0, -1):
        lines[:, t] = lines[:, t - 1]
    return Ledger(*lines[:, 1:]), MassLapse(at_once, instant.surrender_benefits, instant.reserve)


def _records(names: Sequence[str], columns: Mapping[str, Any], size: int) -> Floats:
    """Every policy's record in turn."""
    values = np.empty((size, len(names)))
    for k, name in enumerate(names):
        values[:, k] = columns[name]
    return values.ravel()
