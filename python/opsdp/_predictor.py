"""Acting on batches, as Stable-Baselines3 expects of a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, Once
from ._gym import _masks, _spaces
from ._gym._parts import Parts
from ._native import PartKind
from ._policy import Choice, Encoded, Policy

State = tuple[NDArray[Any], ...]

# Calls that do not know their step check whether it matters: the first few, and then a share.
FIRST_CALLS_CHECKED, CHECK_EVERY = 100, 32
# An ordered part moves a little with any input. The step matters past this share of its range.
SLIGHT_SHARE = 0.25

_NO_STEP = (
    "predict() got neither `state` nor `episode_start`, so it plays every step as an episode's "
    "first, and this policy acts otherwise later on. Pass back the `state` that it returns, or "
    "call policy.act(observation, step). If the task has no end, learn with continuing=True"
)
_NO_PAST = (
    "this policy has memory, and predict() got neither `state` nor `episode_start`. Pass "
    "episode_start=True at an episode's first step, and pass back the `state` that it returns, "
    "or use policy.start()"
)
_ONE_IN_ORDER = (
    "a baseline may keep state between steps, so predict() takes one observation at a time, with "
    "`episode_start` or the `state` that it returned. Or use policy.start()"
)
_NO_MASK = (
    "the environment has an action_masks() method and predict() got no `action_masks`, so it may "
    "return an action that is not allowed"
)


def _split_masks(mask: Any, count: int) -> list[Any]:
    """One mask for each observation of a batch."""
    if isinstance(mask, Mapping):
        return [_masks.one_of(mask, index) for index in range(count)]
    if isinstance(mask, tuple) and all(isinstance(x, np.ndarray) and x.ndim == 2 for x in mask):
        return list(zip(*mask, strict=True))
    return [mask] if count == 1 and len(mask) != 1 else list(mask)


def _slight(actions: Parts) -> list[float]:
    """For each part, the largest change that does not count."""
    return [SLIGHT_SHARE * (hi - lo) * (kind != PartKind.CODE) for kind, lo, hi in actions.parts]


class Predictor:
    """Counts each episode's steps, for callers that say when one starts and drop the `state`."""

    def __init__(self) -> None:
        self._steps: NDArray[np.int64] = np.zeros(0, np.int64)
        self._kept: NDArray[np.float64] = np.zeros((0, 0))
        self._blind_calls = 0
        self._warn_step, self._warn_mask = Once(), Once()

    def _steps_of(self, count: int, state: State | None, episode_start: Any) -> NDArray[np.int64]:
        steps = np.zeros(count, np.int64) if state is None else np.ravel(state[0])
        starts = np.ravel(False if episode_start is None else episode_start)
        if len(steps) != count or len(starts) not in (1, count):
            raise InputError(f"`state` and `episode_start` must be for {count} observations")
        if state is not None or episode_start is None:
            return np.where(starts, 0, steps)
        steps = np.where(starts, 0, self._steps if len(self._steps) == count else steps)
        self._steps = steps + 1
        return steps

    def _remember(
        self,
        policy: Policy,
        inputs: list[tuple[Any, Any]],
        timing: tuple[State | None, Any],
        joined: bool,
    ) -> tuple[list[Choice], State]:
        """Acts on each observation and mask with its own memory, and gives the next state."""
        (state, episode_start), play = timing, policy.start()
        shape = (len(inputs), len(play._state))
        starts = np.ravel(False if episode_start is None else episode_start)
        if state is None and episode_start is None:
            self._warn_step(_NO_PAST)
        if state is not None:
            kept = np.array(state[-1], np.float64)
        elif episode_start is not None and self._kept.shape == shape:
            kept = self._kept.copy()
        else:
            kept = np.zeros(shape)
        if kept.shape != shape or len(starts) not in (1, len(inputs)):
            raise InputError(
                f"`state` and `episode_start` must be for {len(inputs)} observations, and `state` "
                "must be what predict() gave for this policy"
            )
        kept[np.broadcast_to(starts, len(inputs)).astype(bool)] = 0
        choices = []
        for row, (observation, mask) in zip(kept, inputs, strict=True):
            play._state[:] = row
            choices.append(policy._choose(observation, play, mask, joined))
            row[:] = play._state
        self._kept = kept.copy()
        return choices, (kept[:, 0].astype(np.int64), kept)

    def _check_step_is_idle(
        self, policy: Policy, observation: Any, mask: Any, joined: bool
    ) -> None:
        self._blind_calls += 1
        if self._blind_calls > FIRST_CALLS_CHECKED and self._blind_calls % CHECK_EVERY:
            return
        last = policy.horizon - 1
        gaps = [0, *(2**k for k in range(last.bit_length()))]
        steps = {*gaps, *(last - gap for gap in gaps)}
        chosen = np.array([policy._choose(observation, step, mask, joined) for step in steps])
        slight = 0.0 if policy._parts is None or chosen.ndim == 1 else _slight(policy._parts)
        if np.any(np.ptp(chosen, axis=0) > slight):
            self._warn_step(_NO_STEP)

    def predict(
        self,
        policy: Policy,
        observation: Any,
        state: State | None,
        episode_start: Any,
        mask: Any,
        *,
        joined: bool,
        needs_mask: bool,
    ) -> tuple[Any, State]:
        """With `joined`, the mask came under sb3-contrib's name, and so in its layout."""
        codec = policy._codec
        found = None
        if (by_name := policy._by_name) is not None:
            found = by_name.read(observation)
            if found is None and codec.observation_space.shape == (codec.size,):
                found = by_name.read_in_order(observation)
        if found is not None:
            numbers, table = found
            at_once = mask is None and not policy.memory
            batch = [Encoded(row.tobytes()) for row in numbers[: 1 if at_once else None]]
            if table and at_once:
                steps = self._steps_of(len(numbers), state, episode_start)
                if state is None and episode_start is None and batch and not self._warn_step.done:
                    self._check_step_is_idle(policy, batch[0], None, joined)
                return policy._act_on_rows(numbers, steps), (steps + 1,)
            return self._each(
                policy,
                observation,
                batch if table else None,
                (state, episode_start),
                mask,
                joined,
                needs_mask,
            )
        if by_name and hasattr(observation, "columns"):  # it goes by position
            observation = np.asarray(observation)
        members = _spaces.unbatch(codec.observation_space, observation)
        return self._each(
            policy, observation, members, (state, episode_start), mask, joined, needs_mask
        )

    def _each(
        self,
        policy: Policy,
        observation: Any,
        batch: list[Any] | None,
        timing: tuple[State | None, Any],
        mask: Any,
        joined: bool,
        needs_mask: bool,
    ) -> tuple[Any, State]:
        """Acts on each member of the batch in turn, or with none on the one observation."""
        codec, (state, episode_start) = policy._codec, timing
        observations = [observation] if batch is None else batch
        count = len(observations)
        masks: list[Any] = [None] * count
        if mask is not None:
            masks = [mask] if batch is None else _split_masks(mask, count)
            if len(masks) != count:
                raise InputError(f"the masks must be for {count} observations, not {len(masks)}")
        elif needs_mask:
            self._warn_mask(_NO_MASK)
        if policy._corrects and (count > 1 or (state is None and episode_start is None)):
            raise InputError(_ONE_IN_ORDER)
        if policy.memory:
            inputs = list(zip(observations, masks, strict=True))
            choices, after = self._remember(policy, inputs, timing, joined)
        else:
            steps = self._steps_of(count, state, episode_start)
            choices = list(
                map(policy._choose, observations, steps.tolist(), masks, [joined] * count)
            )
            after = (steps + 1,)
            if state is None and episode_start is None and count and not self._warn_step.done:
                self._check_step_is_idle(policy, observations[0], masks[0], joined)
        chosen = list(map(policy._member, choices))
        actions = chosen[0] if batch is None else _spaces.stack(codec.actions.space, chosen)
        return actions, after
