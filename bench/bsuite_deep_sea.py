"""Scores opsdp on bsuite's deep_sea and deep_sea_stochastic, by bsuite's own rule.

    pip install bsuite
    python bench/bsuite_deep_sea.py [--rows plain] [--sizes 10 50] [--seeds 1] [--json out.jsonl]
                                    [--raw] [--episodes 10000] [--reward-free SHARE]

bsuite logs the count of episodes that left the best path. A size is solved at the first logged
episode, of at most 10,000, at which their share is below 0.9; in the stochastic variant below 0.8,
from episode 100 on. The score is the share of sizes solved before episode 2^size + 100. bsuite's
analysis module does not run on pandas 2, so the rule is applied here, to bsuite's own log.
"""

import argparse
import json
import sys
import time

import gymnasium as gym
from bsuite.environments.deep_sea import DeepSea
from bsuite.experiments.deep_sea import sweep
from bsuite.utils.wrappers import Logging

import opsdp
from tasks import markdown

# The share of bad episodes to get below, and the first episode that counts.
RULES = {"plain": (0.9, 1), "stochastic": (0.8, 100)}
FORGIVENESS = 100


class Solved(BaseException):
    """Ends a run: nothing that follows can change the score."""


class Referee:
    """A bsuite logger."""

    def __init__(self, variant):
        self.share, self.first = RULES[variant]
        self.solved_at = None

    def write(self, row):
        episode = row["episode"]
        if episode >= self.first and row["total_bad_episodes"] / episode < self.share:
            self.solved_at = episode
            raise Solved


class GridAsNumber(gym.Env):
    """Shows the one-hot grid as the number of its cell."""

    def __init__(self, sea, size):
        self.sea = sea
        self.observation_space = gym.spaces.Discrete(size * size)
        self.action_space = gym.spaces.Discrete(2)

    def show(self, grid):
        return grid.argmax()

    def reset(self, *, seed=None, options=None):
        return self.show(self.sea.reset().observation), {}

    def step(self, action):
        moment = self.sea.step(action)
        return self.show(moment.observation), moment.reward, moment.last(), False, {}


class RawGrid(GridAsNumber):
    """Shows the grid as it is, so that features are learned."""

    def __init__(self, sea, size):
        super().__init__(sea, size)
        self.observation_space = gym.spaces.Box(0, 1, (size, size))

    def show(self, grid):
        return grid


def run(variant, setting, seed, arguments):
    """One call of learn(), with the whole budget. Every episode that it plays counts."""
    size, referee = setting["size"], Referee(variant)
    sea = Logging(DeepSea(deterministic=variant == "plain", seed=seed, **setting), referee)
    began = time.perf_counter()
    try:
        env = (RawGrid if arguments.raw else GridAsNumber)(sea, size)
        agent = opsdp.Agent(env, size, seed=seed, threads=1, reward_free=arguments.reward_free)
        agent.learn(episodes=arguments.episodes, progress=False)
    except Solved:
        pass
    at = referee.solved_at
    return {
        "variant": variant,
        "size": size,
        "seed": seed,
        "solved_at": at,
        "counts": at is not None and at < 2**size + FORGIVENESS,
        "seconds": time.perf_counter() - began,
    }


def main():
    sizes = [setting["size"] for setting in sweep.SETTINGS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=RULES, default=list(RULES))
    parser.add_argument("--sizes", nargs="+", type=int, choices=sizes, default=sizes)
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--json", type=argparse.FileType("w"), help="gets a line for each run")
    parser.add_argument("--raw", action="store_true", help="learn features of the grid")
    parser.add_argument("--episodes", type=int, default=sweep.NUM_EPISODES)
    parser.add_argument("--reward-free", type=float, help="a fixed share; 0 for none")
    arguments = parser.parse_args()

    rows = []
    settings = [setting for setting in sweep.SETTINGS if setting["size"] in arguments.sizes]
    for variant in arguments.rows:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            runs = []
            for setting in settings:
                runs.append(run(variant, setting, seed, arguments))
                print(json.dumps(runs[-1]), file=arguments.json or sys.stderr, flush=True)
            score = sum(result["counts"] for result in runs) / len(runs)
            solved = ", ".join(f"{r['size']}: {r['solved_at'] or 'never'}" for r in runs)
            rows.append([variant, seed, f"{score:.2f}", solved])
    print(markdown(["Variant", "Seed", "Score", "Size: episode at which it is solved"], rows))


if __name__ == "__main__":
    main()
