"""A log that C has put together, seen as arrays."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
from collections.abc import Iterator
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int32, c_int64, c_size_t, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError, warn
from .._gym._parts import ListedMaskError
from .._native import Handle, PathLike
from ._log_columns import Columns

Values = NDArray[np.float64]

# opsdp_log_ending
CUT_OFF, TERMINATED, DONE = range(3)
# OPSDP_MISSING
MISSING = float(np.finfo(np.float32).min)


class _Entry(ctypes.Structure):
    """opsdp_log_entry."""

    _fields_ = (
        ("heading", c_char_p),
        ("key", c_char_p),
        ("whole", c_bool),
        ("low", c_double),
        ("high", c_double),
        ("name_count", c_int32),
        ("names", POINTER(c_char_p)),
    )


class _Part(ctypes.Structure):
    """opsdp_log_part."""

    _fields_ = (("width", c_int32), ("entries", POINTER(_Entry)), ("values", POINTER(c_double)))


class _Space(ctypes.Structure):
    """opsdp_log_space."""

    _fields_ = (
        ("entries", POINTER(_native.Entry)),
        ("lows", POINTER(c_double)),
        ("members", c_int64),
    )


class NativeLog(ctypes.Structure):
    """opsdp_log."""

    _fields_ = (
        ("size", c_size_t),
        ("count", c_int64),
        ("steps", c_int64),
        ("lengths", POINTER(c_int32)),
        ("endings", POINTER(c_int32)),
        ("observations", _Part),
        ("actions", _Part),
        ("rewards", c_void_p),
        ("mask_width", c_int32),
        ("masks", POINTER(c_bool)),
        ("featured", c_bool),
        ("in_pieces", c_bool),
        ("table", c_void_p),
        ("path", c_char_p),
        ("lines", POINTER(c_int64)),
        ("ignored", c_char_p),
        ("streams", c_bool),
        ("warnings", c_char_p),
        ("observation_space", _Space),
        ("action_space", _Space),
        ("action_parts", POINTER(_native.Part)),
        ("propensities", c_void_p),
        ("gaps", c_int64),
    )


class _Role(ctypes.Structure):
    """opsdp_column_role."""

    _fields_ = (("role", c_char_p), ("heading", c_char_p))


class _Options(ctypes.Structure):
    """opsdp_log_options."""

    _fields_ = (
        ("size", c_size_t),
        ("roles", POINTER(_Role)),
        ("role_count", c_int32),
        ("independent", c_bool),
    )


@dataclass(frozen=True)
class Reading:
    """How to read a table: pairs of a role and a heading, and whether rows are independent."""

    roles: tuple[tuple[str, str], ...] = ()
    independent: bool = False

    def for_c(self) -> Any:
        """A pointer to an opsdp_log_options."""
        roles = (_Role * len(self.roles))(*(_Role(*map(_c_text, pair)) for pair in self.roles))
        return byref(_Options(ctypes.sizeof(_Options), roles, len(roles), self.independent))


class _Column(ctypes.Structure):
    """opsdp_column."""

    _fields_ = (
        ("heading", c_char_p),
        ("width", c_int32),
        ("numbers", c_void_p),
        ("texts", POINTER(c_char_p)),
    )


@dataclass(frozen=True)
class Entry:
    """One number of an observation or action. With `names`, it is a place among them."""

    heading: str
    key: str
    names: tuple[Any, ...]
    # The space that C inferred: `count` whole values from `low`, or with 0 any up to `high`.
    low: float
    high: float
    count: int
    categorical: bool


@dataclass(frozen=True)
class Part:
    """The observations or the actions. `values` lasts as long as the table."""

    entries: list[Entry]
    values: Values


def _array(pointer: Any, *shape: int) -> NDArray[Any]:
    return np.ctypeslib.as_array(pointer, shape) if all(shape) else np.zeros(shape, pointer._type_)


class Table:
    """Owns an opsdp_log. An episode of n steps has n + 1 observations."""

    def __init__(self, handle: Handle, columns: Columns | None = None) -> None:
        self.handle, self._columns = handle, columns
        self.native = native = NativeLog.from_address(handle._as_parameter_.value or 0)
        self.lengths = _array(native.lengths, native.count)
        self.endings = _array(native.endings, native.count)
        self.observations = self._part(
            native.observations, native.observation_space, native.steps + native.count
        )
        self.actions = self._part(native.actions, native.action_space, native.steps)
        seen, width = len(self.observations.values), native.mask_width
        self.masks = _array(native.masks, seen, width) if width else None
        # The place of each episode's last observation.
        self.lasts = np.cumsum(self.lengths + 1) - 1

    def _part(self, part: _Part, space: _Space, rows: int) -> Part:
        objects = self._columns.objects if self._columns else {}
        entries = []
        for i, own in enumerate(part.entries[: part.width] if part.entries else ()):
            texts = [name.decode() for name in own.names[: own.name_count]]
            names = tuple(objects.get(text, text) for text in texts)
            heading, key = own.heading.decode(), own.key.decode()
            count, categorical = space.entries[i].values, space.entries[i].categorical
            entries.append(Entry(heading, key, names, space.lows[i], own.high, count, categorical))
        return Part(entries, _array(part.values, rows, part.width))

    def warn(self, message: str) -> None:
        """Says what was assumed, and where."""
        warn(placed(message, self.native.path, self._columns))

    def place_of_step(self, step: int) -> str:
        """Its line in the file, or its row in memory."""
        return f"{'line' if self.native.path else 'row'} {self.native.lines[step]}"

    def place_of_observation(self, number: int) -> str:
        """An episode's last observation is told by the step that led to it."""
        episode = int(np.searchsorted(self.lasts, number))
        last = number == self.lasts[episode]
        return ("after " if last else "") + self.place_of_step(number - episode - int(last))

    def allowing(
        self, problem: Handle, masks: NDArray[np.bool_], taken: Values
    ) -> NDArray[np.bool_]:
        """A copy of the masks in which each action that was taken is available."""
        masks, first = masks.copy(), c_int64()
        log = self.translated(self.observations.values, taken, masks)
        allow = _native.function("opsdp_log_allow_taken", c_int64)
        if count := allow(byref(log), problem, log.masks, byref(first)):
            self.warn(
                f"{self.place_of_step(first.value)}: the action was taken though its mask forbids "
                f"it, as in {count:,} of the log's steps. There it counts as available"
            )
        return masks

    def with_masks(self, masks: NDArray[np.bool_] | None) -> NativeLog:
        """A copy with these masks or none, which the caller keeps alive."""
        copy = NativeLog.from_buffer_copy(self.native)
        copy.size = ctypes.sizeof(copy)
        copy.mask_width, copy.masks = 0, None
        if masks is not None:
            copy.mask_width, copy.masks = masks.shape[1], masks.ctypes.data_as(POINTER(c_bool))
        return copy

    def translated(
        self, observations: Values, actions: Values, masks: NDArray[np.bool_] | None
    ) -> NativeLog:
        """The same, with other values too."""
        copy = self.with_masks(masks)
        for name, values in ("observations", observations), ("actions", actions):
            assert values.flags.c_contiguous
            setattr(
                copy, name, _Part(values.shape[1], None, values.ctypes.data_as(POINTER(c_double)))
            )
        return copy


def placed(message: str, path: PathLike | None, columns: Columns | None) -> str:
    """A message that names the file, and rows in memory as their owner knows them."""
    if columns is not None:
        message = re.sub(r"\brow (\d+)", lambda row: columns.place(int(row[1])), message)
    if path is not None and not message.startswith(f"{os.fsdecode(path)}: "):
        message = f"{os.fsdecode(path)}: {message}"
    return message


@contextlib.contextmanager
def blaming(path: PathLike | None, columns: Columns | None) -> Iterator[None]:
    """Does that to the block's refusals."""
    try:
        yield
    except ListedMaskError:
        raise
    except InputError as error:
        raise InputError(placed(str(error), path, columns)) from error.__cause__


def read_csv(path: PathLike, reading: Reading, problem: Handle | None) -> Table:
    """A log for a finite MDP speaks in its ids or names."""
    arguments = (_native.c_path(path), reading.for_c(), problem)
    return Table(
        _native.create("opsdp_log_read_with", *arguments, free="opsdp_log_free", parent=problem)
    )


def _c_text(text: str) -> bytes:
    return text.replace("\0", "\ufffd").encode(errors="replace")


def read_columns(columns: Columns, reading: Reading, problem: Handle | None) -> Table:
    """The same, from memory."""
    described, kept, rows = [], [], 0
    for heading, column in columns.by_heading.items():
        rows = len(column)
        if column.dtype == object:
            texts = (c_char_p * rows)(*((text and _c_text(text)) or None for text in column))
            described.append(_Column(_c_text(heading), 1, None, texts))
        else:
            kept.append(np.ascontiguousarray(column, np.float64))
            described.append(_Column(_c_text(heading), column.shape[1], kept[-1].ctypes.data, None))
    arguments = ((_Column * len(described))(*described), len(described), c_int64(rows))
    try:
        handle = _native.create(
            "opsdp_log_from_columns_with",
            *arguments,
            reading.for_c(),
            problem,
            free="opsdp_log_free",
            parent=problem,
        )
    except InputError as error:
        if columns.uneven is None:
            raise
        raise InputError(f"{columns.uneven} ({error})") from None
    return Table(handle, columns)


def of_learner(learner: Handle) -> Table:
    """The episodes in a learner's replay buffer, as C numbers them."""
    return Table(
        _native.create("opsdp_learner_log", learner, free="opsdp_log_free", parent=learner)
    )


def write(log: NativeLog, path: PathLike) -> None:
    """Writes a CSV file, atomically."""
    _native.call("opsdp_log_write", byref(log), _native.c_path(path))


def spell(part: _Part, names: list[tuple[Any, ...]]) -> None:
    """Has a translated part written with these names, for each entry that has any."""
    entries = (_Entry * part.width)()
    for entry, own in zip(entries, names, strict=True):
        if own:
            entry.name_count = len(own)
            entry.names = (c_char_p * len(own))(*(_c_text(str(name)) for name in own))
    part.entries = entries
