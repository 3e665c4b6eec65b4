"""Rows and tables whose columns go by name, as the numbers that a policy takes."""

from __future__ import annotations

import itertools
import os
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn
from . import _log_columns
from ._log_table import Values

# OPSDP_MISSING_NAME, and the words that the reader of logs takes for an empty cell.
MISSING_NAME = "(missing)"
_EMPTY = {"", "nan", "na", "n/a", "<na>", "null", "nat", "#n/a"}

_ROLE_WORD = re.compile(r"\A(?:observation|obs|state|feature)s?(?![a-z])[_./: -]?", re.IGNORECASE)

Entry = dict[str, Any]


def _key(heading: str) -> str:
    """A heading without its role's word, so that `speed` serves for obs_speed."""
    return _ROLE_WORD.sub("", heading).removeprefix("['").removesuffix("']")


def _is_empty(cell: Any) -> bool:
    return cell is None or str(cell).strip().lower() in _EMPTY


def _labelled(data: Any) -> list[tuple[Any, Any]] | None:
    """The labels of a row or table, each with its cell or column. None if it has no labels."""
    if isinstance(data, np.ndarray | np.void):
        names = data.dtype.names
        return None if names is None else [(name, data[name]) for name in names]
    if _log_columns.is_arrow(data):
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(data, "reset_index") and hasattr(data, "columns"):
        levels = [name for name in data.index.names if name is not None and name not in data]
        return [*data.items(), *((name, data.index.get_level_values(name)) for name in levels)]
    if hasattr(data, "items"):
        return list(data.items())
    if hasattr(data, "columns"):
        return [(name, data[name]) for name in data.columns]
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        keys = dict.fromkeys(key for row in data for key in row)
        return [(key, [row.get(key) for row in data]) for key in keys]
    if isinstance(data, tuple) and hasattr(data, "_fields"):
        return list(zip(data._fields, data, strict=True))
    return None


def _cells(values: Any) -> NDArray[Any]:
    if type(values).__module__.startswith("pyarrow"):
        values = _log_columns.arrow_values(values)
    cells = np.asarray(values) if hasattr(values, "__array__") else np.array(values, object)
    if cells.dtype == object and cells.size and np.ndim(cells.flat[0]) > 0:  # a list in each cell
        return np.array([np.ravel(cell) for cell in cells.flat])
    return cells


def _numbers(cells: NDArray[Any], heading: str) -> Values:
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64)
    truths = {"true": 1.0, "false": 0.0}
    numbers = []
    for row, cell in enumerate(cells.ravel().tolist()):
        try:
            numbers.append(float(cell))
        except (TypeError, ValueError):
            if not _is_empty(cell) and str(cell).lower() not in truths:
                place = f"row {row}: " * (cells.ndim == 1)
                raise InputError(f"{place}{heading} is {cell!r}, and must be a number") from None
            numbers.append(truths.get(str(cell).lower(), np.nan))
    return np.reshape(numbers, cells.shape)


class ByName:
    """The columns that a policy remembers. `described` is the policy file's "columns"."""

    def __init__(self, described: dict[str, list[Entry]]) -> None:
        self._entries, self._actions = described["observation"], described["action"]
        # A cell that holds a list is several entries with one heading.
        runs = itertools.groupby(self._entries, lambda entry: str(entry["heading"]))
        self._columns = {heading: list(entries) for heading, entries in runs}
        self._codes = {
            heading: {name: code for code, name in enumerate(entries[0].get("names", ()))}
            for heading, entries in self._columns.items()
        }
        self._warned: set[str] = set()
        self.headings = list(self._columns)

    def _warn(self, heading: str, message: str) -> None:
        if heading not in self._warned:
            self._warned.add(heading)
            warn(message)

    def _find(self, data: Any) -> list[Any] | None:
        """Each heading's cell or column, or None if the data go by position."""
        if isinstance(data, os.PathLike | str) and os.fsdecode(data).lower().endswith(
            _log_columns.ARROW_ENDINGS
        ):
            data = _log_columns.read_arrow(data)
        if hasattr(data, "to_frame") and [data.name] == self.headings:  # one column, and no row
            return [data]
        if (labelled := _labelled(data)) is None:
            return None
        given: dict[str, list[Any]] = {}
        for label, values in labelled:
            heading = _log_columns.heading_of(label)
            inner = values.items() if isinstance(values, Mapping) else ()
            for key, part in inner:
                given.setdefault(_log_columns.subheading(heading, key), []).append(part)
            given.setdefault(heading, []).append(values)
        for heading in list(given):
            given.setdefault(heading.strip(), given[heading])
        found = {own: given.get(own) or given.get(_key(own) or own) for own in self.headings}
        if lacking := [heading for heading, values in found.items() if not values]:
            nameless = not any(_key(heading).strip("0123456789_[]") for heading in self.headings)
            numbered = all(isinstance(label, int) for label, _ in labelled)
            unlabelled = len(lacking) == len(found) and (nameless or numbered)
            if not isinstance(data, Mapping) and (unlabelled or isinstance(data, tuple)):
                return None
            raise InputError(
                f"the policy needs the column {lacking[0]!r}, and got {reprlib.repr(list(given))}"
            )
        if twice := [heading for heading, values in found.items() if len(values or ()) > 1]:
            raise InputError(f"two columns are named {twice[0]}")
        return [values[0] for values in found.values() if values]

    def _code(self, heading: str, cell: Any) -> int:
        codes, entry = self._codes[heading], self._columns[heading][0]
        for name in cell, str(cell).strip(), MISSING_NAME if _is_empty(cell) else None:
            if name in codes:
                return codes[name]
        self._warn(
            heading,
            f"{heading} is {'missing' if _is_empty(cell) else repr(cell)}, which the log never "
            f"had. Each such value counts as its most common, {entry['names'][entry['usual']]!r}",
        )
        return int(entry["usual"])

    def _column(self, heading: str, cells: NDArray[Any]) -> Values:
        if not self._codes[heading]:
            return _numbers(cells, heading)
        if cells.dtype.kind == "M":
            cells = np.datetime_as_string(cells)
        listed = [
            cell if isinstance(cell, str) else None if cell is None else str(cell)
            for cell in cells.ravel().tolist()
        ]
        codes = {cell: self._code(heading, cell) for cell in dict.fromkeys(listed)}
        return np.array([codes[cell] for cell in listed], np.float64).reshape(cells.shape)

    def _refuse_unreadable(self, numbers: Values, table: bool) -> None:
        optional = np.array([entry.get("may_be_missing", False) for entry in self._entries])
        wrong = np.isinf(numbers) | (np.isnan(numbers) & ~optional)
        if "values" in self._entries[0]:
            wrong |= numbers != np.floor(numbers)
        for row, place in np.argwhere(wrong)[:1].tolist():
            value = numbers[row, place]
            cause = (
                "missing, which it never was in the log: fill it in"
                if np.isnan(value)
                else f"{value:g}, and must be {'finite' if np.isinf(value) else 'a whole number'}"
            )
            raise InputError(
                f"row {row}: " * table + f"{self._entries[place]['heading']} is {cause}"
            )

    def _states(self, numbers: Values) -> Values:
        states = np.zeros(len(numbers))
        for entry, column in zip(self._entries, numbers.T, strict=True):
            heading, low, high = entry["heading"], entry["low"], entry["low"] + entry["values"] - 1
            inside = column.clip(low, high)
            for value in column[inside != column][:1]:
                self._warn(
                    heading,
                    f"{heading} is {value:g}, and the policy knows {low} to {high}. Each such "
                    "value counts as the nearest of those",
                )
            states = states * entry["values"] + (inside - low)
        return states[:, None]

    def read(self, data: Any) -> tuple[Values, bool] | None:
        """A row of numbers for each row, and whether `data` is a table. None if it has no names."""
        if (found := self._find(data)) is None:
            return None
        columns, table = [], False
        for (heading, entries), values in zip(self._columns.items(), found, strict=True):
            try:
                cells, width = _cells(values), len(entries)
            except ValueError:
                raise InputError(f"the cells of {heading} differ in length") from None
            one = cells.size == width and (cells.ndim == 0 or (width > 1 and len(cells) > 1))
            if not one and (cells.ndim == 0 or cells.size != len(cells) * width):
                raise InputError(
                    f"each cell of {heading} must hold {width} value{'s' * (width > 1)}"
                )
            table |= not one
            columns.append(self._column(heading, cells).reshape(-1, width))
        if len({len(column) for column in columns}) > 1:
            lengths = zip(self.headings, map(len, columns), strict=True)
            raise InputError(f"the columns differ in length: {dict(lengths)}")
        numbers = np.ascontiguousarray(np.hstack(columns))
        self._refuse_unreadable(numbers, table)
        return self._states(numbers) if "values" in self._entries[0] else numbers, table

    def read_in_order(self, data: Any) -> tuple[Values, bool] | None:
        """The same for an array of rows that are the policy's numbers as they stand."""
        plain = not any("names" in entry or "values" in entry for entry in self._entries)
        if not (plain and isinstance(data, np.ndarray) and data.dtype.kind in "biuf"):
            return None
        if data.shape[1:] != (len(self._entries),):
            return None
        numbers = np.ascontiguousarray(data, np.float64)
        self._refuse_unreadable(numbers, table=True)
        return numbers, True

    def with_names(self, action: Any) -> Any:
        """A plain action, with a name for each number that stands for one."""
        values = np.ravel(action).tolist()
        if len(values) != len(self._actions) or not any("names" in own for own in self._actions):
            return action
        named = [
            entry["names"][int(value)] if 0 <= value < len(entry.get("names", ())) else value
            for entry, value in zip(self._actions, values, strict=True)
        ]
        return named[0] if len(named) == 1 else tuple(named)
