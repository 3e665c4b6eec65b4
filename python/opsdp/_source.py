"""Problems that are played in C: opening them, changing their features, and their codec."""

from __future__ import annotations

import bisect
import dataclasses
import os
import struct
from collections.abc import Callable, Mapping, Sequence
from ctypes import byref, c_bool, c_int64, create_string_buffer, sizeof
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from . import _codec, _native
from ._codec import Codec
from ._errors import InputError
from ._native import Handle, PathLike

Start = int | Mapping[int, float] | Sequence[float] | NDArray[Any]


def start_weights(start: Start) -> dict[int, float]:
    """A start is an id, a weight for each of several ids, or an array of weights by id."""
    if isinstance(start, Mapping):
        pairs = list(start.items())
    elif np.ndim(start) == 0:
        pairs = [(start, 1.0)]  # type: ignore[list-item]
    else:
        pairs = [(id_, weight) for id_, weight in enumerate(np.ravel(start)) if weight != 0]
    if not pairs:
        raise InputError("`start` gives no state any weight")
    return {_native.whole("a start state", id_, 0, 2**63 - 1): float(w) for id_, w in pairs}


def open_source(
    source: PathLike,
    horizon: int | None,
    *,
    start: Start | None = None,
    features: PathLike | None = None,
    outcome: int | str | None = None,
    layered: bool = False,
) -> Handle:
    """Opens a CSV file, a built-in problem or a plug-in."""
    if isinstance(source, str) and source in gym.registry and not os.path.exists(source):
        raise InputError(f'"{source}" is an id of Gymnasium: pass gymnasium.make("{source}")')
    options = _native.SourceOptions(sizeof(_native.SourceOptions), layered=layered)
    if horizon is not None:
        options.horizon = _native.check_horizon(horizon)
    if start is not None:
        options.start = ",".join(f"{x}:{w!r}" for x, w in start_weights(start).items()).encode()
    if features is not None:
        options.features = _native.c_path(features)
    if outcome is not None:
        options.outcome = str(outcome).encode()
    path = _native.c_path(source)
    return _native.create("opsdp_problem_open", path, byref(options), free="opsdp_problem_free")


def is_finite(problem: Handle) -> bool:
    """True if the problem has a table."""
    return bool(_native.function("bridge_is_finite", c_bool)(problem))


def ids_of(problem: Handle) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ids of a finite MDP's states and actions, rising."""
    shape = _native.shape_of("problem", problem)
    states, actions = np.zeros(shape.states, np.int64), np.zeros(shape.actions, np.int64)
    _native.function("bridge_finite_ids", None)(problem, states.ctypes, actions.ctypes)
    return states, actions


def offered(problem: Handle, state: int, actions: int) -> bytes:
    """A flag for each action that the state with this number offers."""
    flags = create_string_buffer(actions)
    _native.function("bridge_finite_mask", None)(problem, state, flags)
    return flags.raw


def codec_of(problem: Handle) -> Codec:
    """A finite MDP speaks in its own ids, and a plug-in in the numbers of the C interface."""
    codec = _codec.plain_codec(_native.shape_of("problem", problem))
    if not is_finite(problem):
        return codec
    states, action_ids = ids_of(problem)
    state_ids, count = states.data, len(action_ids)
    codec.actions.decode = action_ids.tolist().__getitem__

    def encode(observation: Any) -> bytes:
        id_ = np.asarray(observation).item() if np.size(observation) == 1 else -1
        number = bisect.bisect_left(state_ids, id_)
        if number == len(state_ids) or state_ids[number] != id_:
            raise InputError(f"{observation!r} is not the id of a state")
        return _codec.pack_number(number)

    def own_mask(state: bytes, mask: bytes | None) -> bytes:
        flags = offered(problem, int(struct.unpack("d", state)[0]), count)
        return flags if mask is None else bytes(map(min, flags, mask))

    return dataclasses.replace(codec, encode=encode, own_mask=own_mask)


def _availability(problem: Handle) -> NDArray[np.bool_]:
    shape = _native.shape_of("problem", problem)
    flags = b"".join(offered(problem, state, shape.actions) for state in range(shape.states))
    return np.frombuffer(flags, bool).reshape(shape.states, shape.actions)


def _tabulate(problem: Handle, features: Callable[..., Any]) -> NDArray[np.float64]:
    """Calls the function for the states or pairs that exist, and leaves the others zero."""
    available = _availability(problem)
    by_pair = _codec.takes_action(features)
    wanted = available if by_pair else available.any(axis=1)
    ids = [
        axis[places].tolist()
        for axis, places in zip(ids_of(problem), np.nonzero(wanted), strict=False)
    ]
    rows = [np.ravel(values) for values in map(features, *ids)]
    if len({len(row) for row in rows}) != 1:
        raise InputError("the feature function must always return the same number of values")
    table = np.zeros((*wanted.shape, len(rows[0])))
    table[wanted] = rows
    return table


def _checked_table(problem: Handle, features: Any) -> NDArray[np.float64]:
    available = _availability(problem)
    table = np.array(features, np.float64, order="C")
    if table.ndim not in (2, 3) or table.shape[:-1] != available.shape[: table.ndim - 1]:
        states, actions = available.shape
        raise InputError(
            f"features must have the shape ({states}, d) or ({states}, {actions}, d), "
            f"not {table.shape}"
        )
    table[~(available if table.ndim == 3 else available.any(axis=1))] = 0
    if len(bad := np.argwhere(~np.isfinite(table))):
        state = ids_of(problem)[0][bad[0][0]]
        raise InputError(f"state {state}: feature {bad[0][-1]} is not a finite number")
    return table


def with_features(problem: Handle, features: Any) -> Handle:
    """A finite MDP with features from an array or a function, or with "one-hot" ones."""
    values: tuple[Any, ...]
    if isinstance(features, str):
        _native.choice("a finite MDP's features", features, ("auto", "one-hot"))
        values = (None, False, c_int64(0))
    else:
        table = _tabulate(problem, features) if callable(features) else features
        table = _checked_table(problem, table)
        values = (table, table.ndim == 2, c_int64(table.shape[-1]))
    return _native.create(
        "bridge_finite_with_features", problem, *values, free="opsdp_problem_free", parent=problem
    )


def made_layered(problem: Handle) -> Handle:
    """A finite MDP that shares no data between steps."""
    return _native.create(
        "bridge_finite_layered", problem, free="opsdp_problem_free", parent=problem
    )
