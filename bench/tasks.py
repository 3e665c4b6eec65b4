"""The Gymnasium tasks of the benchmarks, and the rule by which their policies are judged.

The peers' own environments import this file too, so it needs nothing but NumPy and Gymnasium.
"""

import importlib
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import environments  # noqa: F401 (it registers them)

FRESH_EPISODES = 100
# Far from every seed that a benchmark learns with.
FIRST_FRESH_SEED = 2**40


@dataclass(frozen=True)
class Task:
    """`env_id` lacks a version where Gymnasium's releases differ in the one that they offer."""

    env_id: str
    target: float
    horizon: int
    episodes: int | None = None
    steps: int | None = None
    module: str | None = None
    seeds: int = 10
    passing_share: float = 0.9
    # The score is the share of episodes that terminate, in place of the return.
    counts_goals: bool = False

    def make(self):
        if self.module:
            importlib.import_module(self.module)
        versions = [spec.id for spec in gym.registry.values() if spec.id[:-3] == self.env_id]
        return gym.make(max(versions, default=self.env_id))


# Half of the seeds pass where the target is for their median.
MINATAR = {"steps": 100_000, "module": "minatar", "seeds": 5, "passing_share": 0.5}
MINIGRID = {"module": "minigrid", "seeds": 5, "passing_share": 0.8}
TASKS = {
    "FrozenLake": Task("FrozenLake-v1", 0.70, 100, episodes=1000),
    "FrozenLake8x8": Task("FrozenLake8x8-v1", 0.85, 200, episodes=1000),
    "Taxi": Task("Taxi", 7.5, 200, episodes=500),
    "CliffWalking": Task("CliffWalking", -13, 50, episodes=50),
    "CartPole": Task("CartPole-v1", 475, 500, steps=15_000),
    "MountainCar": Task("MountainCar-v0", -110, 200, steps=25_000),
    "Acrobot": Task("Acrobot-v1", -100, 500, steps=20_000),
    "ICU-Sepsis": Task("Sepsis/ICU-Sepsis-v2", 0.85, 500, 200_000, module="icu_sepsis", seeds=3),
    "LunarLander": Task(
        "LunarLander-v3", 200, 1000, steps=100_000, module="Box2D", passing_share=0.8
    ),
    "Pendulum": Task("Pendulum-v1", -200, 200, steps=10_000),
    "PuddleWorld": Task("PuddleWorld-v0", 0.95, 200, steps=50_000, counts_goals=True),
    "Breakout": Task("Breakout-MinAtar-v1", 10, 1000, **MINATAR),
    "DoorKey-6x6": Task("MiniGrid-DoorKey-6x6-v0", 0.9, 360, steps=50_000, **MINIGRID),
}


def table_of(env):
    """Rows of (state, action, target, probability, reward, ends) and the start, or None."""
    inner = env.unwrapped
    if hasattr(inner, "P"):
        rows = [
            (state, action, target, probability, reward, ends)
            for state, choices in inner.P.items()
            for action, outcomes in choices.items()
            for probability, target, reward, ends in outcomes
        ]
        return [np.array(column) for column in zip(*rows, strict=True)], inner.initial_state_distrib
    if hasattr(inner, "dynamics"):
        from icu_sepsis.utils.constants import STATES_TERMINAL

        moves, rewards, start = (inner.dynamics[name] for name in ("tx_mat", "r_mat", "d_0"))
        where = np.nonzero(moves)
        ends = np.isin(where[2], list(STATES_TERMINAL))
        return [*where, moves[where], rewards[where], ends], start
    return None


class Judge:
    """Gives a policy's exact value where the task has a table, and else its mean on fresh episodes.

    A policy is a function from (observations, step, masks or None) to actions, all in batches.
    """

    def __init__(self, task):
        self.task = task
        self.env = task.make()
        self.table = table_of(self.env)
        self.envs = [] if self.table else [task.make() for _ in range(FRESH_EPISODES)]

    def __call__(self, policy, stationary=False):
        return self.exact_value(policy, stationary) if self.table else self.mean_return(policy)

    def exact_value(self, policy, stationary):
        (state, action, target, probability, reward, ends), start = self.table
        states = np.arange(len(start))
        mask_of = getattr(self.env.unwrapped, "action_mask", None)
        masks = np.array([mask_of(x) for x in states]) if mask_of else None
        value, chosen = np.zeros(len(start)), None
        for step in reversed(range(self.task.horizon)):
            if chosen is None or not stationary:
                chosen = np.asarray(policy(states, step, masks))
            taken = np.flatnonzero(chosen[state] == action)
            gain = reward[taken] + np.where(ends[taken], 0, value[target[taken]])
            value = np.bincount(state[taken], probability[taken] * gain, len(start))
        return float(value @ start)

    def mean_return(self, policy):
        running = {i: env.reset(seed=FIRST_FRESH_SEED + i)[0] for i, env in enumerate(self.envs)}
        total, discrete = 0.0, isinstance(self.env.action_space, gym.spaces.Discrete)
        for step in range(self.task.horizon):
            actions = policy(np.array(list(running.values())), step, None)
            for i, action in zip(list(running), actions, strict=True):
                chosen = int(action) if discrete else action
                running[i], reward, terminated, truncated, _ = self.envs[i].step(chosen)
                total += terminated if self.task.counts_goals else reward
                if terminated or truncated:
                    del running[i]
            if not running:
                break
        return float(total / len(self.envs))


def batched(policy):
    """An opsdp policy, as a judge takes it."""

    def act(observations, step, masks):
        masks = [None] * len(observations) if masks is None else masks
        return [policy.act(x, step, mask) for x, mask in zip(observations, masks, strict=True)]

    return act


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
