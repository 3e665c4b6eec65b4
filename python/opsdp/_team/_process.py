"""A worker on this machine, as its parent sees it."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import os
import pickle
import select
import signal
import time
from collections.abc import Callable
from typing import Any

import cloudpickle

from ._serving import Crash, Order, serve

# Seconds between looks at a silent worker, whose own children may hold its pipe open after it dies.
LOOK_SECONDS = 0.1
# An environment has this long to close.
CLOSING_SECONDS = 2.0
# Under a time limit, an environment has at least this long to be made.
STARTING_SECONDS = 300.0


class Maker:
    """A function that makes an environment. It can be pickled even if it is a lambda."""

    def __init__(self, make_env: Callable[[], Any]) -> None:
        self._make_env = make_env

    def __call__(self) -> Any:
        """A new environment."""
        return self._make_env()

    def __getstate__(self) -> bytes:
        return bytes(cloudpickle.dumps(self._make_env))

    def __setstate__(self, state: bytes) -> None:
        self._make_env = pickle.loads(state)


class LocalWorker:
    """An order starts a process if there is none, as after a crash."""

    def __init__(self, maker: Maker, timeout: float | None) -> None:
        self._maker, self._timeout = maker, math.inf if timeout is None else timeout
        self._process: Any = None
        self._pipe: Any = None
        self._readable: Any = None
        self._starting, self._sent_at, self._closing_until = False, 0.0, 0.0

    def send(self, order: Order) -> None:
        """Returns at once. If the process has died, `receive` says so."""
        if self._process is None:
            self._pipe, other = multiprocessing.Pipe()
            process = multiprocessing.Process(target=serve, args=(self._maker, other), daemon=True)
            with other:
                process.start()
            self._process, self._starting, self._closing_until = process, True, 0.0
            self._readable = select.poll()  # the pipe's own poll makes one at each call
            self._readable.register(self._pipe, select.POLLIN)
        self._sent_at = time.monotonic()
        with contextlib.suppress(OSError):
            self._pipe.send(order)

    def receive(self, unwanted: Callable[[], bool] = bool) -> Any:
        """Waits for the answer, or a `Crash`. It gives the worker up once that is `unwanted`."""
        answer = None
        if self._starting:
            answer = self._wait(max(self._timeout, STARTING_SECONDS), unwanted)
            self._starting, self._sent_at = False, time.monotonic()
        if answer is None:
            answer = self._wait(self._timeout, unwanted)
        if isinstance(answer, Crash):
            if answer.details:
                self.dismiss()
            self.stop()
        return answer

    def _wait(self, limit: float, unwanted: Callable[[], bool]) -> Any:
        with contextlib.suppress(EOFError, OSError):
            alive = True
            while True:
                left = self._sent_at + limit - time.monotonic()
                if self._readable.poll(1000 * max(0, min(left, LOOK_SECONDS))):
                    return self._pipe.recv()
                if not alive:
                    break
                if left <= 0 or unwanted():
                    return Crash(f"it gave no answer within {limit:g} s")
                alive = self._process.is_alive()
        self._process.join(CLOSING_SECONDS)
        code = self._process.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        return Crash(f"its process {how}")

    def dismiss(self) -> None:
        """Asks the worker to close its environment, for which `stop` then allows some time."""
        if self._process is not None:
            self._closing_until = time.monotonic() + CLOSING_SECONDS
            with contextlib.suppress(OSError):
                self._pipe.send(None)

    def stop(self) -> None:
        """Ends the process, and any that it started."""
        if (process := self._process) is None:
            return
        try:
            process.join(max(0, self._closing_until - time.monotonic()))
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()  # it may not have made its group yet
            process.join()
            self._pipe.close()
            self._process = None
