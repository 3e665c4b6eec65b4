"""Three more environments, beside Stable-Baselines3's PPO at its defaults.

    python bench/untried.py [--steps 30000] [--seed 0]

Of these, only LavaGap has played no part in tuning.
It needs stable-baselines3, minatar and minigrid. Each side runs once, on one thread.
"""

import argparse
import time

import gymnasium as gym
import torch
from minigrid.wrappers import ImgObsWrapper
from stable_baselines3 import PPO

import opsdp
from environments import minatar
from tasks import FIRST_FRESH_SEED, markdown

EPISODES = 50
MAKERS = {
    "MountainCarContinuous-v0": lambda: gym.make("MountainCarContinuous-v0"),
    "MinAtar Asterix": lambda: gym.wrappers.TimeLimit(minatar("asterix"), 1000),
    "MiniGrid-LavaGapS6-v0": lambda: ImgObsWrapper(gym.make("MiniGrid-LavaGapS6-v0")),
}


def mean_return(act, env):
    total = 0.0
    for episode in range(EPISODES):
        observation, _ = env.reset(seed=FIRST_FRESH_SEED + episode)
        step, over = 0, False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(act(observation, step))
            total, step, over = total + reward, step + 1, terminated or truncated
    return total / EPISODES


def ours(make, steps, seed):
    return opsdp.Agent(make(), seed=seed, threads=1).learn(steps=steps, progress=False).policy.act


def theirs(make, steps, seed):
    model = PPO("MlpPolicy", gym.wrappers.FlattenObservation(make()), seed=seed).learn(steps)
    return lambda observation, _: model.predict(observation.ravel(), deterministic=True)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    print(markdown(["Environment", "opsdp", "CPU s", "PPO", "CPU s"], []))
    for name, make in MAKERS.items():
        cells = [name]
        for learn in ours, theirs:
            began = time.process_time()
            act = learn(make, arguments.steps, arguments.seed)
            seconds = time.process_time() - began
            cells += [f"{mean_return(act, make()):.3g}", f"{seconds:.0f}"]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
