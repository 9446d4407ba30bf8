"""The steps from one run's inputs to another's, in order. Each takes some of the later run's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from scrflow._errors import Caveat, DataNote, DataWarning, InputError
from scrflow.case.book import holdings_from, portfolios_of
from scrflow.case.mortality import with_years_to_run
from scrflow.case.walk.lists import Restated, aged_assets, aged_policies, lists_of, repriced, settled, with_lists
from scrflow.case.walk.moves import price_moves
from scrflow.case.walk.waypoint import Waypoint, with_settings
from scrflow.config.schema import Config
from scrflow.funds.holdings import CREDIT_BONDS, EQUITIES, GOVERNMENT_BONDS
from scrflow.inputs.policy_times import months_between
from scrflow.valuation.observed_shocks import RATE_FACTORS

# These stay the earlier run's throughout, which gives every step the same random numbers.
NUMERICAL = ("name", "seed", "simulation", "project")
_HELD_AS = {"equity": EQUITIES, "property": ("property",), "spread": CREDIT_BONDS, "sovereign_spread": GOVERNMENT_BONDS}


@dataclass(frozen=True)
class WalkStep:
    """It takes these ``settings`` and ``tables``. ``adjust`` then brings the lists of policies and assets along.

    A move of the market has the ``factors`` by which the earlier run's proxy knows it.
    """

    name: str
    settings: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    adjust: Callable[["Walk", "WalkStep", Waypoint, Waypoint], Waypoint] = lambda _walk, _step, _before, after: after
    factors: tuple[str, ...] = ()


def _pass_time(walk: "Walk", _step: WalkStep, before: Waypoint, after: Waypoint) -> Waypoint:
    if not walk.years:
        return after
    later = lists_of(walk.later)
    lists = {
        owner: aged_assets(rows, before, walk.years) if owner in walk.restated.owners else later[owner]
        for owner, rows in lists_of(before).items()
    }
    after = with_lists(after, lists)
    if "model_points" not in before.tables:
        return after
    if not walk.restated.policies:
        # Read at the later date, the same file has aged by its own dates, or not at all.
        is_known = set(walk.later.tables["model_points"]["product"]) <= set(before.config.products)
        return after.with_tables(model_points=walk.later.tables["model_points"]) if is_known else after
    years = round(walk.years) if walk.is_in_whole_years else walk.years
    points = aged_policies(before.tables["model_points"], years)
    if points.empty:
        return replace(after, problem="every policy of the earlier run has matured")
    return settled(before, after.with_tables(model_points=points), walk.restated)


def _move_prices(walk: "Walk", step: WalkStep, before: Waypoint, after: Waypoint) -> Waypoint:
    shocks = {name: move for name, move in walk.moves.items() if name == step.name}
    return repriced(before, after, shocks, walk.restated)


def _take_the_book(walk: "Walk", _step: WalkStep, before: Waypoint, after: Waypoint) -> Waypoint:
    """A new product comes with its own basis, and a new fund with its assets."""
    after = with_lists(after, lists_of(walk.later) | lists_of(before) if after.config.funds else lists_of(before))
    after = after.with_tables(holdings=before.tables.get("holdings"))
    if "model_points" not in after.tables:
        return after
    old = before.tables["mortality"]
    new = walk.later.tables["mortality"]
    bases = [(old if name in before.config.products else new) for name in after.config.products]
    parts = [table[table["product"] == name] for table, name in zip(bases, after.config.products, strict=True)]
    mortality = pd.concat(parts, ignore_index=True)
    after = after.with_tables(mortality=mortality)
    if not mortality.equals(new):
        points, _ = with_years_to_run(after.tables["model_points"], mortality, "the book", after.config.valuation_date)
        after = after.with_tables(model_points=points)
    return settled(before, after, walk.restated)


def _of_the_basis(*names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names for section in ("book", "products.*"))


_EXPENSES = ("expense_per_policy", "acquisition_expense", "admin_cost", "commission")
_OTHER_ASSETS = ("look_through", "counterparties", "mortgages", "own_funds", "intangible_assets")
_RECEIVABLES = ("overdue_receivables", "other_receivables")
STEPS = (
    WalkStep("settings"),
    WalkStep("time", ("valuation_date",), adjust=_pass_time),
    WalkStep("curve", ("market.curve",), ("curve",), _move_prices, RATE_FACTORS),
    WalkStep("rate_model", ("market.rates",), ("rate_history", "swaptions"), _move_prices, ("rate_volatility",)),
    WalkStep("equity", ("standard_formula.symmetric_adjustment",), (), _move_prices, ("equity",)),
    WalkStep(
        "equity_model",
        ("market.equity", "market.correlation"),
        ("equity_history", "equity_options"),
        factors=("equity_volatility",),
    ),
    WalkStep("property", ("market.property",), (), _move_prices, ("property",)),
    *(WalkStep(name, (), (), _move_prices, (name,)) for name in ("spread", "sovereign_spread", "currency")),
    WalkStep(
        "book",
        ("book.model_points", "products", "funds", "external", "claims"),
        ("model_points", "contracts", "look_ups", "external_values", "function", "claims"),
        _take_the_book,
    ),
    WalkStep(
        "assets",
        ("assets", "funds.*.holdings", *(f"standard_formula.{name}" for name in (*_OTHER_ASSETS, *_RECEIVABLES))),
        ("holdings", "fund_holdings", "look_through"),
    ),
    WalkStep("mortality", _of_the_basis("mortality", "mortality_multiplier"), ("mortality", "model_points")),
    WalkStep("lapse", (*_of_the_basis("lapse_rate"), "products.*.dynamic_lapse")),
    WalkStep("expenses", ("book.expense_inflation", *(f"products.*.{name}" for name in _EXPENSES))),
    WalkStep("management_rules", ("funds.*",)),
    WalkStep(
        "risks",
        ("risks", "capital.by_rating"),
        ("observations", "curve_history", "risk_series", "deaths", "transitions"),
    ),
    WalkStep(
        "correlations",
        tuple(f"capital.{name}" for name in ("correlations", "correlation_matrix", "copula", "degrees_of_freedom")),
        ("correlations",),
    ),
)


def check_comparable(earlier: Config, later: Config) -> None:
    if earlier.currency != later.currency:
        raise InputError(f"The runs are in {earlier.currency} and in {later.currency}, so no step leads between them.")
    if later.valuation_date < earlier.valuation_date:
        raise InputError(f"A is of {earlier.valuation_date} and B of {later.valuation_date}. Name the earlier first.")
    for section, what in (("external", "an external model"), ("book", "a book")):
        if (getattr(earlier, section) is None) != (getattr(later, section) is None):
            raise InputError(f"Only one of the runs has {what}, so no step leads between them. Use `scrflow compare`.")


@dataclass(frozen=True)
class Walk:
    earlier: Waypoint
    later: Waypoint

    @cached_property
    def years(self) -> float:
        end = pd.Series([pd.Timestamp(self.later.config.valuation_date)])
        return float(months_between(self.earlier.config.valuation_date, end)[0] / 12)

    @cached_property
    def is_in_whole_years(self) -> bool:
        """Such a book ages by whole years: a quarter would put it on another grid for some of the way."""
        portfolios = [each for run in (self.earlier, self.later) for each in portfolios_of(run.case())]
        return all(each.basis.steps_per_year == 1 for each in portfolios)

    @cached_property
    def restated(self) -> Restated:
        return Restated.between(self.earlier, self.later)

    @cached_property
    def moves(self) -> dict[str, float]:
        return price_moves(self.earlier, self.later)

    def _config_after(self, number: int) -> Config:
        """The later run's, but for what has yet to be taken."""
        pending = [key for step in STEPS[number + 1 :] for key in step.settings]
        return with_settings(self.later.config, self.earlier.config, [*NUMERICAL, *pending])

    @cached_property
    def waypoints(self) -> dict[str, Waypoint]:
        """After each step that changes anything."""
        found = {}
        before = self.earlier
        for number, step in enumerate(STEPS):
            tables = {name: self.later.tables.get(name) for name in step.tables}
            after = Waypoint(self._config_after(number), before.tables).with_tables(**tables)
            try:
                after = step.adjust(self, step, before, after)
            except InputError as error:
                after = replace(after, problem=str(error))
            if after.fingerprint != before.fingerprint:
                found[step.name] = after
            before = after
        return found

    def caveats(self) -> list[Caveat]:
        caveats: list[Caveat] = []
        lists = lists_of(self.earlier)
        has_moved = self.years > 0 or "curve" in self.waypoints
        if has_moved and (
            same := [owner or "the shareholders" for owner in lists if owner not in self.restated.owners]
        ):
            caveats.append(
                DataWarning(
                    f"Both runs read the assets of {', '.join(same)} from the same file, so they keep their values "
                    "whatever the market did."
                )
            )
        held = [holdings_from(lists[owner]) for owner in self.restated.owners & set(lists)]
        exposed = [name for name, kinds in _HELD_AS.items() if any(each.total(*kinds) for each in held)]
        exposed += ["currency"] * any((each.currency != self.earlier.config.currency).any() for each in held)
        if self.years and (unseen := [name for name in exposed if name not in self.moves]):
            caveats.append(
                DataWarning(
                    f"The later run has no history of {', '.join(unseen)} at both dates, so their moves are part of "
                    "the step 'assets'."
                )
            )
        if self.years and self.restated.policies and self.is_in_whole_years:
            caveats.append(DataNote(f"The book is in whole years, so the step 'time' ages it by {round(self.years)}."))
        return caveats
