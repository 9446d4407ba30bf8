"""A small neural network, as data: its layers, and its value at any shocks."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from scrflow._compiled import kernel
from scrflow._records import Floats

# Every block has this many scenarios, so a scenario's value has the same bits wherever it stands.
_ROWS = 128


@dataclass(frozen=True)
class Network:
    """Each layer is (units, inputs + 1), with the biases last. The first reads the shocks; the last gives components.

    Between layers stands x·(1 + x/√(2 + x²))/2. It has the shape of SiLU, and needs no exponential.
    """

    layers: tuple[Floats, ...]

    def predict(self, shocks: Floats, component: int | None = None) -> Floats:
        *hidden, last = self.layers
        output = last.sum(axis=0, keepdims=True) if component is None else last[[component]]
        values = np.zeros(len(shocks))
        if output.any():
            layers = tuple(np.array(layer, np.float64, order="C") for layer in (*hidden, output))
            _forward(layers, np.ascontiguousarray(shocks, np.float64), values)
        return values

    def moving_only(self, factors: Collection[int]) -> "Network":
        first, *others = self.layers
        is_read = np.isin(np.arange(first.shape[1]), [*factors, first.shape[1] - 1])
        return Network((first * is_read, *others))

    def mapped(self, matrix: Floats) -> "Network":
        """With the components ``matrix`` (new, old) times the present ones."""
        *hidden, last = self.layers
        return Network((*hidden, matrix @ last))


@kernel
def _forward(layers: Any, shocks: Floats, out: Floats) -> None:
    inputs = [np.ones((layer.shape[1], _ROWS)) for layer in layers]
    sums = [np.empty((layer.shape[0], _ROWS)) for layer in layers]
    first = inputs[0]
    for start in range(0, len(shocks), _ROWS):
        count = min(_ROWS, len(shocks) - start)
        for i in range(count):
            for f in range(shocks.shape[1]):
                first[f, i] = shocks[start + i, f]
        for k in range(len(layers)):
            np.dot(layers[k], inputs[k], sums[k])
            if k + 1 < len(layers):
                _activate(sums[k].ravel(), inputs[k + 1].ravel())
        for i in range(count):
            out[start + i] = sums[-1][0, i]


@kernel
def _activate(sums: Floats, out: Floats) -> None:
    for i in range(len(sums)):
        x = sums[i]
        square = 2.0 + x * x
        # One Newton step takes a single-precision 1/√ to 14 digits, in far less time than a double-precision one.
        inverse = np.float64(np.float32(1) / np.sqrt(np.float32(square)))
        inverse *= 1.5 - 0.5 * square * inverse * inverse
        out[i] = x * (0.5 + 0.5 * x * inverse)
