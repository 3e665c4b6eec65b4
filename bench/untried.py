"""Public tasks that played no part in tuning: one run of each, with the defaults.

    PYTHONPATH=build/python python bench/untried.py [NAME ...]

They need the scorecard's packages, and for Boxing ale-py and opencv-python-headless.
"""

import sys

import gymnasium as gym

from scoring.measure import learned
from scoring.registry import Task, control_suite, hidden, minatar, popgym

SEED = 0


def boxing(_: int) -> gym.Env:
    """As in the benchmark Atari 100k: no sticky actions, and four grey frames of 84 by 84."""
    env = gym.make("ale_py:ALE/Boxing-v5", frameskip=1, repeat_action_probability=0)
    env = gym.wrappers.FrameStackObservation(gym.wrappers.AtariPreprocessing(env), 4)
    return gym.wrappers.TimeLimit(env, 2000)


# The references of DeepMind Control are TD-MPC2's published means, and Boxing's is DrQ's.
UNTRIED = [
    Task("quadruped-run", control_suite("quadruped", "run"), 50_000, 239, 20),
    Task("fish-swim", control_suite("fish", "swim"), 50_000, 205, 20),
    Task("finger-turn-easy", control_suite("finger", "turn_easy"), 50_000, 488, 20),
    Task("pendulum-swingup", control_suite("pendulum", "swingup"), 50_000, 724, 20),
    hidden("CountRecall", popgym("CountRecall", 52), 1),
    Task("Freeway", minatar("freeway", 2501), 100_000, float("nan"), 10),
    Task("Boxing", boxing, 100_000, 9, 10),
]

if __name__ == "__main__":
    tasks = {task.name: task for task in UNTRIED}
    if unknown := [name for name in sys.argv[1:] if name not in tasks]:
        sys.exit(f"{unknown[0]} is none of {', '.join(tasks)}")
    for name in sys.argv[1:] or tasks:
        run = learned(tasks[name], SEED, {})
        print(f"{name}: {run['return']:.3g}, in {run['cpu_seconds']:.0f} CPU seconds", flush=True)
