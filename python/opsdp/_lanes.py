"""Plays Gymnasium environments for C, through buffers that both sides share."""

from __future__ import annotations

from ctypes import byref
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import iterate

from . import _native, _spaces
from ._codec import Codec
from ._native import CONTINUE, CUT_OFF, TERMINATED, Kind
from ._watch import Watch

Env = gym.Env[Any, Any]
Vector = VectorEnv[Any, Any, Any]

# Many environments hand their seed to code that takes a C int.
SEED_BITS = 2**31 - 1


def time_limit(env: Any) -> int | None:
    """The most steps that an episode of `env` can take, if it says."""
    if isinstance(env, VectorEnv):
        inner = env.unwrapped
        if isinstance(inner, SyncVectorEnv):
            limits = [time_limit(part) for part in inner.envs]
        elif isinstance(inner, AsyncVectorEnv):
            limits = _limits_in_workers(inner)
        else:
            limits = [getattr(inner, "max_episode_steps", None) or _declared_limit(inner)]
        return None if None in limits else max(limit or 0 for limit in limits)
    limits = []
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.TimeLimit):
            limits.append(env._max_episode_steps)
        env = env.env
    limits += [getattr(env, "max_episode_steps", None), None if limits else _declared_limit(env)]
    return min((limit for limit in limits if limit), default=None)


def _declared_limit(env: Any) -> int | None:
    return getattr(env.spec, "max_episode_steps", None)


def _limits_in_workers(env: AsyncVectorEnv) -> list[int | None]:
    # Asking a worker for an attribute that it lacks would end it.
    if all(env.call("has_wrapper_attr", "_max_episode_steps")):
        return list(env.get_attr("_max_episode_steps"))
    return [getattr(spec, "max_episode_steps", None) for spec in env.get_attr("spec")]


def first_observation(env: Env | Vector) -> Any:
    """An observation that the environment really gives."""
    observation, _ = env.reset(seed=0)
    if isinstance(env, VectorEnv):
        return next(iterate(env.observation_space, observation))
    return observation


class Lanes:
    """The buffers, with a row for each episode that is played at a time."""

    def __init__(self, count: int, codec: Codec, watch: Watch) -> None:
        rows = codec.actions.count if codec.kind == Kind.GENERAL else 1
        numbers = 1 if codec.kind == Kind.ONE_HOT else rows * codec.size
        self._codec = codec
        self._encode, self._decode = codec.encode, codec.actions.decode
        arrays: dict[str, Any] = {
            "seeds": np.zeros(count, np.uint64),
            "actions": np.zeros(count, np.int32),
            "observations": np.zeros(count * numbers),
            "masks": np.ones(count * codec.actions.count, np.uint8),
            "rewards": np.zeros(count),
            "outcomes": np.zeros(count, np.int32),
        }
        # A memoryview reads and writes one item several times faster than an array does.
        self._seeds, self._actions, observations, self._masks, self._rewards, self._outcomes = (
            array.data for array in arrays.values()
        )
        self._observations = observations.cast("B")
        self._shared = _native.SharedBuffers(
            count=count,
            observation_bytes=observations.nbytes,
            mask_bytes=self._masks.nbytes,
            reset=watch.callback(self._reset),
            step=watch.callback(self._step),
            **{name: array.ctypes.data for name, array in arrays.items()},
        )

    def problem(self, horizon: int, layered: bool) -> _native.Handle:
        """A C problem, which may be played for as long as this object lives."""
        shape = self._codec.simulator(horizon, layered)
        return _native.create(
            "bridge_problem_from_buffers",
            *(byref(self._shared), byref(shape)),
            free="opsdp_problem_free",
        )

    def _reset(self) -> bool:
        raise NotImplementedError

    def _step(self) -> bool:
        raise NotImplementedError


class OneLane(Lanes):
    """One episode at a time, each in the environment that its seed picks."""

    def __init__(self, envs: list[Env], codec: Codec, watch: Watch) -> None:
        super().__init__(1, codec, watch)
        self._envs = envs
        self._env = envs[0]

    def _reset(self) -> bool:
        seed = self._seeds[0]
        self._env = self._envs[(seed >> 32) % len(self._envs)]
        observation, info = self._env.reset(seed=seed & SEED_BITS)
        self._observations[:] = self._encode(observation)
        if info and (mask := info.get("action_mask")) is not None:
            self._masks[:] = self._codec.actions.encode_mask(mask)
        return True

    def _step(self) -> bool:
        action = self._decode(self._actions[0])
        observation, reward, terminated, truncated, info = self._env.step(action)
        try:
            self._rewards[0] = reward
        except TypeError:  # such as an array of one number
            self._rewards[0] = np.asarray(reward).item()
        if terminated:
            self._outcomes[0] = TERMINATED
            return True
        self._outcomes[0] = CUT_OFF if truncated else CONTINUE
        self._observations[:] = self._encode(observation)
        if info and (mask := info.get("action_mask")) is not None:
            self._masks[:] = self._codec.actions.encode_mask(mask)
        return True


def _lane_mask(info: Any, lane: int) -> Any:
    """One lane's mask in the info of a vector environment, or None."""
    if isinstance(info, list):
        return info[lane].get("action_mask")
    if "action_mask" in info and ("_action_mask" not in info or info["_action_mask"][lane]):
        return info["action_mask"][lane]
    return None


class Lockstep(Lanes):
    """A vector environment. A lane whose episode is over plays on unheeded until all are reset."""

    def __init__(self, env: Vector, codec: Codec, watch: Watch) -> None:
        super().__init__(env.num_envs, codec, watch)
        self._env = env
        self._lanes = range(env.num_envs)
        self._seeded_apart = isinstance(env.unwrapped, SyncVectorEnv | AsyncVectorEnv)
        declared = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._mode = AutoresetMode(getattr(env.unwrapped, "autoreset_mode", declared))
        self._latest_masks: list[Any] = [None] * env.num_envs

    def _write(self, lane: int, observation: Any, mask: Any) -> None:
        values = self._encode(observation)
        self._observations[lane * len(values) : (lane + 1) * len(values)] = values
        if mask is not None:
            flags = self._codec.actions.encode_mask(mask)
            self._masks[lane * len(flags) : (lane + 1) * len(flags)] = flags

    def _reset(self) -> bool:
        seeds = [seed & SEED_BITS for seed in self._seeds]
        seed: Any = seeds if self._seeded_apart else seeds[0]
        observations, info = self._env.reset(seed=seed)
        self._latest_masks = [_lane_mask(info, lane) for lane in self._lanes]
        for lane, observation in enumerate(iterate(self._env.observation_space, observations)):
            self._write(lane, observation, self._latest_masks[lane])
        return True

    def _batch_of_actions(self) -> Any:
        chosen = []
        for number, mask in zip(self._actions, self._latest_masks, strict=True):
            if number < 0 and mask is not None:
                chosen.append(self._decode(max(self._codec.actions.encode_mask(mask).find(1), 0)))
            else:
                chosen.append(self._decode(max(number, 0)))
        return _spaces.stack(self._codec.actions.space, chosen)

    def _step(self) -> bool:
        observations, rewards, terminated, truncated, info = self._env.step(
            self._batch_of_actions()
        )
        self._latest_masks = [_lane_mask(info, lane) for lane in self._lanes]
        for lane, observation in enumerate(iterate(self._env.observation_space, observations)):
            if self._actions[lane] < 0:
                continue
            self._rewards[lane] = float(rewards[lane])
            if terminated[lane]:
                self._outcomes[lane] = TERMINATED
                continue
            self._outcomes[lane] = CUT_OFF if truncated[lane] else CONTINUE
            if truncated[lane] and self._mode == AutoresetMode.SAME_STEP:
                self._write_final(lane, info)
            else:
                self._write(lane, observation, self._latest_masks[lane])
        if self._mode == AutoresetMode.DISABLED:
            self._restart(np.logical_or(terminated, truncated))
        return True

    def _write_final(self, lane: int, info: Any) -> None:
        """Writes the state at which a lane was cut off, when it has already been reset."""
        if isinstance(info, list):
            final = info[lane]
            self._write(lane, final["final_obs"], final.get("final_info", {}).get("action_mask"))
        else:
            self._write(lane, info["final_obs"][lane], _lane_mask(info.get("final_info", {}), lane))

    def _restart(self, ended: Any) -> None:
        if ended.any():
            _, info = self._env.reset(options={"reset_mask": ended})
            for lane in np.flatnonzero(ended).tolist():
                self._latest_masks[lane] = _lane_mask(info, lane)


def lanes_for(env: Env | Vector, codec: Codec, watch: Watch) -> Lanes:
    """Lockstep wastes the steps of idle lanes, so it is used only where there is no way round."""
    if type(env) is SyncVectorEnv:
        return OneLane(list(env.envs), codec, watch)
    if isinstance(env, VectorEnv):
        return Lockstep(env, codec, watch)
    return OneLane([env], codec, watch)
