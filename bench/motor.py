"""Improves on a PI current controller in gym-electric-motor's Cont-CC-PermExDc-v0.

    PYTHONPATH=build/python python bench/motor.py [--seeds 0 1 2 3 4] [--gains 0.5 0.1]

Prints each seed's cost beside the controller's on the same fresh episodes, and the episodes that
tripped the current limit in learning and in evaluation.
"""

import argparse

import gym_electric_motor as gem
import gymnasium as gym

import opsdp

CURRENT = 2  # its place among the motor's states


class Controller:
    """Gives the voltage, as a share of the supply's."""

    def __init__(self, proportional, integral):
        self.gains, self.total = (proportional, integral), 0.0

    def __call__(self, observation, step):
        states, reference = observation
        error = reference[0] - states[CURRENT]
        self.total = error + (self.total if step else 0.0)
        return [self.gains[0] * error + self.gains[1] * self.total]


class CountTrips(gym.Wrapper):
    trips = 0

    def step(self, action):
        result = self.env.step(action)
        self.trips += bool(result[2])
        return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--gains", type=float, nargs=2, default=(0.5, 0.1))
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--horizon", type=int, default=200)
    parser.add_argument("--max-change", type=float, default=0.1)
    given = parser.parse_args()
    print("seed  controller  policy   cut  trips")
    for seed in given.seeds:
        env = CountTrips(gem.make("Cont-CC-PermExDc-v0", visualization=()))
        agent = opsdp.Agent(
            env,
            given.horizon,
            seed=seed,
            threads=1,
            baseline=Controller(*given.gains),
            max_change=given.max_change,
        )
        value = agent.learn(steps=given.steps).evaluate(20)
        cost, before = -value.estimate, value.gain.estimate - value.estimate
        print(f"{seed:4}{before:12.2f}{cost:8.2f}{1 - cost / before:6.0%}{env.trips:7}", flush=True)


if __name__ == "__main__":
    main()
