"""The user's controller, as C asks for it: its actions as numbers, and their limits."""

from __future__ import annotations

import ctypes
import inspect
from collections.abc import Callable
from ctypes import c_bool, c_int64, c_void_p
from typing import Any

import numpy as np
from gymnasium import spaces

from . import _native
from ._errors import InputError
from ._gym import _spaces
from ._gym._parts import AnyActions, Parts, Values
from ._gym._spaces import Space
from ._native import PartKind

Controller = Callable[[Any, int], Any]


class _Shared(ctypes.Structure):
    """shared_baseline, of the bridge."""

    _fields_ = (
        ("step", c_int64),
        ("count", c_int64),
        ("action", c_void_p),
        ("ask", _native.Callback),
    )


def has_ordered_parts(space: Space) -> bool:
    """True if an action has an entry that is corrected, and not overruled."""
    return any(isinstance(leaf, spaces.Box) for _, leaf in _spaces.leaves(space))


def _check_controller(controller: Any) -> None:
    try:
        inspect.signature(controller).bind(None, None)
    except TypeError:
        raise InputError(
            f"`baseline` must be a function of (observation, step), not {controller!r}"
        ) from None
    except ValueError:  # written in C, with no signature
        pass


def _limits(actions: AnyActions, max_change: Any) -> Values | None:
    if max_change is None:
        return None
    if not isinstance(actions, Parts) or not has_ordered_parts(actions.space):
        raise InputError(f"`max_change` is for a Box of actions, and {actions.space} has no order")
    try:
        given = np.asarray(max_change, np.float64).ravel()
        return np.array(np.broadcast_to(given, len(actions.parts)))
    except (TypeError, ValueError):
        raise InputError(
            f"`max_change` must be a number, or one for each of the action's {len(actions.parts)} "
            f"entries, not {max_change!r}"
        ) from None


class Baseline:
    """It must live as long as any problem that it was declared to."""

    def __init__(self, controller: Controller, actions: AnyActions, max_change: Any) -> None:
        _check_controller(controller)
        if not isinstance(actions, Parts) and has_ordered_parts(actions.space):
            raise InputError(
                "a baseline's Box of actions is corrected entry by entry, and cannot be listed: "
                "leave out `action_bins`, `features`, paper mode and any mask over the list"
            )
        self.controller, self._space = controller, actions.space
        self._limits, self._flatten = _limits(actions, max_change), _spaces.flattener(actions.space)
        # A listed action's number is made of these digits.
        self._digits = None if isinstance(actions, Parts) else _spaces.digits(actions.space)
        self._parts = actions.parts if isinstance(actions, Parts) else []
        self._parts = self._parts or [
            (PartKind.CODE, digit.low, digit.low + digit.count - 1) for digit in self._digits or ()
        ]
        self._answer = np.zeros(1 if self._digits else len(self._parts))
        self._shared = _Shared(count=len(self._answer), action=self._answer.ctypes.data)
        self._latest: Any = None

    def _ask(self, observation: Any, step: int) -> Values:
        action = self.controller(observation, step)
        try:
            values = np.array(self._flatten(action), np.float64)
            sound = all(
                np.isfinite(value)
                and (kind == PartKind.REAL or value % 1 == 0)
                and (kind != PartKind.CODE or low <= value <= high)
                for value, (kind, low, high) in zip(values, self._parts, strict=True)
            )
        except (LookupError, TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError(f"the baseline gave {action!r}, which is no action of {self._space}")
        if not self._digits:
            return values
        number = 0.0
        for value, digit in zip(values, self._digits, strict=True):
            number = number * digit.count + value - digit.low
        return np.array([number])

    def listen(
        self, encode: Callable[[Any], bytes], callback: Callable[[Callable[[], bool]], Any]
    ) -> Callable[[Any], bytes]:
        """An encoder for play, which keeps each observation until C asks about it."""

        def answer() -> bool:
            self._answer[:] = self._ask(self._latest, self._shared.step)
            return True

        def keep(observation: Any) -> bytes:
            self._latest = observation
            return encode(observation)

        self._shared.ask = callback(answer)
        return keep

    def declare(self, shape: _native.Simulator) -> None:
        """Makes this the simulator's baseline."""
        shape.context = ctypes.addressof(self._shared)
        shape.baseline = ctypes.cast(_native.library.bridge_baseline, c_void_p)
        shape.max_change = None if self._limits is None else self._limits.ctypes.data

    def corrected(
        self, policy: _native.Handle, observation: Any, seen: bytes, step: int, flags: bytes | None
    ) -> Values:
        """The policy's action. `seen` is the observation as C's numbers."""
        own = self._ask(observation, step)
        action = np.zeros_like(own)
        act = _native.function("opsdp_policy_act_baseline", c_bool)
        if not act(policy, seen, c_int64(step), flags, own.ctypes, action.ctypes):
            raise InputError(f"the baseline's action is not available for {observation!r}")
        return action
