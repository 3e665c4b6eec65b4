"""The `P` tables of Gymnasium's toy-text environments, as their wrappers leave them."""

from __future__ import annotations

import copy
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import gymnasium as gym
import numpy as np

from .._errors import InputError
from ._source import Start, start_weights
from ._tables import Rows

# Wrappers of Gymnasium and Stable-Baselines3 that only watch, check or limit the time.
_HARMLESS = {"TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "Monitor"} | {
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "HumanRendering",
}
# Random play that tests any other wrapper. It takes about a tenth of a second.
PROBE_STEPS = 5000


class Outcome(NamedTuple):
    """One entry of `P`."""

    state: int
    action: int
    target: int
    probability: float
    reward: float
    terminated: bool


def _items(container: Any) -> Iterable[tuple[int, Any]]:
    return container.items() if isinstance(container, Mapping) else enumerate(container)


def outcomes_of(table: Any) -> list[Outcome]:
    """The entries of a bare table."""
    wrong = InputError(
        "P[state][action] must be a list of (probability, next state, reward, terminated)"
    )
    try:
        outcomes = [
            Outcome(state, action, int(target), float(probability), float(reward), bool(terminated))
            for state, choices in _items(table)
            for action, choice in _items(choices)
            for probability, target, reward, terminated in choice
        ]
    except (TypeError, ValueError) as error:
        raise wrong from error
    if not outcomes:
        raise wrong
    return outcomes


def rows_of(outcomes: list[Outcome], start: Start) -> Rows:
    """An outcome that terminates leads to one more state, which has no rows."""
    state, action, target, probability, reward, terminated = zip(*outcomes, strict=True)
    end = max(*state, *target) + 1
    return Rows(
        0, 0, (state, action, np.where(terminated, end, target), probability, reward), start
    )


def _refuse(culprit: str, how: str) -> NoReturn:
    raise InputError(
        f"{culprit} changes the problem ({how}), so the table `P` does not describe it. Pass the "
        "environment to Agent, which plays it as it is, or pass env.unwrapped.P for the bare table"
    )


def _plays_as(thing: Any, kind: type) -> bool:
    return all(getattr(type(thing), name) is getattr(kind, name) for name in ("step", "reset"))


def _rewarded(wrapper: Any, outcomes: list[Outcome], horizon: int) -> list[Outcome]:
    """Asks a RewardWrapper about each outcome, in the state that the outcome leaves behind.

    It asks again in another order and at a later step, to find one that has a memory or draws lots.
    """
    env, limit = wrapper.unwrapped, wrapper.env
    while isinstance(limit, gym.Wrapper) and not isinstance(limit, gym.wrappers.TimeLimit):
        limit = limit.env
    saved = [(part, dict(vars(part))) for part in (wrapper, limit, env)]

    def ask(outcome: Outcome, step: int) -> float:
        env.s, env.lastaction, limit._elapsed_steps = outcome.target, outcome.action, step
        return float(wrapper.reward(outcome.reward))

    try:
        rewards = [ask(outcome, 1) for outcome in outcomes]
        again = [ask(outcome, horizon) for outcome in reversed(outcomes)]
    finally:
        for part, fields in saved:
            vars(part).clear()
            vars(part).update(fields)
    if rewards != again[::-1]:
        _refuse(type(wrapper).__name__, "its reward depends on more than the outcome")
    return [row._replace(reward=reward) for row, reward in zip(outcomes, rewards, strict=True)]


def _probe(env: Any, outcomes: list[Outcome], start: Start | None, horizon: int) -> str | None:
    """Plays a copy at random, and says how it first departs from the table."""
    if (env.observation_space, env.action_space) != (
        env.unwrapped.observation_space,
        env.unwrapped.action_space,
    ):
        return "it has other observations or actions"
    table: dict[int, dict[int, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for row in outcomes:
        if row.probability > 0:
            table[row.state][row.action].append(row)
    try:
        env = copy.deepcopy(env)
    except (TypeError, copy.Error):
        return None
    random, played = np.random.default_rng(0), 0
    for seed in itertools.count():
        state = env.reset(seed=seed)[0]
        if start is not None and not (np.ndim(state) == 0 and int(state) in start_weights(start)):
            return f"an episode started in state {state}"
        for step in range(1, horizon + 1):
            played += 1
            if not table[int(state)]:
                break
            action = int(random.choice(list(table[int(state)])))
            after, reward, terminated, truncated, _ = env.step(action)
            if not any(
                np.array_equal(row.target, after)
                and math.isclose(row.reward, reward, rel_tol=1e-6)
                and row.terminated == bool(terminated)
                for row in table[int(state)][action]
            ):
                ending = "ended" if terminated else "led"
                return f"action {action} in state {state} {ending} to {after} and paid {reward}"
            if truncated and not terminated and step < horizon:
                return f"it cut an episode off after {step} steps"
            if terminated or played >= PROBE_STEPS:
                break
            state = after
        if played >= PROBE_STEPS:
            break
    return None


def own_start(env: Any) -> Start | None:
    """Where a bare environment says that it starts."""
    start: Start | None = getattr(env, "initial_state_distrib", None)
    return getattr(env, "start_state_index", None) if start is None else start


def wrapped_outcomes(env: Any, time_limit: int | None) -> list[Outcome]:
    """Applies wrappers of the reward, and tests by play whatever else could change the problem."""
    bare, wrappers, suspects = env.unwrapped, [], []
    if not hasattr(bare, "P"):
        raise InputError(f"{bare} has no table `P`")
    if getattr(bare, "fickle_passenger", False):
        _refuse("fickle_passenger", "the destination may change on the way")
    inner = env
    while isinstance(inner, gym.Wrapper):
        wrappers.append(inner)
        inner = inner.env
    for parent in type(bare).__mro__[1:]:
        if parent.__module__.startswith("gymnasium.envs.") and not _plays_as(bare, parent):
            suspects.append(type(bare).__name__)
    outcomes, horizon = outcomes_of(bare.P), time_limit or PROBE_STEPS
    for wrapper in reversed(wrappers):
        kind = type(wrapper)
        known = kind.__module__.startswith(("gymnasium.", "stable_baselines3."))
        if _plays_as(wrapper, gym.RewardWrapper):
            outcomes = _rewarded(wrapper, outcomes, horizon)
        elif not (_plays_as(wrapper, gym.Wrapper) or (known and kind.__name__ in _HARMLESS)):
            suspects.append(kind.__name__)
    if suspects:
        names = " or ".join(suspects)
        if departure := _probe(env, outcomes, own_start(bare), horizon):
            _refuse(names, departure)
        warnings.warn(
            f"{names} may change the problem, though no change was seen, and the table `P` leaves "
            "it out. If it does not, pass env.unwrapped.P with `horizon` and `start`",
            stacklevel=3,
        )
    return outcomes
