"""How a policy chooses: from a table, by the scores of listed actions, or part by part."""

from __future__ import annotations

import itertools

import numpy as np

from .._native import MOST_MASKED_VALUES
from . import _features
from ._graph import Tensor, join
from ._known import Fields

# A whole part with at most this many values has a score for each.
FEW_VALUES = 8
# Past this score, the rational function that stands for tanh counts as 1.
SATURATED = 4.97


def best(scores: Tensor, mask: Tensor | None) -> Tensor:
    """The first place with the highest score that the mask allows."""
    if mask is not None:
        scores.graph.require(mask.any())
        scores = scores.where(mask, -np.inf)
    return scores.apply("ArgMax", gives=np.int64, axis=1)


def from_table(policy: Fields, state: Tensor, step: Tensor, mask: Tensor | None) -> Tensor:
    """The action's number. A first row serves every state that is not listed."""
    count, reach = policy["actions"], policy["reach"]
    other = {"state": -1, "from": [0], "take": [0], "ranking": list(range(count))}
    rows: list[Fields] = [other, *policy["choices"]]
    states = np.array([row["state"] for row in rows])
    place = state.find(states)
    run = place = place.where(place.look_up(states[:, None], np.int64).equals(state), 0)
    if any(len(row["from"]) > 1 for row in rows):
        starts = [at * reach + first for at, row in enumerate(rows) for first in row["from"]]
        run = (place * reach + step).find(starts)
    taken = run.look_up([[action] for row in rows for action in row["take"]], np.int64)
    if mask is None:
        return taken
    ranks = place.look_up(-np.argsort([row["ranking"] for row in rows]), np.float32)
    return best(ranks.where(~taken.equals(np.arange(count)), 1), mask)


def by_scores(policy: Fields, numbers: Tensor, step: Tensor, mask: Tensor | None) -> Tensor:
    """The action's number."""
    count, layers = policy["actions"], len(policy["weights"])
    general = policy["features"]["kind"] == "general"
    values = _features.compute(policy["features"], numbers, step, count).cast(np.float64)
    weights = np.reshape(policy["weights"], (layers, 1 if general else count, -1)).swapaxes(1, 2)
    if layers == 1:
        scores = values @ weights[0]
    else:
        own = (step - (policy["reach"] - layers)).clip(0, layers - 1).look_up(weights, np.float64)
        scores = values.shaped(count if general else 1, weights.shape[1]) @ own
    return best(scores.shaped(count), mask)


def _sizes(part: Fields) -> tuple[int, int]:
    """How many of a part's values have scores of their own, and how many have flags."""
    low, high = part["bounds"]
    values = 0 if part["kind"] == "real" else int(high - low) + 1
    if part["kind"] == "code" or values <= FEW_VALUES:
        return values, values
    return 0, values if values <= MOST_MASKED_VALUES else 0


def flag_count(part: Fields) -> int:
    """A part's share of a mask."""
    return _sizes(part)[1]


def split_mask(parts: list[Fields], mask: Tensor | None) -> list[Tensor | None]:
    """Each part's own flags, if it has any."""
    ends = np.cumsum([0, *map(flag_count, parts)])
    return [
        mask.columns(range(start, end)) if mask is not None and end > start else None
        for start, end in itertools.pairwise(ends)
    ]


def _squash(scores: Tensor) -> Tensor:
    x = scores * scores
    above = scores * (((x + 378) * x + 17325) * x + 135135)
    below = ((x * 28 + 3150) * x + 62370) * x + 135135
    return (above / below).where(abs(scores) <= SATURATED, scores.apply("Sign"))


def by_parts(policy: Fields, numbers: Tensor, step: Tensor, mask: Tensor | None) -> Tensor:
    """The value of each part."""
    scores = _features.network(policy["features"], numbers, step)
    shares = (_squash(scores.cast(np.float64)) + 1) / 2
    offsets, score_at = [], 0
    for part, own in zip(policy["parts"], split_mask(policy["parts"], mask), strict=True):
        (choices, flags), (low, high) = _sizes(part), part["bounds"]
        if choices:
            offset = best(scores.columns(range(score_at, score_at + choices)), own)
        elif part["kind"] == "real":
            offset = shares.columns([score_at]) * (high - low)
        else:
            offset = (shares.columns([score_at]) * (high - low + 1)).clip(0, high - low)
            offset = offset.cast(np.int64)
            if own is not None:  # of two that are equally near, the lower comes first
                offset = best(abs(offset - np.arange(flags)).cast(np.float32) * -1, own)
        offsets.append(offset.cast(np.float64))
        score_at += max(choices, 1)
    lows, highs = np.array([part["bounds"] for part in policy["parts"]], float).T
    values: Tensor = join(offsets) + lows
    return values.clip(lows, highs)
