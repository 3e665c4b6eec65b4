"""What real returns and a ridge refit of the head buy, with learned features.

    python bench/network_parts.py [--rows MountainCar] [--seeds 3]

The refit is tried here, in NumPy, on the saved policy and episodes. It pulls each action's weights
to those that gradient descent found.
"""

import argparse
import json
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import opsdp
from tasks import TASKS, Judge, batched, markdown

RIDGE, REFITS, EPISODES = 10.0, 3, range(30)


class Recorder(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.rows = []

    def reset(self, **keywords):
        self.observation, info = self.env.reset(**keywords)
        return self.observation, info

    def step(self, action):
        outcome = self.env.step(action)
        self.rows.append((self.observation, action, *outcome[:3]))
        self.observation = outcome[0]
        return outcome


def features(saved, observations):
    """As docs/formats.md defines them, for a policy that ignores the step."""
    entry, indicator, center, scale = np.array(saved["reads"]).T
    entries = np.asarray(observations, float)[:, entry.astype(int)]
    units = np.where(indicator, entries == center, entries - center) * scale
    for layer in map(np.array, (saved["first"], saved["second"])):
        sums = layer[0] + units @ layer[1:]
        sums -= sums.mean(1, keepdims=True)
        units = np.maximum(0, sums / np.sqrt(sums.var(1, keepdims=True) + 1e-5))
    return np.column_stack([units, np.ones(len(units))])


def refitted(policy, rows):
    with tempfile.TemporaryDirectory() as folder:
        policy.save(path := Path(folder) / "policy.json")
        saved = json.loads(path.read_text())
    before, actions, after, rewards, ended = map(np.array, zip(*rows, strict=True))
    here, there = (features(saved["features"], states) for states in (before, after))
    _, widening, _, discount = saved["score_units"]
    weights = np.reshape(saved["weights"], (saved["actions"], -1))
    for _ in range(REFITS):
        scores = here @ weights.T
        taken = scores[np.arange(len(actions)), actions]
        targets = rewards + discount * ~ended * (there @ weights.T).max(1)
        misses = targets - widening * (scores.max(1) - taken) - taken
        for action, own in enumerate(weights):
            phi = here[actions == action]
            gram = phi.T @ phi + RIDGE * np.eye(len(own))
            own += np.linalg.solve(gram, phi.T @ misses[actions == action])
    return lambda states, *_: (features(saved["features"], states) @ weights.T).argmax(1)


def run(task, seed):
    env, judge = Recorder(task.make()), Judge(task)
    policies = [
        opsdp.Agent(own, task.horizon, seed=seed, threads=1, follow=follow)
        .learn(steps=task.steps, progress=False)
        .policy
        for own, follow in ((env, None), (task.make(), 0))
    ]
    acts = [*map(batched, policies), refitted(policies[0], env.rows)]
    return [judge.mean_return(act, EPISODES) for act in acts]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=TASKS, default=["CartPole", "MountainCar"])
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    arguments = parser.parse_args()
    for name in arguments.rows:
        if not isinstance(TASKS[name].make().action_space, gym.spaces.Discrete):
            parser.error(f"the refit needs discrete actions, and {name} has none")
    print(markdown(["Environment", "Default", "No real returns", "With a ridge refit"], []))
    for name in arguments.rows:
        columns = zip(*(run(TASKS[name], seed) for seed in range(arguments.seeds)), strict=True)
        cells = [", ".join(f"{value:.0f}" for value in column) for column in columns]
        print("| " + " | ".join([name, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
