"""The package's exceptions and its warning."""

import inspect
import warnings


class Error(Exception):
    """The base of every exception that opsdp defines."""


class InputError(Error, ValueError):
    """A file, argument or option is wrong, or past a limit."""


class SimulatorError(Error, RuntimeError):
    """The environment failed. The message names the episode and step."""


class LearningWarning(UserWarning):
    """The learner has a doubt about its result, such as features that do not fit."""


def warn(message: str) -> None:
    """Gives a LearningWarning at the line of the user's that called into the package."""
    level, frame = 1, inspect.currentframe()
    while frame and str(frame.f_globals.get("__package__")).split(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LearningWarning, stacklevel=level)


class Once:
    """Gives the first warning that it is called with, and no other."""

    def __init__(self) -> None:
        self.done = False

    def __call__(self, message: str) -> None:
        if not self.done:
            self.done = True
            warn(message)
