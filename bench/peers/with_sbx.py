"""SBX, which is Stable-Baselines3 on JAX. It takes its settings from RL Zoo too."""

import sbx

import jax_clock
import zoo
from tasks import FRESH_EPISODES, TASKS

VERSION = sbx.__version__


def warm_up():
    sbx.DQN("MlpPolicy", TASKS["CartPole"].make()).learn(1)


def learn(trial, seed, setting, algorithm):
    with jax_clock.timing(trial):
        zoo.learn(getattr(sbx, algorithm), trial, seed, setting, batch=FRESH_EPISODES)
