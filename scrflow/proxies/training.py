"""Train one network by AdamW, in single precision and on one thread."""

import itertools
import math
from typing import Any

import numpy as np

from scrflow._compiled import kernel
from scrflow._records import Floats, Integers
from scrflow.proxies.network import Network
from scrflow.proxies.proxy import Sample

HIDDEN = (48, 48)
_EPOCHS = 120
_STEPS = (2000, 12_000)
_BATCH = (32, 256)
_RATE = 0.01
_WARM_UP = 0.05
# Per unit of weight decay, the pull on all the weights that read one factor. It quiets factors that matter little.
_SPARSITY = 2.0
_Single = np.float32


def train(sample: Sample, decay: float, seed: int, effort: float = 1.0) -> Network:
    """``effort`` scales the number of steps."""
    random = np.random.default_rng(seed)
    centre = sample.shocks.mean(axis=0)
    spread = sample.shocks.std(axis=0)
    # A factor that never moves is not read.
    gain = np.divide(1, spread, out=np.zeros_like(spread), where=np.ptp(sample.shocks, axis=0) > 0)

    # The total has an output of its own and most of the say, since components can be large and cancel.
    count = sample.components.shape[1]
    targets = np.column_stack([sample.values, sample.components]) if count > 1 else sample.components
    say = np.array([1.0] + [0.25 / count] * (targets.shape[1] - 1))
    level = targets.mean(axis=0)
    scale = targets.std(axis=0)

    sizes = np.array([len(centre), *HIDDEN, targets.shape[1]])
    starts = [random.uniform(-1, 1, (units, fed + 1)) / math.sqrt(fed) for fed, units in itertools.pairwise(sizes)]
    parameters = np.concatenate([layer.ravel() for layer in starts]).astype(_Single)
    rates, batches = _schedule(len(sample), effort, random)
    _descend(
        parameters,
        sizes,
        np.ascontiguousarray((sample.shocks - centre) * gain, _Single),
        np.ascontiguousarray((targets - level) / np.where(scale > 0, scale, 1), _Single),
        np.outer(sample.weights / sample.weights.mean(), say / batches.shape[1]).astype(_Single),
        batches,
        rates,
        decay,
    )

    first, *middle, last = (layer.astype(np.float64) for layer in _layers(parameters, sizes))
    first[:, :-1] *= gain
    first[:, -1] -= first[:, :-1] @ centre
    last *= scale[:, None]
    last[:, -1] += level
    if count > 1:
        shares = scale[1:] / scale[1:].sum() if scale[1:].any() else np.full(count, 1 / count)
        last = last[1:] + np.outer(shares, last[0] - last[1:].sum(axis=0))
    return Network((first, *middle, last))


def _schedule(rows: int, effort: float, random: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """Each step's learning rate, and its rows. A very large sample gets as many steps as twenty passes take."""
    batch = int(np.clip(rows // 1600 * 16, *_BATCH))
    steps = max(int(np.clip(_EPOCHS * rows // batch, *_STEPS)), min(20 * rows // batch, 5 * _STEPS[1]))
    steps = int(effort * steps)
    progress = (np.arange(steps) + 0.5) / steps
    rates = _RATE * np.minimum(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))
    passes = [random.permutation(rows).astype(np.int32) for _ in range(-(-steps * batch // rows))]
    return rates, np.concatenate(passes)[: steps * batch].reshape(steps, batch)


@kernel
def _layers(flat: Any, sizes: Integers) -> list[Any]:
    """Views of ``flat``, each (units, inputs + 1)."""
    layers = []
    start = 0
    for k in range(len(sizes) - 1):
        end = start + sizes[k + 1] * (sizes[k] + 1)
        layers.append(flat[start:end].reshape(sizes[k + 1], sizes[k] + 1))
        start = end
    return layers


@kernel
def _descend(
    parameters: Any, sizes: Integers, shocks: Any, targets: Any, weights: Any, batches: Any, rates: Floats, decay: float
) -> None:
    """Lower Σ ``weights``·(output − ``targets``)², both (n, outputs), by changing ``parameters`` in place."""
    gradient = np.zeros_like(parameters)
    momentum = np.zeros_like(parameters)
    square = np.zeros_like(parameters)
    layers = _layers(parameters, sizes)
    gradients = _layers(gradient, sizes)
    last = len(layers) - 1
    batch = batches.shape[1]
    # The last row of a layer's inputs stays at one, for the biases.
    inputs = [np.ones((layer.shape[1], batch), _Single) for layer in layers]
    passed_back = [np.ones((layer.shape[1], batch), _Single) for layer in layers]
    sums = [np.ones((layer.shape[0], batch), _Single) for layer in layers]
    slopes = [np.ones((layer.shape[0], batch), _Single) for layer in layers]
    first = inputs[0]
    outputs = sums[last]

    for step in range(len(batches)):
        rows = batches[step]
        for i in range(batch):
            for f in range(shocks.shape[1]):
                first[f, i] = shocks[rows[i], f]
        for k in range(last + 1):
            np.dot(layers[k], inputs[k], sums[k])
            if k < last:
                _activate(sums[k].ravel(), inputs[k + 1].ravel(), slopes[k].ravel())

        # From here on, ``sums`` hold the loss's derivatives with respect to themselves.
        for j in range(len(outputs)):
            for i in range(batch):
                outputs[j, i] = (outputs[j, i] - targets[rows[i], j]) * weights[rows[i], j]
        for k in range(last, -1, -1):
            np.dot(sums[k], inputs[k].T, gradients[k])
            if k > 0:
                np.dot(layers[k].T, sums[k], passed_back[k])
                _multiply(passed_back[k].ravel(), slopes[k - 1].ravel(), sums[k - 1].ravel())

        _adam(parameters, gradient, momentum, square, rates[step], step + 1)
        for k in range(last + 1):
            _shrink(layers[k], rates[step] * decay)
        _shrink_by_factor(layers[0], rates[step] * decay * _SPARSITY)


@kernel
def _activate(sums: Any, out: Any, slopes: Any) -> None:
    half = _Single(0.5)
    for i in range(len(sums)):
        x = sums[i]
        sine = x / np.sqrt(_Single(2) + x * x)
        gate = half + half * sine
        out[i] = x * gate
        slopes[i] = gate + half * sine * (_Single(1) - sine * sine)


@kernel
def _multiply(a: Any, b: Any, out: Any) -> None:
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@kernel
def _adam(parameters: Any, gradient: Any, momentum: Any, square: Any, rate: float, step: int) -> None:
    size = _Single(rate * math.sqrt(1 - 0.99**step) / (1 - 0.9**step))
    for k in range(len(parameters)):
        # The small constants keep idle units clear of subnormal numbers, which are slow.
        g = gradient[k] if abs(gradient[k]) > _Single(1e-15) else _Single(1e-15)
        momentum[k] = _Single(0.9) * momentum[k] + _Single(0.1) * g
        square[k] = _Single(0.99) * square[k] + _Single(0.01) * g * g + _Single(1e-20)
        parameters[k] -= size * momentum[k] / np.sqrt(square[k])


@kernel
def _shrink(layer: Any, share: float) -> None:
    """Take a ``share`` off each weight, but no bias. A fixed trifle more lets an idle one reach zero."""
    kept = _Single(1 - share)
    pull = _Single(1e-9)
    for j in range(layer.shape[0]):
        row = layer[j]
        for i in range(len(row) - 1):
            weight = row[i] * kept
            row[i] = weight - min(max(weight, -pull), pull)


@kernel
def _shrink_by_factor(layer: Any, amount: float) -> None:
    """Shorten each factor's column of weights by ``amount``: the group lasso."""
    for f in range(layer.shape[1] - 1):
        square = 1e-12
        for j in range(layer.shape[0]):
            square += layer[j, f] * layer[j, f]
        kept = _Single(max(1 - amount / math.sqrt(square), 0.0))
        for j in range(layer.shape[0]):
            layer[j, f] *= kept
