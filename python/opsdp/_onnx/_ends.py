"""A model's two ends: observations as the user has them, and actions as `act` gives them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._gym import _arrays, _spaces
from .._gym._codec import ROUND_OFF, STRAY_SHARE, Codec
from .._gym._parts import Parts
from .._gym._spaces import Digit, Space
from . import _features, _shrinking
from ._graph import Graph, Shape, Tensor
from ._known import MISSING, Fields

# Far from any digit's range, and safe to convert to an integer.
_FAR = 2**62


def _shape(space: Space, count: int) -> Shape:
    """An array keeps its shape, and a Tuple or Dict is a row of its `count` numbers."""
    if isinstance(space, _spaces.Names):
        return ()
    return tuple(map(int, space.shape)) if space.shape is not None else (count,)


def _observation(graph: Graph, space: Space | None, count: int) -> Tensor:
    """Rows of `count` numbers."""
    if space is None:
        return graph.input("observation", np.float64, (count,))
    dtype = np.int64 if isinstance(space, _spaces.Names) else space.dtype or np.float64
    return graph.input("observation", dtype, _shape(space, count)).shaped(count)


def _state(given: Tensor, digits: list[Digit], clipping: bool) -> Tensor:
    """Mirrors the codec's numbering of states."""
    if given.dtype.kind == "f":
        given = given.cast(np.float64)
        given.graph.require(abs(given - given.apply("Round")) <= ROUND_OFF)
        given = given.apply("Round").clip(-_FAR, _FAR)
    counts = [digit.count for digit in digits]
    place = given.cast(np.int64) - [digit.low for digit in digits]
    inside = place.clip(0, np.subtract(counts, 1))
    near = [int(max(1, count * STRAY_SHARE)) * clipping for count in counts]
    given.graph.require((abs(place - inside) <= near) | [digit.in_box for digit in digits])
    return (inside * _features.strides(counts)).reduce("Sum", 1, keep=True)


def read_observation(graph: Graph, policy: Fields, codec: Codec) -> Tensor:
    """The numbers that C takes, which may be a state's number."""
    features = policy["features"]
    outer: Fields = policy.get("memory") or features
    columns = [] if codec.from_spaces else policy.get("columns", {}).get("observation", [])
    space = None if columns or codec.function else codec.observation_space
    if "states" in outer or "radices" in outer:
        digits = [Digit(each["low"], each["values"], in_box=True) for each in columns]
        digits = digits or _spaces.digits(codec.observation_space) or []
        return _state(_observation(graph, space, len(digits)), digits, codec.clipping.on)
    count = outer["inputs"] - len(policy.get("baseline", ()))
    if features["kind"] == "general":
        shape = (policy["actions"], count)
        count = math.prod(shape)
        given = graph.input("observation", np.float64, shape).shaped(count)
    elif shrink := policy.get("shrink"):
        given = _observation(graph, space, shrink["inputs"]).cast(np.float64)
        given = _shrinking.shrink(given, shrink)
    else:
        given = _observation(graph, space, count).cast(np.float64)
    if any(optional := _features.may_be_missing(features, count)):
        given = given.where(~(given.apply("IsNaN", gives=bool) & optional), MISSING)
    finite = abs(given) <= np.finfo(np.float64).max
    graph.require(finite)
    return given.where(finite, 0)


def read_id(graph: Graph, ids: Any) -> Tensor:
    """The number of a finite MDP's state."""
    given = graph.input("observation", np.int64, ()).shaped(1)
    state = given.find(ids)
    graph.require(state.look_up(ids[:, None], np.int64).equals(given))
    return state


def _write(values: Tensor, lowest: Any, shape: Shape) -> None:
    none = np.nan if values.dtype.kind == "f" else min(-1, int(lowest) - 1)
    values.graph.output("action", values.graph.if_valid(values, none), shape)


def write_id(number: Tensor, ids: Any) -> None:
    """The id of a finite MDP's action."""
    _write(number.look_up(ids[:, None], np.int64), ids[0], ())


def _action_type(space: Space) -> Any:
    if _spaces.digits(space) is not None:
        return np.int64
    return np.float32 if space.dtype == np.float32 else np.float64


def read_baseline(graph: Graph, codec: Codec) -> Tensor:
    """An input that is laid out as the action is, as its parts or its number in the list."""
    space = codec.actions.space
    count = _spaces.size(space)
    given = graph.input("baseline", _action_type(space), _shape(space, count)).shaped(count)
    if not isinstance(codec.actions, Parts):
        given = _state(given, _spaces.digits(space) or [], clipping=False)
    return given.cast(np.float64)


def write_action(choice: Tensor, codec: Codec) -> None:
    """`choice` is a listed action's number, or the values of the parts."""
    space = codec.actions.space
    dtype = _action_type(space)
    if isinstance(codec.actions, Parts):
        values, lowest = choice.cast(dtype), min(low for _, low, _ in codec.actions.parts)
    else:
        listed, flatten = codec.actions.as_list(), _spaces.flattener(space)
        table = np.array([flatten(listed.decode(number)) for number in range(listed.count)], dtype)
        values, lowest = choice.look_up(table, dtype), table.min()
    _write(values, lowest, _shape(space, _spaces.size(space)))


def describe(role: str, space: Space, columns: list[Fields], lists: bool = False) -> list[Fields]:
    """The name and shape of each piece of an observation or action, and any names of its values."""
    pieces: list[tuple[str, Shape, Any]]
    if columns:
        pieces = [(each["heading"], (), each.get("names")) for each in columns]
    else:
        pieces = [
            ("/".join(map(str, path)) or role, leaf.shape or (), getattr(leaf, "names", None))
            for path, leaf in _spaces.numeric_leaves(space)
        ]
        for path, leaf in _arrays.lists_in(space) if lists else ():
            pieces.append(("/".join(map(str, path)) or role, _arrays.list_sizes(leaf), None))
    return [
        {"name": name, "shape": list(map(int, shape)), **({"values": names} if names else {})}
        for name, shape, names in pieces
    ]
