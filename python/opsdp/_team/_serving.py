"""What runs in a worker's process: one environment, which takes orders and gives answers."""

from __future__ import annotations

import contextlib
import multiprocessing
import multiprocessing.connection
import os
import random
import signal
import threading
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from .._gym import _legacy, _masks, _wrappers
from .._gym._statistics import Statistics

# Seconds between a worker's looks at whether its parent is still there.
ORPHAN_SECONDS = 0.5

# The name of a method of `Server`, and its arguments.
Order = tuple[Any, ...]


class Crash(NamedTuple):
    """The answer of a worker that is gone. If it `refused`, another would do no better."""

    cause: str
    details: str = ""
    refused: bool = False


class Description(NamedTuple):
    """What the learner must know of an environment."""

    observation_space: Any
    action_space: Any
    time_limit: int | None
    # The steps at which a TimeLimit should end an episode, if there is one.
    wrapper_limit: int | None
    metadata: dict[str, bool]
    has_method: bool


class Seen(NamedTuple):
    """The answer to a reset or a step."""

    observation: Any
    mask_in_info: Any
    mask_from_method: Any
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False
    # After a worker's first reset, the lists in its info, one of which may be meant as a mask.
    lists: dict[Any, Any] | None = None


class _RefusedError(Exception):
    pass


class Server:
    """Its public methods are the orders."""

    def __init__(self, env: Any) -> None:
        needed = ("reset", "step", "observation_space", "action_space")
        vector = isinstance(env, VectorEnv) or hasattr(env, "step_wait")
        if vector or not all(hasattr(env, name) for name in needed):
            raise _RefusedError(
                "with `workers`, the function must return one environment with its spaces, not a "
                f"{type(env).__name__}"
            )
        self._env, self._reset, self._method = env, _legacy.resetter(env), _masks.method(env)
        self._statistics, self._resets = Statistics(env), 0
        self._check_statistics()

    def _check_statistics(self) -> None:
        if names := self._statistics.saved():
            raise _RefusedError(
                f"workers cannot share running statistics ({', '.join(names)}): leave out those "
                "wrappers, since the learner scales observations and rewards itself"
            )

    def describe(self) -> Description:
        """The spaces, the time limit, and the switches among the metadata."""
        env, wrapper = self._env, _wrappers.limit_wrapper(self._env)
        metadata = getattr(env, "metadata", None) or {}
        return Description(
            _legacy.modern_space(env.observation_space),
            _legacy.modern_space(_wrappers.action_space(env)),
            _wrappers.time_limit(env),
            wrapper and wrapper._max_episode_steps,
            {key: bool(value) for key, value in metadata.items() if isinstance(value, int)},
            self._method is not None,
        )

    def _seen(self, observation: Any, info: Any) -> Seen:
        in_info = _masks.in_info(info) if info else None
        return Seen(observation, in_info, self._method() if self._method else None)

    def reset(self, seed: int) -> Seen:
        """Also seeds the global generators, which forked workers would otherwise have in common."""
        self._resets += 1
        if self._resets.bit_count() == 1:
            self._check_statistics()
        random.seed(seed)
        np.random.seed(seed)
        observation, info = self._reset(seed)
        seen = self._seen(observation, info)
        if self._resets > 1 or not info:
            return seen
        kinds = (list, tuple, np.ndarray)
        lists = {key: value for key, value in info.items() if isinstance(value, kinds)}
        sizes = {
            key: np.size(x) if isinstance(x, np.ndarray) else len(x) for key, x in lists.items()
        }
        return seen._replace(lists={key: np.zeros(size, bool) for key, size in sizes.items()})

    def step(self, action: Any) -> Seen:
        """Nothing is asked of a terminal state."""
        result = self._env.step(action)
        try:
            observation, reward, terminated, truncated, info = result
        except ValueError:
            observation, reward, terminated, truncated, info = _legacy.modern_step(result)
        reward = float(np.asarray(reward).item())
        if terminated:
            return Seen(None, None, None, reward, terminated=True)
        return self._seen(observation, info)._replace(reward=reward, truncated=bool(truncated))


def _end_with_parent() -> None:
    parent, first = multiprocessing.parent_process(), os.getppid()
    sentinels = [] if parent is None else [parent.sentinel]
    # A forked sibling can keep the sentinel from firing.
    while os.getppid() == first and not multiprocessing.connection.wait(sentinels, ORPHAN_SECONDS):
        pass
    os.killpg(0, signal.SIGKILL)


def serve(make_env: Callable[[], Any], pipe: multiprocessing.connection.Connection) -> None:
    """Sends None once the environment is made, and then answers orders until it gets None.

    In a process group of its own, it does not get a terminal's Ctrl-C, and whatever the environment
    starts can be ended with it.
    """
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    env = None
    try:
        server = Server(env := make_env())
        pipe.send(None)
        while (order := pipe.recv()) is not None:
            pipe.send(getattr(server, order[0])(*order[1:]))
    except _RefusedError as error:
        pipe.send(Crash(str(error), refused=True))
    except Exception as error:
        with contextlib.suppress(OSError):
            pipe.send(Crash(f"{type(error).__name__}: {error}", traceback.format_exc()))
    finally:
        with contextlib.suppress(Exception):
            if env is not None:
                env.close()
