"""RLtools' SAC, which compiles a C++ module for each run. Its actions lie between -1 and 1."""

import itertools
import re
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import NoReturn

import numpy as np
import rltools

from plan import Task
from trial import Trial

VERSION = version("rltools")

# The package's defaults are its settings for Pendulum. Its replay buffer is as large as its budget.
PENDULUM = {"REPLAY_BUFFER_CAP": 10_000}
# Those for Hopper and Ant in examples/learning_curves of RLtools' Python interface.
MUJOCO = {
    "REPLAY_BUFFER_CAP": 1_000_000,
    "N_WARMUP_STEPS": 10_000,
    "ACTOR_HIDDEN_DIM": 256,
    "CRITIC_HIDDEN_DIM": 256,
    "ACTOR_BATCH_SIZE": 256,
    "CRITIC_BATCH_SIZE": 256,
    "OPTIMIZER_ALPHA": 3e-4,
    "OPTIMIZER_EPSILON": 1e-8,
    "ALPHA": 1,
}
# More steps than any run takes. Nothing follows a schedule.
ENDLESS = 10**9

OWN_PENDULUM = """
#include <rl_tools/rl/environments/pendulum/operations_cpu.h>
template <typename T, typename TI>
using ENVIRONMENT_FACTORY = rl_tools::rl::environments::Pendulum<
    rl_tools::rl::environments::pendulum::Specification<T, TI>>;
"""


def compiled(task: Task, seed: int) -> ModuleType:
    options = {
        # Runs that compile side by side need names of their own.
        "interface_name": re.sub(r"\W", "_", f"{task.env_id}_{seed}"),
        "force_recompile": True,
        "enable_evaluation": False,
        "STEP_LIMIT": ENDLESS,
    }
    if task.env_id == "Pendulum-v1":
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "environment.h").write_text(OWN_PENDULUM)
            return rltools.SAC({"path": folder, "action_dim": 1}, **options, **PENDULUM)
    env = task.make()
    env.reset(seed=seed)
    # It truncates episodes itself, at the limit in the environment's spec.
    return rltools.SAC(lambda: env, **options, **MUJOCO)


def learn(trial: Trial, _algorithm: str, seed: int) -> NoReturn:
    largest = trial.judge.envs[0].action_space.high
    began = time.perf_counter()
    module = compiled(trial.task, seed)
    trial.compile_seconds = time.perf_counter() - began
    trial.start()
    state = module.State(seed)

    def policy(observations: np.ndarray, _step: int) -> list[np.ndarray]:
        return [largest * state.action(each) for each in observations.astype(np.float32)]

    for steps in itertools.count(1):
        if state.step():
            trial.end_budget(steps, policy)
        trial.offer(steps, policy)
