"""Learns two tasks in which the learner must find out for itself how the step matters.

    python bench/clocks.py deep-sea [--seeds 10] [--first-seed 0]
    python bench/clocks.py repeat-previous      # needs popgym

It prints the value of each seed's policy, and how many reach the target.
"""

import argparse

import gymnasium as gym
import numpy as np

import opsdp

TARGET = 0.9  # the best policies earn 0.99 and 1
SEA_SIZE, SEA_EPISODES = 100, 1200
FRAMES, CARD_STEPS, CARD_EVALUATIONS = 4, 15_000, 200


class DeepSea(gym.Env):
    """bsuite's Deep Sea as a user would write it: it declares nothing but its spaces."""

    def __init__(self, size, seed):
        self.size = size
        self.observation_space = gym.spaces.Discrete(size * size)
        self.action_space = gym.spaces.Discrete(2)
        self.right = np.random.default_rng(seed).integers(2, size=(size, size)).tolist()

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.row = self.column = 0
        return 0, {}

    def step(self, action):
        last = self.size - 1
        if action == self.right[self.row][self.column]:
            reward = (self.column == last) - 0.01 / self.size
            self.column = min(self.column + 1, last)
        else:
            reward = 0.0
            self.column = max(self.column - 1, 0)
        self.row += 1
        return min(self.row, last) * self.size + self.column, reward, self.row > last, False, {}


def mean_return(policy, env, episodes):
    total = 0.0
    for number in range(episodes):
        observation, _ = env.reset(seed=10**6 + number)
        step, over = 0, False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(policy.act(observation, step))
            total, step, over = total + reward, step + 1, terminated or truncated
    return total / episodes


def deep_sea(seed):
    agent = opsdp.Agent(DeepSea(SEA_SIZE, seed), SEA_SIZE, seed=seed, threads=1)
    policy = agent.learn(episodes=SEA_EPISODES, progress=False).policy
    return mean_return(policy, DeepSea(SEA_SIZE, seed), 1)


def repeat_previous(seed):
    from popgym.envs import RepeatPreviousEasy

    def make():
        return gym.wrappers.FrameStackObservation(RepeatPreviousEasy(), FRAMES)

    agent = opsdp.Agent(make(), seed=seed, threads=1)
    policy = agent.learn(steps=CARD_STEPS, progress=False).policy
    return mean_return(policy, make(), CARD_EVALUATIONS)


TASKS = {"deep-sea": deep_sea, "repeat-previous": repeat_previous}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()

    solved = 0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        value = TASKS[arguments.task](seed)
        solved += value >= TARGET
        print(f"seed {seed}: {value:.3f}", flush=True)
    print(f"{solved} of {arguments.seeds} seeds earn {TARGET} or more")


if __name__ == "__main__":
    main()
