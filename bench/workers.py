"""What workers gain in speed, and what they cost in steps.

python bench/workers.py speed
python bench/workers.py lander [SEED ...]     (needs Box2D)
"""

import os
import sys
import time

import gymnasium as gym

import opsdp

WORKERS = 8
STEP_SECONDS = 0.01
STEPS_FOR_EACH = 500
SOLVED, MOST_STEPS = 200, 200_000


class Slow(gym.Wrapper):
    """CartPole, whose episodes differ in length, at 10 ms a step."""

    def __init__(self) -> None:
        super().__init__(gym.make("CartPole-v1"))

    def step(self, action):
        time.sleep(STEP_SECONDS)
        return self.env.step(action)


def steps_a_second(workers: int) -> float:
    agent = opsdp.Agent(Slow, workers=workers, threads=1).learn(steps=300)
    began, steps = time.perf_counter(), STEPS_FOR_EACH * workers
    agent.learn(steps=steps)
    return steps / (time.perf_counter() - began)


def speed() -> None:
    one, many = steps_a_second(1), steps_a_second(WORKERS)
    print(f"steps a second: {one:.0f} with 1 worker, {many:.0f} with {WORKERS}")
    print(f"{many / one:.2f} times, at a load of {os.getloadavg()[0]:.1f}")


def lander(seeds: list[int]) -> None:
    """The steps until evaluation shows a return of 200, those of evaluation included."""

    def make() -> gym.Env:
        return gym.make("LunarLander-v3")

    for seed in seeds:
        for workers in (None, WORKERS):
            agent = opsdp.Agent(make if workers else make(), seed=seed, workers=workers, threads=1)
            agent.learn(steps=MOST_STEPS, target_return=SOLVED)
            ending = agent.report["stopped_by"]
            print(f"seed {seed}, workers {workers}: {agent.steps} steps ({ending})", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    elif sys.argv[1:2] == ["lander"]:
        lander([int(seed) for seed in sys.argv[2:]] or [0, 1, 2])
    else:
        sys.exit(__doc__)
