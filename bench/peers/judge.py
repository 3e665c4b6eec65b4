"""The one judge of every method's policies."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from plan import Task
from tasks import FIRST_FRESH_SEED

# Gives the actions for a batch of observations, which are all at one step of their episodes.
Policy = Callable[[np.ndarray, int], Sequence[Any]]
# A screen passes if it comes within this share of the target.
SCREEN_MARGIN = 0.25


class Judge:
    """Never plays an episode's seed twice, so a confirmation owes nothing to its screen."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.envs = [task.make() for _ in range(task.screen)]
        self.next_seed = FIRST_FRESH_SEED

    def __call__(self, policy: Policy, in_full: bool) -> float:
        """A mean return. One that meets the target is always from the confirming episodes."""
        task = self.task
        if not in_full:
            value = self.mean_return(policy, task.screen)
            if not value >= task.target - SCREEN_MARGIN * abs(task.target):
                return value
        return self.mean_return(policy, task.confirm)

    def mean_return(self, policy: Policy, episodes: int) -> float:
        self.envs += [self.task.make() for _ in range(episodes - len(self.envs))]
        running = {i: self.envs[i].reset(seed=self.next_seed + i)[0] for i in range(episodes)}
        self.next_seed += episodes
        total, step = 0.0, 0
        while running:
            actions = policy(np.array(list(running.values())), step)
            for i, action in zip(list(running), actions, strict=True):
                running[i], reward, terminated, truncated, _ = self.envs[i].step(action)
                total += float(reward)
                if terminated or truncated:
                    del running[i]
            step += 1
        return total / episodes


def padded(policy: Policy, task: Task) -> Policy:
    """Shows a policy only two sizes of batch, for a library that compiles for each size."""

    def act(observations: np.ndarray, step: int) -> Sequence[Any]:
        count, *shape = observations.shape
        size = task.screen if count <= task.screen else task.confirm
        return policy(np.resize(observations, (size, *shape)), step)[:count]

    return act
