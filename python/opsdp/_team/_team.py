"""An agent's workers, and the count of their crashes."""

from __future__ import annotations

import collections
import contextlib
import math
import numbers
import os
from collections.abc import Iterator, Sequence
from ctypes import c_uint64
from typing import Any

from .._errors import InputError, SimulatorError, warn
from .._native import whole
from . import _mpi
from ._process import LocalWorker, Maker
from ._serving import Crash, Description, Order

MOST_WORKERS = 1024
# Crashes are the rule once they end more than this share of the latest episodes. Those are at least
# this many, and two for each worker, since episodes that crash are the first to end.
RULE_SHARE, FEWEST_JUDGED = 0.75, 20


def _error(crash: Crash, what: str) -> Exception:
    if crash.refused:
        return InputError(crash.cause)
    return SimulatorError(f"{what}: {crash.cause}\n{crash.details}".rstrip())


class Team:
    """Stands in for an environment. Its processes start when they are needed."""

    def __init__(self, make_env: Any, workers: Any, timeout: Any) -> None:
        if not callable(make_env) or (hasattr(make_env, "step") and not isinstance(make_env, type)):
            raise InputError(
                "`workers` needs a function that makes an environment, such as "
                f'lambda: gym.make("CartPole-v1"), not a {type(make_env).__name__}'
            )
        is_number = isinstance(timeout, numbers.Real)
        if timeout is not None and not (is_number and 0 < timeout < math.inf):
            raise InputError(f"worker_timeout must be a number of seconds above 0, not {timeout!r}")
        self.workers: Sequence[LocalWorker | _mpi.RemoteWorker]
        if not isinstance(workers, str):
            count = whole("workers", workers, 1, MOST_WORKERS)
            self.workers = [LocalWorker(Maker(make_env), timeout) for _ in range(count)]
        elif workers == "mpi":
            self.workers = _mpi.remote_workers(Maker(make_env), timeout)
        else:
            raise InputError(f'workers must be a count or "mpi", not {workers!r}')
        # The learner's threads would then wait for each other, and keep workers waiting too.
        self.fills_the_cores = workers != "mpi" and len(self.workers) >= (os.cpu_count() or 1)
        # It rises whenever the episodes that learning left open are lost.
        self.moves = c_uint64()
        self.crashes, self._latest_cause = 0, ""
        judged = max(FEWEST_JUDGED, 2 * len(self.workers))
        self._crashed: collections.deque[bool] = collections.deque([False] * judged, judged)
        self._playing: set[int] = set()
        self.description: Description = self.ask(("describe",))

    def ask(self, order: Order) -> Any:
        """The first worker's answer, outside any episode of the learner's."""
        with self.in_use():
            self.moves.value += 1
            self.workers[0].send(order)
            if isinstance(answer := self.workers[0].receive(), Crash):
                raise _error(answer, "a worker failed to start its environment")
            return answer

    def reset(self, index: int, seed: int) -> None:
        """Has a worker begin an episode."""
        if index in self._playing:
            self._crashed.append(False)
        self._playing.add(index)
        self.workers[index].send(("reset", seed))

    def receive(self, index: int) -> Any:
        """A worker's answer, or None if it crashed and the run can go on."""
        answer = self.workers[index].receive()
        if not isinstance(answer, Crash):
            return answer
        self.crashes, self._latest_cause = self.crashes + 1, answer.cause
        self._playing.discard(index)
        self._crashed.append(True)
        count, judged = sum(self._crashed), len(self._crashed)
        if count > RULE_SHARE * judged or answer.refused:
            self._crashed.extend([False] * judged)
            raise _error(answer, f"{count} of the latest episodes crashed. The last")
        return None

    @contextlib.contextmanager
    def in_use(self, consequence: str = "") -> Iterator[None]:
        """Surrounds a call. An error or Ctrl-C ends the processes, and crashes give a warning."""
        before = self.crashes
        try:
            yield
        except BaseException:
            self.close()
            raise
        if count := self.crashes - before:
            warn(
                f"workers crashed in {count} of this call's episodes, {consequence}. The last "
                f"cause: {self._latest_cause}"
            )

    def close(self) -> None:
        """Ends the processes. Further use starts new ones."""
        self.moves.value += 1
        self._playing.clear()
        with contextlib.ExitStack() as stack:
            for worker in self.workers:
                stack.callback(worker.stop)
            for worker in self.workers:
                worker.dismiss()
