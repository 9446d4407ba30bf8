"""Named random streams. A path is fixed by its stream, scenario number and pair number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrflow._records import Floats, Integers


@dataclass(frozen=True)
class Stream:
    seed: int
    name: str = ""

    def child(self, name: str) -> "Stream":
        return Stream(self.seed, f"{self.name}/{name}")

    def sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=tuple(self.name.encode()))

    def key(self) -> NDArray[np.uint64]:
        return _key(self)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.sequence())


@lru_cache(256)
def _key(stream: Stream) -> NDArray[np.uint64]:
    return np.asarray(stream.sequence().generate_state(2, np.uint64), np.uint64)


@dataclass(frozen=True)
class Pairs:
    """The identities of n antithetic pairs."""

    stream: Stream
    scenario: Integers
    pair: Integers

    @classmethod
    def first(cls, stream: Stream, count: int) -> "Pairs":
        return cls(stream, np.zeros(count, np.int64), np.arange(count, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        """Of one stream."""
        scenarios = np.concatenate([part.scenario for part in parts])
        return cls(parts[0].stream, scenarios, np.concatenate([part.pair for part in parts]))

    def child(self, name: str) -> "Pairs":
        return Pairs(self.stream.child(name), self.scenario, self.pair)

    def identities(self) -> tuple[NDArray[np.uint64], Integers, Integers]:
        """What a kernel seeds its generators from."""
        return self.stream.key(), self.scenario, self.pair

    def twice(self, value: ArrayLike) -> Floats:
        """(2n,): a scalar or one value a pair, for the paths and then for their twins."""
        return np.tile(np.broadcast_to(np.asarray(value, np.float64), len(self)), 2)

    def __len__(self) -> int:
        return len(self.pair)
