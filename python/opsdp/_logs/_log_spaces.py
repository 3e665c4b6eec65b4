"""Between a log's numbers and the members of Gymnasium spaces."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._gym import _spaces
from .._gym._actions import Actions
from .._gym._codec import Codec
from .._gym._parts import AnyActions, Parts
from .._gym._spaces import Names, Space
from .._native import Handle, Kind
from . import _log_keys
from ._log_table import CUT_OFF, DONE, MISSING, Entry, Part, Table, Values

# A logged action may have been rounded, or saved in single precision: this share of its range.
ROUNDING = 1e-5

Place = Callable[[int], str]


def _entry_space(entry: Entry) -> Space:
    if not all(isinstance(name, str) for name in entry.names):
        raise InputError(f"{entry.heading} holds neither numbers nor names: give its space")
    if entry.names:
        return Names(entry.names)
    if entry.categorical:
        return spaces.Discrete(entry.count, start=int(entry.low))
    if entry.count:
        return spaces.Box(int(entry.low), int(entry.high), (), np.int64)
    return spaces.Box(entry.low, entry.high, (), np.float64)


def inferred(entries: list[Entry], bounded: bool) -> Space:
    """The space that C inferred, as Gymnasium's. `bounded` holds measurements to the range seen."""
    if len(entries) == 1 and entries[0].count:
        return _entry_space(entries[0])
    if any(entry.names for entry in entries):
        return spaces.Tuple(map(_entry_space, entries))
    low, high, counts = np.array([(entry.low, entry.high, entry.count) for entry in entries]).T
    if all(entry.categorical for entry in entries):
        return spaces.MultiDiscrete(counts.astype(int), start=low.astype(int))
    if counts.all():
        return spaces.Box(low, high, dtype=np.int64)
    if bounded:
        return spaces.Box(low, high, dtype=np.float64)
    return spaces.Box(-np.inf, np.inf, low.shape, np.float64)


def _bounds(leaf: Space, strict: bool) -> tuple[Any, Any, bool]:
    """The lowest and highest values that a leaf's entries may have, and if they must be whole."""
    digits = _spaces.digits(leaf)
    if isinstance(leaf, spaces.Box) and digits is None:
        low, high = leaf.low.ravel().astype(float), leaf.high.ravel().astype(float)
        slack = ROUNDING * (high - low)
        return (low - slack, high + slack, False) if strict else (-np.inf, np.inf, False)
    if isinstance(leaf, spaces.Box) and not strict and leaf.dtype != bool:
        limits = np.iinfo(str(leaf.dtype))
        return limits.min, limits.max, True
    low = np.array([digit.low for digit in digits or ()], float)
    return low, low + [digit.count - 1 for digit in digits or ()], True


class Members:
    """A part of a log, in a space's order and codes. `strict` holds a Box to its bounds."""

    def __init__(self, part: Part, space: Space, role: str, strict: bool) -> None:
        self._part, self._space, self._role = part, space, role
        self._leaves = [leaf for _, leaf in _spaces.leaves(space)]
        found = _log_keys.match(space, part.entries, role)
        self._places, self.doubt = found.places, found.doubt
        self._order = [place for own in self._places for place in own]
        self.values = np.take(part.values, self._order, axis=1)
        # For each row and entry, whether it is outside the space.
        self.wrong = np.zeros(self.values.shape, bool)
        self.numeric = np.zeros(len(self._order), bool)
        start = 0
        for leaf, own in zip(self._leaves, self._places, strict=True):
            span, start = slice(start, start + len(own)), start + len(own)
            self.numeric[span] = _spaces.is_numeric(leaf)
            self._check(leaf, [part.entries[place] for place in own], span, strict)

    def _check(self, leaf: Space, entries: list[Entry], span: slice, strict: bool) -> None:
        values = self.values[:, span]
        if isinstance(leaf, Names) and entries[0].names:
            codes = np.array([*(leaf.numbers.get(name, -1) for name in entries[0].names), -1])
            values[:] = codes[np.nan_to_num(values, nan=-1).astype(int)]
            self.wrong[:, span] = values < 0
        elif _spaces.is_numeric(leaf):
            low, high, whole = _bounds(leaf, strict)
            right = (low <= values) & (values <= high) & (not whole or values == np.floor(values))
            mismatched = [bool(entry.names) != isinstance(leaf, Names) for entry in entries]
            self.wrong[:, span] = ~right | np.array(mismatched, bool)

    def refuse_wrong(self, wanted: NDArray[np.bool_] | bool, place: Place) -> None:
        """Raises for the first of the wanted rows that is outside the space."""
        for row in np.flatnonzero(self.wrong.any(axis=1) & wanted)[:1].tolist():
            column = self._order[int(self.wrong[row].argmax())]
            entry, value = self._part.entries[column], self._part.values[row, column]
            shown = repr(entry.names[int(value)]) if entry.names else f"{value:.9g}"
            shown = "missing" if value == MISSING else shown
            raise InputError(
                f"{place(row)}: {entry.heading} is {shown}, which is outside the {self._role} "
                f"space {self._space}"
            )

    def under(self, path: _spaces.Path) -> NDArray[np.bool_]:
        """Which entries of `values` lie in the part that the keys lead to."""
        inside = [own[: len(path)] == path for own, _ in _spaces.leaves(self._space)]
        return np.repeat(inside, [len(own) for own in self._places])

    def _leaf_member(self, leaf: Space, own: list[int], numbers: Values) -> Any:
        if isinstance(leaf, Names):
            return leaf.names[int(numbers[0])]
        if isinstance(leaf, spaces.Discrete):
            return int(numbers[0])
        if _spaces.is_numeric(leaf):
            numbers = np.where(numbers == MISSING, np.nan, numbers)
            return numbers.astype(leaf.dtype).reshape(leaf.shape or ())
        if not own:
            return None
        names = self._part.entries[own[0]].names
        return names[int(numbers[0])] if names else f"{numbers[0]:.17g}"

    def member(self, numbers: Values) -> Any:
        """The member that a row of `values` stands for, as the environment would give it."""
        members, start = [], 0
        for leaf, own in zip(self._leaves, self._places, strict=True):
            members.append(self._leaf_member(leaf, own, numbers[start : start + len(own)]))
            start += len(own)
        return _nest(self._space, iter(members))


def _nest(space: Space, members: Iterator[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _nest(part, members) for key, part in space.spaces.items()}
    if isinstance(space, spaces.Tuple):
        return tuple([_nest(part, members) for part in space.spaces])
    return next(members)


def _distinct(values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each kind, and each row's kind."""
    rows = np.ascontiguousarray(values).view((np.void, values.itemsize * values.shape[1])).ravel()
    _, first, kinds = np.unique(rows, return_index=True, return_inverse=True)
    return first, kinds


def _encode_each(members: Members, codec: Codec, rows: NDArray[np.intp], table: Table) -> Values:
    """Calls the codec once for each distinct observation among `rows`."""
    first, kinds = _distinct(members.values[rows])
    width = 1 if codec.kind == Kind.ONE_HOT else codec.size
    width *= codec.actions.count if codec.kind == Kind.GENERAL else 1
    encoded = np.empty((len(first), width))
    for kind in np.argsort(first).tolist():
        row = int(rows[first[kind]])
        try:
            encoded[kind] = np.frombuffer(codec.encode(members.member(members.values[row])))
            if not np.isfinite(encoded[kind]).all():
                raise InputError("the features hold a NaN or infinity")
        except Exception as error:
            if row in table.lasts[table.endings == DONE]:  # it may be a terminal state
                encoded[kind] = np.nan
                continue
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{table.place_of_observation(row)}: {cause}") from error
    return encoded[kinds]


def encode_observations(table: Table, codec: Codec) -> Values:
    """What C takes for each observation. NaN stands for a last one that is of no use."""
    part = table.observations
    if table.native.featured:
        if codec.name != "function":
            raise InputError("the log holds a feature function's values: pass it as `features`")
        return part.values
    if table.native.gaps and codec.kind != Kind.LEARNED:
        row, column = np.argwhere(part.values == MISSING)[0]
        raise InputError(
            f"{table.place_of_observation(row)}: {part.entries[column].heading} is missing, and "
            "only learned features can do without a reading"
        )
    members = Members(part, codec.observation_space, "observation", strict=False)
    wanted = ~np.isnan(part.values[:, 0])
    wanted[table.lasts[table.endings != CUT_OFF]] = False
    members.refuse_wrong(wanted, table.place_of_observation)
    if members.doubt:
        table.warn(members.doubt)
    in_doubt = table.lasts[table.endings == DONE]
    wanted[in_doubt] = ~members.wrong[in_doubt].any(axis=1) & ~np.isnan(part.values[in_doubt, 0])
    if codec.name != "function" and codec.kind != Kind.ONE_HOT:
        encoded = np.ascontiguousarray(members.values[:, members.numeric])
    else:
        found = _encode_each(members, codec, np.flatnonzero(wanted), table)
        encoded = np.empty((len(wanted), found.shape[1]))
        encoded[wanted] = found
    encoded[~wanted] = np.nan
    return encoded


def _stacked(flags: list[bytes], actions: AnyActions) -> NDArray[np.bool_]:
    return np.frombuffer(b"".join(flags), bool).reshape(len(flags), actions.mask_size)


def _observed_masks(table: Table, codec: Codec, path: _spaces.Path) -> NDArray[np.bool_]:
    members = Members(table.observations, codec.observation_space, "observation", strict=False)
    rows = np.flatnonzero(~members.wrong.any(axis=1))
    first, kinds = _distinct(members.values[rows][:, members.under(path)])
    flags = [codec.mask_in(members.member(row)) or b"" for row in members.values[rows[first]]]
    masks = np.ones((len(members.values), codec.actions.mask_size), bool)
    masks[rows] = _stacked(flags, codec.actions)[kinds]
    return masks


def encode_masks(
    table: Table, problem: Handle, codec: Codec, taken: Values, recorded: bool
) -> NDArray[np.bool_] | None:
    """The flags that C takes, from the log's masks in any layout and from those in observations.

    In a table, an action that its own observation forbids is left for C to refuse, since columns
    may have been shifted. Episodes that were `recorded` as they were played are believed.
    """
    actions, masks = codec.actions, None
    if table.masks is not None:
        first, kinds = _distinct(table.masks)
        # A mask of this size is as we write it, and so is never read another way.
        whole = table.masks.shape[1] == actions.mask_size
        flags = [bytes(mask) if whole else actions.encode_mask(mask) for mask in table.masks[first]]
        masks = table.allowing(problem, _stacked(flags, actions)[kinds], taken)
    if codec.mask_path is None or table.native.featured or not actions.mask_size:
        return masks
    observed = _observed_masks(table, codec, codec.mask_path)
    observed = table.allowing(problem, observed, taken) if recorded else observed
    return observed if masks is None else masks & observed


def _action_values(actions: Actions) -> Values:
    """The numbers in each of the agent's actions."""
    flatten = _spaces.flattener(actions.space)
    return np.array([flatten(actions.decode(number)) for number in range(actions.count)], float)


def decode_actions(values: Values, actions: AnyActions) -> Values:
    """The numbers in each action that C holds."""
    if isinstance(actions, Parts):
        return values
    return np.take(_action_values(actions), values[:, 0].astype(np.intp), axis=0)


def encode_actions(table: Table, actions: AnyActions) -> Values:
    """Each action's parts, or the number of the nearest listed action."""
    members = Members(table.actions, actions.space, "action", strict=True)
    members.refuse_wrong(True, table.place_of_step)
    if members.doubt:
        table.warn(members.doubt)
    if isinstance(actions, Parts):
        return np.ascontiguousarray(members.values)
    grid = _action_values(actions)
    nearest = np.empty(members.values.shape)
    for i, levels in enumerate(map(np.unique, grid.T)):
        between = (levels[:-1] + levels[1:]) / 2
        nearest[:, i] = levels[np.searchsorted(between, members.values[:, i])]
    moved = (abs(nearest - members.values) > ROUNDING * np.ptp(grid, axis=0)).any(axis=1)
    if moved.any():
        warn(
            f"{moved.sum():,} of the log's {len(moved):,} actions lie between the agent's "
            f"{actions.count}, and each counts as the nearest; more `action_bins` bring them closer"
        )
    numbers = {tuple(row): number for number, row in enumerate(grid.tolist())}
    first, kinds = _distinct(nearest)
    return np.array([[numbers[tuple(row)]] for row in nearest[first].tolist()], float)[kinds]


def decode_observations(values: Values, codec: Codec) -> Values:
    """Turns states' numbers back into their entries. Other observations reach C as they are."""
    if codec.kind != Kind.ONE_HOT:
        return values
    digits = _spaces.digits(codec.observation_space) or []
    counts = [digit.count for digit in digits]
    strides = [math.prod(counts[i + 1 :]) for i in range(len(counts))]
    return np.asarray(values // strides % counts + [digit.low for digit in digits], float)


def names_in(space: Space, order: list[int]) -> list[tuple[Any, ...]]:
    """For each number of a member, in this order, the names that it stands for, if any."""
    names = [
        leaf.names if isinstance(leaf, Names) else ()
        for _, leaf in _spaces.numeric_leaves(space)
        for _ in range(_spaces.size(leaf))
    ]
    return [names[place] for place in order]
