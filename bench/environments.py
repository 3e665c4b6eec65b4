"""Environments of the benchmarks that no package registers."""

import gymnasium as gym
import numpy as np


class PuddleWorld(gym.Env):
    """Sutton's Puddle World: cross a unit square to its far corner, round two puddles.

    A step costs 1, and 400 more for each unit of depth inside a puddle.
    """

    observation_space = gym.spaces.Box(0, 1, (2,), np.float64)
    action_space = gym.spaces.Discrete(4)
    MOVES = ((0.05, 0), (-0.05, 0), (0, 0.05), (0, -0.05))
    # Each puddle is all points within RADIUS of a segment: its least and greatest x, then y.
    PUDDLES = ((0.1, 0.45, 0.75, 0.75), (0.45, 0.45, 0.4, 0.8))
    RADIUS, NOISE, GOAL = 0.1, 0.01, 1.9

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = np.ones(2)
        while self.place.sum() >= self.GOAL:
            self.place = self.np_random.random(2)
        return self.place, {}

    def step(self, action):
        moved = self.place + self.MOVES[action] + self.np_random.normal(0, self.NOISE, 2)
        self.place = moved.clip(0, 1)
        x, y = self.place.tolist()
        depth = 0.0
        for left, right, bottom, top in self.PUDDLES:
            away = abs(complex(max(left - x, 0, x - right), max(bottom - y, 0, y - top)))
            depth += max(0.0, self.RADIUS - away)
        return self.place, -1 - 400 * depth, x + y >= self.GOAL, False, {}


class SmallSeeds(gym.Wrapper):
    """MinAtar takes seeds of 32 bits. This modulus keeps the judge's far from the learners'."""

    def reset(self, *, seed=None, options=None):
        return super().reset(seed=None if seed is None else seed % (2**31 - 10**6), options=options)


def minatar(game):
    """One of MinAtar's games, with its minimal set of actions."""
    from minatar.gym import BaseEnv

    return SmallSeeds(BaseEnv(game, use_minimal_action_set=True))


gym.register("PuddleWorld-v0", PuddleWorld, max_episode_steps=200)
gym.register("Breakout-MinAtar-v1", minatar, disable_env_checker=True, kwargs={"game": "breakout"})
gym.register(
    "WalkerWalk-v0", "scoring.worlds:ControlSuite", kwargs={"domain": "walker", "task": "walk"}
)
