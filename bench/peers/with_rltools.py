"""RLtools' SAC with its defaults, which its README runs on Pendulum. Its actions are continuous.

It compiles a C++ module for each environment. That is done once, and reported with every seed.
"""

import functools
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import rltools

VERSION = version("rltools")

OWN_PENDULUM = """
#include <rl_tools/rl/environments/pendulum/operations_cpu.h>
template <typename T, typename TI>
using ENVIRONMENT_FACTORY = rl_tools::rl::environments::Pendulum<
    rl_tools::rl::environments::pendulum::Specification<T, TI>>;
"""


def warm_up():
    """Nothing is left to the first run but compiling."""


def rescaled(task, seed):
    env = gym.wrappers.RescaleAction(task.make(), np.float32(-1), np.float32(1))
    env.reset(seed=seed)
    return env


@functools.cache
def compiled(task, native):
    """The module, and the seconds that it took."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "environment.h").write_text(OWN_PENDULUM)
        source = {"path": folder, "action_dim": 1} if native else lambda: rescaled(task, 0)
        began = time.perf_counter()
        name = "own" if native else "gymnasium"
        module = rltools.SAC(
            source, force_recompile=True, enable_evaluation=False, interface_name=name
        )
        return module, time.perf_counter() - began


def learn(trial, seed, _setting, native=False):
    module, trial.compile_seconds = compiled(trial.task, native)
    if not native:
        module.set_environment_factory(lambda: rescaled(trial.task, seed))
    largest = trial.task.make().action_space.high

    def policy(observations, _step, _masks):
        return [largest * state.action(observation) for observation in observations]

    trial.uses_alarm = False
    trial.start()
    state, steps = module.State(seed), 1
    while not state.step():
        trial.offer(steps, policy)
        steps += 1
    trial.check(steps, policy)


def learn_native(trial, seed, setting):
    learn(trial, seed, setting, native=True)
