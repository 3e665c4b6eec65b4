"""Tells C which numbers of an observation form a grid, an image or a list."""

from __future__ import annotations

import math

from .._native import Simulator
from .._native._structs import MOST_ARRAYS, MOST_AXES, Array
from . import _spaces
from ._spaces import Space


def _sizes(leaf: Space) -> tuple[int, ...]:
    """Leading axes past the most that C takes are merged."""
    shape = leaf.shape or ()
    if len(shape) <= MOST_AXES:
        return shape
    return (math.prod(shape[: 1 - MOST_AXES]), *shape[1 - MOST_AXES :])


def declare(space: Space, shape: Simulator) -> None:
    """Gives a simulator the largest of the arrays in its observations."""
    found, first = [], 0
    for _, leaf in _spaces.numeric_leaves(space):
        size = _spaces.size(leaf)
        if size and len(sizes := _sizes(leaf)) > 1:
            found.append((size, Array(first, sizes)))
        first += size
    largest = sorted(found, key=lambda pair: -pair[0])[:MOST_ARRAYS]
    arrays = sorted((array for _, array in largest), key=lambda array: array.first)
    shape.array_count, shape.arrays = len(arrays), (Array * len(arrays))(*arrays)
