"""Convolutions and pooled lists, which add to a network's first layer."""

from __future__ import annotations

import math

import numpy as np

from ._graph import Tensor, join
from ._known import Fields

FILTERS, KERNEL_SIDE = 32, 5
# Along a longer side, neighbouring cells are first added up.
LONGEST_SIDE = 32


def _cells(branch: Fields, inputs: Tensor) -> Tensor:
    """A row of cells for each channel."""
    starts, coded = np.array(branch["channels"]).T[:, :, None]
    cells = inputs.columns(starts + np.arange(branch["height"] * branch["width"]))
    return cells.where(coded == 0, (abs(cells) > 0).cast(np.float32)) if coded.any() else cells


def _pooled(branch: Fields, cells: Tensor) -> Tensor:
    filtered = (cells.apply("Transpose", perm=[0, 2, 1]) @ branch["kernel"]).apply("Relu")
    return join([filtered.reduce("Max", 1), filtered.reduce("Sum", 1)])


def _convolved(branch: Fields, cells: Tensor) -> Tensor:
    channels, height, width = len(branch["channels"]), branch["height"], branch["width"]
    down, across = math.ceil(height / LONGEST_SIDE), math.ceil(width / LONGEST_SIDE)
    rows, columns = math.ceil(height / down), math.ceil(width / across)
    grid = cells.shaped(channels, height, width)
    if down * across > 1:
        margins = grid.graph.tensor([0] * 6 + [-height % down, -width % across], np.int64)
        grid = grid.apply("Pad", margins).shaped(channels, rows, down, columns, across)
        grid = grid.reduce("Sum", 3, 5)
    kernel = np.transpose(branch["kernel"]).reshape(FILTERS, channels, KERNEL_SIDE, KERNEL_SIDE)
    sums = grid.apply("Conv", kernel, pads=[KERNEL_SIDE // 2] * 4).shaped(FILTERS, rows * columns)
    largest = sums.reduce("Max", 2)
    if branch["kind"] == "grid":
        return largest
    place = sums.apply("ArgMax", gives=np.int64, axis=2, keepdims=0)
    axes = (place / columns, rows), (place % columns, columns)
    located = [largest * ((at * 2 + (1 - side)).cast(np.float32) / side) for at, side in axes]
    return join([largest, *located])


def contribution(branch: Fields, inputs: Tensor) -> Tensor:
    """What a branch adds to the first layer's outputs."""
    compute = _pooled if branch["kind"] == "list" else _convolved
    return compute(branch, _cells(branch, inputs)).apply("MatMul", branch["weights"])
