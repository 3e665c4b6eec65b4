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


class Chores(gym.Env):
    """Does four chores, each once, and early ones pay more. The best legal order earns 30.

    It gives no mask itself. Doing the best chore four times would earn 40.
    """

    observation_space, action_space = spaces.MultiBinary(4), spaces.Discrete(4)
    max_episode_steps = 4
    illegal = 0

    def see(self):
        return self.left.copy()

    def info(self):
        return {}

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.left, self.steps = np.ones(4, np.int8), 0
        return self.see(), self.info()

    def step(self, action):
        self.illegal += not self.left[action]
        self.left[action] = 0
        self.steps += 1
        reward = (2, 4, 1, 3)[action] * (5 - self.steps)
        return self.see(), reward, self.steps == 4, False, self.info()


class Orchard(gym.Env):
    """Plant (1) costs 1, and picking (0) pays the number of trees, of which there are at most 3.

    Planting pays only if there is time. In 6 steps the best return is 6, and in 4 it is 2.
    """

    observation_space, action_space = spaces.Discrete(4), spaces.Discrete(2)
    total_steps = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.trees = 0
        return 0, {}

    def step(self, action):
        self.total_steps += 1
        reward = -1 if action else self.trees
        self.trees = min(self.trees + int(action), 3)
        return self.trees, reward, False, False, {}


def play(env, act, seed=0):
    """The return of `act(observation, step)` in one episode, which must end."""
    observation, _ = env.reset(seed=seed)
    total, step, over = 0, 0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(act(observation, step))
        total, step, over = total + reward, step + 1, terminated or truncated
    return total
