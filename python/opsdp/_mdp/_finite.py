"""Finite MDPs, and their exact values."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from ctypes import byref, c_bool, c_double, c_int64
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError
from .._gym import _wrappers
from .._native import Handle, PathLike
from .._policy import Policy
from . import _solution, _source, _tables, _toy_text
from ._solution import Solution
from ._source import Start
from ._tables import Order

__all__ = ["FiniteMDP", "Solution"]

Opener = Callable[[int | None, float | None], Handle]


class FiniteMDP:
    """A table of transitions, with a horizon or a discount, a start and features.

    An agent plays it in C.

    Args:
        source: A CSV file, or a built-in problem such as "deep-sea:size=20".
        horizon: The most steps in an episode. A file needs this or a discount.
        start: A state's id or name, a list of names, a weight for each of several states, or an
            array of weights by id.
        features: A feature file; an array of shape (states, d) or (states, actions, d), in the
            order of `states`; or a function of (state) or (state, action). By default the
            source's own, or else one-hot.
        outcome: Which model, of a file that has an idoutcome column.
        discount: Value the discounted return, with no end to the steps. The horizon then only cuts
            the episodes that an agent plays, by default where a reward counts for 0.0001.
    """

    def __init__(
        self,
        source: PathLike,
        horizon: int | None = None,
        *,
        start: Start | None = None,
        features: Any = None,
        outcome: int | str | None = None,
        discount: float | None = None,
    ) -> None:
        in_file = isinstance(features, str | os.PathLike) and features not in ("auto", "one-hot")
        path = features if in_file else None

        def opener(steps: int | None, factor: float | None) -> Handle:
            problem = _source.open_source(
                source, steps, start=start, features=path, outcome=outcome, discount=factor
            )
            if not _source.is_finite(problem):
                raise InputError(f"{source} is a simulator, not a finite MDP")
            return problem

        self._set_up(opener, horizon, discount, None if in_file else features)

    def _set_up(
        self, opener: Opener, horizon: int | None, discount: float | None, features: Any
    ) -> FiniteMDP:
        own = features is None or (isinstance(features, str) and features == "auto")
        self._opener, self._features, self._discount = opener, None if own else features, discount
        self._handle = self._open(horizon)
        return self

    def _open(self, horizon: int | None) -> Handle:
        problem = self._opener(horizon, self._discount)
        return problem if self._features is None else _source.with_features(problem, self._features)

    def _problem(self, horizon: int | None) -> Handle:
        """The C problem, at another horizon if one is given."""
        return self._handle if horizon in (None, self.horizon) else self._open(horizon)

    @classmethod
    def from_arrays(
        cls,
        transitions: Any,
        rewards: Any,
        horizon: int | None = None,
        *,
        start: Start = 0,
        features: Any = None,
        discount: float | None = None,
        order: Order | None = None,
        state_names: Iterable[str] | None = None,
        action_names: Iterable[str] | None = None,
    ) -> FiniteMDP:
        """An MDP whose ids are the arrays' indices, or that has a name for each index.

        `transitions` is an array of shape (states, actions, states) or, as in pymdptoolbox,
        (actions, states, states); a SciPy sparse matrix of shape (states * actions, states); or a
        list with a (states, states) matrix for each action. With as many states as actions, pass
        `order`: "state-first" or "action-first". A row of zeros is an action that is not offered,
        and a state that offers none ends the episode. `rewards` has the shape (states,) or
        (states, actions) in either order, or any form that `transitions` may have.
        """
        rows = _tables.from_arrays(transitions, rewards, start, order, (state_names, action_names))
        return cls.__new__(cls)._set_up(rows.problem, horizon, discount, features)

    @classmethod
    def from_toy_text(
        cls,
        table: Any,
        horizon: int | None = None,
        *,
        start: Start | None = None,
        features: Any = None,
        discount: float | None = None,
    ) -> FiniteMDP:
        """An MDP from a `P` table, or from an environment that has one, such as FrozenLake.

        An environment also gives its start and, unless there is a discount, its time limit. A
        `RewardWrapper` is applied, and any other wrapper that changes the problem is refused.
        Outcomes that terminate lead to one more state, with the next free id, which an array of
        features needs no row for.
        """
        if isinstance(table, gym.Env):
            limit = _wrappers.time_limit(table)
            outcomes = _toy_text.wrapped_outcomes(table, limit)
            horizon = limit if horizon is None and discount is None else horizon
            start = _toy_text.own_start(table.unwrapped) if start is None else start
            if start is None:
                raise InputError(f"{table.unwrapped} does not say where it starts: pass `start`")
        else:
            outcomes = _toy_text.outcomes_of(table)
        if horizon is None and discount is None:
            raise InputError(
                "there is no time limit: pass `horizon`, an episode's most steps, or `discount`"
            )
        rows = _toy_text.rows_of(outcomes, 0 if start is None else start)
        mdp = cls.__new__(cls)._set_up(rows.problem, horizon, discount, None)
        if np.ndim(features) > 1 and len(features) == len(mdp.states) - 1:
            features = np.concatenate([features, np.zeros_like(features[:1])])
        return mdp if features is None else mdp._set_up(rows.problem, horizon, discount, features)

    @property
    def horizon(self) -> int:
        """The most steps in an episode."""
        return int(_source.info_of(self._handle).horizon)

    @property
    def discount(self) -> float | None:
        """The discount, if the MDP has one."""
        return float(_source.info_of(self._handle).discount) or None

    @property
    def states(self) -> NDArray[Any]:
        """The states' ids, rising, or their names. An array of features goes in this order."""
        return _source.labels_of(self._handle)[0]

    @property
    def actions(self) -> NDArray[Any]:
        """The actions' ids, rising, or their names. A mask has a flag for each, in this order."""
        return _source.labels_of(self._handle)[1]

    def __repr__(self) -> str:
        info = _source.info_of(self._handle)
        length = f"discount {info.discount}" if info.discount else f"horizon {info.horizon}"
        return f"<FiniteMDP: {info.states} states, {info.actions} actions, {length}>"

    def solve(self, *, discount: float | None = None) -> Solution:
        """The optimal value, policy and values of the states. `discount` replaces the MDP's own."""
        return _solution.solve(self._handle, _source.check_discount(discount) or self.discount or 0)

    def value(self, policy: Policy | Callable[[Any, int], Any]) -> float:
        """The exact value of a policy, or of a function from (state, step) to an action.

        A policy is valued by what it maximises, as `evaluate` does, and otherwise by the MDP's own
        discount or horizon. Under a discount it must ignore the step.
        """
        if not callable(policy) and policy._problem is self._handle:
            problem, handle = self._handle, policy._handle
        else:
            continuing, own = c_bool(), c_double()
            if not callable(policy):
                objective = _native.function("opsdp_policy_objective", None)
                objective(policy._handle, byref(continuing), byref(own))
            endless = bool(continuing.value or own.value or self.discount)
            problem = _source.with_features(self._handle, "one-hot")
            choices = self._choices(policy if callable(policy) else policy.act, endless)
            handle = _native.create(
                "opsdp_policy_from_choices",
                *(problem, continuing, own, choices, c_int64(len(choices))),
                free="opsdp_policy_free",
            )
        value = c_double()
        _native.call("opsdp_exact_value", problem, handle, byref(value))
        return value.value

    def _choices(self, act: Callable[[Any, int], Any], stationary: bool) -> NDArray[np.int32]:
        """Rows of (state, step, action) by number, for each step at which a state may be met."""
        states, actions = (labels.tolist() for labels in _source.labels_of(self._handle))
        info, read, rows = _source.info_of(self._handle), type(actions[0]), []
        for state, label in enumerate(states):
            first, last = info.first_step[state], min(info.last_step[state], info.horizon - 1)
            steps = (0, 1, info.horizon - 1) if stationary else range(first, last + 1)
            flags = _source.offered(self._handle, state, len(actions))
            numbers = {own: number for number, own in enumerate(actions) if flags[number]}
            latest = None
            for step in steps if numbers and (stationary or first >= 0) else ():
                if (action := read(act(label, step))) not in numbers:
                    raise InputError(
                        f"the policy takes action {action!r} in state {label!r} at step {step}, "
                        "and that state does not offer it"
                    )
                if stationary and latest not in (None, action):
                    raise InputError(
                        f"under a discount a policy must ignore the step, and in state {label!r} "
                        f"this one takes both {latest!r} and {action!r}"
                    )
                if action != latest:
                    rows.append((state, step, numbers[action]))
                latest = action
        return np.array(rows, np.int32)
