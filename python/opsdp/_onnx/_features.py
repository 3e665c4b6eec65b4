"""Each kind of features, from the numbers that C takes. They round where the library does."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from . import _branches
from ._graph import Tensor, join
from ._known import MISSING, Fields

LARGEST_INPUT = 1e6
VARIANCE_FLOOR = 1e-5
TILINGS = 16


def strides(radices: Sequence[int]) -> list[int]:
    """What each digit counts for, with the last running fastest."""
    return [math.prod(radices[place + 1 :]) for place in range(len(radices))]


def entries(fields: Fields, numbers: Tensor) -> Tensor:
    """The digits of a state's number if `fields` has radices, and otherwise the numbers."""
    if "radices" in fields:
        numbers = numbers.cast(np.int64) / strides(fields["radices"]) % fields["radices"]
    return numbers.cast(np.float64)


def may_be_missing(features: Fields, count: int) -> list[bool]:
    """For each of the first `count` entries, whether it has an indicator for a missing value."""
    found = {read[0] for read in features.get("reads", ()) if read[1] and read[2] == MISSING}
    return [entry in found for entry in range(count)]


def _rounded(inputs: Tensor) -> Tensor:
    return inputs.clip(-LARGEST_INPUT, LARGEST_INPUT).cast(np.float32)


def _inputs(features: Fields, numbers: Tensor, step: Tensor) -> Tensor:
    reads = np.array([[*read, 0][:5] for read in features["reads"]], float).reshape(-1, 5)
    entry, indicator, center, scale, limit = reads.T
    entry[scale == 0] = 0  # so that a step that counts for nothing is no input
    given = entries(features, numbers)
    if (entry == (len(features.get("radices", ())) or features["inputs"])).any():
        given = join([given, step.cast(np.float64)])
    value = given.columns(entry)
    inputs = value - center
    if indicator.any():
        inputs = inputs.where(indicator == 0, value.equals(center).cast(np.float64))
    inputs *= scale
    if limit.any():
        bound = np.where(limit > 0, limit, np.inf)
        inputs = inputs.clip(-bound, bound).where(~(value.equals(MISSING) & (limit > 0)), 0)
    return _rounded(inputs)


def network(features: Fields, numbers: Tensor, step: Tensor) -> Tensor:
    """The last layer's outputs."""
    inputs = _inputs(features, numbers, step)
    values, width = inputs, 0
    for place, layer in enumerate(features["layers"]):
        if layer["kind"] == "dense":
            weights = np.array(layer["weights"], np.float32)
            values, width = values @ weights[1:] + weights[0], weights.shape[1]
        else:
            values = values.apply("LayerNormalization", np.ones(width), epsilon=VARIANCE_FLOOR)
            values = values.apply("Relu")
        for branch in features.get("branches", ()) if place == 0 else ():
            values += _branches.contribution(branch, inputs)
    return values


def _fourier(features: Fields, inputs: Tensor) -> Tensor:
    turns: Tensor = inputs @ features["frequency"] + features["phase"]
    angles = (turns - turns.apply("Round")) * (2 * math.pi)
    return angles.apply("Cos") * math.sqrt(2 / features["width"])


def _tiles(features: Fields, inputs: Tensor) -> Tensor:
    graph = inputs.graph
    hashes = graph.tensor(np.arange(TILINGS), np.uint64)
    for place, offsets in enumerate(features["offset"]):
        cells = (inputs.columns([place]) + offsets).apply("Floor").cast(np.int64) + 1
        hashes = (hashes * 0x100000001B3 + cells.cast(np.uint64)) * 0x9E3779B97F4A7C15
        hashes = hashes.apply("BitwiseXor", hashes.apply("BitShift", 32, direction="RIGHT"))
    picked, zero = (hashes % features["width"]).cast(np.int64), inputs.columns([0]) * 0
    return (zero + np.zeros(features["width"])).apply(
        "ScatterElements", picked, zero + np.full(TILINGS, 0.25), axis=1, reduction="add"
    )


def compute(features: Fields, numbers: Tensor, step: Tensor, actions: int) -> Tensor:
    """A row of features, or for general ones a row for each action."""
    if (kind := features["kind"]) == "learned":
        outputs = network(features, numbers, step)
        return join([outputs, outputs.columns([0]) * 0 + 1])
    if kind == "general":
        numbers = numbers.shaped(actions, features["inputs"])
    inputs = _rounded((numbers.cast(np.float64) - features["center"]) * features["scale"])
    if kind == "fourier":
        return _fourier(features, inputs)
    return _tiles(features, inputs) if kind == "tiles" else inputs
