"""The tasks of tasks.py, and the four that need learned features or continuous actions."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import tasks


class SmallSeeds(gym.Wrapper):
    """MinAtar takes seeds of 32 bits. This modulus keeps the judge's far from the learners'."""

    def reset(self, *, seed=None, options=None):
        return super().reset(seed=None if seed is None else seed % (2**31 - 10**6), options=options)


@dataclass(frozen=True)
class MinAtarTask(tasks.Task):
    """The games have no time limit, so the horizon cuts only the judge's episodes."""

    def make(self):
        if self.env_id not in gym.registry:
            from minatar.gym import register_envs

            register_envs()
        return SmallSeeds(gym.make(self.env_id))


TASKS = tasks.TASKS | {
    "LunarLander": tasks.Task("LunarLander-v3", 200, 1000, steps=100_000),
    "Pendulum": tasks.Task("Pendulum-v1", -200, 200, steps=10_000),
    "Breakout": MinAtarTask("MinAtar/Breakout-v1", 10, 1000, steps=100_000),
    "DoorKey-6x6": tasks.Task("MiniGrid-DoorKey-6x6-v0", 0.9, 360, steps=50_000, module="minigrid"),
}


class Judge(tasks.Judge):
    """Also plays continuous actions."""

    def mean_return(self, policy, episodes=range(tasks.FRESH_EPISODES)):
        if isinstance(self.env.action_space, gym.spaces.Discrete):
            return super().mean_return(policy, episodes)
        total = 0.0
        for episode in episodes:
            observation, _ = self.env.reset(seed=tasks.FIRST_FRESH_SEED + episode)
            for step in range(self.task.horizon):
                action = policy(np.array([observation]), step, None)[0]
                observation, reward, terminated, truncated, _ = self.env.step(action)
                total += reward
                if terminated or truncated:
                    break
        return float(total / len(episodes))
