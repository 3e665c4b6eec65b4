"""A policy that corrects a baseline, whose action is one more input."""

from __future__ import annotations

import numpy as np

from .._native import PartKind
from . import _choosing
from ._graph import Tensor, join
from ._known import Fields


def plant_parts(policy: Fields) -> list[Fields]:
    """The parts of the actions that are played. A listed action is one code."""
    rows = policy["baseline"]
    return [{"kind": PartKind(row[0]).name.lower(), "bounds": row[1:3]} for row in rows]


class Corrections:
    """Shows the policy the baseline's action, and turns its choice into the action to play."""

    def __init__(self, policy: Fields, baseline: Tensor, mask: Tensor | None) -> None:
        self._policy, self._parts = policy, plant_parts(policy)
        self._lows, self._highs = np.array([part["bounds"] for part in self._parts], float).T
        kinds, graph = np.array([part["kind"] for part in self._parts]), baseline.graph
        self._codes = kinds == "code"
        self._own = baseline.clip(self._lows, self._highs)
        graph.require(abs(baseline) <= np.finfo(np.float64).max)
        graph.require(self._own.equals(baseline) | ~self._codes)
        graph.require(self._own.equals(self._own.apply("Floor")) | (kinds == "real"))
        self._places: Tensor = (self._own - self._lows).where(kinds != "real", 0).cast(np.int64)
        self._flags = _choosing.split_mask(self._parts, mask)
        for index, flags in enumerate(self._flags):
            if flags is not None:
                graph.require((flags & self._is_own(index)).any())

    def _values(self, index: int) -> range:
        return range(_choosing.flag_count(self._parts[index]))

    def _is_own(self, index: int) -> Tensor:
        return self._places.columns([index]).equals(self._values(index))

    def show(self, numbers: Tensor) -> Tensor:
        """The observation with the baseline's action. A state has room only for a listed one."""
        if "states" not in self._policy["features"]:
            return join([numbers, self._own])
        if "parts" in self._policy:
            return numbers
        return numbers * len(self._values(0)) + self._places

    def mask(self) -> Tensor | None:
        """A code may follow the baseline, or take any other value that is allowed."""
        if not self._codes.any():
            return None
        true, pieces = self._places.columns([0]) > -1, []
        for index, flags in enumerate(self._flags):
            if self._codes[index]:
                other = ~self._is_own(index)
                pieces += [true, other if flags is None else other & flags]
            elif count := _choosing.flag_count(self._policy["parts"][index]):
                pieces.append(true.columns([0] * count))
        return join(pieces)

    def apply(self, choice: Tensor) -> Tensor:
        """A whole number that the mask forbids moves back towards the baseline's."""
        change = choice.cast(np.float64)
        overruled = (change - 1 + self._lows).where(change > 0, self._own)
        values: Tensor = overruled.where(
            self._codes, (self._own + change).clip(self._lows, self._highs)
        )
        if "parts" not in self._policy:
            return values.cast(np.int64)
        columns = [values.columns([index]) for index in range(len(self._parts))]
        for index, flags in enumerate(self._flags):
            if flags is not None and not self._codes[index]:
                each = self._lows[index] + np.array(self._values(index))
                gap, back = columns[index] - each, self._own.columns([index]) - each
                place = _choosing.best(abs(gap) * -1, flags & (gap * back <= 0))
                columns[index] = place.cast(np.float64) + self._lows[index]
        return join(columns)
