"""Old Gym's interface, which environments still use wholly or in part."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .._errors import InputError
from ._spaces import Space
from ._wrappers import layers


def modern_space(space: Any) -> Space:
    """Gymnasium's form of a space, which may be one of old Gym."""
    if isinstance(space, spaces.Space):
        return space
    kinds = {kind.__name__ for kind in type(space).__mro__}
    if "Discrete" in kinds:
        return spaces.Discrete(space.n, start=getattr(space, "start", 0))
    if "Box" in kinds:
        return spaces.Box(space.low, space.high, space.shape, space.dtype)
    if "MultiDiscrete" in kinds:
        return spaces.MultiDiscrete(space.nvec, space.dtype)
    if "MultiBinary" in kinds:
        return spaces.MultiBinary(space.n)
    if "Tuple" in kinds:
        return spaces.Tuple([modern_space(part) for part in space.spaces])
    if "Dict" in kinds:
        return spaces.Dict([(key, modern_space(part)) for key, part in space.spaces.items()])
    if "Space" in kinds:
        return spaces.Space()
    raise InputError(f"an environment's spaces must come from gymnasium.spaces, unlike {space!r}")


def _takes_seed(reset: Callable[..., Any]) -> bool:
    try:
        inspect.signature(reset).bind(seed=0)
    except TypeError:
        return False
    except ValueError:  # written in C, with no signature
        pass
    return True


def _has_info(result: Any, space: Space) -> bool:
    """Whether what reset() returned is (observation, info), or an observation alone."""
    if not (isinstance(result, tuple | list) and len(result) == 2):
        return False
    if isinstance(space, spaces.Tuple) and len(space) == 2 and isinstance(space[1], spaces.Dict):
        return not (isinstance(result[1], Mapping) and result[1].keys() == space[1].keys())
    return result[1] is None or isinstance(result[1], Mapping)


def resetter(env: Any) -> Callable[[int], tuple[Any, Any]]:
    """A function from a seed to the first observation and info of an episode."""
    space, inner = modern_space(env.observation_space), layers(env)[-1]
    # Old Gym's wrappers take any keyword, and hand it on.
    seeded = _takes_seed(env.reset) and (isinstance(env, gym.Wrapper) or _takes_seed(inner.reset))

    def reset(seed: int) -> tuple[Any, Any]:
        if seeded:
            result = env.reset(seed=seed)
        else:
            if hasattr(inner, "np_random") and not hasattr(inner, "seed"):
                inner.np_random = np.random.default_rng(seed)
            elif callable(getattr(inner, "seed", None)):
                inner.seed(seed)
            result = env.reset()
        return (result[0], result[1]) if _has_info(result, space) else (result, None)

    return reset


def modern_step(result: Any) -> tuple[Any, Any, bool, bool, Any]:
    """The five values of a step, from old Gym's four."""
    if len(result) != 4:
        raise InputError(
            f"step() returned {len(result)} values, and must return (observation, reward, "
            "terminated, truncated, info)"
        )
    observation, reward, done, info = result
    truncated = bool(done and info and info.get("TimeLimit.truncated"))
    return observation, reward, bool(done) and not truncated, truncated, info
