"""What a policy is worth, from a log alone. C does the estimating."""

from __future__ import annotations

import copy
import ctypes
from collections.abc import Callable
from ctypes import POINTER, byref, c_bool, c_char, c_double, c_int64, c_size_t, c_void_p, sizeof
from typing import Any

import numpy as np

from .. import _native
from .._errors import InputError, warn
from .._gym import _spaces
from .._gym._parts import Parts
from .._native import Handle, _options
from .._native._watch import Watch
from .._policy import Policy
from .._problem import Problem, Request, open_problem
from .._results import Estimate, estimate_from, named_estimate
from . import _log, _log_spaces
from ._log import Log
from ._log_table import Part

Function = Callable[[Any, int], Any]

# The horizon of a policy for episodes that end by themselves.
_OPEN_HORIZON = 10_000

_Act = ctypes.CFUNCTYPE(c_bool, c_void_p, POINTER(c_double), c_int64, c_void_p, POINTER(c_double))


class _Rule(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("policy", c_void_p), ("act", _Act), ("context", c_void_p))


class _Value(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("value", _native.Estimate),
        ("gain", _native.Estimate),
        ("logged", _native.Estimate),
        ("unsupported", c_double),
        ("doubts", c_char * 1024),
    )


def _result(found: _Value, name: Callable[[_native.Estimate], Estimate]) -> Estimate:
    value = name(found.value)
    value.gain, value.logged = name(found.gain), name(found.logged)
    value.unsupported = found.unsupported
    value.doubts = tuple(found.doubts.decode().splitlines())
    for estimate in (value, value.gain, value.logged):
        estimate.from_log = True
    for doubt in value.doubts:
        warn(doubt)
    return value


class _Caller:
    """Shows a function the log's observations as its space has them, and reads its actions."""

    def __init__(self, function: Function, log: Log, problem: Problem) -> None:
        self._function, self._codec, self.raised = function, problem.codec, list[BaseException]()
        seen = log._table.observations
        part = Part(seen.entries, seen.values[:1])
        self._members = _log_spaces.Members(part, log.observation_space, "observation", False)
        self._is_state = self._codec.kind == _native.Kind.ONE_HOT
        self._states: dict[float, Any] = {}
        actions = self._codec.actions
        self._leaves = list(_spaces.leaves(actions.space))
        self._listed = None
        if not isinstance(actions, Parts):
            self._listed = {self._numbers(actions.decode(k)): k for k in range(actions.count)}

    def _numbers(self, action: Any) -> tuple[float, ...]:
        numbers: list[float] = []
        for path, leaf in self._leaves:
            part = _spaces.part_at(action, path)
            if isinstance(leaf, _spaces.Names):
                numbers.append(leaf.numbers[part])
            else:
                numbers += np.asarray(part, float).reshape(int(np.prod(leaf.shape or ()))).tolist()
        return tuple(numbers)

    def _member(self, numbers: Any) -> Any:
        if not self._is_state:
            return self._members.member(np.array(numbers[: self._codec.size]))
        if (state := numbers[0]) not in self._states:
            entries = _log_spaces.decode_observations(np.array([[state]]), self._codec)
            self._states[state] = self._members.member(entries[0])
        member = self._states[state]
        return member if isinstance(member, int | str) else copy.deepcopy(member)

    def _encoded(self, action: Any) -> tuple[float, ...]:
        try:
            is_plain = type(action) is int and self._listed is not None
            numbers = (action,) if is_plain else self._numbers(action)
            return numbers if self._listed is None else (self._listed[numbers],)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"the function gave the action {action!r}, which is not in the log's "
                f"{self._codec.actions.space}: a log cannot value an action that it never shows"
            ) from None

    def __call__(self, _: int, observation: Any, step: int, _mask: int, action: Any) -> bool:
        try:
            chosen = self._function(self._member(observation), step)
            for place, number in enumerate(self._encoded(chosen)):
                action[place] = number
        except BaseException as error:
            self.raised.append(error)
        return not self.raised


def _problem_of(policy: Policy) -> Problem:
    """One that reads a log as the policy reads its observations."""
    if not policy._codec.from_spaces:
        if policy._problem is None:
            raise InputError(
                "this policy's file has no spaces to read a log by: load it with its `env`, "
                "or pass `policy.act`"
            )
        return Problem(policy._problem, policy._codec)
    open_ended = policy.horizon == _OPEN_HORIZON
    shape = policy._codec.simulator(0 if open_ended else policy.horizon, False)
    handle = _native.create("opsdp_problem_create_offline", byref(shape), free="opsdp_problem_free")
    return Problem(handle, policy._codec)


def _in_order(log: Log, headings: list[str]) -> Log:
    """The same log, with the observation's columns in a policy's order."""
    if not headings or headings == log.columns:
        return log
    if set(headings) != set(log.columns):
        raise InputError(
            f"the policy reads the columns {headings}, and the log's observation has {log.columns}"
        )
    seen = log._table.observations
    order = sorted(range(len(seen.entries)), key=lambda k: headings.index(seen.entries[k].heading))
    other = copy.copy(log)
    other._table = copy.copy(log._table)
    other._table.observations = Part([seen.entries[k] for k in order], seen.values.take(order, 1))
    return other


def of_rule(
    log: Log, rule: Policy | Function, horizon: int | None, continuing: bool, discount: float | None
) -> Estimate:
    """See `Log.evaluate`."""
    watch, found, native = Watch(), _Value(sizeof(_Value)), _Rule(sizeof(_Rule))
    settings = _options.checked(continuing=continuing, discount=discount)
    caller = None
    if isinstance(rule, Policy):
        if horizon is not None or continuing or discount is not None:
            raise InputError(
                "a policy is valued by its own horizon and objective; for others, pass `policy.act`"
            )
        problem, native.policy = _problem_of(rule), rule._address
        log = _in_order(log, rule.columns)
    elif callable(rule):
        problem = open_problem(Request(log, horizon), watch)
        native.act = _Act(caller := _Caller(rule, log, problem))
    else:
        raise InputError(
            f"expected a Policy or a function of (observation, step), not a {type(rule).__name__}"
        )
    owner = getattr(rule, "__self__", rule)
    if isinstance(owner, Policy) and _log.mark_of(log) in owner._learned_from:
        warn(
            "this policy was learned from this log, which flatters it: "
            "agent.evaluate() values it on episodes that did not choose it"
        )
    options = _options.for_c(settings, "auto")
    watch.attach(options)

    def use(table: Any) -> None:
        arguments = (byref(table), byref(native), byref(options), byref(found))
        try:
            watch.call("opsdp_evaluate_log", problem.handle, *arguments)
        except _native.StoppedError:
            if caller is None or not caller.raised:
                raise

    _log.hand_over(use, problem.handle, problem.codec, log, problem.log, afresh=False)
    if caller is not None and caller.raised:
        raise caller.raised[0]
    if isinstance(rule, Policy):
        return _result(found, lambda one: estimate_from(one, rule._handle))
    return _result(found, lambda one: named_estimate(one, continuing, discount or 0))


Log._valuer = of_rule


def of_learner(
    learner: Handle, problem: Problem, policy: Policy, data: Any, watch: Watch
) -> Estimate:
    """The value of a learner's own policy. `data` is a log that may lend its propensities."""
    found = _Value(sizeof(_Value))

    def use(table: Any) -> None:
        watch.call("opsdp_evaluate_learner", learner, byref(table), byref(found))

    _log.hand_over(use, problem.handle, problem.codec, data, problem.log, afresh=False)
    return _result(found, lambda one: estimate_from(one, policy._handle))
