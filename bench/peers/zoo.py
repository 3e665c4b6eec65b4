"""Learning with RL Zoo's settings, for Stable-Baselines3 and for SBX, which has its interface."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import yaml
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

from judge import Policy
from trial import Trial

# The Zoo has these tasks under their earlier versions.
EARLIER = {"Hopper-v5": "Hopper-v4", "InvertedDoublePendulum-v5": "InvertedDoublePendulum-v2"}
# More steps than any run takes, so that learning goes on past the published budget.
ENDLESS = 10**9


def settings(algorithm: str, env_id: str) -> dict[str, Any]:
    """The task's entry, or as in the Zoo itself the default one."""
    folder = Path(importlib.util.find_spec("rl_zoo3").origin).parent / "hyperparams"
    entries = yaml.safe_load((folder / f"{algorithm.lower()}.yml").read_text())
    options = entries.get(EARLIER.get(env_id, env_id), entries["default"])
    if "policy_kwargs" in options:  # the Zoo writes them as Python
        options["policy_kwargs"] = eval(options["policy_kwargs"], {"nn": nn})
    # DQN's exploring is the only schedule in these entries. It keeps its length in steps.
    budget = options.pop("n_timesteps")
    if "exploration_fraction" in options:
        options["exploration_fraction"] *= budget / ENDLESS
    return options


def learn(
    trial: Trial, algorithm: type, seed: int, wrap: Callable[[Policy], Policy] = lambda act: act
) -> NoReturn:
    options = settings(algorithm.__name__, trial.task.env_id)
    envs = DummyVecEnv([trial.task.make] * options.pop("n_envs", 1))
    if normalises := options.pop("normalize", False):
        envs = VecNormalize(envs, gamma=options["gamma"])
    trial.start()
    model = algorithm(env=envs, seed=seed, device="cpu", **options)

    @wrap
    def policy(observations: np.ndarray, _step: int) -> np.ndarray:
        """The Zoo samples actions only on Atari and MiniGrid."""
        shown = envs.normalize_obs(observations) if normalises else observations
        return model.predict(shown, deterministic=True)[0]

    class Pauses(BaseCallback):
        def _on_step(self) -> bool:
            return True

        def _on_rollout_start(self) -> None:
            trial.offer(model.num_timesteps, policy)

    model.learn(ENDLESS, Pauses())
    trial.end_budget(model.num_timesteps, policy)
