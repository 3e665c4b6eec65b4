"""Gymnasium spaces as rows of numbers."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from .._errors import InputError

Space = spaces.Space[Any]
Path = tuple[Any, ...]


class Names(spaces.Space[Any]):
    """The names in a column of a log. C gets a name's place among them."""

    def __init__(self, names: Iterable[Any]) -> None:
        super().__init__()
        self.names = tuple(names)
        self.numbers = {name: number for number, name in enumerate(self.names)}

    def number(self, name: Any) -> int:
        """Refuses any other name."""
        if not self.contains(name):
            raise InputError(f"{name!r} is not in {self}")
        return self.numbers[name]

    def contains(self, x: Any) -> bool:
        return isinstance(x, str) and x in self.numbers

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names) and self.names == other.names

    def __repr__(self) -> str:
        return f"Names{reprlib.repr(self.names)}"


_NUMERIC = (spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary, spaces.Box, Names)


@dataclass(frozen=True)
class Digit:
    """One entry of a space that takes the whole values low .. low + count - 1."""

    low: int
    count: int
    in_box: bool = False
    categorical: bool = False


def parts(space: Space) -> list[tuple[Any, Space]] | None:
    """The keys and subspaces of a Tuple or Dict."""
    if isinstance(space, spaces.Tuple):
        return list(enumerate(space.spaces))
    if isinstance(space, spaces.Dict):
        return list(space.spaces.items())
    return None


def is_whole_box(space: Space) -> bool:
    return isinstance(space, spaces.Box) and np.dtype(space.dtype).kind in "iub"


def is_numeric(space: Space) -> bool:
    """True if every member is the same number of numbers."""
    return all(isinstance(leaf, _NUMERIC) for _, leaf in leaves(space))


def leaves(space: Space, path: Path = ()) -> list[tuple[Path, Space]]:
    """The spaces inside any Tuples and Dicts, each with the keys that lead to it."""
    if (inside := parts(space)) is None:
        return [(path, space)]
    return [leaf for key, part in inside for leaf in leaves(part, (*path, key))]


def numeric_leaves(space: Space) -> list[tuple[Path, Space]]:
    """The leaves that are made of numbers. The library's own features leave out the others."""
    return [(path, leaf) for path, leaf in leaves(space) if isinstance(leaf, _NUMERIC)]


def part_at(member: Any, path: Path) -> Any:
    """The part of a member that the keys lead to."""
    for key in path:
        member = member[key]
    return member


def show_path(path: Path) -> str:
    """The keys as Python writes them."""
    return "".join(f"[{key!r}]" for key in path)


def size(space: Space) -> int:
    """How many numbers a member holds."""
    return sum(math.prod(leaf.shape or ()) for _, leaf in numeric_leaves(space))


def _leaf_digits(space: Space) -> list[Digit] | None:
    if isinstance(space, spaces.Discrete):
        return [Digit(int(space.start), int(space.n), categorical=True)]
    if isinstance(space, Names):
        return [Digit(0, len(space.names), categorical=True)]
    if isinstance(space, spaces.MultiDiscrete):
        pairs = zip(space.start.flat, space.nvec.flat, strict=True)
        return [Digit(int(low), int(count), categorical=True) for low, count in pairs]
    if isinstance(space, spaces.MultiBinary):
        return [Digit(0, 2)] * size(space)
    if isinstance(space, spaces.Box) and is_whole_box(space):
        pairs = zip(space.low.flat, space.high.flat, strict=True)
        return [Digit(int(low), int(high) - int(low) + 1, in_box=True) for low, high in pairs]
    return None


def entries(space: Space) -> list[Digit | None]:
    """What is known of each number of a member: None for one that need not be whole."""
    found: list[Digit | None] = []
    for _, leaf in numeric_leaves(space):
        found += _leaf_digits(leaf) or [None] * size(leaf)
    return found


def digits(space: Space) -> list[Digit] | None:
    """The entries, if all of them are whole."""
    found = entries(space)
    return None if None in found else [digit for digit in found if digit]


def flattener(space: Space) -> Callable[[Any], list[Any]]:
    """A function that lists the numbers in a member, keeping large integers exact."""
    if (inside := parts(space)) is not None:
        inner = [(key, flattener(part)) for key, part in inside if numeric_leaves(part)]
        return lambda member: [number for key, flatten in inner for number in flatten(member[key])]
    if isinstance(space, Names):
        return lambda member: [space.number(member)]
    return lambda member: np.asarray(member).ravel().tolist()


def packer(space: Space) -> Callable[[Any], bytes]:
    """A function that gives the numbers in a member as C's doubles."""
    if (inside := parts(space)) is not None:
        inner = [(key, packer(part)) for key, part in inside if numeric_leaves(part)]
        return lambda member: b"".join([pack(member[key]) for key, pack in inner])
    asarray, float64 = np.asarray, np.float64
    if isinstance(space, Names):
        return lambda member: float64(space.number(member)).tobytes()
    return lambda member: asarray(member, float64).tobytes()


def assemble(space: Space, numbers: Iterator[Any]) -> Any:
    """The member of a numeric space that is made of the next numbers."""
    if (inside := parts(space)) is not None:
        members = {key: assemble(part, numbers) for key, part in inside}
        return members if isinstance(space, spaces.Dict) else tuple(members.values())
    if isinstance(space, spaces.Discrete):
        return next(numbers)
    if isinstance(space, Names):
        return space.names[next(numbers)]
    return np.fromiter(numbers, space.dtype, size(space)).reshape(space.shape or ())


def _split(space: Space, batch: Any) -> list[Any]:
    if (inside := parts(space)) is None:
        return list(batch)
    rows = list(zip(*(_split(part, batch[key]) for key, part in inside), strict=True))
    if isinstance(space, spaces.Dict):
        return [dict(zip(space.spaces, row, strict=True)) for row in rows]
    return rows


def unbatch(space: Space, batch: Any) -> list[Any] | None:
    """The members in a batch, or None if `batch` is itself one member."""
    for path, leaf in leaves(space):
        if leaf.shape is not None or isinstance(leaf, Names):
            is_batch = np.ndim(part_at(batch, path)) > len(leaf.shape or ())
            return _split(space, batch) if is_batch else None
    return None


def stack(space: Space, members: list[Any]) -> Any:
    """A batch of members, as a vector environment takes it."""
    if (inside := parts(space)) is not None:
        batches = {key: stack(part, [member[key] for member in members]) for key, part in inside}
        return batches if isinstance(space, spaces.Dict) else tuple(batches.values())
    if isinstance(space, spaces.Discrete | Names):  # whose members may be names
        return np.array(members, None if members and isinstance(members[0], str) else space.dtype)
    empty: Any = create_empty_array(space, len(members))
    return concatenate(space, members, empty)


def take(batch: Any, places: Any) -> Any:
    """The members at these places in a batch, as another."""
    if isinstance(batch, dict):
        return {key: take(part, places) for key, part in batch.items()}
    return (
        tuple(take(part, places) for part in batch) if isinstance(batch, tuple) else batch[places]
    )
