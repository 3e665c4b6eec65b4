"""Learning with RL Zoo's settings, for Stable-Baselines3 and for SBX, which has its interface."""

import ast
import importlib.util
from pathlib import Path

import numpy as np
import yaml
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


def options_of(algorithm, entry):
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
    """The vector of environments, and a function that shows a batch of observations as it does."""
    module, _, name = options.pop("env_wrapper", "").rpartition(".")
    wrap = getattr(importlib.import_module(module), name) if module else lambda env: env
    envs = DummyVecEnv([lambda: wrap(task.make())] * options.pop("n_envs", 1))
    wrapper = envs.envs[0]
    if normalises := options.pop("normalize", False):
        envs = VecNormalize(envs, gamma=options.get("gamma", 0.99))

    def show(observations):
        if module:
            observations = np.array([wrapper.observation(each) for each in observations])
        return envs.normalize_obs(observations) if normalises else observations

    return envs, show


def learn(algorithm, trial, seed, setting, batch=None):
    """`batch` pads the judge's batches to one size, for a library that compiles for each size."""
    entry = trial.task.env_id if setting["zoo"] == "own" else setting["zoo"]
    options = options_of(algorithm, entry)
    envs, show = make_envs(trial.task, options)
    published = options.pop("n_timesteps")
    trial.start()
    model = algorithm(env=envs, seed=seed, device="cpu", **options)

    def policy(observations, _step, _masks):
        shown, count = show(observations), len(observations)
        if batch and count > 1:
            shown = np.resize(shown, (batch, *shown.shape[1:]))
        return model.predict(shown, deterministic=True)[0][:count]

    class Checker(BaseCallback):
        def _on_step(self):
            return True

        def _on_rollout_start(self):
            trial.offer(model.num_timesteps, policy)

    model.learn(int(setting.get("steps", published)), Checker())
    trial.check(model.num_timesteps, policy)
