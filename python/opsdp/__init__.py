"""Reinforcement learning with linear features, by Optimistic-PSDP.

>>> agent = opsdp.Agent(gymnasium.make("CartPole-v1")).learn(steps=20_000)
>>> agent.evaluate()
"""

import ctypes

from . import _env, _native, plots
from ._agent import Agent
from ._analysis import LinearFit, inspect, linear_fit, theory
from ._env import Env
from ._errors import Error, InputError, LearningWarning, SimulatorError
from ._logs._log import Log
from ._mdp._finite import FiniteMDP, Solution
from ._oracle import Classification, GatedPolicy, classify
from ._policy import Play, Policy
from ._results import Estimate, History, Progress
from ._saving import _moved

__version__: str = _native.function("opsdp_version", ctypes.c_char_p)().decode()

__all__ = [
    "Agent",
    "Classification",
    "Env",
    "Error",
    "Estimate",
    "FiniteMDP",
    "GatedPolicy",
    "History",
    "InputError",
    "LearningWarning",
    "LinearFit",
    "Log",
    "Play",
    "Policy",
    "Progress",
    "SimulatorError",
    "Solution",
    "classify",
    "inspect",
    "linear_fit",
    "plots",
    "theory",
]

_env.register()
_moved.register()
