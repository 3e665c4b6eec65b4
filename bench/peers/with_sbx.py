"""SBX, which is Stable-Baselines3 on JAX. It takes its settings from RL Zoo too."""

from typing import NoReturn

import sbx

import jax_clock
import zoo
from judge import padded
from trial import Trial

VERSION = sbx.__version__


def learn(trial: Trial, algorithm: str, seed: int) -> NoReturn:
    jax_clock.attach(trial)
    zoo.learn(trial, getattr(sbx, algorithm), seed, lambda policy: padded(policy, trial.task))
