"""The running statistics of wrappers such as NormalizeObservation, which a policy depends on."""

from __future__ import annotations

import base64
import contextlib
import copy
import re
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv

from .._errors import warn
from . import _wrappers

Values = dict[str, Any]
# For each holder's name, its values in each environment of a vector.
Saved = dict[str, list[Values]]

# Statistics are known by the names of their attributes.
_MOMENT = re.compile(r"(^|_)(mean|mu|avg|average|var|variance|std|sigma|m2|min|max)$", re.I)
_COUNT = re.compile(r"(^|_)(count|n)$", re.I)
_RETURN_SO_FAR = ("discounted_reward", "accumulated_reward")
_SWITCHES = ("_update_running_mean", "update_running_mean", "training")
_IN_WORKERS = {"obs_rms": "NormalizeObservation", "return_rms": "NormalizeReward"}


def _names(holder: Any) -> list[str]:
    names = [name for name in getattr(holder, "__dict__", ()) if isinstance(name, str)]
    moments = [name for name in names if _MOMENT.search(name) or name in _RETURN_SO_FAR]
    return moments and moments + [name for name in names if _COUNT.search(name)]


def _is_counted(names: Any) -> bool:
    return any(map(_COUNT.search, names)) and any(name.endswith("mean") for name in names)


def _values(holder: Any) -> Values:
    values = {name: getattr(holder, name) for name in _names(holder)}
    return {name: copy.copy(value) for name, value in values.items() if _is_numeric(value)}


def _is_numeric(value: Any) -> bool:
    kinds = np.ndarray | np.number | float | int
    return isinstance(value, kinds) and np.asarray(value).dtype.kind in "fiu"


def _pack(value: Any) -> Values:
    array = np.asarray(value)
    data = base64.b64encode(array.astype("<f8").tobytes()).decode()
    kind = str(array.dtype) if isinstance(value, np.ndarray | np.number) else type(value).__name__
    return {"type": kind, "shape": list(array.shape), "data": data}


def _unpack(entry: Values) -> Any:
    array = np.frombuffer(base64.b64decode(entry["data"]), "<f8").reshape(entry["shape"])
    if entry["type"] in ("int", "float"):
        return array.astype(entry["type"]).item()
    return array.astype(entry["type"])[()]


def _local_holders(env: Any) -> Iterator[tuple[str, Any]]:
    for layer in _wrappers.layers(env):
        name, wrapper = type(layer).__name__, _wrappers.is_wrapper(layer)
        if wrapper and _names(layer):
            yield name, layer
        for attribute, value in getattr(layer, "__dict__", {}).items():
            names = [] if attribute == "env" or isinstance(value, gym.Space) else _names(value)
            if names and (wrapper or _is_counted(names)):
                yield f"{name}.{attribute}", value
    for member in _wrappers.members(env):
        yield from _local_holders(member)


class Statistics:
    """Finds, holds still, saves and restores the statistics in an environment, or in None."""

    def __init__(self, env: Any = None) -> None:
        self._env = env
        inner = _wrappers.layers(env)[-1]
        self._workers = inner if isinstance(inner, AsyncVectorEnv) else None
        self._remote = [
            name
            for name in _IN_WORKERS
            if self._workers is not None and _wrappers.workers_have(self._workers, name)
        ]
        # Attributes that never change are settings, and belong to the environment alone.
        self._at_first = self._read()

    @contextlib.contextmanager
    def _holders(self, write: bool = False) -> Iterator[dict[str, list[Any]]]:
        """With `write`, changes to the copies from worker processes are sent back."""
        found: dict[str, list[Any]] = {}
        for name, holder in _local_holders(self._env):
            found.setdefault(name, []).append(holder)
        workers: Any = self._workers
        remote = {name: list(workers.get_attr(name)) for name in self._remote}
        for name, holders in remote.items():
            found.setdefault(f"{_IN_WORKERS[name]}.{name}", []).extend(holders)
        yield found
        for name, holders in remote.items() if write else ():
            workers.set_attr(name, holders)

    def _read(self) -> Saved:
        with self._holders() as found:
            return {
                name: [
                    {key: _pack(value) for key, value in _values(one).items()} for one in holders
                ]
                for name, holders in found.items()
            }

    def saved(self) -> Saved:
        """The statistics as they are now, for JSON."""
        return {
            name: values
            for name, values in self._read().items()
            if _is_counted(values[0]) or values != self._at_first.get(name)
        }

    def restore(self, saved: Saved) -> None:
        """Sets the statistics. Those of a vector also serve one environment, and the reverse."""
        with self._holders(write=True) as found:
            for name, values in saved.items():
                for index, holder in enumerate(found.get(name, ())):
                    _assign(holder, values[index % len(values)])
        if missing := [name for name in saved if name not in found]:
            advice = "this environment lacks" if self._env is not None else "need `env` with"
            warn(
                f"the policy was learned through running statistics, which {advice} the same "
                f"wrappers: {', '.join(missing)}"
            )

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Switches updates off where a wrapper has a switch, and afterwards undoes any others."""
        before = self._read()
        with contextlib.ExitStack() as undo:
            undo.callback(self.restore, before)
            for env in [self._env, *_wrappers.members(self._env)] if before else ():
                for layer in _wrappers.layers(env)[:-1]:
                    for name in _SWITCHES:
                        if vars(layer).get(name) is True and any(_local_holders(layer)):
                            setattr(layer, name, False)
                            undo.callback(setattr, layer, name, True)
            if self._remote and self._workers is not None:
                was = list(self._workers.get_attr(_SWITCHES[0]))
                self._workers.set_attr(_SWITCHES[0], False)
                undo.callback(self._workers.set_attr, _SWITCHES[0], was)
            yield


def _assign(holder: Any, values: Values) -> None:
    """A file may set only what is a statistic here."""
    for name in _names(holder):
        if name in values:
            value = _unpack(values[name])
            if name not in _RETURN_SO_FAR or np.size(value) == np.size(getattr(holder, name)):
                setattr(holder, name, value)
