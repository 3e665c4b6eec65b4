"""Stable-Baselines3's DQN, PPO and SAC, with the settings in RL Zoo's own files."""

from typing import NoReturn

import stable_baselines3 as sb3

import zoo
from trial import Trial

VERSION = sb3.__version__


def learn(trial: Trial, algorithm: str, seed: int) -> NoReturn:
    # PyTorch imports much of itself at its first update, which is no part of learning.
    sb3.PPO("MlpPolicy", "CartPole-v1", n_steps=64, n_epochs=1, device="cpu").learn(64)
    zoo.learn(trial, getattr(sb3, algorithm), seed)
