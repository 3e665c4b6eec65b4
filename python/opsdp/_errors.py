"""The package's exceptions and its warning."""


class Error(Exception):
    """The base of every exception that opsdp defines."""


class InputError(Error, ValueError):
    """A file, argument or option is wrong, or past a limit."""


class SimulatorError(Error, RuntimeError):
    """The environment failed. The message names the episode and step."""


class LearningWarning(UserWarning):
    """The learner has a doubt about its result, such as features that do not fit."""
