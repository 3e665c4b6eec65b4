"""The means over the patches of large images."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._graph import Tensor, join
from ._known import Fields


def _patches(side: int, patch: int) -> Any:
    """A row for each patch, which marks its pixels."""
    return np.arange(side) // patch == np.arange(-(-side // patch))[:, None]


def shrink(numbers: Tensor, fields: Fields) -> Tensor:
    """Mirrors lens_shrink."""
    pieces, end = [], 0
    for first, outer, height, width, inner, patch, whole in fields["images"]:
        if end < first:
            pieces.append(numbers.columns(np.arange(end, first)))
        end = first + outer * height * width * inner
        down, across = _patches(height, patch), _patches(width, patch)
        image = numbers.apply(
            "Slice", *(numbers.graph.tensor([k], np.int64) for k in (first, end, 1))
        )
        planes = image.shaped(outer, height, width, inner).apply("Transpose", perm=[0, 1, 4, 2, 3])
        sums = numbers.graph.tensor(down, np.float64) @ planes @ across.T
        means = sums / np.outer(down.sum(1), across.sum(1))
        rounded = means.cast(np.float32).cast(np.float64)
        if whole:
            rounded = means.apply("Round")
            rounded = (rounded + 1).where(means > rounded, rounded)
        cells = rounded.where(abs(means) <= 1e9, means).apply("Transpose", perm=[0, 1, 3, 4, 2])
        pieces.append(cells.shaped(outer * len(down) * len(across) * inner))
    if end < fields["inputs"]:
        pieces.append(numbers.columns(np.arange(end, fields["inputs"])))
    return join(pieces)
