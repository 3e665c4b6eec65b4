"""Plays Gymnasium environments for C, through buffers that both sides share."""

from __future__ import annotations

import math
from collections.abc import Callable
from ctypes import byref
from typing import Any

import numpy as np

from .. import _native
from .._errors import Error, Once
from .._native import CONTINUE, CUT_OFF, MAX_HORIZON, TERMINATED, Kind
from .._native._watch import Watch
from . import _legacy, _masks, _randomness, _wrappers
from ._codec import Codec
from ._masks import MASK_KEY, MASKS_KEY
from ._parts import Parts
from ._tripwire import Tripwire

# Many environments hand their seed to code that takes a C int.
SEED_BITS = 2**31 - 1
# Learning starts again with a longer horizon only while this few episodes would be lost.
MOST_EPISODES_LOST = 10

UNSEEDED = (
    "the environment's randomness{} is not controlled by reset(seed=...), so the same seed will "
    "not give the same run. Call super().reset(seed=seed), and draw from self.np_random"
)
CUT_BY_LIMIT = (
    "episodes are cut at the time limit of {} steps, though a wrapper lets them go on: pass "
    "`horizon`, the most steps that the agent takes in an episode"
)


def allowed_by_all(codec: Codec, observation: Any, in_info: Any, from_method: Any) -> bytes | None:
    """The actions that every mask allows, or None if there is no mask."""
    encode, flags = codec.actions.encode_mask, codec.mask_in(observation)
    if in_info is not None:
        flags = _masks.both(flags, encode(in_info))
    if from_method is not None:
        flags = _masks.both(flags, encode(from_method))
    if flags is not None:
        codec.actions.masked = True
    return flags


class ShortHorizonError(Error):
    """The agent takes more steps than the time limit counts, so the limit is not the horizon."""

    def __init__(self, horizon: int, episodes: int, steps: int) -> None:
        super().__init__(f"episodes may take up to {horizon} steps")
        self.horizon, self.played = horizon, {"episodes": episodes, "steps": steps}


class Player:
    """The buffers, with a row for each episode that is played at a time."""

    def __init__(self, envs: list[Any], count: int, codec: Codec, watch: Watch) -> None:
        rows = codec.actions.count if codec.kind == Kind.GENERAL else 1
        numbers = 1 if codec.kind == Kind.ONE_HOT else rows * codec.size
        part_count = len(codec.actions.parts) if isinstance(codec.actions, Parts) else 0
        self._codec, self._watch = codec, watch
        self._encode = codec.encode_played or codec.encode
        self._decode: Callable[[Any], Any] = codec.actions.decode
        # True if only a method gives the masks, which whoever acts must then remember to call.
        self.has_method = False
        self._call_that_may_start_again = 0
        self._warn_unseeded = Once()
        arrays: dict[str, Any] = {
            "seeds": np.zeros(count, np.uint64),
            "actions": np.zeros(count, np.int32),
            "observations": np.zeros(count * numbers),
            "masks": np.ones(count * codec.actions.mask_size, np.uint8),
            "rewards": np.zeros(count),
            "outcomes": np.zeros(count, np.int32),
        }
        # A memoryview reads and writes one item several times faster than an array does.
        self._seeds, self._actions, observations, self._masks, self._rewards, self._outcomes = (
            array.data for array in arrays.values()
        )
        self._observations = observations.cast("B")
        parts = arrays["parts"] = np.zeros((count, part_count))
        # What C has chosen for each environment, as `_decode` takes it.
        self._chosen: Any = parts if part_count else self._actions
        self._shared = _native.SharedBuffers(
            count=count,
            part_count=part_count,
            observation_bytes=observations.nbytes,
            mask_bytes=self._masks.nbytes,
            reset=watch.callback(self._reset),
            step=watch.callback(self._step),
            count_moves=watch.callback(self._count_moves),
            **{name: array.ctypes.data for name, array in arrays.items()},
        )
        self._tripwire = Tripwire(envs)
        self._resets = 0
        self._audit: tuple[int, _randomness.Audit] | None = None

    def problem(self, horizon: int, layered: bool) -> _native.Handle:
        """A C problem, which may be played for as long as this object lives."""
        shape = self._codec.simulator(horizon, layered)
        return _native.create(
            "bridge_problem_from_buffers",
            *(byref(self._shared), byref(shape)),
            free="opsdp_problem_free",
        )

    def let_next_call_start_again(self) -> None:
        """Makes ShortHorizonError welcome in the next call into C."""
        self._call_that_may_start_again = self._watch.calls + 1

    def _count_moves(self) -> bool:
        self._shared.moves = self._tripwire.trips()
        return True

    def _flags(self, observation: Any, in_info: Any, from_method: Any) -> bytes | None:
        return allowed_by_all(self._codec, observation, in_info, from_method)

    def _begin_audit(self, env: Any) -> _randomness.Audit | None:
        """Before a reset: ends any audit of the last episode, and now and then starts another."""
        if self._audit is not None:
            (turn, audit), self._audit = self._audit, None
            if turn == self._watch.turns and (name := audit.culprit()):
                self._warn_unseeded(UNSEEDED.format(f", from {name},"))
        self._resets += 1
        if env is None or self._resets.bit_count() > 1 or self._warn_unseeded.done:
            return None
        self._audit = (self._watch.turns, _randomness.Audit(env))
        return self._audit[1]

    def _reset(self) -> bool:
        raise NotImplementedError

    def _step(self) -> bool:
        raise NotImplementedError


class OneAtATime(Player):
    """One episode at a time, each in the environment that its seed picks.

    `limit` is the horizon if that was taken from the time limit, which a wrapper may not keep to.
    """

    def __init__(self, envs: list[Any], codec: Codec, watch: Watch, limit: int | None) -> None:
        super().__init__(envs, 1, codec, watch)
        self._members = [(env, _legacy.resetter(env), _masks.method(env)) for env in envs]
        self.has_method = any(method for _, _, method in self._members)
        self._env, _, self._method = self._members[0]
        self._masked = self.has_method or codec.mask_path is not None
        self._limit, self._warn_cut = limit, Once()
        # The call into C that played the last episode, what it has played, and that one's steps.
        self._call = self._episodes_of_call = self._steps_of_call = self._steps = 0

    def _reset(self) -> bool:
        if self._call != self._watch.calls:
            self._call, self._episodes_of_call, self._steps_of_call = self._watch.calls, 0, 0
        elif self._limit:
            self._episodes_of_call += 1
            self._steps_of_call += self._steps
            self._check_limit(self._limit)
        self._steps = 0
        seed = self._seeds[0]
        self._env, reset, self._method = self._members[(seed >> 32) % len(self._members)]
        audit = self._begin_audit(self._env)
        observation, info = reset(seed & SEED_BITS)
        if audit is not None:
            audit.after_reset()
        self._observations[:] = self._encode(observation)
        if self._write_mask(observation, info) is None and self._resets == 1:
            _masks.warn_of_unheeded(self._env, info, self._codec.actions)
        return True

    def _check_limit(self, limit: int) -> None:
        """Compares the last episode's steps with those that its TimeLimit counted."""
        cut = self._steps == limit and self._outcomes[0] == CONTINUE
        early = self._call == self._call_that_may_start_again
        early &= self._episodes_of_call <= MOST_EPISODES_LOST
        if not (cut or early) or (wrapper := _wrappers.limit_wrapper(self._env)) is None:
            return
        counted = max(wrapper._elapsed_steps or 0, 1)
        if early and counted < self._steps and limit < MAX_HORIZON:
            horizon = min(limit * math.ceil(self._steps / counted), MAX_HORIZON)
            raise ShortHorizonError(horizon, self._episodes_of_call, self._steps_of_call)
        if cut and wrapper._max_episode_steps == limit:
            self._warn_cut(CUT_BY_LIMIT.format(limit))

    def _write_mask(self, observation: Any, info: Any) -> bytes | None:
        in_info = _masks.in_info(info) if info else None
        if in_info is None and not self._masked:
            return None
        flags = self._flags(observation, in_info, self._method() if self._method else None)
        if flags is not None:
            self._masks[:] = flags
        return flags

    def _step(self) -> bool:
        result = self._env.step(self._decode(self._chosen[0]))
        self._steps += 1
        try:
            observation, reward, terminated, truncated, info = result
        except ValueError:
            observation, reward, terminated, truncated, info = _legacy.modern_step(result)
        try:
            self._rewards[0] = reward
        except TypeError:  # such as an array of one number
            self._rewards[0] = np.asarray(reward).item()
        if terminated:
            self._outcomes[0] = TERMINATED
            return True
        self._outcomes[0] = CUT_OFF if truncated else CONTINUE
        self._observations[:] = self._encode(observation)
        if self._masked or (info and (MASK_KEY in info or MASKS_KEY in info)):
            flags = self._write_mask(observation, info)
            if truncated and flags is not None and not self._codec.actions.allows_any(flags):
                self._outcomes[0] = TERMINATED  # it could not have gone on
        return True
