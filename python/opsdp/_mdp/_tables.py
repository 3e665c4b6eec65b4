"""Transition tables in their usual Python forms, as rows for C."""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Iterable, Sequence
from ctypes import byref, c_char_p, c_double, c_int64, c_size_t, c_void_p, sizeof
from typing import Any, Literal

import numpy as np

from .. import _native
from .._errors import InputError
from ._source import Start, c_name, check_discount, remade_by, start_weights

Order = Literal["state-first", "action-first"]


class _Rows(ctypes.Structure):
    """opsdp_mdp_rows."""

    _fields_ = (
        ("size", c_size_t),
        ("count", c_int64),
        *((name, c_void_p) for name in ("state", "action", "next_state", "probability", "reward")),
        ("horizon", c_int64),
        ("discount", c_double),
        ("start_count", c_int64),
        *((name, c_void_p) for name in ("start", "start_weight")),
        *((name, c_int64) for name in ("states", "actions")),
        *((name, ctypes.POINTER(c_char_p)) for name in ("state_names", "action_names")),
    )


def _checked_names(role: str, names: Iterable[Any] | None, count: int) -> list[str] | None:
    listed = None if names is None else [str(name) for name in names]
    if listed is not None and len(listed) != count:
        raise InputError(f"there are {len(listed)} {role} names for {count} {role}s")
    return listed


class Rows:
    """Columns of state, action, next state, probability and reward, and the start."""

    def __init__(
        self,
        states: int,
        actions: int,
        columns: Iterable[Any],
        start: Start,
        names: tuple[Iterable[Any] | None, Iterable[Any] | None] = (None, None),
    ) -> None:
        self._counts = (states, actions)
        self._names = list(map(_checked_names, ("state", "action"), names, self._counts))
        weights = start_weights(start)
        ids = {name: id_ for id_, name in enumerate(self._names[0] or ())}
        if unknown := [x for x in weights if isinstance(x, str) and x not in ids]:
            raise InputError(f"the start {unknown[0]!r} is not the name of a state")
        types = (np.int64, np.int64, np.int64, np.float64, np.float64, np.int64, np.float64)
        given = (*columns, [ids.get(x, x) for x in weights], list(weights.values()))
        self._arrays = [np.array(column, dtype) for column, dtype in zip(given, types, strict=True)]

    def problem(self, horizon: int | None, discount: float | None) -> _native.Handle:
        """C checks the rows."""
        if horizon is None and discount is None:
            raise InputError("pass `horizon`, the most steps in an episode, or `discount`")
        addresses = [array.ctypes.data for array in self._arrays]
        names = [(c_char_p * len(own))(*map(c_name, own)) if own else None for own in self._names]
        steps = 0 if horizon is None else _native.check_horizon(horizon)
        table = _Rows(
            *(sizeof(_Rows), len(self._arrays[0]), *addresses[:5], steps, check_discount(discount)),
            *(len(self._arrays[5]), *addresses[5:], *self._counts, *names),
        )
        made = _native.create("opsdp_mdp_create", byref(table), free="opsdp_problem_free")
        return remade_by(made, Rows.problem, self, horizon, discount)


def _is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocoo")


def _is_sparse_list(matrices: Any) -> bool:
    return isinstance(matrices, Sequence) and len(matrices) > 0 and all(map(_is_sparse, matrices))


def _state_first(name: str, table: Any, order: Order | None, doubts: list[str]) -> Any:
    """Puts a table with three axes in the order (states, actions, states), and leaves any other."""
    if isinstance(table, np.ndarray) and table.dtype == object:
        table = list(table)  # as pymdptoolbox holds its matrices
    if _is_sparse_list(table):
        return table
    table = table if _is_sparse(table) else np.asarray(table, np.float64)
    if len(table.shape) != 3 or table.shape[1] != table.shape[2]:
        if order == "action-first" and name == "transitions":
            raise InputError(
                f"action-first needs the shape (actions, states, states), not {table.shape}"
            )
        return table
    swapped = table.transpose((1, 0, 2))
    if order is None and table.shape[0] == table.shape[1]:
        if _is_sparse(table) or not np.array_equal(table, swapped, equal_nan=True):
            doubts.append(name)
        return table
    return table if order == "state-first" else swapped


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
        f"{name} must be an array of shape (states, actions, states) or (actions, states, states), "
        "a sparse matrix of shape (states * actions, states), or a list with a (states, states) "
        f"matrix for each action, not of shape {shape}"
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


def from_arrays(
    transitions: Any, rewards: Any, start: Start, order: Order | None, names: tuple[Any, Any]
) -> Rows:
    """Each index is its own id."""
    if order is not None:
        _native.choice("order", order, ("state-first", "action-first"))
    doubts: list[str] = []
    transitions = _state_first("transitions", transitions, order, doubts)
    counts, where, probabilities = _entries("transitions", transitions)
    paid = _rewards_at(_state_first("rewards", rewards, order, doubts), counts, where)
    if doubts:
        warnings.warn(
            f"with as many states as actions, the order of the axes of {' and '.join(doubts)} "
            'is in doubt. It is read as [state, action, next state]: pass order="state-first" to '
            'confirm that, or order="action-first" for pymdptoolbox\'s [action, state, next state]',
            stacklevel=3,
        )
    return Rows(*counts, (*where, probabilities, paid), start, names)
