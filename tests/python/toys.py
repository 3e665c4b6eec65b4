"""Small environments whose best return is known."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence

from opsdp import Agent


class Quiz(gym.Env):
    """Shows one of a few questions at random, and pays 1 for its answer. The best return is 3."""

    max_episode_steps = 3

    def __init__(self, observation_space, questions, action_space=None, answers=None):
        self.observation_space = observation_space
        self.action_space = action_space or spaces.Discrete(len(questions))
        self.questions = questions
        self.answers = answers or list(range(len(questions)))

    def _ask(self):
        self.asked = int(self.np_random.integers(len(self.questions)))
        return self.questions[self.asked]

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self._ask(), {}

    def step(self, action):
        assert action in self.action_space
        right = same(action, self.answers[self.asked])
        return self._ask(), float(right), False, False, {}


def same(left, right):
    return data_equivalence(left, right)


class Scripted(gym.Env):
    """Starts in state 0. `rule(state, action, steps so far)` gives all that step() returns."""

    def __init__(self, states, actions, rule, mask=None):
        self.observation_space = spaces.Discrete(states)
        self.action_space = spaces.Discrete(actions)
        self.rule, self.mask = rule, mask
        self.episodes = self.total_steps = 0
        self.over = True

    def _info(self):
        return {"action_mask": np.array(self.mask(self.state), np.int8)} if self.mask else {}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.steps, self.over = 0, 0, False
        self.episodes += 1
        return self.state, self._info()

    def step(self, action):
        assert not self.over, "a step after the end"
        assert not self.mask or self.mask(self.state)[action], "a masked action"
        self.state, reward, terminated, truncated = self.rule(self.state, int(action), self.steps)
        self.steps += 1
        self.total_steps += 1
        self.over = terminated or truncated
        return self.state, reward, terminated, truncated, self._info()


def frozen_lake():
    return gym.make("FrozenLake-v1")


def newest(name):
    """An environment whose version differs between Gymnasium's releases."""
    return gym.make(max(key for key in gym.registry if key.startswith(f"{name}-v")))


def lake_actions(policy):
    return [[policy.act(state, step) for state in range(16)] for step in range(100)]


def policy_text(agent: Agent, folder):
    agent.policy.save(folder / "policy.json")
    return (folder / "policy.json").read_text()


def backward_induction(table, start, horizon, act=None):
    """The value of `act(state, step)`, or the optimum, in a toy-text table."""
    value = dict.fromkeys(table, 0.0)
    for step in reversed(range(horizon)):

        def q(state, action, later=value):
            return sum(p * (r + (0 if end else later[x])) for p, x, r, end in table[state][action])

        value = {
            state: q(state, act(state, step)) if act else max(q(state, a) for a in table[state])
            for state in table
        }
    return sum(weight * value[state] for state, weight in enumerate(start))


def lake_value(policy):
    lake = frozen_lake().unwrapped
    return backward_induction(lake.P, lake.initial_state_distrib, 100, policy.act)
