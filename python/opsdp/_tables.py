"""Transition tables in their usual Python forms, as rows for C."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from ctypes import byref
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError
from ._source import Start, start_weights


class Rows:
    """Columns of state, action, next state, probability and reward, and the start."""

    def __init__(self, states: int, actions: int, columns: Iterable[Any], start: Start) -> None:
        weights = start_weights(start)
        types = (np.int64, np.int64, np.int64, np.float64, np.float64, np.int64, np.float64)
        given = (*columns, list(weights), list(weights.values()))
        self._arrays = [np.array(column, dtype) for column, dtype in zip(given, types, strict=True)]
        self._counts = (states, actions, len(self._arrays[0]), len(weights))

    def problem(self, horizon: int | None) -> _native.Handle:
        """C checks the rows."""
        table = _native.TableRows(*self._counts, *(array.ctypes.data for array in self._arrays))
        arguments = (byref(table), _native.check_horizon(horizon))
        return _native.create("bridge_finite_from_rows", *arguments, free="opsdp_problem_free")


def _is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocoo")


def _is_sparse_list(matrices: Any) -> bool:
    return isinstance(matrices, Sequence) and len(matrices) > 0 and all(map(_is_sparse, matrices))


def _entries(name: str, table: Any) -> tuple[tuple[int, int], Any, Any]:
    """The counts of states and actions, where the entries other than 0 are, and their values."""
    if _is_sparse_list(table):
        parts, states = [matrix.tocoo() for matrix in table], table[0].shape[0]
        if all(part.shape == (states, states) for part in parts):
            actions = np.repeat(np.arange(len(parts)), [len(part.data) for part in parts])
            state, target, values = (
                np.concatenate([getattr(part, field) for part in parts])
                for field in ("row", "col", "data")
            )
            return (states, len(parts)), (state, actions, target), values
        shape = [part.shape for part in parts]
    else:
        table = table.tocoo() if _is_sparse(table) else np.asarray(table, np.float64)
        shape = table.shape
        if len(shape) == 3 and shape[0] == shape[2]:
            where = table.coords if _is_sparse(table) else np.nonzero(table)
            return table.shape[:2], where, table.data if _is_sparse(table) else table[where]
        if _is_sparse(table) and len(shape) == 2 and shape[1] and shape[0] % table.shape[1] == 0:
            count = table.shape[0] // table.shape[1]
            return (table.shape[1], count), (*np.divmod(table.row, count), table.col), table.data
    raise InputError(
        f"{name} must be an array of shape (states, actions, states), a sparse matrix of shape "
        f"(states * actions, states), or a list with a sparse (states, states) matrix for each "
        f"action, not of shape {shape}"
    )


def _rewards_at(rewards: Any, counts: tuple[int, int], where: Any) -> Any:
    full = (*counts, counts[0])
    if _is_sparse(rewards) and rewards.shape == counts:
        rewards = rewards.toarray()
    if not (_is_sparse(rewards) or _is_sparse_list(rewards)):
        rewards = np.asarray(rewards, np.float64)
        if not 1 <= rewards.ndim <= 3 or rewards.shape != full[: rewards.ndim]:
            raise InputError(
                f"rewards must have the shape {full[:1]}, {counts} or {full}, not {rewards.shape}"
            )
        return rewards[where[: rewards.ndim]]
    own_counts, own_where, values = _entries("rewards", rewards)
    if own_counts != counts:
        raise InputError(f"rewards are for {own_counts} states and actions, not {counts}")
    keys = np.concatenate([np.ravel_multi_index(index, full) for index in (own_where, where)])
    distinct, place = np.unique(keys, return_inverse=True)
    return np.bincount(place[: len(values)], values, len(distinct))[place[len(values) :]]


def from_arrays(transitions: Any, rewards: Any, start: Start) -> Rows:
    """Each index is its own id."""
    counts, where, probabilities = _entries("transitions", transitions)
    return Rows(*counts, (*where, probabilities, _rewards_at(rewards, counts, where)), start)


def _items(container: Any) -> Iterable[tuple[int, Any]]:
    return container.items() if isinstance(container, Mapping) else enumerate(container)


def from_toy_text(table: Any, start: Start) -> Rows:
    """An outcome that terminates leads to one more state, which has no rows."""
    try:
        outcomes = [
            (state, action, int(target), float(probability), float(reward), bool(terminated))
            for state, choices in _items(table)
            for action, choice in _items(choices)
            for probability, target, reward, terminated in choice
        ]
        state, action, target, probability, reward, terminated = zip(*outcomes, strict=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            "P[state][action] must be a list of (probability, next state, reward, terminated)"
        ) from error
    end = max(*state, *target) + 1
    return Rows(
        0, 0, (state, action, np.where(terminated, end, target), probability, reward), start
    )
