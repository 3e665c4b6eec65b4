"""Problems that are played in C, as Gymnasium environments."""

from __future__ import annotations

import math
from ctypes import byref, c_double, c_size_t, c_uint64, create_string_buffer
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, SimulatorError
from ._gym import _codec, _spaces
from ._gym._parts import Parts
from ._mdp import _source
from ._mdp._finite import FiniteMDP
from ._native import CONTINUE, CUT_OFF, TERMINATED, PartKind, PathLike
from ._problem import LAYERED

PICTURE_SIDE = 256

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
    action is played as the first of those. Episodes are truncated at the horizon. If a plug-in's
    actions have parts, each part has its own mask, and is treated in that way.

    It renders as "ansi", "human" or "rgb_array", and `spec.max_episode_steps` is its horizon.
    """

    metadata = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        source: FiniteMDP | PathLike,
        horizon: int | None = None,
        *,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            _native.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._spec: EnvSpec | None = None
        if isinstance(source, FiniteMDP):
            self._problem = source._problem(horizon)
        else:
            self._problem = _source.open_source(source, horizon)
        shape = _native.shape_of("problem", self._problem)
        self.max_episode_steps = int(shape.horizon)
        self.metadata = {**self.metadata, LAYERED: bool(shape.layered)}
        self._finite = _source.is_finite(self._problem)
        self._parts: Parts | None = None
        if self._finite:
            self.observation_space, self.action_space = map(
                _id_space, _source.ids_of(self._problem)
            )
        else:
            codec = _codec.plain_codec(shape)
            self.observation_space, self.action_space = codec.observation_space, codec.actions.space
            self._parts = codec.actions if isinstance(codec.actions, Parts) else None
        size = _native.function("bridge_position_size", c_size_t)(self._problem)
        self._position = create_string_buffer(size)
        self._observation = np.zeros(self.observation_space.shape or ())
        self._mask = np.ones(shape.mask_size, np.int8)
        self._steps, self._outcome, self._running = 0, CONTINUE, False

    @property
    def spec(self) -> EnvSpec | None:
        """The horizon depends on the parameters, so the registry cannot declare it. This does."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, max_episode_steps=self.max_episode_steps)

    def render(self) -> Any:
        """The step and the observation as text, or a picture with a square for each state."""
        if self.render_mode == "rgb_array":
            return self._picture()
        text = f"step {self._steps}: {self._observed()}"
        if self.render_mode == "human":
            print(text)
        return text if self.render_mode == "ansi" else None

    def _picture(self) -> NDArray[np.uint8]:
        """The present state is white. For a plug-in, each number is a shade of grey."""
        shades = 0.5 + np.tanh(self._observation.ravel()) / 2
        if isinstance(space := self.observation_space, gym.spaces.Discrete):
            shades = np.full(min(int(space.n), PICTURE_SIDE**2), 0.25)
            shades[int(self._observation) * len(shades) // int(space.n)] = 1
        side = math.ceil(math.sqrt(len(shades)))
        grid = np.pad(shades, (0, side**2 - len(shades))).reshape(side, side)
        pixels = np.arange(PICTURE_SIDE) * side // PICTURE_SIDE
        return np.repeat((255 * grid[pixels][:, pixels, None]).astype(np.uint8), 3, axis=2)

    def _observed(self) -> Any:
        if isinstance(self.observation_space, gym.spaces.Discrete):
            return int(self.observation_space.start) + int(self._observation)
        return self._observation.copy()

    def _take(self, outcome: int) -> tuple[Any, dict[str, Any]]:
        if outcome not in (CONTINUE, TERMINATED, CUT_OFF):
            self._running = False
            raise SimulatorError(f"the simulator failed after {max(self._steps - 1, 0)} steps")
        self._outcome = outcome
        # A plug-in need not be able to describe a terminal state.
        if outcome != TERMINATED or self._finite:
            buffers = (self._observation.ctypes, self._mask.ctypes)
            _native.function("bridge_observe", None)(self._problem, self._position, *buffers)
        if self.render_mode == "human":
            self.render()
        return self._observed(), self._info()

    def _info(self) -> dict[str, Any]:
        if self._parts is None:
            return {"action_mask": self._mask.copy()}
        masks = (own.astype(np.int8) if own.size else None for own in self._flags(self._parts))
        return {"action_mask": tuple(masks)} if self._mask.size else {}

    def _flags(self, parts: Parts) -> list[NDArray[np.bool_]]:
        return parts.split(self._mask.tobytes())

    def _number(self, action: Any) -> list[float]:
        number = int(action) - int(getattr(self.action_space, "start", 0))
        if not 0 <= number < len(self._mask):
            raise InputError(f"the action {action!r} is not in {self.action_space}")
        return [number if self._mask[number] else int(self._mask.argmax())]

    def _values(self, parts: Parts, action: Any) -> list[float]:
        values = _spaces.flattener(parts.space)(action)
        if len(values) != len(parts.parts) or not all(
            low <= value <= high and (kind == PartKind.REAL or value == int(value))
            for value, (kind, low, high) in zip(values, parts.parts, strict=True)
        ):
            raise InputError(f"the action {action!r} is not in {self.action_space}")
        return [
            low + own.argmax() if own.size and not own[int(value - low)] else value
            for value, (_, low, _), own in zip(values, parts.parts, self._flags(parts), strict=True)
        ]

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
        values = self._values(self._parts, action) if self._parts else self._number(action)
        reward, outcome = c_double(), self._outcome
        if outcome == CONTINUE:  # else the episode was over at its reset
            arguments = (
                self._problem,
                self._position,
                (c_double * len(values))(*values),
                byref(reward),
            )
            outcome = _native.function("bridge_step")(*arguments)
        self._steps += 1
        observation, info = self._take(outcome)
        terminated = outcome == TERMINATED
        self._running = outcome == CONTINUE and self._steps < self.max_episode_steps
        return observation, reward.value, terminated, not (terminated or self._running), info


def built_in(
    name: str, horizon: int | None = None, render_mode: str | None = None, **parameters: Any
) -> Env:
    """The entry point of the registered ids, whose keywords are the source string's parameters."""
    source = f"{name}:" + ",".join(f"{key}={value}" for key, value in parameters.items())
    return Env(source, horizon, render_mode=render_mode)


def register() -> None:
    """Makes ids such as "opsdp/DeepSea-v0" known to gymnasium.make."""
    for title, name in BUILT_IN.items():
        gym.register(f"opsdp/{title}-v0", f"{__name__}:built_in", kwargs={"name": name})
