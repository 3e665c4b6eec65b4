"""Logs in memory and in .npz files, as the flat columns that C puts together into episodes."""

from __future__ import annotations

import collections
import datetime
import decimal
import importlib
import io
import numbers
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError

# Numbers with the shape (rows, width), or texts and None with the shape (rows,).
Column = NDArray[Any]
EXACT_BELOW = 2**53

ARROW_ENDINGS = (".parquet", ".pq", ".arrow", ".feather")

_EPISODE_FIELDS = ("observations", "actions", "rewards", "terminations", "truncations")


def heading_of(key: Any) -> str:
    """The heading of a table's column, whose key may have several levels."""
    return "_".join(map(str, key)) if isinstance(key, tuple) else str(key)


def subheading(heading: str, *keys: Any) -> str:
    """The heading of a part. C reads a key in quotes as it stands, whatever words it holds."""
    for key in keys:
        counts = isinstance(key, int | np.integer) and key >= 0
        heading += f"_{key}" if counts else f"[{str(key)!r}]"
    return heading


@dataclass
class Columns:
    """`objects` has the values that are neither numbers nor text, by the text that stands in."""

    by_heading: dict[str, Column] = field(default_factory=dict)
    objects: dict[str, Any] = field(default_factory=dict)
    # The first row of each episode, if the data came as episodes.
    starts: NDArray[np.int64] | None = None
    # What is wrong with any columns of another length, should C want one of them.
    uneven: str | None = None

    def place(self, row: int) -> str:
        """A row as its owner knows it."""
        if self.starts is None:
            return f"row {row}"
        episode = int(np.searchsorted(self.starts, row, "right")) - 1
        return f"episode {episode}, step {row - self.starts[episode]}"

    def _text(self, value: Any) -> str | None:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        if type(value).__name__ in ("NAType", "NaTType"):
            return None
        if isinstance(value, numbers.Real | np.bool_ | decimal.Decimal):
            return None if str(value) == "nan" else str(value)
        if isinstance(value, datetime.date) or type(value).__name__ == "Period":
            text = str(getattr(value, "start_time", value))
            self.objects[text] = value
            return text
        with np.printoptions(threshold=EXACT_BELOW, floatmode="unique"):
            text = f"object {hash(repr(value))}"
        self.objects[text] = value
        return text

    def flatten(self, heading: str, values: Any) -> Iterator[tuple[str, Column]]:
        """A column for each part of the values."""
        if isinstance(values, Mapping):
            for key, part in values.items():
                yield from self.flatten(subheading(heading, key), part)
            return
        array = _as_array(values)
        if array.ndim == 0:
            return
        if array.dtype.kind in "iu" and array.ndim == 1 and np.any(abs(array) >= EXACT_BELOW):
            array = array.astype(str)
        if array.dtype.kind == "M":
            array = np.where(np.isnat(array), "", np.datetime_as_string(array))
        if array.dtype.kind in "biuf":
            yield heading, array.reshape(len(array), int(np.prod(array.shape[1:])))
        elif (parts := _parts_of_cells(array)) is not None:
            yield from self.flatten(heading, parts)
        else:
            yield heading, np.array([self._text(value) for value in array.tolist()], object)


def _as_array(values: Any) -> NDArray[Any]:
    """Numbers if the cells allow it, and otherwise one object for each row."""
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.dtype != object or array.ndim == 0:
            return array
        values = array.tolist()
    elif isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return np.zeros(())
    cells = list(values)
    try:
        if (array := np.array(cells)).dtype.kind in "biuf":
            return array
    except ValueError:  # cells of several shapes
        pass
    first = next((cell for cell in cells if cell is not None), None)
    if isinstance(first, np.ndarray | list | tuple) and any(cell is None for cell in cells):
        known = _as_array([first if cell is None else cell for cell in cells])
        if known.dtype != object:
            known = known.astype(float)
            known[[cell is None for cell in cells]] = np.nan
            return known
    return np.fromiter(cells, object, len(cells))


def _parts_of_cells(array: NDArray[Any]) -> dict[Any, Any] | None:
    """The columns inside cells that are all dicts with the same keys, or tuples of one length."""
    if array.ndim > 1:
        return dict(enumerate(array.reshape(len(array), -1).T))
    cells = [cell for cell in array if cell is not None] if array.dtype == object else []
    keys: Iterable[Any]
    if cells and all(isinstance(c, Mapping) and c.keys() == cells[0].keys() for c in cells):
        keys = cells[0]
    elif cells and all(type(c) in (tuple, list) and len(c) == len(cells[0]) for c in cells):
        keys = range(len(cells[0]))
    else:
        return None
    return {key: [None if cell is None else cell[key] for cell in array] for key in keys}


def from_mapping(data: Any) -> Columns:
    """From anything whose items() are headings and columns, such as a DataFrame."""
    found = Columns()
    for key, values in data.items():
        for heading, column in found.flatten(heading_of(key), values):
            if heading in found.by_heading:
                raise InputError(f"two columns are named {heading}")
            if column.ndim == 1 or column.shape[1] > 0:
                found.by_heading[heading] = column
    if not found.by_heading:
        raise InputError("the log has no columns")
    lengths = {heading: len(column) for heading, column in found.by_heading.items()}
    rows = collections.Counter(lengths.values()).most_common(1)[0][0]
    odd = {heading: length for heading, length in lengths.items() if length != rows}
    if odd:
        listed = ", ".join(f"{heading} has {length:,}" for heading, length in odd.items())
        found.uneven = f"most columns have {rows:,} rows, but {listed}"
        # No role takes a pair of NaN, so C refuses these columns if it has a use for them.
        found.by_heading |= {heading: np.full((rows, 2), np.nan) for heading in odd}
    return found


def from_frame(frame: Any) -> Columns:
    """The named levels of a DataFrame's index count as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return from_mapping(frame.reset_index(levels) if levels else frame)


def from_npz(path: Any) -> Columns:
    """Never unpickles."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
            arrays = dict(archive)
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror or error}") from None
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"not an .npz file of plain arrays, or a damaged one ({error})") from None
    return from_episodes([arrays]) if is_episode(arrays) else from_mapping(arrays)


def read_arrow(path: Any) -> Any:
    """The table in a Parquet or Arrow file."""
    parquet = os.fsdecode(path).lower().endswith((".parquet", ".pq"))
    try:
        reader = importlib.import_module("pyarrow.parquet" if parquet else "pyarrow.feather")
    except ImportError:
        raise InputError("this format needs pyarrow: pip install 'opsdp[arrow]'") from None
    try:
        return reader.read_table(os.path.abspath(path))  # so that no name is taken for a URL
    except FileNotFoundError:
        raise InputError("cannot read: No such file or directory") from None
    except (OSError, ValueError, NotImplementedError) as error:
        kind = "a Parquet" if parquet else "an Arrow"
        raise InputError(f"not {kind} file, or a damaged one ({error})") from None


def is_arrow(data: Any) -> bool:
    """True for pyarrow's tables and batches of records."""
    return hasattr(data, "column_names") and hasattr(data, "schema")


def arrow_values(column: Any) -> Any:
    """An Arrow column as NumPy has it, or as a list if it has nested or coded cells."""
    plain = column.type.num_fields == 0 and not hasattr(column.type, "index_type")
    return column.to_numpy(zero_copy_only=False) if plain else column.to_pylist()


def from_arrow(table: Any) -> Columns:
    """From pyarrow's table or batch of records."""
    for name, count in collections.Counter(table.column_names).items():
        if count > 1:
            raise InputError(f"two columns are named {name}")
    return from_mapping({name: arrow_values(table[name]) for name in table.column_names})


def _field(episode: Any, name: str) -> Any:
    return episode.get(name) if isinstance(episode, Mapping) else getattr(episode, name, None)


def _length(values: Any) -> int:
    while isinstance(values, Mapping | tuple) and values:
        values = next(iter(values.values() if isinstance(values, Mapping) else values))
    return len(values) if hasattr(values, "__len__") else -1


def is_episode(data: Any) -> bool:
    """True for one episode in Minari's form, with one more observation than rewards."""
    observations, rewards = _field(data, "observations"), _field(data, "rewards")
    return rewards is not None and _length(observations) == _length(rewards) + 1


def _batches(heading: str, values: Any) -> Iterator[tuple[str, Any]]:
    """In an episode, as in Minari, a dict or a tuple holds a batch for each part."""
    if isinstance(values, Mapping | tuple):
        for key, part in values.items() if isinstance(values, Mapping) else enumerate(values):
            yield from _batches(subheading(heading, key), part)
    elif values is not None:
        yield heading, values


def _episode_batches(episode: Any) -> dict[str, Any]:
    fields = {name: _field(episode, name) for name in _EPISODE_FIELDS}
    if missing := [name for name in _EPISODE_FIELDS[:3] if fields[name] is None]:
        raise InputError(f"it is a {type(episode).__name__} with no `{missing[0]}`")
    if (steps := _length(fields["rewards"])) < 0 or isinstance(fields["rewards"], Mapping | tuple):
        raise InputError("its `rewards` must be an array or a list")
    mask = _field(_field(episode, "infos") or {}, "action_mask")
    if mask is not None and _length(mask) == steps + 1:
        fields["action_mask"] = mask
    batches = {}
    for name, values in fields.items():
        wanted = steps + (name in ("observations", "action_mask"))
        for heading, batch in _batches(name, values):
            if _length(batch) != wanted:
                raise InputError(f"{steps} rewards need {wanted} {name}, not {_length(batch)}")
            batches[heading] = batch
    return batches


def _joined(batches: list[Any]) -> Any:
    first = batches[0]
    if all(isinstance(own, np.ndarray) and own.shape[1:] == first.shape[1:] for own in batches):
        return np.concatenate(batches)
    return [value for batch in batches for value in batch]


def from_episodes(episodes: Iterable[Any]) -> Columns:
    """Each episode gets a row for each step, and one more for its last observation."""
    lengths: list[int] = []
    pieces: dict[str, list[Any]] = {}
    for number, episode in enumerate(episodes):
        try:
            empty = _length(_field(episode, "rewards")) == 0
            batches = {} if empty else _episode_batches(episode)
            if pieces and batches and batches.keys() != pieces.keys():
                raise InputError(f"it has {', '.join(batches)}, and others {', '.join(pieces)}")
        except InputError as error:
            raise InputError(f"episode {number}: {error}") from None
        lengths.append(0 if empty else len(batches["rewards"]))
        for heading, batch in batches.items():
            pieces.setdefault(heading, []).append(batch)
    if not pieces:
        raise InputError("the log has no steps")
    steps = np.array(lengths)
    rows, ends = steps + (steps > 0), np.cumsum(steps[steps > 0])
    found = Columns({"episode": np.repeat(np.arange(len(rows)), rows)[:, None]})
    found.starts = np.cumsum(rows) - rows
    for name, own in pieces.items():
        for heading, column in found.flatten(name, _joined(own)):
            if len(column) < rows.sum():
                nothing: Any = None if column.dtype == object else np.nan
                column = np.insert(column.astype(np.result_type(column, float)), ends, nothing, 0)
            found.by_heading[heading] = column
    return found


def _is_step(item: Any) -> bool:
    return (
        isinstance(item, Mapping)
        and _length(item.get("rewards")) < 0
        and "observations" not in item
    )


def from_data(data: Any) -> Columns:
    """From whatever `learn_from` takes, other than a path."""
    if hasattr(data, "iterate_episodes"):
        return from_episodes(data.iterate_episodes())
    if is_arrow(data):
        return from_arrow(data)
    if hasattr(data, "reset_index"):
        return from_frame(data)
    if is_episode(data):
        return from_episodes([data])
    if hasattr(data, "items"):
        return from_mapping(data)
    names = data.dtype.names if isinstance(data, np.ndarray) else getattr(data, "columns", None)
    if names is not None:
        return from_mapping({name: data[name] for name in names})
    if isinstance(data, np.ndarray | bytes | io.IOBase) or not isinstance(data, Iterable):
        raise InputError(
            "a log is a CSV or .npz path, a mapping of columns, a Minari data set or an iterable "
            f"of episodes, not a {type(data).__name__}"
        )
    if isinstance(data, list) and data and all(map(_is_step, data)):
        headings = dict.fromkeys(key for step in data for key in step)
        return from_mapping({key: [step.get(key) for step in data] for key in headings})
    return from_episodes(data)
