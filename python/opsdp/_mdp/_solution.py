"""The exact solution of a finite MDP."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from ctypes import byref, c_double, c_void_p
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError
from .._native import Handle
from .._policy import Policy
from . import _source


class StateValues(Mapping[Any, float]):
    """A value for each state's id or name. `np.asarray` gives them in the order of the states."""

    def __init__(self, states: list[Any], values: NDArray[np.float64]) -> None:
        self._states, self._values = states, values

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {state: place for place, state in enumerate(self._states)}

    def __getitem__(self, state: Any) -> float:
        named = isinstance(self._states[0], str)
        return float(self._values[self._places[str(state) if named else state]])

    def __iter__(self) -> Iterator[Any]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._values, dtype)

    def __repr__(self) -> str:
        return repr(dict(self))


class _Totals(NamedTuple):
    optimal_value: float
    uniform_value: float


class Solution(_Totals):
    """The exact values of the best policy, and of acting at random. It unpacks as those two.

    With a finite horizon, `policy` and `values` take longer, and are found when first asked for.
    """

    _find: Callable[[], tuple[Policy, StateValues]] | None = None

    @cached_property
    def _by_state(self) -> tuple[Policy, StateValues]:
        if self._find is None:
            raise InputError("a copy of a solution holds only its two values: call solve() again")
        return self._find()

    @property
    def policy(self) -> Policy:
        """A policy that is optimal from every state and step. Its features are one-hot."""
        return self._by_state[0]

    @property
    def values(self) -> StateValues:
        """Each state's optimal value at step 0."""
        return self._by_state[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, tuple(self)


def _solve_states(problem: Handle, discount: float, *totals: Any) -> tuple[Policy, StateValues]:
    one_hot = _source.with_features(problem, "one-hot")
    states = _source.labels_of(one_hot)[0].tolist()
    values, pointer = np.zeros(len(states)), c_void_p()
    _native.call("opsdp_solve_states", one_hot, c_double(discount), *totals, values, byref(pointer))
    codec = _source.codec_of(one_hot, "one-hot")
    return Policy(Handle(pointer, "opsdp_policy_free"), codec, one_hot), StateValues(states, values)


def solve(problem: Handle, discount: float) -> Solution:
    """`discount` is 0 for a finite horizon."""
    optimal, uniform = c_double(), c_double()
    if discount:
        found = _solve_states(problem, discount, byref(optimal), byref(uniform))
    else:
        _native.call("opsdp_solve", problem, byref(optimal), byref(uniform))
    solution = Solution(optimal.value, uniform.value)
    solution._find = lambda: found if discount else _solve_states(problem, 0, None, None)
    return solution
