"""A policy's memory, as a row that the caller hands back at each step."""

from __future__ import annotations

import numpy as np

from . import _features
from ._graph import Tensor, join
from ._known import MISSING, Fields

LARGEST_NUMBER, LARGEST_CODE = 1e30, 1e18


class Memory:
    """The row holds the step, the last action, the latest traces and their means.

    Nothing but its step is read at step 0, so zeros begin an episode.
    """

    def __init__(self, fields: Fields, numbers: Tensor) -> None:
        entries = _features.entries(fields, numbers)
        count = len(fields.get("radices", ())) or fields["inputs"]
        codes, lows = np.array(fields["sources"], float).T
        widths = np.maximum(codes, 1).astype(int)
        width, parts, lags = int(widths.sum()), len(codes) - count, fields["lags"]
        depth = lags + len(fields["rates"])
        self._size = 1 + parts + depth * width
        self._row = numbers.graph.input("memory", np.float64, (self._size,))
        self.step = self._row.columns([0]).cast(np.int64)
        begun = self.step > 0
        action = self._row.columns(range(1, 1 + parts)).where(begun, MISSING)
        rows = [self._row.columns(1 + parts + k * width + np.arange(width)) for k in range(depth)]

        source = np.repeat(np.arange(len(codes)), widths)
        value, codes, lows = join([entries, action]).columns(source), codes[source], lows[source]
        readable = abs(value - lows) <= LARGEST_CODE
        place = (value - lows).where(readable, 0).cast(np.int64)
        lit = (place % widths[source]).equals(np.concatenate([np.arange(n) for n in widths]))
        number = value.where(~value.equals(MISSING), rows[0].where(begun, lows))
        number = number.clip(-LARGEST_NUMBER, LARGEST_NUMBER)
        trace = number.where(codes == 0, (lit & readable).cast(np.float64))

        rows = [row.where(begun, trace) for row in rows]
        pairs = zip(rows[lags:], fields["rates"], strict=True)
        means = [mean + (trace - mean) * rate for mean, rate in pairs]
        present = trace.where(codes == 0, 0)
        earlier = [row - present for row in rows[:lags]]
        self.view = join(
            [entries, trace.columns(np.flatnonzero(source >= count)), *earlier, *means]
        )
        self._kept = [trace, *rows[: lags - 1], *means]

    def keep(self, choice: Tensor) -> None:
        """Adds the output for the next step. A row that got no action stays as it was."""
        row = join([(self.step + 1).cast(np.float64), choice.cast(np.float64), *self._kept])
        row.graph.output("next_memory", row.graph.if_valid(row, self._row), (self._size,))
