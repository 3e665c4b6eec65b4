"""Tells C which numbers of an observation form a grid, an image or a list."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import iterate

from .._errors import InputError, Once
from .._native import Simulator
from .._native._structs import MOST_ARRAYS, MOST_AXES, Array
from . import _spaces
from ._spaces import Digit, Space

LONGEST_SIDE = 128
LARGEST_IMAGE = LONGEST_SIDE * LONGEST_SIDE * 12
# Saved agents depend on these two. C's lists have a channel for each number, and one for the flag.
LIST_LENGTH = 64
WIDEST_ITEM = 63
# OPSDP_MISSING
MISSING = float(np.finfo(np.float32).min)


def is_list(space: Space) -> bool:
    """True for a Sequence whose items are a few numbers each."""
    if not isinstance(space, spaces.Sequence) or not _spaces.is_numeric(space.feature_space):
        return False
    return 0 < _spaces.size(space.feature_space) <= WIDEST_ITEM


def lists_in(space: Space) -> list[tuple[_spaces.Path, Any]]:
    """The lists, with the keys that lead to them. Their numbers follow all others."""
    return [(path, leaf) for path, leaf in _spaces.leaves(space) if is_list(leaf)]


def list_sizes(space: Any) -> tuple[int, ...]:
    """The places for items, and the numbers in each: a flag, and the item's own."""
    return LIST_LENGTH, 1 + _spaces.size(space.feature_space)


def list_entries(space: Space) -> list[Digit | None]:
    """What is known of each number of the lists."""
    found: list[Digit | None] = []
    for _, leaf in lists_in(space):
        found += [Digit(0, 2), *_spaces.entries(leaf.feature_space)] * LIST_LENGTH
    return found


def list_packer(path: _spaces.Path, space: Any) -> Callable[[Any], bytes]:
    """A function that gives one of an observation's lists as C's doubles."""
    pack_item, warn_long = _spaces.packer(space.feature_space), Once()
    present = np.float64(1).tobytes()
    absent = np.array([0] + [MISSING] * _spaces.size(space.feature_space)).tobytes()
    name = f"observation{_spaces.show_path(path)}"

    def pack(observation: Any) -> bytes:
        given = _spaces.part_at(observation, path)
        items = list(iterate(space.stacked_feature_space, given) if space.stack else given)
        if len(items) > LIST_LENGTH:
            warn_long(
                f"{name} has {len(items)} items, and the agent sees only the first {LIST_LENGTH}: "
                "put first those that matter most"
            )
        rows = [present + pack_item(item) for item in items[:LIST_LENGTH]]
        if any(len(row) != len(absent) for row in rows):
            raise InputError(f"an item of {name} is not in {space.feature_space}")
        return b"".join(rows) + absent * (LIST_LENGTH - len(rows))

    return pack


def pixels(space: Space) -> int:
    """How many of an observation's numbers are in arrays that C may be able to shrink."""
    shapes = [leaf.shape for _, leaf in _spaces.leaves(space) if isinstance(leaf, spaces.Box)]
    count = sum(math.prod(each) for each in shapes if len(each) > 1 and max(each) <= LONGEST_SIDE)
    return count if count <= LARGEST_IMAGE else 0


def _sizes(leaf: Space) -> tuple[int, ...]:
    """Leading axes past the most that C takes are merged."""
    shape = leaf.shape or ()
    if len(shape) <= MOST_AXES:
        return shape
    return (math.prod(shape[: 1 - MOST_AXES]), *shape[1 - MOST_AXES :])


def declare(space: Space, lists: bool, shape: Simulator) -> None:
    """Gives a simulator the largest of the arrays in its observations."""
    laid = [(_sizes(leaf), False) for _, leaf in _spaces.numeric_leaves(space)]
    for _, leaf in lists_in(space) if lists else ():
        laid.append((list_sizes(leaf), True))
    found, first = [], 0
    for sizes, listed in laid:
        if (size := math.prod(sizes)) and len(sizes) > 1:
            found.append((not listed, -size, Array(first, sizes, listed)))
        first += size
    if sum(listed for _, listed in laid) > MOST_ARRAYS:
        raise InputError(f"an observation may have at most {MOST_ARRAYS} Sequences")
    largest = sorted(found, key=lambda each: each[:2])[:MOST_ARRAYS]
    arrays = sorted((array for *_, array in largest), key=lambda array: array.first)
    shape.array_count, shape.arrays = len(arrays), (Array * len(arrays))(*arrays)
