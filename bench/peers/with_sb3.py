"""Stable-Baselines3's DQN, PPO and SAC, with the settings in RL Zoo's own files."""

import stable_baselines3 as sb3
import torch

import zoo
from tasks import TASKS
from trial import sample_observations, seconds_per_call

VERSION = sb3.__version__


def warm_up():
    for algorithm, options in ((sb3.DQN, {}), (sb3.PPO, {"n_steps": 64})):
        algorithm("MlpPolicy", TASKS["CartPole"].make(), device="cpu", **options).learn(128)


def learn(trial, seed, setting, algorithm):
    torch.set_grad_enabled(True)  # the cap can end a run inside no_grad, and leave it in force
    zoo.learn(getattr(sb3, algorithm), trial, seed, setting)


def time_predict(algorithm, task):
    options = zoo.options_of(algorithm, task.env_id)
    envs, _ = zoo.make_envs(task, options)
    del options["n_timesteps"]
    model = algorithm(env=envs, device="cpu", **options)
    return seconds_per_call(
        lambda observation: model.predict(observation, deterministic=True),
        sample_observations(task),
    )


def time_dqn(task):
    return time_predict(sb3.DQN, task)


def time_ppo(task):
    return time_predict(sb3.PPO, task)
