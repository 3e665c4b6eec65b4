"""Finite MDPs, and their exact values."""

from __future__ import annotations

import os
from collections.abc import Callable
from ctypes import byref, c_double, c_int64
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from . import _lanes, _native, _source, _tables
from ._errors import InputError
from ._native import Handle, PathLike
from ._source import Start

if TYPE_CHECKING:
    from ._policy import Policy


class Solution(NamedTuple):
    """The exact values of the best policy, and of acting at random."""

    optimal_value: float
    uniform_value: float


class FiniteMDP:
    """A table of transitions, with a horizon, a start and features. An agent plays it in C.

    Args:
        source: A CSV file, or a built-in problem such as "deep-sea:size=20".
        horizon: The most steps in an episode. A file needs one.
        start: A state's id, a weight for each of several ids, or an array of weights by id.
        features: A feature file; an array of shape (states, d) or (states, actions, d), in the
            order of the ids; or a function of (state) or (state, action). By default the
            source's own, or else one-hot.
        outcome: Which model, of a file that has an idoutcome column.
    """

    def __init__(
        self,
        source: PathLike,
        horizon: int | None = None,
        *,
        start: Start | None = None,
        features: Any = None,
        outcome: int | str | None = None,
    ) -> None:
        in_file = isinstance(features, str | os.PathLike) and features not in ("auto", "one-hot")
        path = features if in_file else None

        def opener(steps: int | None) -> Handle:
            problem = _source.open_source(
                source, steps, start=start, features=path, outcome=outcome
            )
            if not _source.is_finite(problem):
                raise InputError(f"{source} is a simulator, not a finite MDP")
            return problem

        self._set_up(opener, horizon, None if in_file else features)

    def _set_up(
        self, opener: Callable[[int | None], Handle], horizon: int | None, features: Any
    ) -> FiniteMDP:
        own = features is None or (isinstance(features, str) and features == "auto")
        self._opener, self._features = opener, None if own else features
        self._handle = self._open(horizon)
        return self

    def _open(self, horizon: int | None) -> Handle:
        problem = self._opener(horizon)
        return problem if self._features is None else _source.with_features(problem, self._features)

    def _problem(self, horizon: int | None) -> Handle:
        """The C problem, at another horizon if one is given."""
        return self._handle if horizon in (None, self.horizon) else self._open(horizon)

    @classmethod
    def from_arrays(
        cls, transitions: Any, rewards: Any, horizon: int, *, start: Start = 0, features: Any = None
    ) -> FiniteMDP:
        """An MDP whose ids are the arrays' indices.

        `transitions` is an array of shape (states, actions, states), a SciPy sparse matrix of
        shape (states * actions, states), or a list with a sparse (states, states) matrix for each
        action. A row of zeros is an action that is not offered, and a state that offers none ends
        the episode. `rewards` has the shape (states,) or (states, actions), or any form that
        `transitions` may have.
        """
        rows = _tables.from_arrays(transitions, rewards, start)
        return cls.__new__(cls)._set_up(rows.problem, horizon, features)

    @classmethod
    def from_toy_text(
        cls,
        table: Any,
        horizon: int | None = None,
        *,
        start: Start | None = None,
        features: Any = None,
    ) -> FiniteMDP:
        """An MDP from a `P` table, or from an environment that has one, such as FrozenLake.

        An environment also gives its start and its time limit. Outcomes that terminate lead to one
        more state, with the next free id, which an array of features needs no row for.
        """
        if isinstance(table, gym.Env):
            env: Any = table.unwrapped
            if not hasattr(env, "P"):
                raise InputError(f"{env} has no table `P`")
            horizon = _lanes.time_limit(table) if horizon is None else horizon
            start = getattr(env, "initial_state_distrib", None) if start is None else start
            if start is None and not hasattr(env, "start_state_index"):
                raise InputError(f"{env} does not say where it starts: pass `start`")
            table, start = env.P, env.start_state_index if start is None else start
        if horizon is None:
            raise InputError("there is no time limit: pass `horizon`, the most steps in an episode")
        rows = _tables.from_toy_text(table, 0 if start is None else start)
        mdp = cls.__new__(cls)._set_up(rows.problem, horizon, None)
        if np.ndim(features) > 1 and len(features) == len(mdp.states) - 1:
            features = np.concatenate([features, np.zeros_like(features[:1])])
        return mdp if features is None else mdp._set_up(rows.problem, horizon, features)

    @property
    def horizon(self) -> int:
        """The most steps in an episode."""
        return int(_native.shape_of("problem", self._handle).horizon)

    @property
    def states(self) -> NDArray[np.int64]:
        """The states' ids, rising."""
        return _source.ids_of(self._handle)[0]

    @property
    def actions(self) -> NDArray[np.int64]:
        """The actions' ids, rising. A mask has a flag for each, in this order."""
        return _source.ids_of(self._handle)[1]

    def __repr__(self) -> str:
        shape = _native.shape_of("problem", self._handle)
        return (
            f"<FiniteMDP: {shape.states} states, {shape.actions} actions, horizon {shape.horizon}>"
        )

    def solve(self) -> Solution:
        """The optimal value, by backward induction."""
        optimal, uniform = c_double(), c_double()
        _native.call("opsdp_solve", self._handle, byref(optimal), byref(uniform))
        return Solution(optimal.value, uniform.value)

    def value(self, policy: Policy | Callable[[int, int], int]) -> float:
        """The exact value of a policy, or of a function from (state, step) to an action."""
        if not callable(policy) and policy._problem is self._handle:
            problem, handle = self._handle, policy._handle
        else:
            problem = _source.with_features(self._handle, "one-hot")
            choices = self._choices(policy if callable(policy) else policy.act)
            handle = _native.create(
                "bridge_policy_from_choices",
                *(problem, choices, c_int64(len(choices))),
                free="opsdp_policy_free",
            )
        value = c_double()
        _native.call("opsdp_exact_value", problem, handle, byref(value))
        return value.value

    def _choices(self, act: Callable[[int, int], int]) -> NDArray[np.int32]:
        """Rows of (state, step, action) by number, for each step at which a state may be met."""
        states, actions = (ids.tolist() for ids in _source.ids_of(self._handle))
        first, last = np.zeros((2, len(states)), np.int32)
        _native.function("bridge_finite_reach", None)(self._handle, first.ctypes, last.ctypes)
        last, rows = np.minimum(last, self.horizon - 1), []
        for state in np.flatnonzero(first >= 0).tolist():
            flags = _source.offered(self._handle, state, len(actions))
            numbers = {id_: number for number, id_ in enumerate(actions) if flags[number]}
            latest = None
            for step in range(first[state], last[state] + 1) if numbers else ():
                if (action := int(act(states[state], step))) not in numbers:
                    raise InputError(
                        f"the policy takes action {action} in state {states[state]} at step "
                        f"{step}, and that state does not offer it"
                    )
                if action != latest:
                    rows.append((state, step, numbers[action]))
                latest = action
        return np.array(rows[::-1], np.int32)
