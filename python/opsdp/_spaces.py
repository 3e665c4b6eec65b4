"""Gymnasium spaces as rows of numbers, and as JSON."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from ._errors import InputError

Space = spaces.Space[Any]


@dataclass(frozen=True)
class Digit:
    """One entry of a space that takes the whole values low .. low + count - 1."""

    low: int
    count: int
    in_box: bool = False


def _parts(space: Space) -> list[tuple[Any, Space]] | None:
    """The keys and subspaces of a Tuple or Dict."""
    if isinstance(space, spaces.Tuple):
        return list(enumerate(space.spaces))
    if isinstance(space, spaces.Dict):
        return list(space.spaces.items())
    return None


def _is_whole_box(space: Space) -> bool:
    return isinstance(space, spaces.Box) and np.dtype(space.dtype).kind in "iub"


def is_numeric(space: Space) -> bool:
    """True if every member is the same number of numbers."""
    if (parts := _parts(space)) is not None:
        return all(is_numeric(part) for _, part in parts)
    return isinstance(
        space, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary | spaces.Box
    )


def size(space: Space) -> int:
    """How many numbers make up a member of a numeric space."""
    if (parts := _parts(space)) is not None:
        return sum(size(part) for _, part in parts)
    return math.prod(space.shape or ())


def digits(space: Space) -> list[Digit] | None:
    """The entries of a finite space, or None for any other space."""
    if (parts := _parts(space)) is not None:
        found = [digits(part) for _, part in parts]
        return None if None in found else [digit for part in found for digit in part or ()]
    if isinstance(space, spaces.Discrete):
        return [Digit(int(space.start), int(space.n))]
    if isinstance(space, spaces.MultiDiscrete):
        pairs = zip(space.start.flat, space.nvec.flat, strict=True)
        return [Digit(int(low), int(count)) for low, count in pairs]
    if isinstance(space, spaces.MultiBinary):
        return [Digit(0, 2)] * size(space)
    if isinstance(space, spaces.Box) and _is_whole_box(space):
        pairs = zip(space.low.flat, space.high.flat, strict=True)
        return [Digit(int(low), int(high) - int(low) + 1, in_box=True) for low, high in pairs]
    return None


def flattener(space: Space) -> Callable[[Any], list[Any]]:
    """A function that lists the numbers in a member of a numeric space."""
    if (parts := _parts(space)) is not None:
        inner = [(key, flattener(part)) for key, part in parts]
        return lambda member: [number for key, flatten in inner for number in flatten(member[key])]
    return lambda member: np.asarray(member).ravel().tolist()


def assemble(space: Space, numbers: Iterator[int]) -> Any:
    """The member of a finite space that is made of the next numbers."""
    if (parts := _parts(space)) is not None:
        members = {key: assemble(part, numbers) for key, part in parts}
        return members if isinstance(space, spaces.Dict) else tuple(members.values())
    if isinstance(space, spaces.Discrete):
        return next(numbers)
    return np.fromiter(numbers, space.dtype, size(space)).reshape(space.shape or ())


def describe(space: Space) -> dict[str, Any]:
    """What a policy depends on in a space. The bounds of a continuous Box play no part."""
    if (parts := _parts(space)) is not None:
        name = "Dict" if isinstance(space, spaces.Dict) else "Tuple"
        return {"type": name, "parts": [[key, describe(part)] for key, part in parts]}
    if isinstance(space, spaces.Discrete):
        return {"type": "Discrete", "n": int(space.n), "start": int(space.start)}
    if isinstance(space, spaces.MultiDiscrete):
        counts = {"nvec": space.nvec.tolist(), "start": space.start.tolist()}
        return {"type": "MultiDiscrete", **counts, "dtype": str(space.dtype)}
    if isinstance(space, spaces.MultiBinary):
        return {"type": "MultiBinary", "shape": list(space.shape)}
    if isinstance(space, spaces.Box) and _is_whole_box(space):
        bounds = {"low": space.low.tolist(), "high": space.high.tolist()}
        return {"type": "WholeBox", **bounds, "dtype": str(space.dtype)}
    if isinstance(space, spaces.Box):
        return {"type": "Box", "shape": list(space.shape)}
    return {"type": "Other"}


def rebuild(entry: dict[str, Any]) -> Space:
    """A space with this description."""
    match entry["type"]:
        case "Tuple":
            return spaces.Tuple([rebuild(part) for _, part in entry["parts"]])
        case "Dict":
            return spaces.Dict([(key, rebuild(part)) for key, part in entry["parts"]])
        case "Discrete":
            return spaces.Discrete(entry["n"], start=entry["start"])
        case "MultiDiscrete":
            return spaces.MultiDiscrete(entry["nvec"], entry["dtype"], start=entry["start"])
        case "MultiBinary":
            return spaces.MultiBinary(entry["shape"])
        case "WholeBox":
            low, high = (np.array(entry[end], entry["dtype"]) for end in ("low", "high"))
            return spaces.Box(low, high, dtype=entry["dtype"])
        case "Box":
            return spaces.Box(-np.inf, np.inf, entry["shape"], np.float64)
        case "Other":
            return spaces.Space()
    raise InputError(f"unknown kind of space {entry['type']!r}")


def unbatch(space: Space, batch: Any) -> list[Any] | None:
    """The members in a batch, or None if `batch` is itself one member."""
    if (parts := _parts(space)) is not None:
        columns = [unbatch(part, batch[key]) for key, part in parts]
        if None in columns:
            return None
        rows = list(zip(*(column or () for column in columns), strict=True))
        if isinstance(space, spaces.Dict):
            return [dict(zip(space.spaces, row, strict=True)) for row in rows]
        return rows
    if space.shape is None or np.ndim(batch) <= len(space.shape):
        return None
    return list(batch)


def stack(space: Space, members: list[Any]) -> Any:
    """A batch of members, as a vector environment takes it."""
    if isinstance(space, spaces.Discrete):
        return np.array(members, space.dtype)
    empty: Any = create_empty_array(space, len(members))
    return concatenate(space, members, empty)
