"""Reinforcement learning with linear features, by Optimistic-PSDP.

>>> agent = opsdp.Agent(gymnasium.make("CartPole-v1")).learn(steps=20_000)
>>> agent.evaluate()
"""

import ctypes

from . import _native
from ._agent import Agent
from ._errors import Error, InputError, LearningWarning, SimulatorError
from ._mdp import FiniteMDP
from ._policy import Policy
from ._results import Estimate, History

__version__: str = _native.function("opsdp_version", ctypes.c_char_p)().decode()

__all__ = [
    "Agent",
    "Error",
    "Estimate",
    "FiniteMDP",
    "History",
    "InputError",
    "LearningWarning",
    "Policy",
    "SimulatorError",
]
