"""Passes C's orders to a team, and its answers back."""

from __future__ import annotations

import ctypes
from ctypes import addressof, byref, c_double, c_int32, c_int64, c_uint64, c_void_p
from typing import Any

import numpy as np

from .. import _native
from .._errors import Once
from .._gym import _masks
from .._gym._codec import Codec
from .._gym._parts import Parts
from .._gym._players import CUT_BY_LIMIT, SEED_BITS, allowed_by_all
from .._native import Kind
from .._native._structs import CONTINUE, CUT_OFF, FAILED, TERMINATED
from .._native._watch import Watch
from ._team import Team


class _SharedOrder(ctypes.Structure):
    """shared_order, of the bridge."""

    _fields_ = (
        *((name, c_int64) for name in ("count", "action_bytes", "observation_bytes", "mask_bytes")),
        *((name, c_void_p) for name in ("action", "observation", "mask")),
        *((name, _native.Callback) for name in ("send_reset", "send_step", "receive")),
        ("moves", c_void_p),
        ("seed", c_uint64),
        ("reward", c_double),
        ("worker", c_int32),
        ("outcome", c_int32),
    )


class TeamPlayer:
    """`limit` is the horizon if that was taken from a TimeLimit, which a wrapper may outlast."""

    def __init__(self, team: Team, codec: Codec, watch: Watch, limit: int | None) -> None:
        self._team, self._codec, self._limit = team, codec, limit
        self._encode = codec.encode_played or codec.encode
        self.has_method = team.description.has_method
        self._steps, self._warn_cut, self._looked_for_masks = [0] * len(team.workers), Once(), False
        rows = codec.actions.count if codec.kind == Kind.GENERAL else 1
        self._action = np.zeros(len(codec.actions.parts) if isinstance(codec.actions, Parts) else 1)
        observation = np.zeros(1 if codec.kind == Kind.ONE_HOT else rows * codec.size)
        mask = np.ones(codec.actions.mask_size, np.uint8)
        self._observation: Any = observation.data.cast("B")
        self._mask: Any = mask.data
        self._shared = _SharedOrder(
            *(len(team.workers), self._action.nbytes, observation.nbytes, mask.nbytes),
            *(array.ctypes.data for array in (self._action, observation, mask)),
            *map(watch.callback, (self._send_reset, self._send_step, self._receive)),
            addressof(team.moves),
        )

    def problem(self, horizon: int, layered: bool) -> _native.Handle:
        """A C problem, which may be played for as long as this object lives."""
        shape = self._codec.simulator(horizon, layered)
        return _native.create(
            "bridge_problem_from_workers",
            *(byref(self._shared), byref(shape)),
            free="opsdp_problem_free",
        )

    def let_next_call_start_again(self) -> None:
        """Workers never start again with a longer horizon."""

    def _send_reset(self) -> bool:
        self._steps[self._shared.worker] = 0
        self._team.reset(self._shared.worker, self._shared.seed & SEED_BITS)
        return True

    def _send_step(self) -> bool:
        actions = self._codec.actions
        chosen: Any = self._action if isinstance(actions, Parts) else int(self._action[0])
        self._steps[self._shared.worker] += 1
        self._team.workers[self._shared.worker].send(("step", actions.decode(chosen)))
        return True

    def _receive(self) -> bool:
        shared, codec = self._shared, self._codec
        if (seen := self._team.receive(shared.worker)) is None:
            shared.outcome = FAILED
            return True
        shared.reward = seen.reward
        shared.outcome = TERMINATED if seen.terminated else CUT_OFF if seen.truncated else CONTINUE
        if seen.terminated:
            return True
        self._observation[:] = self._encode(seen.observation)
        flags = allowed_by_all(codec, seen.observation, seen.mask_in_info, seen.mask_from_method)
        if flags is not None:
            self._mask[:] = flags
            if seen.truncated and not codec.actions.allows_any(flags):
                shared.outcome = TERMINATED  # it could not have gone on
        elif not self._looked_for_masks:
            _masks.warn_of_unheeded(self._team.description, seen.lists, codec.actions)
        self._looked_for_masks = True
        if self._steps[shared.worker] == self._limit and shared.outcome == CONTINUE:
            self._warn_cut(CUT_BY_LIMIT.format(self._limit))
        return True
