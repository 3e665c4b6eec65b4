"""Actions as the vectors of parts that C takes, and the choice between those and a list."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._errors import InputError
from .._native import MAX_ACTIONS, MOST_MASKED_VALUES, PartKind
from . import _actions, _spaces
from ._actions import Actions, Bins, Flags
from ._spaces import Space

Values = NDArray[np.float64]
Part = tuple[PartKind, float, float]

# Up to this many combinations of discrete parts, a value for each is learned faster than an actor.
MOST_LISTED = 256
# The largest bound of a whole part.
LARGEST_WHOLE = 2**52


class ListedMaskError(InputError):
    """A mask has a flag for each listed action, which the parts' own flags cannot express."""

    def __init__(self, flags: bytes) -> None:
        super().__init__(
            f"this mask is for the list of {len(flags):,} actions, and the agent's have parts"
        )
        self.flags = flags


def _parts_of(space: Space) -> Iterator[Part]:
    for _, leaf in _spaces.leaves(space):
        if not isinstance(leaf, spaces.Box):
            for digit in _spaces.digits(leaf) or ():
                yield PartKind.CODE, digit.low, digit.low + digit.count - 1
            continue
        kind = PartKind.WHOLE if _spaces.is_whole_box(leaf) else PartKind.REAL
        number = int if kind == PartKind.WHOLE else float
        for low, high in zip(leaf.low.flat, leaf.high.flat, strict=True):
            yield kind, number(low), number(high)


def _flag_count(kind: PartKind, low: float, high: float) -> int:
    count = 0 if kind == PartKind.REAL else int(high - low) + 1
    return count if kind == PartKind.CODE or count <= MOST_MASKED_VALUES else 0


def _is_bounded(kind: PartKind, low: float, high: float) -> bool:
    size = max(abs(low), abs(high))
    return size < _actions.NO_BOUND if kind == PartKind.REAL else size <= LARGEST_WHOLE


def from_c(parts: Any, count: int) -> list[Part]:
    """A copy of an array of opsdp_part."""
    return [(PartKind(own.kind), own.low, own.high) for own in parts[:count]]


def space_of(parts: list[Part]) -> Space:
    """The plainest space that has these parts."""
    kinds = {kind for kind, _, _ in parts}
    low, high = np.array([part[1:] for part in parts], float).T
    if kinds == {PartKind.CODE}:
        return spaces.MultiDiscrete((high - low + 1).astype(int), start=low.astype(int))
    types: dict[PartKind, Any] = {PartKind.WHOLE: np.int64, PartKind.REAL: np.float64}
    if len(kinds) == 1:
        dtype = types[kinds.pop()]
        return spaces.Box(low.astype(dtype), high.astype(dtype), dtype=dtype)
    return spaces.Tuple(
        spaces.Discrete(int(high - low) + 1, start=int(low))
        if kind == PartKind.CODE
        else spaces.Box(types[kind](low), types[kind](high), (), types[kind])
        for kind, low, high in parts
    )


def _only_kinds_differ(own: list[Part], known: list[Part]) -> bool:
    return own != known and [part[1:] for part in own] == [part[1:] for part in known]


class Parts:
    """Each entry of a member of an action space is one part.

    `known` are the parts as C has them. They may hold entries of a continuous Box to whole values.
    """

    bins = None

    def __init__(self, space: Space, known: list[Part] | None = None) -> None:
        _actions.require_numeric(space)
        self.space, self.parts = space, list(_parts_of(space))
        grid = space
        if known and isinstance(space, spaces.Box) and _only_kinds_differ(self.parts, known):
            self.parts, grid = known, space_of(known)
        for number, part in enumerate(self.parts):
            if not _is_bounded(*part):
                raise InputError(
                    f"entry {number} of the action space {space} has no bounds: declare the lowest "
                    "and highest actions that are worth trying"
                )
        self.flag_counts = [_flag_count(*part) for part in self.parts]
        self.mask_size = sum(self.flag_counts)
        self.joined_masks = False
        self.masked = False  # until the environment gives a mask
        self.decode: Callable[[Values], Any] = self._assemble
        if isinstance(space, spaces.Box | spaces.MultiDiscrete | spaces.MultiBinary):
            shape, dtype = space.shape, space.dtype
            self.decode = lambda values: values.astype(dtype).reshape(shape)
        # The default grid, unless it is too large.
        self.listed: Actions | None = None
        with contextlib.suppress(InputError):
            self.listed = Actions(grid)
        self.count = self.listed.count if self.listed else 0
        if self.listed and grid is not space:
            point = self.listed.decode
            self.listed.decode = lambda number: self.decode(np.array(point(number), float))

    def _assemble(self, values: Values) -> Any:
        pairs = zip(self.parts, values.tolist(), strict=True)
        numbers = (value if part[0] == PartKind.REAL else int(value) for part, value in pairs)
        return _spaces.assemble(self.space, numbers)

    def as_list(self) -> Actions:
        """The default grid, in the order in which C lists it."""
        if self.listed is None:
            raise InputError(
                f"{self.space} has too many actions to list: the combinations of its parts pass "
                f"the limit of {MAX_ACTIONS:,}"
            )
        return self.listed

    def split(self, flags: bytes) -> list[Flags]:
        """Each part's own flags."""
        return _actions.split(np.frombuffer(flags, bool), self.flag_counts)

    def first_allowed(self, flags: bytes | None) -> Values:
        """Each part's lowest value that the flags allow."""
        lows = np.array([low for _, low, _ in self.parts], float)
        if flags:
            lows += [own.argmax() if own.size else 0 for own in self.split(flags)]
        return lows

    def allows_any(self, flags: bytes) -> bool:
        """True if each part has a value left."""
        return all(own.any() for own in self.split(flags) if own.size)

    def fits_mask(self, size: int) -> bool:
        """True if a flat mask can have this many flags."""
        switches = isinstance(self.space, spaces.MultiBinary) and size == len(self.parts)
        return switches or 0 < size == self.mask_size

    def encode_mask(self, mask: Any, joined: bool = False) -> bytes:
        """A flag for each value of each part that has flags. Raises ListedMaskError for a mask
        that only the list can take."""
        try:
            return self._own_flags(mask)
        except InputError as refusal:
            try:
                flags = self.as_list().encode_mask(mask, joined or self.joined_masks)
            except InputError:
                raise refusal from None
        raise ListedMaskError(flags)

    def _own_flags(self, mask: Any) -> bytes:
        if _actions.is_nested(mask):
            return np.concatenate(_actions.by_entry(self.space, mask, self.flag_counts)).tobytes()
        array = _actions.flat_mask(mask)
        if array.size == self.mask_size:
            return array.astype(bool).tobytes()
        if self.fits_mask(array.size):
            return np.concatenate(_actions.from_switches(array)).tobytes()
        raise InputError(
            f"the mask has {array.size} entries, and the discrete parts of {self.space} have "
            f"{self.mask_size} values in all"
        )

    def listed_flags(self, flags: bytes) -> bytes:
        """The parts' flags as a flag for each listed action."""
        pairs = zip(self.split(flags), self.as_list().counts, strict=True)
        return _actions.combine([own if own.size else np.ones(n, bool) for own, n in pairs])


AnyActions = Actions | Parts


def _suits_a_list(parts: list[Part]) -> bool:
    if any(kind == PartKind.REAL for kind, _, _ in parts):
        return False
    varied = [(kind, high - low + 1) for kind, low, high in parts if high > low]
    one_code = len(varied) == 1 and varied[0][0] == PartKind.CODE
    return one_code or math.prod(count for _, count in varied) <= MOST_LISTED


def actions_for(
    space: Space, bins: Bins, parts: bool | None, known: list[Part] | None = None
) -> AnyActions:
    """A list or parts, as `parts` says, or else whichever is learned better."""
    if parts is not None or bins is not None:
        return Parts(space, known) if parts else Actions(space, bins)
    own = list(_parts_of(space))
    if _suits_a_list(own):
        return Actions(space)
    with contextlib.suppress(InputError):
        listed = Actions(space)
        # C can hold neither such bounds, nor a grid whose points the Box's type runs together.
        if listed.has_merged_values or not all(_is_bounded(*part) for part in own):
            return listed
    return Parts(space, known)
