"""One product's policies in a fund, run a few steps at a time as the fund declares its returns."""

from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.products import engine
from scrflow.products.accounts import Economy, Ledger, MassLapse
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio, ledger_of
from scrflow.products.product import ContractInputs


class Paid(NamedTuple):
    """By step: what comes in as it starts, and what goes out as it ends."""

    received: Floats
    paid: Floats


class Member:
    """``economy`` holds the market; its growth and its returns are filled in by ``credit``."""

    def __init__(
        self,
        portfolio: Portfolio,
        books: list[tuple[ContractInputs, engine.Book]],
        economy: Economy,
        experience: Experience,
        running_yield: float,
    ) -> None:
        self.portfolio = portfolio
        self._product = product = portfolio.product
        self._experience = experience
        self._last_return, self._smoothing_years = product.smoothing(running_yield)
        self.steps, paths = economy.cash.shape
        self._returns = np.full((self.steps + 1, paths), self._last_return)
        self.economy = replace(economy, growth=np.ones((self.steps, paths)), returns=self._returns)

        self._passes, self._at_once = portfolio.passes(self.economy, experience)
        unmoved = product.model_copy(update={"dynamic_lapse": None})
        during, at_once = portfolio.markets(self.economy, experience, unmoved)
        self._usual_lapse = np.broadcast_to(during.lapse, (self.steps, paths))
        self._responds = bool(product.dynamic_lapse and product.dynamic_lapse.driver == "rate_gap")
        during = replace(during, lapse=self._usual_lapse.copy()) if self._responds else during
        # The engine reads these very arrays, and ``returns`` through a view.
        self._during = engine.Market(*during.rows())
        self._halves = product.half_growth(np.ones((2, 1))).size > 1
        markets = (self._during.rows(), at_once.rows())
        given = (portfolio.basis.rates, product.costs(), self._passes, markets, economy.jump)
        self._books = [
            (book.clock.steps.max(), engine.Resumable(inputs.contract, book, *given)) for inputs, book in books
        ]
        self._lines = np.empty((engine.LINES, len(self._passes), 1, paths))
        self._ahead = np.empty((3, len(self._passes), 1, paths))
        self._done = 0

    def _pass(self, step: int) -> int:
        return step + (self._at_once is not None and step >= self._at_once)

    def credit(self, first: int, growth: Floats, trailing: Floats, unknown: ScalarOrEach) -> None:
        """From step ``first``, within one year: what 1 in the fund grows to in each, and in the year to its end.

        That year has an ``unknown`` share before the opening date, which earned the product's last return.
        """
        last = min(first + len(growth), self.steps)
        if last <= first:
            return
        steps, per_year = slice(first, last), self.economy.steps_per_year
        rate = (trailing * (1 + self._last_return) ** unknown - 1)[: last - first]
        if self._smoothing_years > 1:
            before = self._returns[np.maximum(np.arange(first, last) + 1 - per_year, 0)]
            rate = before + (rate - before) / self._smoothing_years
        self._returns[first + 1 : last + 1] = rate
        self.economy.growth[steps] = growth[: last - first]
        self._during.growth[steps] = growth[: last - first]
        if first == 0 and not self._product.is_unit_linked:
            self._during.growth[0] *= self.economy.jump
        if self._halves:
            self._during.half_growth[steps] = self._product.half_growth(self._during.growth[steps])
        if self._responds:
            response = self._product.lapse_response(self.economy.during(steps))
            self._during.lapse[steps] = self._usual_lapse[steps] * response

    def _run(self, first_pass: int, last_pass: int, out: Floats) -> bool:
        finite = True
        for k, (steps, book) in enumerate(self._books):
            if first_pass < last_pass and self._passes[first_pass, 0] < steps:
                try:
                    finite &= book.run(first_pass, last_pass, out, adds=k > 0)
                except MemoryError:
                    raise
                except Exception:
                    self._explain(last_pass)
        return finite

    def _explain(self, last_pass: int) -> NoReturn:
        """The engine, run in the usual way on the same returns, says where a contract went wrong."""
        self.portfolio.ledger(self.economy.during(slice(self._passes[last_pass - 1, 0] + 1)), self._experience)
        raise InputError(f"The cash flows of '{self.portfolio.name}' are not finite.")

    def advance(self, step: int) -> None:
        """Up to the start of ``step``, and through any mass lapse at that date."""
        last_pass = self._pass(min(step, self.steps))
        if not self._run(self._done, last_pass, self._lines):
            self._explain(last_pass)
        self._done = last_pass

    def _received(self, premiums: Floats, commissions: Floats, expenses: Floats) -> Floats:
        return premiums - expenses * self._experience.expense - commissions * self._experience.commission

    def about_to_receive(self, step: int) -> ScalarOrEach:
        """As the next ``step`` starts. The year's return depends on it, so it is asked for before the step is run."""
        if step >= self.steps:
            return 0.0
        k = self._pass(step)
        finite = self._run(k, k + 1, self._ahead)
        received = self._received(*self._ahead[:, k, 0])
        return received if finite else np.nan_to_num(received, posinf=0.0, neginf=0.0)

    def add_to(self, totals: Paid, first: int) -> None:
        """Its part of the steps from ``first`` on, which have been run and lie within one year."""
        count = min(len(totals.paid), self.steps - first)
        if count <= 0:
            return
        ledger = Ledger(*self._lines[:, self._pass(first) : self._pass(first) + count, 0])
        carry = self._product.carry(self.economy.during(slice(first, first + count)))
        totals.received[:count] += self._received(ledger.premiums, ledger.commissions, ledger.expenses)
        totals.paid[:count] += (ledger.death_benefits + ledger.surrender_benefits - ledger.net_reinsurance) * carry
        totals.paid[:count] += ledger.survival_benefits
        if rate := self._product.admin_cost:
            totals.paid[:count] += ledger.closing * (rate / self.economy.steps_per_year * self._experience.expense)

    def mass_lapse(self, step: int) -> tuple[ScalarOrEach, ScalarOrEach]:
        """As ``step`` starts: what is paid, and the reserves that are left."""
        if step == self._at_once:
            ledger = Ledger(*self._lines[:, step, 0])
            return ledger.surrender_benefits, ledger.reserve
        if step == 0:
            return 0.0, self.portfolio.opening_assets
        return 0.0, Ledger(*self._lines[:, self._pass(step - 1), 0]).reserve if step <= self.steps else 0.0

    def ledger(self) -> tuple[Ledger, MassLapse | None]:
        """Once, at the end."""
        return ledger_of(self._lines[:, :, 0], self._at_once)
