"""Model points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from scrflow._records import Floats, Integers

AMOUNTS = ("fund", "guarantee", "premium", "sum_assured")


@dataclass(frozen=True)
class ModelPoints:
    """Each array is (m,). Amounts are for one policy, and a model point stands for ``count`` of them.

    ``age`` is the age when the projection starts, ``elapsed`` the years since issue, and ``years`` those still to
    run. ``premium`` is yearly, and NaN where the product is to price it. ``paying_term`` and ``deferment`` count
    from issue, and ``frequency`` is the payments in a year. ``own`` holds the columns of a user's contract.
    """

    count: Floats
    age: Floats
    sex: Integers
    elapsed: Floats
    years: Floats
    fund: Floats
    guarantee: Floats
    premium: Floats
    sum_assured: Floats
    paying_term: Floats
    frequency: Floats
    deferment: Floats
    own: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.count)

    def take(self, rows: np.ndarray | slice) -> "ModelPoints":
        standard = {f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "own"}
        return ModelPoints(**standard, own={name: column[rows] for name, column in self.own.items()})

    def in_whole_years(self) -> np.ndarray:
        """The rows whose every payment and birthday falls on a yearly grid."""
        times = np.array([self.age, self.elapsed, self.years, self.paying_term, self.deferment])
        return np.asarray((times == np.round(times)).all(axis=0) & (self.frequency == 1))

    def columns(self) -> dict[str, np.ndarray]:
        """All that a contract may ask for."""
        entry_age = np.floor(self.age - self.elapsed + 1e-6)
        standard = {name: getattr(self, name) for name in ("sex", *AMOUNTS, "paying_term", "frequency", "deferment")}
        return {**standard, "entry_age": entry_age, "term": np.round(self.elapsed + self.years, 9), **self.own}

    def merged(self, kinds: Sequence[np.ndarray]) -> "ModelPoints":
        """One row, with the mean amounts, for those alike in ``kinds`` and in all but their amounts."""
        alike = [self.sex, self.age, self.elapsed, self.years, self.paying_term, self.frequency, self.deferment]
        keys = np.nan_to_num(np.array([*alike, *self.own.values(), *kinds], np.float64), nan=-1.0)
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)))
        if len(starts) == len(self):
            return self
        count = np.add.reduceat(self.count[order], starts)
        totals = (np.add.reduceat((self.count * getattr(self, name))[order], starts) for name in AMOUNTS)
        means: dict[str, Any] = {name: total / count for name, total in zip(AMOUNTS, totals, strict=True)}
        return replace(self.take(order[starts]), count=count, **means)


STANDARD_COLUMNS = ("sex", "entry_age", "term", *AMOUNTS, "paying_term", "frequency", "deferment")
