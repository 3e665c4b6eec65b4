"""Stable-Baselines3's DQN and PPO, with the settings in RL Zoo's own files."""

import ast
import importlib.util
from pathlib import Path

import stable_baselines3 as sb3
import torch
import yaml
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tasks import TASKS
from trial import sample_observations, seconds_per_call

VERSION = sb3.__version__


def warm_up():
    torch.set_num_threads(1)
    for algorithm, options in ((sb3.DQN, {}), (sb3.PPO, {"n_steps": 64})):
        algorithm("MlpPolicy", TASKS["CartPole"].make(), device="cpu", **options).learn(128)


def zoo_options(algorithm, entry):
    folder = Path(importlib.util.find_spec("rl_zoo3").origin).parent / "hyperparams"
    options = yaml.safe_load((folder / f"{algorithm.__name__.lower()}.yml").read_text())[entry]
    for name, value in options.items():
        if str(value).startswith("lin_"):
            options[name] = lambda left, first=float(value[4:]): left * first
        elif str(value).startswith("dict("):
            call = ast.parse(value, mode="eval").body
            options[name] = {item.arg: ast.literal_eval(item.value) for item in call.keywords}
    return options


def make_envs(task, options):
    envs = DummyVecEnv([task.make] * options.pop("n_envs", 1))
    if options.pop("normalize", False):
        return VecNormalize(envs, gamma=options.get("gamma", 0.99))
    return envs


def learn(algorithm, trial, seed, setting):
    torch.set_grad_enabled(True)  # the cap can end a run inside no_grad, and leave it in force
    entry = trial.task.env_id if setting["zoo"] == "own" else setting["zoo"]
    options = zoo_options(algorithm, entry)
    envs, budget = make_envs(trial.task, options), int(options.pop("n_timesteps"))
    scale = getattr(envs, "normalize_obs", lambda observations: observations)
    trial.start()
    model = algorithm(env=envs, seed=seed, device="cpu", **options)

    def policy(observations, _step, _masks):
        return model.predict(scale(observations), deterministic=True)[0]

    class Checker(sb3.common.callbacks.BaseCallback):
        def _on_step(self):
            return True

        def _on_rollout_start(self):
            if model.num_timesteps >= trial.due:
                trial.check(model.num_timesteps, policy)

    # A run that spends the Zoo's whole budget in vain counts as one that hit the cap.
    model.learn(budget, Checker())
    trial.check(model.num_timesteps, policy)


def dqn(trial, seed, setting):
    learn(sb3.DQN, trial, seed, setting)


def ppo(trial, seed, setting):
    learn(sb3.PPO, trial, seed, setting)


def time_predict(algorithm, task):
    options = zoo_options(algorithm, task.env_id)
    envs = make_envs(task, options)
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
