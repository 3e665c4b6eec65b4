"""Reaches the environments of an AsyncVectorEnv, which live in other processes."""

from __future__ import annotations

import contextlib
import copy
import functools
import inspect
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, AutoresetMode

from .._errors import SimulatorError

Result = TypeVar("Result")

_ATTRIBUTE = "_opsdp_errand"
_LOST = "the vector's worker processes have ended, or were interrupted in a call: make a new vector"


class WorkersLostError(SimulatorError):
    """The workers cannot be asked anything any more."""


class _Errand:
    """Gymnasium lets a worker call an attribute of its environment, but does not pass the
    environment to it. So this finds the one that holds it among its callers' variables."""

    def __init__(self, job: Callable[[Any], Any]) -> None:
        self._job = job

    def _holder(self) -> Any:
        frame = inspect.currentframe()
        while frame:
            for value in list(frame.f_locals.values()):
                held = isinstance(value, gym.Env) and value.has_wrapper_attr(_ATTRIBUTE)
                if held and value.get_wrapper_attr(_ATTRIBUTE) is self:
                    return value
            frame = frame.f_back
        raise SimulatorError("cannot find the environment in the vector's worker")

    def __call__(self) -> tuple[Any, Exception | None]:
        try:
            env = self._holder()
            env.set_wrapper_attr(_ATTRIBUTE, None)
            return self._job(env), None
        except Exception as error:  # raising it here would end the worker
            return None, error


@contextlib.contextmanager
def _reaching(vector: AsyncVectorEnv) -> Iterator[None]:
    pipes: Sequence[Any] = vector.parent_pipes
    if vector.closed or None in pipes or not all(one.is_alive() for one in vector.processes):
        raise WorkersLostError(_LOST)
    try:
        yield
    except (gym.error.AlreadyPendingCallError, OSError, EOFError) as error:
        raise WorkersLostError(_LOST) from error


def run(vector: AsyncVectorEnv, jobs: Sequence[Callable[[Any], Result]]) -> list[Result]:
    """Calls each job on its worker's environment. Jobs and results are pickled."""
    with _reaching(vector):
        vector.set_attr(_ATTRIBUTE, [_Errand(job) for job in jobs])
        answers = vector.call(_ATTRIBUTE)
    for _, error in answers:
        if error is not None:
            raise error
    return [result for result, _ in answers]


def each(vector: AsyncVectorEnv, job: Callable[[Any], Result]) -> list[Result]:
    """Calls one job on every worker's environment."""
    return run(vector, [job] * vector.num_envs)


def _spare(*_: object) -> None:
    """A second Ctrl-C breaks into an environment that hangs."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _swap_handler(old: Any, new: Any, _env: Any) -> None:
    if signal.getsignal(signal.SIGINT) is old:
        signal.signal(signal.SIGINT, new)


@contextlib.contextmanager
def spared(vector: AsyncVectorEnv) -> Iterator[None]:
    """Lets the workers outlive one Ctrl-C, which a terminal sends to them too."""

    def swap(old: Any, new: Any) -> None:
        with contextlib.suppress(WorkersLostError):
            each(vector, functools.partial(_swap_handler, old, new))

    swap(signal.default_int_handler, _spare)
    try:
        yield
    finally:
        swap(_spare, signal.default_int_handler)


def _skip_next_call(env: Any) -> None:
    """Makes the next step or reset, whichever comes, leave the environment as it is."""
    own = {name: vars(env)[name] for name in ("step", "reset") if name in vars(env)}

    def skip(*rest: Any) -> tuple[Any, ...]:
        del env.step, env.reset
        vars(env).update(own)
        return _filler(env.observation_space), *rest, {}

    env.step, env.reset = lambda _: skip(0.0, False, False), skip


def _filler(space: gym.Space[Any]) -> Any:
    return copy.deepcopy(space).sample()  # a copy, since sampling moves the space's generator


def prepare_reset(vector: AsyncVectorEnv) -> None:
    """Without shared memory, Gymnasium's reset leaves any automatic reset pending, and that would
    take the place of the next episode's first step. A step that no environment sees uses it up."""
    flawed = not vector.shared_memory and vector.autoreset_mode == AutoresetMode.NEXT_STEP
    with _reaching(vector):
        if flawed:
            each(vector, _skip_next_call)
            vector.step(_filler(vector.action_space))
