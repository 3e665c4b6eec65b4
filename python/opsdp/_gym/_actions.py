"""Actions as the numbers that C takes, and the layouts of their masks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._errors import InputError, Once
from .._native import MAX_ACTIONS, whole
from . import _spaces
from ._spaces import Space

Bins = int | Sequence[int] | None
Flags = NDArray[np.bool_]

# Values for each continuous entry. Both are odd, so that the middle of the range is one of them,
# and the second is small because the counts multiply.
BINS_OF_ONE_ENTRY, BINS_OF_SEVERAL = 5, 3
# People write float32's largest number, or something like it, for "no bound".
NO_BOUND = 1e30

_TWO_READINGS = (
    "this mask of {0} flags can be read two ways, and was read as a flag for each of the {0} "
    "actions. If it joins a mask for each entry, as sb3-contrib's does, give it by a method "
    "action_masks(), as predict's `action_masks`, or as a tuple with an array for each entry"
)


def _continuous(space: Space) -> bool:
    return isinstance(space, spaces.Box) and np.dtype(space.dtype).kind == "f"


def _bins_by_entry(space: Space, bins: Bins) -> list[int] | None:
    """How many values each entry of the space's Boxes gets, or None if nothing is discretised."""
    boxes = [leaf for _, leaf in _spaces.leaves(space) if isinstance(leaf, spaces.Box)]
    count = sum(map(_spaces.size, boxes))
    if bins is None:
        continuous = sum(_spaces.size(box) for box in boxes if _continuous(box))
        usual = BINS_OF_ONE_ENTRY if continuous == 1 else BINS_OF_SEVERAL
        by_box = [[usual if _continuous(box) else 0] * _spaces.size(box) for box in boxes]
        return [bins for part in by_box for bins in part] if continuous else None
    if not count:
        raise InputError(f"`action_bins` is for a Box of actions, not for {space}")
    given = np.ravel(bins).tolist() if np.ndim(bins) else [bins] * count
    if len(given) != count:
        raise InputError(f"`action_bins` has {len(given)} counts for {count} entries of {space}")
    return [whole("action_bins", bins, 2, MAX_ACTIONS) for bins in given]


def _grid(box: spaces.Box, low: Any, high: Any, bins: int) -> Sequence[Any]:
    """Evenly spaced values from `low` to `high`. With no bins, every whole one."""
    if not _continuous(box):
        span = int(high) - int(low)
        if not 0 < bins <= span:
            return range(int(low), int(low) + min(span, MAX_ACTIONS**2) + 1)
        return [int(low) + (2 * span * k + bins - 1) // (2 * (bins - 1)) for k in range(bins)]
    if not max(abs(float(low)), abs(float(high))) < NO_BOUND:
        raise InputError(
            f"the action space {box} has no bounds, so it cannot be discretised: declare the "
            "lowest and highest actions that are worth trying"
        )
    values = np.linspace(float(low), float(high), bins).astype(box.dtype)
    return list(np.unique(np.clip(values, low, high)))


def _values_by_entry(space: Space, bins: list[int] | None) -> list[Sequence[Any]]:
    counts, values = iter(bins or ()), list[Sequence[Any]]()
    for _, leaf in _spaces.leaves(space):
        if isinstance(leaf, spaces.Box):
            bounds = zip(leaf.low.flat, leaf.high.flat, strict=True)
            values += [_grid(leaf, low, high, next(counts, 0)) for low, high in bounds]
        else:
            values += [range(d.low, d.low + d.count) for d in _spaces.digits(leaf) or ()]
    return values


def _too_many(space: Space, count: int) -> InputError:
    advice = "Choose one entry at each step, or map"
    if any(isinstance(leaf, spaces.Box) for _, leaf in _spaces.leaves(space)):
        advice = "Pass fewer `action_bins`, the values for each entry (at least 2), or map"
    several = _spaces.size(space) > 1
    other = ". Learned features with no `action_bins` need no list of actions" if several else ""
    shown = count if count < 10**15 else "over 10^15"
    return InputError(
        f"{space} has {shown} actions, past the limit of {MAX_ACTIONS}. {advice} Discrete(n) to n "
        f"actions of your choice in a gymnasium.ActionWrapper{other}"
    )


def require_numeric(space: Space) -> None:
    """Refuses any other action space."""
    if not _spaces.is_numeric(space):
        raise InputError(
            f"the action space {space} is not made of numbers: map Discrete(n) to n actions "
            "of your choice in a gymnasium.ActionWrapper"
        )


class Actions:
    """Numbers the members of an action space from 0, with the last entry running fastest.

    A continuous entry takes evenly spaced values, both bounds among them.
    """

    def __init__(self, space: Space, bins: Bins = None) -> None:
        require_numeric(space)
        self.space = space
        own_bins = _bins_by_entry(space, bins)
        self.discretised = own_bins is not None
        self.bins = None if bins is None else own_bins
        self._values = _values_by_entry(space, own_bins)
        self.counts = [len(values) for values in self._values]
        self.count = self.mask_size = math.prod(self.counts)
        if self.count > MAX_ACTIONS:
            raise _too_many(space, self.count)
        # True if the environment's masks follow sb3-contrib, which settles a mask's layout.
        self.joined_masks = False
        self.masked = False  # until the environment gives a mask
        self._warn = Once()
        self.decode: Callable[[int], Any] = self._assemble
        if isinstance(space, spaces.Discrete):
            self.decode = self._values[0].__getitem__
        elif space.shape:
            members = [self._assemble(number) for number in range(self.count)]
            self.decode = lambda number: members[number].copy()  # an environment may write to it

    def _assemble(self, number: int) -> Any:
        entries = []
        for values in reversed(self._values):
            number, place = divmod(number, len(values))
            entries.append(values[place])
        return _spaces.assemble(self.space, reversed(entries))

    @property
    def has_merged_values(self) -> bool:
        """True if a continuous entry has two bounds, and its type cannot tell its default values
        apart."""
        pairs = zip(_spaces.entries(self.space), self.counts, strict=True)
        counts = [count for digit, count in pairs if digit is None]
        return not set(counts) <= {1, BINS_OF_ONE_ENTRY if len(counts) == 1 else BINS_OF_SEVERAL}

    def as_list(self) -> Actions:
        """These actions are a list already."""
        return self

    def first_allowed(self, flags: bytes | None) -> int:
        """The lowest number that the flags allow, or 0."""
        return max(flags.find(1), 0) if flags else 0

    def allows_any(self, flags: bytes) -> bool:
        """True if an action is left."""
        return 1 in flags

    def fits_mask(self, size: int) -> bool:
        """True if a flat mask can have this many flags."""
        return size in (self.count, sum(self.counts), self._switches())

    def _switches(self) -> int | None:
        return len(self.counts) if isinstance(self.space, spaces.MultiBinary) else None

    def encode_mask(self, mask: Any, joined: bool = False) -> bytes:
        """A flag for each action, from any layout in docs/gymnasium.md.

        With `joined`, a flat mask that can be read two ways is read as sb3-contrib does.
        """
        if not isinstance(mask, np.ndarray) and is_nested(mask):
            return combine(by_entry(self.space, mask, self.counts))
        mask = flat_mask(mask)
        flags: bytes = mask.astype(bool).tobytes()
        if len(flags) == self._switches():
            return combine(from_switches(mask))
        if len(self.counts) > 1 and len(flags) == sum(self.counts):
            combined = combine(split(mask, self.counts))
            if len(flags) != self.count:
                return combined
            if combined != flags and any(combined):
                if joined or self.joined_masks:
                    return combined
                self._warn(_TWO_READINGS.format(self.count))
        if len(flags) != self.count:
            raise InputError(f"the mask has {len(flags)} entries for {self.count} actions")
        return flags


def flat_mask(mask: Any) -> NDArray[Any]:
    """A mask that is not nested, as an array."""
    array = np.asarray(mask)
    if array.dtype.kind == "f" and not (array >= 0).all():
        raise InputError(f"a mask is 1 where an action is allowed and else 0, not {array}")
    return array


def by_entry(space: Space, mask: Any, counts: list[int]) -> list[Flags]:
    """The allowed values of each entry, from a nested mask. None allows all."""
    if isinstance(mask, tuple | list) and len(mask) == len(counts):
        pairs = list(zip(mask, counts, strict=True))
        if all(own is None or 0 < count == _length(own) for own, count in pairs):
            return [np.ones(n, bool) if own is None else np.asarray(own, bool) for own, n in pairs]
    try:
        return list(_entry_masks(space, mask, iter(counts)))
    except (LookupError, TypeError, ValueError):
        raise InputError(f"the mask {mask!r} does not fit the actions {space}") from None


def combine(entries: list[Flags]) -> bytes:
    """A flag for each combination of the entries' values."""
    flags = np.ones(1, bool)
    for allowed in entries:
        flags = (flags[:, None] & allowed).ravel()
    return flags.tobytes()


def is_nested(mask: Any) -> bool:
    """True for a mask in parts. A list of equally long lists counts as an array."""
    if isinstance(mask, tuple):
        return any(_length(part) != 0 for part in mask)
    if isinstance(mask, list):
        return None in map(_length, mask) or len(set(map(_length, mask))) > 1
    return isinstance(mask, Mapping)


def _length(part: Any) -> int | None:
    """The length of a row of flags, 0 for a flag, and None for anything else."""
    if isinstance(part, np.ndarray):
        return {0: 0, 1: part.size}.get(part.ndim)
    if isinstance(part, tuple | list):
        return len(part) if all(_length(flag) == 0 for flag in part) else None
    return None if part is None or isinstance(part, Mapping) else 0


def split(mask: Any, counts: list[int]) -> list[Flags]:
    """Each entry's flags, from all of them in a row."""
    flags = np.asarray(mask, bool).ravel()
    if len(flags) != sum(counts):
        raise ValueError
    return np.split(flags, np.cumsum(counts[:-1], dtype=int))


def from_switches(mask: Any) -> list[Flags]:
    """Gymnasium's mask of a MultiBinary, in which 0 and 1 fix an entry and 2 leaves it free."""
    codes = np.ravel(mask)
    if codes.dtype.kind not in "iu" or not np.isin(codes, (0, 1, 2)).all():
        raise InputError(
            "a MultiBinary's mask has two flags for each entry, or as in Gymnasium an integer "
            f"for each: 0 or 1 to fix it, and 2 to leave it free. This one is {mask}"
        )
    return [np.array([code != 1, code != 0]) for code in codes]


def _rows(mask: Any) -> Iterator[Any]:
    if _length(mask) is None:
        for part in mask:
            yield from _rows(part)
    else:
        yield mask


def _entry_masks(space: Space, mask: Any, counts: Iterator[int]) -> Iterator[Flags]:
    """The allowed values of each entry, from a mask as Gymnasium's sample() takes it."""
    if mask is not None and (parts := _spaces.parts(space)) is not None:
        if len(mask) > len(parts):
            raise ValueError
        for key, part in parts:
            yield from _entry_masks(part, mask[key], counts)
        return
    own = [next(counts) for _ in range(_spaces.size(space))]
    if mask is None:
        yield from (np.ones(count, bool) for count in own)
    elif isinstance(space, spaces.MultiBinary) and np.size(mask) == len(own):
        yield from from_switches(mask)
    else:
        yield from split(np.concatenate(list(_rows(mask))), own)
