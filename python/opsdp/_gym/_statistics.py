"""The running statistics of wrappers such as NormalizeObservation, which a policy depends on."""

from __future__ import annotations

import base64
import contextlib
import copy
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from .._errors import warn
from . import _workers, _wrappers

Values = dict[str, Any]
# For each holder's name, its values in each environment of a vector.
Saved = dict[str, list[Values]]

# Statistics are known by the names of their attributes.
_MOMENT = re.compile(r"(^|_)(mean|mu|avg|average|var|variance|std|sigma|m2|min|max)$", re.I)
_COUNT = re.compile(r"(^|_)(count|n)$", re.I)
_RETURN_SO_FAR = ("discounted_reward", "accumulated_reward")
_SWITCHES = ("_update_running_mean", "update_running_mean", "training")
# Earlier files name a worker's statistics so, whatever the class of the wrapper that holds them.
_GENERIC_NAMES = ("NormalizeObservation.obs_rms", "NormalizeReward.return_rms")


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


def _read(env: Any) -> Saved:
    found: Saved = {}
    for name, holder in _local_holders(env):
        values = {key: _pack(value) for key, value in _values(holder).items()}
        found.setdefault(name, []).append(values)
    return found


def _write(saved: Saved, env: Any) -> None:
    """`saved` has values for each holder of the names that it has."""
    left = {name: iter(values) for name, values in saved.items()}
    for name, holder in list(_local_holders(env)):
        if name in left:
            _assign(holder, next(left[name]))


def _switches(env: Any) -> list[tuple[Any, str]]:
    return [
        (layer, name)
        for one in [env, *_wrappers.members(env)]
        for layer in _wrappers.layers(one)[:-1]
        for name in _SWITCHES
        if isinstance(vars(layer).get(name), bool) and any(_local_holders(layer))
    ]


def _set_switches(states: list[bool], env: Any) -> list[bool]:
    """Switches off those past the end of `states`, and returns how all of them stood."""
    before = []
    for index, (layer, name) in enumerate(_switches(env)):
        before.append(getattr(layer, name))
        setattr(layer, name, index < len(states) and states[index])
    return before


def _name_here(name: str, names: list[str]) -> str | None:
    if name in names or name not in _GENERIC_NAMES:
        return name if name in names else None
    return next((other for other in names if other.endswith(name[name.index(".") :])), None)


class Statistics:
    """Finds, holds still, saves and restores the statistics in an environment, or in None.

    They lie in places: this process first, and then each of a vector's workers.
    """

    def __init__(self, env: Any = None) -> None:
        self._env = env
        workers = _wrappers.remote(env)
        self._workers = workers if workers and any(_workers.each(workers, _read)) else None
        self._last_from_workers: list[Saved] = []
        # Attributes that never change are settings, and belong to the environment alone.
        self._at_first = self._read()

    @property
    def exist(self) -> bool:
        """True if the environment had any when it was handed over."""
        return bool(self._at_first)

    @property
    def in_workers(self) -> bool:
        """True if some would be lost with the workers."""
        return self._workers is not None

    def _apply(self, work: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """Does `work(argument, env)` in each place. Workers that have ended are left out."""
        here, *there = (functools.partial(work, argument) for argument in arguments)
        results = [here(self._env)]
        if self._workers is not None and there:
            with contextlib.suppress(_workers.WorkersLostError):
                results += _workers.run(self._workers, there)
        return results

    def _read_places(self) -> list[Saved]:
        """Workers that have ended count with what they last showed."""
        if self._workers is not None:
            with contextlib.suppress(_workers.WorkersLostError):
                self._last_from_workers = _workers.each(self._workers, _read)
        return [_read(self._env), *self._last_from_workers]

    def _read(self) -> Saved:
        found: Saved = {}
        for place in self._read_places():
            for name, values in place.items():
                found.setdefault(name, []).extend(values)
        return found

    def saved(self) -> Saved:
        """The statistics as they are now, for JSON."""
        return {
            name: values
            for name, values in self._read().items()
            if _is_counted(values[0]) or values != self._at_first.get(name)
        }

    def restore(self, saved: Saved) -> None:
        """Sets the statistics. Those of a vector also serve one environment, and the reverse."""
        places = self._read_places()
        names = [name for place in places for name in place]
        here = {name: _name_here(name, names) for name in saved}
        supply = {here[name]: itertools.cycle(values) for name, values in saved.items() if values}
        shares = [
            {name: [next(supply[name]) for _ in place[name]] for name in place if name in supply}
            for place in places
        ]
        self._apply(_write, shares)
        self._read_places()
        if missing := [name for name in saved if here[name] is None]:
            advice = "this environment lacks" if self._env is not None else "need `env` with"
            warn(
                f"the policy was learned through running statistics, which {advice} the same "
                f"wrappers: {', '.join(missing)}"
            )

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Switches updates off where a wrapper has a switch, and afterwards undoes any others."""
        before = self._read_places()
        switches = self._apply(_set_switches, [[]] * len(before))
        try:
            yield
        finally:
            self._apply(_set_switches, switches)
            self._apply(_write, before)


def _assign(holder: Any, values: Values) -> None:
    """A file may set only what is a statistic here."""
    for name in _names(holder):
        if name in values:
            value = _unpack(values[name])
            if name not in _RETURN_SO_FAR or np.size(value) == np.size(getattr(holder, name)):
                setattr(holder, name, value)
