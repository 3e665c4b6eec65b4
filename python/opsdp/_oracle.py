"""Cost-sensitive classification over the paper's policy classes."""

from __future__ import annotations

from ctypes import byref, c_double
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError


@dataclass(frozen=True)
class GatedPolicy:
    """A member of the benchmark class; one of the base class has no gates.

    A state is open if (phi(x, a) - phi(x, b)) . g >= threshold for some gate g and actions a and b.
    The policy takes the first action that maximises phi(x, a) . w, where w is `open_weights` in
    open states and `closed_weights` in the others.
    """

    closed_weights: NDArray[np.float64]
    open_weights: NDArray[np.float64]
    gates: NDArray[np.float64]
    threshold: float


@dataclass(frozen=True)
class Classification:
    """The cost that was reached, the action in each state, and the policy that takes them."""

    cost: float
    actions: NDArray[np.int32]
    policy: GatedPolicy


def _cost_table(actions: ArrayLike, costs: ArrayLike, states: int, count: int) -> Any:
    chosen, amounts = np.asarray(actions), np.asarray(costs, np.float64)
    if not chosen.shape == amounts.shape == (states,):
        raise InputError(
            f"actions and costs must have the shape ({states},), not {chosen.shape} and "
            f"{amounts.shape}"
        )
    if len(bad := np.flatnonzero(~np.isin(chosen, np.arange(count)))):
        raise InputError(
            f"actions[{bad[0]}] is {chosen[bad[0]]}, not a whole number from 0 to {count - 1}"
        )
    table = np.zeros((states, count))
    table[np.arange(states), chosen.astype(np.int64)] = amounts
    return table


def classify(
    features: ArrayLike,
    actions: ArrayLike,
    costs: ArrayLike,
    policies: Literal["base", "bench"] = "bench",
    method: Literal["exact", "reduction"] = "exact",
) -> Classification:
    """Minimises the sum of costs[i] over the states i in which the policy takes actions[i].

    `features` has the shape (n, A, d). The exact method refuses at once an instance that is too
    large for it.
    """
    values = np.ascontiguousarray(features, np.float64)
    if values.ndim != 3 or max(values.shape) >= 2**31:
        raise InputError(f"features must have the shape (n, A, d), not {values.shape}")
    states, count, width = values.shape
    table = _cost_table(actions, costs, states, count)
    kind = _native.choice("policies", policies, ("bench", "base"))
    way = _native.choice("method", method, ("reduction", "exact"))
    instance = _native.Instance(states, count, width, values.ctypes.data, table.ctypes.data)

    capacity = _native.function("opsdp_gate_capacity")(byref(instance))
    weights = np.zeros((2 + max(capacity, 1), width))
    found = _native.GatedPolicy(*(row.ctypes.data for row in weights[:3]), capacity)
    labels, cost = np.zeros(states, np.int32), c_double()
    _native.call("opsdp_classify", byref(instance), kind, way, byref(found), labels, byref(cost))
    gates = weights[2 : 2 + found.gate_count]
    policy = GatedPolicy(weights[0], weights[1], gates, found.threshold)
    return Classification(cost.value, labels, policy)
