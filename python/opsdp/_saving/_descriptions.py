"""Gymnasium spaces as JSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from gymnasium import spaces

from .._errors import InputError
from .._gym import _arrays, _spaces
from .._gym._spaces import Space

Description = dict[str, Any]

# The C library's JSON reader takes no larger integer, so those are written as text.
_LARGEST = 2**63 - 1


def _wholes(values: Any) -> Any:
    if isinstance(values, list):
        return [_wholes(value) for value in values]
    return str(values) if abs(values) > _LARGEST else values


def _array(values: Any, dtype: str) -> Any:
    return np.vectorize(int, otypes=[object])(np.array(values, object)).astype(dtype)


def _describe_key(key: Any) -> Any:
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, tuple):
        return [_describe_key(part) for part in key]
    if key is None or (isinstance(key, int | float) and abs(key) <= _LARGEST):
        return key
    if isinstance(key, str) and not any(c == "\0" or "\ud800" <= c <= "\udfff" for c in key):
        return key
    return {"repr": ascii(key)}


def _rebuild_key(entry: Any, exact: bool) -> Any:
    if isinstance(entry, list):
        return tuple(_rebuild_key(part, exact) for part in entry)
    if isinstance(entry, dict) and exact:
        raise InputError(f"its spaces have the key {entry['repr']}: pass the environment as `env`")
    return entry["repr"] if isinstance(entry, dict) else entry


def describe(space: Space, bounds: bool = False, lists: bool = False) -> Description:
    """What a policy depends on in a space. A continuous Box's bounds, and lists, count if asked."""
    if lists and isinstance(space, spaces.Sequence) and _arrays.is_list(space):
        return {"type": "Sequence", "item": describe(space.feature_space), "stack": space.stack}
    if (parts := _spaces.parts(space)) is not None:
        name = "Dict" if isinstance(space, spaces.Dict) else "Tuple"
        return {
            "type": name,
            "parts": [[_describe_key(k), describe(x, bounds, lists)] for k, x in parts],
        }
    if isinstance(space, spaces.Discrete):
        return {"type": "Discrete", "n": int(space.n), "start": int(space.start)}
    if isinstance(space, spaces.MultiDiscrete):
        counts = {"nvec": _wholes(space.nvec.tolist()), "start": _wholes(space.start.tolist())}
        return {"type": "MultiDiscrete", **counts, "dtype": str(space.dtype)}
    if isinstance(space, spaces.MultiBinary):
        return {"type": "MultiBinary", "shape": [int(size) for size in space.shape]}
    if isinstance(space, _spaces.Names):
        return {"type": "Names", "names": list(space.names)}
    if not isinstance(space, spaces.Box):
        return {"type": "Other"}
    if _spaces.is_whole_box(space):
        ends = {"low": _wholes(space.low.tolist()), "high": _wholes(space.high.tolist())}
        return {"type": "WholeBox", **ends, "dtype": str(space.dtype)}
    if bounds:
        ends = {"low": space.low.tolist(), "high": space.high.tolist()}
        return {"type": "BoundedBox", **ends, "dtype": str(space.dtype)}
    return {"type": "Box", "shape": list(space.shape)}


def rebuild(entry: Description, exact: bool = True) -> Space:
    """A space with this description. If `exact`, it refuses keys that JSON could not hold."""
    match entry["type"]:
        case "Tuple":
            return spaces.Tuple([rebuild(part, exact) for _, part in entry["parts"]])
        case "Dict":
            parts = entry["parts"]
            return spaces.Dict([(_rebuild_key(k, exact), rebuild(x, exact)) for k, x in parts])
        case "Discrete":
            return spaces.Discrete(entry["n"], start=entry["start"])
        case "MultiDiscrete":
            counts, start = (_array(entry[name], entry["dtype"]) for name in ("nvec", "start"))
            return spaces.MultiDiscrete(counts, entry["dtype"], start=start)
        case "MultiBinary":
            return spaces.MultiBinary(entry["shape"])
        case "WholeBox" | "BoundedBox":
            make: Any = _array if entry["type"] == "WholeBox" else np.array
            low, high = (np.asarray(make(entry[end], entry["dtype"])) for end in ("low", "high"))
            return spaces.Box(low, high, dtype=entry["dtype"])
        case "Box":
            return spaces.Box(-np.inf, np.inf, entry["shape"], np.float64)
        case "Names":
            return _spaces.Names(entry["names"])
        case "Sequence":
            return spaces.Sequence(rebuild(entry["item"], exact), stack=entry["stack"])
        case "Other":
            return spaces.Space()
    raise InputError(f"unknown kind of space {entry['type']!r}")


def has_lists(entry: Description) -> bool:
    """Whether the policy reads a Sequence. Those of format 1 and 2 left them out."""
    return entry["type"] == "Sequence" or any(has_lists(x) for _, x in entry.get("parts", ()))


def same(saved: Description, found: Description) -> bool:
    """Whether a description from a file is that of a space. Format 1 wrote no integer as text."""
    return bool(
        json.loads(json.dumps(found)) in (saved, describe(rebuild(saved, exact=False), lists=True))
    )
