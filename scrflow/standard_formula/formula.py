"""The whole standard formula for one set of scenario results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.standard_formula import adjustments
from scrflow.standard_formula.balance_sheet import BalanceSheet, BookTotals, balance_sheet, future_scr
from scrflow.standard_formula.modules import Loss, scenario_charges, tree_of, volume_charges
from scrflow.standard_formula.position import AssetShock, Position
from scrflow.standard_formula.revaluation import DISCRETIONARY, RECOVERABLE, VALUE
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Counterparty, Operational, Settings
from scrflow.standard_formula.tree import Charge, Given, aggregate
from scrflow.valuation.holdings import UNRATED

_LIABILITY_CLASSES = {
    "motor_liability",
    "marine_aviation_transport",
    "general_liability",
    "credit_and_suretyship",
}


@dataclass(frozen=True)
class Outcome:
    """``sheet`` is None where the risk margin cannot be had. ``figures`` then lacks the ratios."""

    tree: Charge
    losses: Mapping[str, Loss]
    binding: Mapping[str, str]
    figures: Mapping[str, float]
    sheet: BalanceSheet | None


@dataclass(frozen=True)
class Formula:
    """All that does not depend on the inner paths, so that it can be evaluated on subsets of them."""

    position: Position
    settings: Settings
    rules: Rules
    given: Given
    asset_shocks: Mapping[str, AssetShock]
    concentration: float | None
    capital_at_risk: float = 0.0

    def evaluate(self, book: BookTotals, changes: Mapping[str, Floats]) -> Outcome:
        """``changes`` are the book's, by scenario, as the revaluation gives them."""
        settings, rules, given = self.settings, self.rules, self.given
        losses = self._losses(changes)
        leaves, binding = scenario_charges(losses)
        if self.concentration is not None:
            leaves["market.concentration"] = Charge.flat(self.concentration)
        parties = [*settings.counterparties, *self._banks(), *self._reinsurer(book, changes)]
        direction = given.interest_direction or binding.get("market.interest", "interest_up").removeprefix("interest_")
        tree = tree_of(leaves | volume_charges(settings, parties, rules), given, direction == "up", rules)

        intangibles = given.amounts.get(
            "intangibles", settings.intangible_assets and rules["intangibles"] * settings.intangible_assets
        )
        bscr, net_bscr, volumes = (
            tree.gross + intangibles,
            tree.net + intangibles,
            self._operational_volumes(book),
        )
        operational = given.amounts.get("operational", adjustments.operational(volumes, bscr, rules))
        life = {**book.provisions, "capital_at_risk": self.capital_at_risk}
        life["discretionary"] = given.amounts.get("future_discretionary_benefits", life["discretionary"])
        life |= settings.mcr.model_dump(exclude_none=True, include=set(life))
        discretionary = given.amounts.get("future_discretionary_benefits", life["discretionary"])
        lac_tp = given.amounts.get("lac_tp", adjustments.absorbed_by_provisions(bscr, net_bscr, discretionary))

        margin, sheet = self._risk_margin(tree, parties, operational, book), None
        if margin is not None:
            holdings = float(self.position.holdings.value.sum())
            sheet = balance_sheet(holdings, book, volumes["non_life_provisions"], margin, settings)
        net_tax = sheet.net_tax_liability if sheet else settings.tax.net_liability or 0.0
        before_tax = bscr - lac_tp + operational
        lac_dt = given.amounts.get("lac_dt", adjustments.absorbed_by_tax(settings.tax, net_tax, before_tax, rules))
        scr = before_tax - lac_dt
        non_life = settings.non_life | settings.health if settings.mcr.non_life is None else settings.mcr.non_life
        linear = adjustments.linear_mcr(life, non_life, rules)
        mcr = adjustments.mcr(linear, scr, self.mcr_floor(any(life.values()) or bool(tree.parts["life"].gross)), rules)
        figures = {
            "diversification": tree.gross - sum(part.gross for part in tree.parts.values()),
            "intangibles": intangibles,
            "bscr": bscr,
            "net_bscr": net_bscr,
            "operational": operational,
            "future_discretionary_benefits": discretionary,
            "lac_tp": 0.0 - lac_tp,
            "lac_dt": 0.0 - lac_dt,
            "scr": scr,
            "mcr_linear": linear,
            "mcr": mcr,
        }
        if sheet:
            for name, required, eligible in (
                ("scr", scr, sheet.tiers.eligible_for_scr),
                ("mcr", mcr, sheet.tiers.eligible_for_mcr),
            ):
                figures[f"eligible_for_{name}"] = eligible(required, rules)
                figures[f"{name}_ratio"] = eligible(required, rules) / required if required > 0 else np.nan
        return Outcome(tree, losses, {**binding, "market.interest": f"interest_{direction}"}, figures, sheet)

    def _losses(self, changes: Mapping[str, Floats]) -> dict[str, Loss]:
        losses = {}
        for name in {**self.asset_shocks, **changes}:
            change = changes.get(name, np.zeros(3))
            net = (self.asset_shocks[name].own_loss if name in self.asset_shocks else 0.0) - float(change[VALUE])
            losses[name] = Loss(net - float(change[DISCRETIONARY]), net)
        return losses

    def _banks(self) -> list[Counterparty]:
        held = self.position.holdings
        return [
            Counterparty(
                name=held.issuer[k],
                kind="cash",
                value=float(held.value[k]),
                rating="" if held.step[k] == UNRATED else str(held.step[k]),
            )
            for k in np.flatnonzero(held.of_kind("cash"))
        ]

    def _reinsurer(self, book: BookTotals, changes: Mapping[str, Floats]) -> list[Counterparty]:
        """The book's treaties as one name. Their risk mitigation is what the life module would be without them."""
        model = self.position.model
        if not (model and any(portfolio.product.reinsurance.cedes for portfolio in model.portfolios)):
            return []
        without = {name: change - change[RECOVERABLE] * np.eye(3)[VALUE] for name, change in changes.items()}
        kept, bare = (
            tree_of(scenario_charges(self._losses(x))[0], self.given, True, self.rules).parts["life"]
            for x in (changes, without)
        )
        mitigation = max(bare.gross - kept.gross, 0.0)
        return [
            Counterparty(
                kind="reinsurance",
                value=book.recoverable,
                rating=self.settings.reinsurer_rating,
                risk_mitigation=mitigation,
            )
        ]

    def _operational_volumes(self, book: BookTotals) -> dict[str, float]:
        """The book's coming year stands in for the last one, and the year before shows no growth."""
        segments = [*self.settings.non_life.values(), *self.settings.health.values()]
        volumes = dict.fromkeys(Operational.model_fields, 0.0) | dict(book.operational)
        volumes["earned_non_life"] = sum(sum(segment.premium) for segment in segments)
        volumes["non_life_provisions"] = sum(sum(segment.reserve) for segment in segments)
        given = self.settings.operational.model_dump(exclude_none=True)
        volumes |= given
        return (
            volumes
            | {f"prior_{part}": volumes[f"earned_{part}"] for part in ("life", "unit_linked", "non_life")}
            | given
        )

    def _risk_margin(
        self, tree: Charge, parties: list[Counterparty], operational: float, book: BookTotals
    ) -> float | None:
        if "risk_margin" in self.given.amounts:
            return self.given.amounts["risk_margin"]
        related = volume_charges(self.settings, [party for party in parties if party.kind == "reinsurance"], self.rules)
        default = tree_of(related, self.given, True, self.rules).parts["default"].net
        scr, curves = future_scr(tree, default, operational, book, self.settings), self.position.curves
        if scr is not None and not scr.any():
            return 0.0
        return None if scr is None or curves is None else adjustments.risk_margin(scr, curves.basic, self.rules)

    def mcr_floor(self, has_life: bool) -> float:
        """The law states it in euros, so in another currency it must be given."""
        settings = self.settings
        if settings.mcr.floor is not None or self.position.currency != "EUR":
            return settings.mcr.floor or 0.0
        floors, segments = self.rules["mcr_floor_in_euros"], {*settings.non_life, *settings.health}
        non_life = (
            floors["non_life_with_liability" if segments & _LIABILITY_CLASSES else "non_life"] if segments else 0.0
        )
        return float(non_life + floors["life"] * (has_life or not segments))


def with_internal_model(modules: Mapping[str, float], internal: float, covered: Sequence[str], rules: Rules) -> float:
    """The net basic SCR with ``internal`` in place of the ``covered`` modules together.

    They are scaled to it, which keeps their joint correlation with the other modules.
    """
    correlation, x = rules["module_correlation"], np.array(list(modules.values()))
    replaced = np.isin(list(modules), covered)
    joint = aggregate(x * replaced, correlation)
    mix = x * replaced / joint if joint else np.eye(len(x))[0]
    return aggregate(x * ~replaced + max(internal, 0) * mix, correlation)
