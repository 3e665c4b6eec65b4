"""Ratios of the time to learn: two threads against one, and learned against Fourier features.

    python bench/learning_speed.py threads      Hopper and Breakout, the best of two runs
    python bench/learning_speed.py features     CartPole and Acrobot, to their targets

Run it on an idle machine, with the scorecard's packages.
"""

import statistics
import sys
import time

import opsdp
from scoring.measure import judge
from scoring.registry import TASKS

THREAD_STEPS = {"Hopper": 10_000, "Breakout": 20_000}
REPEATS = 2
TARGETS = {"CartPole": 475, "Acrobot": -100}
EPISODES = (5, 100)  # to screen, and to confirm
SEEDS = range(9)
FIRST_CHECK, GROWTH, MOST_STEPS = 1000, 1.25, 200_000


def seconds_to_learn(name: str, threads: int) -> float:
    agent = opsdp.Agent(TASKS[name].make(0), threads=threads)
    began = time.perf_counter()
    agent.learn(steps=THREAD_STEPS[name], progress=False)
    return time.perf_counter() - began


def compare_threads() -> None:
    for name in THREAD_STEPS:
        one, two = (min(seconds_to_learn(name, n) for _ in range(REPEATS)) for n in (1, 2))
        print(f"{name}: {one:.2f} s on one thread and {two:.2f} s on two: {one / two:.2f} times")


def seconds_to_target(name: str, features: str, seed: int) -> float:
    """The policy is judged after each quarter of growth, with the clock stopped."""
    task = TASKS[name]
    agent = opsdp.Agent(task.make(seed), features=features, seed=seed, threads=1)
    seconds, due = 0.0, FIRST_CHECK
    while due < MOST_STEPS:
        began = time.perf_counter()
        agent.learn(steps=due - agent.steps, progress=False)
        seconds += time.perf_counter() - began
        returns = (judge(task, task.make(seed), agent.policy.act, count) for count in EPISODES)
        if all(mean >= TARGETS[name] for mean in returns):
            return seconds
        due = round(agent.steps * GROWTH)
    return float("inf")


def compare_features() -> None:
    for name in TARGETS:
        for features in ("learned", "fourier"):
            times = [seconds_to_target(name, features, seed) for seed in SEEDS]
            each = " ".join(f"{seconds:.2f}" for seconds in times)
            print(f"{name}, {features}: median {statistics.median(times):.2f} s, of {each}")


if __name__ == "__main__":
    comparisons = {"threads": compare_threads, "features": compare_features}
    if len(sys.argv) != 2 or sys.argv[1] not in comparisons:
        sys.exit(__doc__)
    comparisons[sys.argv[1]]()
