"""Problems that are played in C, as Gymnasium environments."""

from __future__ import annotations

from ctypes import byref, c_double, c_size_t, c_uint64, create_string_buffer
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from . import _codec, _native, _source
from ._errors import InputError, SimulatorError
from ._mdp import FiniteMDP
from ._native import CONTINUE, CUT_OFF, TERMINATED, PathLike

BUILT_IN = {
    "DeepSea": "deep-sea",
    "RiverSwim": "riverswim",
    "Lock": "lock",
    "Corridors": "corridors",
    "Linear": "linear",
    "Decoy": "decoy",
}


def _id_space(ids: NDArray[np.int64]) -> gym.spaces.Discrete[Any]:
    """Ids that have gaps are replaced by their places."""
    unbroken = ids[-1] - ids[0] == len(ids) - 1
    return gym.spaces.Discrete(len(ids), start=int(ids[0]) if unbroken else 0)


class Env(gym.Env[Any, Any]):
    """A built-in problem, a `FiniteMDP` or a plug-in, as a Gymnasium environment.

    A finite MDP's observations and actions are its ids, or if those have gaps, their places in
    `FiniteMDP.states` and `.actions`. info["action_mask"] marks the actions on offer, and any other
    action is played as the first of those. Episodes are truncated at the horizon.
    """

    def __init__(self, source: FiniteMDP | PathLike, horizon: int | None = None) -> None:
        if isinstance(source, FiniteMDP):
            self._problem = source._problem(horizon)
        else:
            self._problem = _source.open_source(source, horizon)
        shape = _native.shape_of("problem", self._problem)
        self.max_episode_steps, self._layered = int(shape.horizon), bool(shape.layered)
        self._finite = _source.is_finite(self._problem)
        if self._finite:
            self.observation_space, self.action_space = map(
                _id_space, _source.ids_of(self._problem)
            )
        else:
            codec = _codec.plain_codec(shape)
            self.observation_space, self.action_space = codec.observation_space, codec.actions.space
        size = _native.function("bridge_position_size", c_size_t)(self._problem)
        self._position = create_string_buffer(size)
        self._observation = np.zeros(self.observation_space.shape or ())
        self._mask = np.ones(shape.actions, np.int8)
        self._steps, self._outcome, self._running = 0, CONTINUE, False

    def _take(self, outcome: int) -> tuple[Any, dict[str, Any]]:
        if outcome not in (CONTINUE, TERMINATED, CUT_OFF):
            self._running = False
            raise SimulatorError(f"the simulator failed after {self._steps} steps")
        self._outcome = outcome
        # A plug-in need not be able to describe a terminal state.
        if outcome != TERMINATED or self._finite:
            buffers = (self._position, self._observation.ctypes, self._mask.ctypes)
            _native.function("bridge_observe", None)(self._problem, *buffers)
        info = {"action_mask": self._mask.copy()}
        if isinstance(self.observation_space, gym.spaces.Discrete):
            return int(self.observation_space.start) + int(self._observation), info
        return self._observation.copy(), info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts an episode."""
        super().reset(seed=seed)
        stream = c_uint64(int(self.np_random.integers(2**63)))
        self._steps, self._running = 0, True
        return self._take(_native.function("bridge_reset")(self._problem, self._position, stream))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Takes one step."""
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset()")
        number = int(action) - int(getattr(self.action_space, "start", 0))
        if not 0 <= number < len(self._mask):
            raise InputError(f"the action {action!r} is not in {self.action_space}")
        if not self._mask[number]:
            number = int(self._mask.argmax())
        reward, outcome = c_double(), self._outcome
        if outcome == CONTINUE:  # else the episode was over at its reset
            arguments = (self._problem, self._position, number, byref(reward))
            outcome = _native.function("bridge_step")(*arguments)
        observation, info = self._take(outcome)
        self._steps += 1
        terminated = outcome == TERMINATED
        self._running = outcome == CONTINUE and self._steps < self.max_episode_steps
        return observation, reward.value, terminated, not (terminated or self._running), info


def built_in(name: str, horizon: int | None = None, **parameters: Any) -> Env:
    """The entry point of the registered ids, whose keywords are the source string's parameters."""
    if parameters.pop("render_mode", None) is not None:
        raise InputError("the built-in problems do not render")
    return Env(
        f"{name}:" + ",".join(f"{key}={value}" for key, value in parameters.items()), horizon
    )


def register() -> None:
    """Makes ids such as "opsdp/DeepSea-v0" known to gymnasium.make."""
    for title, name in BUILT_IN.items():
        gym.register(f"opsdp/{title}-v0", f"{__name__}:built_in", kwargs={"name": name})
