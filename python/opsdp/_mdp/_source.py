"""Problems that are played in C: opening them, changing their features, and their codec."""

from __future__ import annotations

import bisect
import ctypes
import dataclasses
import numbers
import os
import struct
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from ctypes import (
    POINTER,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int32,
    c_int64,
    c_size_t,
    c_void_p,
    create_string_buffer,
    sizeof,
)
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError, warn
from .._gym import _codec
from .._gym._codec import Codec
from .._native import Handle, Kind, PathLike

Start = int | str | Mapping[Any, float] | Sequence[float] | Sequence[str] | NDArray[Any]

_Writer = ctypes.CFUNCTYPE(c_bool, c_void_p, c_void_p, c_size_t)


class Info(ctypes.Structure):
    """opsdp_mdp_info. Its arrays last as long as the problem."""

    _fields_ = (
        ("size", c_size_t),
        *((name, c_int32) for name in ("states", "actions", "horizon")),
        ("discount", c_double),
        *((name, POINTER(c_int64)) for name in ("state_ids", "action_ids")),
        *((name, POINTER(c_char_p)) for name in ("state_names", "action_names")),
        *((name, POINTER(c_int32)) for name in ("first_step", "last_step")),
        ("warnings", c_char_p),
    )


def remade_by(problem: Handle, maker: Callable[..., Handle], *arguments: Any) -> Handle:
    """Notes the call that makes this problem again, which is how it is pickled."""
    problem.recipe = (maker, arguments)
    return problem


def check_discount(discount: Any) -> float:
    """The discount for C, where 0 is none."""
    if discount is None:
        return 0.0
    if isinstance(discount, numbers.Real) and 0 < float(discount) < 1:
        return float(discount)
    raise InputError(
        f"discount must be above 0 and below 1, not {discount!r}. For no discount leave it out, "
        "and give a horizon"
    )


def start_weights(start: Start) -> dict[Any, float]:
    """A start is a state, a list of names, a weight for each of some states, or an array."""
    pairs: list[tuple[Any, Any]]
    if isinstance(start, Mapping):
        pairs = list(start.items())
    elif np.ndim(start) == 0:
        pairs = [(start, 1.0)]
    elif np.size(start) and all(isinstance(name, str) for name in np.ravel(start)):
        pairs = [(name, 1.0) for name in np.ravel(start)]
    else:
        pairs = [(id_, weight) for id_, weight in enumerate(np.ravel(start)) if weight != 0]
    if not pairs:
        raise InputError("`start` gives no state any weight")
    return {
        str(x) if isinstance(x, str) else _native.whole("a start state", x, -(2**63), 2**63 - 1): (
            float(weight)
        )
        for x, weight in pairs
    }


def c_name(name: str) -> bytes:
    """A name for C, which would cut it short at a zero byte."""
    if "\0" in name:
        raise InputError(f"the name {name!r} holds a zero byte")
    return name.encode(errors="surrogatepass")


def _start_text(start: Start) -> bytes:
    quoted = [(str(x).replace('"', '""'), weight) for x, weight in start_weights(start).items()]
    return c_name(",".join(f'"{state}":{weight!r}' for state, weight in quoted))


def _open(source: bytes, fields: dict[str, Any]) -> Handle:
    options = _native.SourceOptions(sizeof(_native.SourceOptions), **fields)
    problem = _native.create(
        "opsdp_problem_open", source, byref(options), free="opsdp_problem_free"
    )

    def anchored(path: Any) -> Any:
        return os.path.abspath(path) if path and os.path.exists(path) else path

    fields = fields | {"features": anchored(fields["features"])}
    return remade_by(problem, _open, anchored(source), fields)


def open_source(
    source: PathLike,
    horizon: int | None,
    *,
    start: Start | None = None,
    features: PathLike | None = None,
    outcome: int | str | None = None,
    layered: bool = False,
    discount: float | None = None,
) -> Handle:
    """Opens a CSV file, a built-in problem or a plug-in."""
    if isinstance(source, str) and source in gym.registry and not os.path.exists(source):
        raise InputError(f'"{source}" is an id of Gymnasium: pass gymnasium.make("{source}")')
    fields = {
        "horizon": 0 if horizon is None else _native.check_horizon(horizon),
        "start": None if start is None else _start_text(start),
        "features": None if features is None else _native.c_path(features),
        "outcome": None if outcome is None else str(outcome).encode(),
        "layered": layered,
        "discount": check_discount(discount),
    }
    problem = _open(_native.c_path(source), fields)
    for line in (info_of(problem).warnings or b"").decode().split("\n")[:-1]:
        warn(f"{os.fsdecode(source)}: {line}")
    return problem


def is_finite(problem: Handle) -> bool:
    """True if the problem has a table."""
    return bool(_native.function("opsdp_mdp_describe", c_bool)(problem, None))


def info_of(problem: Handle) -> Info:
    """What a finite MDP says of itself."""
    info = Info(sizeof(Info))
    _native.function("opsdp_mdp_describe", c_bool)(problem, byref(info))
    return info


def ids_of(problem: Handle) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The ids of a finite MDP's states and actions, rising. With names, they count from 0."""
    info = info_of(problem)
    return (
        np.frombuffer(ctypes.string_at(info.state_ids, 8 * info.states), np.int64).copy(),
        np.frombuffer(ctypes.string_at(info.action_ids, 8 * info.actions), np.int64).copy(),
    )


def labels_of(problem: Handle) -> tuple[NDArray[Any], NDArray[Any]]:
    """The states and the actions by number, as the user knows them: as names, or else as ids."""
    info = info_of(problem)
    states, actions = (
        np.array([name.decode() for name in names[: len(ids)]], object) if names else ids
        for names, ids in zip((info.state_names, info.action_names), ids_of(problem), strict=True)
    )
    return states, actions


def offered(problem: Handle, state: int, actions: int) -> bytes:
    """A flag for each action that the state with this number offers."""
    flags = create_string_buffer(actions)
    _native.function("opsdp_mdp_mask")(problem, state, flags)
    return flags.raw


def _id_encoder(states: NDArray[np.int64]) -> _codec.Encoder:
    ids = states.data

    def encode(observation: Any) -> bytes:
        id_ = np.asarray(observation).item() if np.size(observation) == 1 else -1
        number = len(ids) if isinstance(id_, str) else bisect.bisect_left(ids, id_)
        if number == len(ids) or ids[number] != id_:
            raise InputError(f"{observation!r} is not the id of a state")
        return _codec.pack_number(number)

    return encode


def _name_encoder(states: NDArray[Any]) -> _codec.Encoder:
    places = {name: number for number, name in enumerate(states.tolist())}

    def encode(observation: Any) -> bytes:
        name = observation
        if not isinstance(name, str) and np.size(name) == 1:
            name = str(np.asarray(name).item())  # such as -1 in a file that also has "end"
        if isinstance(name, str) and name not in places:
            name = unicodedata.normalize("NFC", name)
        if not isinstance(name, str) or name not in places:
            raise InputError(f"{observation!r} is not the name of a state, such as {states[0]!r}")
        return _codec.pack_number(places[name])

    return encode


def codec_of(problem: Handle, name: str = "auto") -> Codec:
    """A finite MDP speaks in its ids or names, and a plug-in in the C interface's numbers."""
    codec = dataclasses.replace(_codec.plain_codec(_native.shape_of("problem", problem)), name=name)
    if not is_finite(problem):
        return codec
    states, actions = labels_of(problem)
    count = len(actions)
    codec.actions.as_list().decode = actions.tolist().__getitem__

    def own_mask(state: bytes, mask: bytes | None) -> bytes:
        flags = offered(problem, int(struct.unpack("d", state)[0]), count)
        return flags if mask is None else bytes(map(min, flags, mask))

    encode = _name_encoder(states) if states.dtype == object else _id_encoder(states)
    return dataclasses.replace(codec, encode=encode, own_mask=own_mask)


def availability(problem: Handle) -> NDArray[np.bool_]:
    """For each state, a flag for each action that it offers."""
    shape = _native.shape_of("problem", problem)
    flags = b"".join(offered(problem, state, shape.actions) for state in range(shape.states))
    return np.frombuffer(flags, bool).reshape(shape.states, shape.actions)


def _tabulate(problem: Handle, features: Callable[..., Any]) -> NDArray[np.float64]:
    """Calls the function for the states or pairs that exist, and leaves the others zero."""
    available = availability(problem)
    by_pair = _codec.takes_action(features)
    wanted = available if by_pair else available.any(axis=1)
    ids = [
        axis[places].tolist()
        for axis, places in zip(labels_of(problem), np.nonzero(wanted), strict=False)
    ]
    rows = [np.ravel(values) for values in map(features, *ids)]
    if len({len(row) for row in rows}) != 1:
        raise InputError("the feature function must always return the same number of values")
    table = np.zeros((*wanted.shape, len(rows[0])))
    table[wanted] = rows
    return table


def _checked_table(problem: Handle, features: Any) -> NDArray[np.float64]:
    info = info_of(problem)
    states, actions = info.states, info.actions
    table = np.array(features, np.float64, order="C")
    if table.ndim not in (2, 3) or table.shape[:-1] != (states, actions)[: table.ndim - 1]:
        raise InputError(
            f"features must have the shape ({states}, d) or ({states}, {actions}, d), "
            f"not {table.shape}"
        )
    return table


def with_features(problem: Handle, features: Any) -> Handle:
    """A finite MDP with features from an array or a function, or with "one-hot" ones."""
    values: tuple[Any, ...]
    if isinstance(features, str):
        _native.choice("a finite MDP's features", features, ("auto", "one-hot"))
        values = (Kind.ONE_HOT, None, c_int64(0))
    else:
        table = _tabulate(problem, features) if callable(features) else features
        features = _checked_table(problem, table)
        kind = Kind.PER_ACTION if features.ndim == 2 else Kind.GENERAL
        values = (kind, features, c_int64(features.shape[-1]))
    made = _native.create(
        "opsdp_mdp_with_features", problem, *values, free="opsdp_problem_free", parent=problem
    )
    return remade_by(made, with_features, problem, features)


def made_layered(problem: Handle) -> Handle:
    """A finite MDP that shares no data between steps."""
    made = _native.create("opsdp_mdp_layered", problem, free="opsdp_problem_free", parent=problem)
    return remade_by(made, made_layered, problem)


def _exported(name: str, *arguments: Any) -> bytes:
    pieces: list[bytes] = []
    raised: list[BaseException] = []

    def write(_: Any, text: int, size: int) -> bool:
        try:
            pieces.append(ctypes.string_at(text, size))
        except BaseException as error:
            raised.append(error)
        return not raised

    try:
        _native.call(name, *arguments, _Writer(write), None)
    except _native.StoppedError:
        raise (raised[0] if raised else KeyboardInterrupt()) from None
    return b"".join(pieces)


def export_c(policy: Handle, problem: Handle | None, prefix: str, single: bool) -> bytes:
    """A policy as a C header."""
    name = "opsdp_policy_export_c_single" if single else "opsdp_policy_export_c"
    return _exported(name, policy, problem, _native.c_path(prefix), None)


def export_csv(policy: Handle, problem: Handle) -> bytes:
    """A policy as a table."""
    return _exported("opsdp_policy_export_csv", policy, problem)
