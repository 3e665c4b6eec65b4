"""What lies inside a user's environment: its wrappers, time limit and bounds on actions."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv

from . import _workers


def is_wrapper(env: Any) -> bool:
    """True for a wrapper of Gymnasium or of old Gym."""
    return any(kind.__name__ in ("Wrapper", "VectorWrapper") for kind in type(env).__mro__)


def layers(env: Any) -> list[Any]:
    """The wrappers from the outside in, and then the environment itself."""
    found = [env]
    while is_wrapper(found[-1]):
        found.append(found[-1].env)
    return found


def members(env: Any) -> list[Any]:
    """The environments inside a vector, if they live in this process."""
    inner = layers(env)[-1]
    return list(inner.envs) if isinstance(inner, SyncVectorEnv) or is_dummy_vector(inner) else []


def remote(env: Any) -> AsyncVectorEnv | None:
    """The vector inside any wrappers, if its environments live in other processes."""
    inner = layers(env)[-1]
    return inner if isinstance(inner, AsyncVectorEnv) else None


def is_dummy_vector(env: Any) -> bool:
    """True for Stable-Baselines3's plain vector."""
    return type(env).__name__ == "DummyVecEnv"


def workers_have(env: AsyncVectorEnv, name: str) -> bool:
    """Asking a worker for an attribute that it lacks would end it, so ask this first."""
    return all(env.call("has_wrapper_attr", name))


def limit_wrapper(env: Any) -> Any:
    """The TimeLimit with the fewest steps, or None."""
    limits = [layer for layer in layers(env)[:-1] if vars(layer).get("_max_episode_steps")]
    return min(limits, key=lambda layer: layer._max_episode_steps, default=None)


def time_limit(env: Any) -> int | None:
    """The most steps that an episode of `env` can take, if it says."""
    inner = layers(env)[-1]
    if isinstance(inner, AsyncVectorEnv):
        limits = _workers.each(inner, time_limit)
    elif parts := members(env):
        limits = [time_limit(part) for part in parts]
    elif isinstance(inner, VectorEnv):
        limits = [getattr(inner, "max_episode_steps", None) or _declared_limit(inner)]
    else:
        wrapper = limit_wrapper(env)
        outer = _declared_limit(inner) if wrapper is None else wrapper._max_episode_steps
        own = getattr(inner, "max_episode_steps", None)
        return min((limit for limit in (outer, own) if limit), default=None)
    return None if None in limits else max(limit or 0 for limit in limits)


def _declared_limit(env: Any) -> int | None:
    return getattr(getattr(env, "spec", None), "max_episode_steps", None)


def action_space(env: Any) -> Any:
    """One environment's actions. ClipAction declares no bounds, so they are taken from below it."""
    vector = isinstance(env, VectorEnv)
    name = "single_action_space" if vector else "action_space"
    for layer in layers(env):
        if isinstance(layer, gym.wrappers.ClipAction | gym.wrappers.vector.ClipAction):
            continue
        if not is_wrapper(layer) or getattr(layer, name) is not getattr(layer.env, name):
            if isinstance(layer, AsyncVectorEnv):
                return _workers.each(layer, action_space)[0]
            parts = members(layer) if layer is layers(env)[-1] else []
            return action_space(parts[0]) if parts else getattr(layer, name)
    raise AssertionError("the last layer is no wrapper")
