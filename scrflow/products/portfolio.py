"""One product's model points, ready to project."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scrflow._threads import row_blocks
from scrflow.products.accounts import CashFlows, Economy, Opening
from scrflow.products.decrements import Basis, Experience, Multipliers
from scrflow.products.model_points import ModelPoints
from scrflow.products.product import Product, Projection


@dataclass(frozen=True)
class Portfolio:
    name: str
    product: Product
    points: ModelPoints
    basis: Basis

    @cached_property
    def years(self) -> int:
        return int(self.points.years.max())

    @cached_property
    def opening(self) -> Opening:
        """Totals over the model points."""
        total = np.zeros(3)
        for rows in row_blocks(len(self.points), 20_000):
            points = self.points.take(rows)
            each = self.product.opening(points, self.basis)
            total += [(points.count * amount).sum() for amount in vars(each).values()]
        return Opening(*(np.asarray(amount) for amount in total))

    @cached_property
    def _projection(self) -> Projection:
        return self.product.compile(self.points, self.basis)

    @cached_property
    def _variants(self) -> dict[str, "Portfolio"]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def with_product(self, product: Product) -> "Portfolio":
        """The same policies under other terms, prepared once."""
        return self._variants.setdefault(product.model_dump_json(), replace(self, product=product))

    def cash_flows(self, economy: Economy, experience: Experience, multipliers: Multipliers | None = None) -> CashFlows:
        ledger = self._projection(economy, multipliers or self.product.multipliers(economy, experience))
        return self.product.account(ledger, self.opening, self.basis, economy, experience)
