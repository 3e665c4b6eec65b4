"""A policy of each kind, with 10,000 rows on which its exports must act as it does."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple
from gymnasium.vector.utils import batch_space, iterate

import opsdp

ROWS, HORIZON = 10_000, 4
# The rows of a policy with memory are episodes of this many steps.
LENGTH = 20


def flat(member):
    """Its numbers, in the order of its space."""
    if isinstance(member, dict | tuple):
        parts = member.values() if isinstance(member, dict) else member
        return [number for part in parts for number in flat(part)]
    return np.ravel(member).tolist()


class Waves(gym.Env):
    """Shows random observations. The best action depends on them, and on the step."""

    def __init__(self, observation_space, action_space, flags=0):
        self.observation_space, self.action_space = observation_space, action_space
        self.flags = flags

    def see(self):
        self.shown = self.observation_space.sample()
        return self.shown, {"action_mask": np.ones(self.flags, bool)} if self.flags else {}

    def reset(self, *, seed=None, options=None):
        self.observation_space.seed(seed)
        self.steps = 0
        return self.see()

    def step(self, action):
        self.steps += 1
        reward = np.sin(2 * flat(self.shown)[0] + np.array(flat(action)) + self.steps).sum()
        shown, info = self.see()
        return shown, reward, False, False, info


NUMBERS, CODES = Box(-2, 2, (3,)), MultiDiscrete([5, 4], start=[-2, 1])
MIXED = Dict(level=Box(-2, 2, (2,)), mode=Discrete(3, start=1))
THREE, REALS = Discrete(3), Box(np.float32([-1, 0]), np.float32([1, 3]))
PARTS = Tuple([THREE, Box(0, 11, (), int), Box(-1, 1, (), float), Box(0, 999, (), int)])

# The spaces and the size of any mask, and the agent's keywords.
KINDS = {
    "table": ((MultiDiscrete([40, 9]), Discrete(3, start=-1)), {"features": "one-hot"}),
    "masked table": ((CODES, THREE, 3), {"features": "one-hot", "layered": True}),
    "given": ((NUMBERS, THREE), {"features": lambda seen: np.append(seen, 1), "layered": True}),
    "general": ((NUMBERS, THREE), {"features": lambda seen, action: np.sin(seen + action)}),
    "fourier": ((NUMBERS, REALS), {"features": "fourier"}),
    "tiles": ((NUMBERS, THREE), {"features": "tiles"}),
    "dense": ((MIXED, THREE, 3), {"layered": True}),
    "digits": ((CODES, MultiDiscrete([2, 3])), {"features": "learned"}),
    "actor": ((NUMBERS, REALS), {}),
    "masked parts": ((NUMBERS, PARTS, 15), {}),
    "convolution": ((MultiBinary((8, 8)), THREE), {}),
    "memory": ((CODES, THREE, 3), {"memory": True}),
    "actor with memory": ((MIXED, REALS), {"memory": True}),
}


@dataclass
class Trial:
    policy: opsdp.Policy
    seen: list[Any]
    steps: np.ndarray
    masks: np.ndarray | None
    actions: list[Any]


@functools.cache
def trial(kind):
    arguments, keywords = KINDS[kind]
    env, random = Waves(*arguments), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opsdp.LearningWarning)
        policy = opsdp.Agent(env, HORIZON, threads=1, **keywords).learn(steps=120).policy
    assert (kind == "convolution") == (b'"branches"' in policy._text())
    many = batch_space(env.observation_space, ROWS)
    many.seed(0)
    seen, steps = list(iterate(many, many.sample())), random.integers(HORIZON + 2, size=ROWS)
    masks = None
    if env.flags:
        masks = random.random((ROWS, env.flags)) < 0.7
        masks[np.arange(ROWS), random.integers(3, size=ROWS)] = True
        masks[:, 3:4] = True
    actions = []
    for row in range(ROWS):
        mask = None if masks is None else masks[row]
        if policy.memory and row % LENGTH == 0:
            play = policy.start()
        actions.append(
            play(seen[row], mask) if policy.memory else policy.act(seen[row], steps[row], mask)
        )
    assert len({str(flat(action)) for action in actions[:500]}) > 1
    return Trial(policy, seen, steps, masks, actions)


def assert_agreement(found, actions):
    """Whole numbers are the same in 99.9% of the rows, and reals are always within 1e-4."""
    wanted = np.array([flat(action) for action in actions], float)
    close = abs(found.reshape(wanted.shape) - wanted) <= 1e-4
    assert close.all(axis=1).mean() >= 0.999
    assert close[:, (wanted * 4 % 1).any(axis=0)].all()  # a grid of reals has quarters here
