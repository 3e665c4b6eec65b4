"""Python's side of a long call into C: callbacks that may raise, Ctrl-C and the progress bar."""

from __future__ import annotations

import contextlib
import ctypes
import inspect
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _native
from .._errors import InputError, SimulatorError
from .._native import StoppedError
from .._results import Progress

Listener = Callable[[Progress], bool]


def as_listener(callback: Any) -> Listener | None:
    """A user's callback takes a `Progress` or nothing, and only its False stops a run."""
    if callback is None:
        return None

    def takes(count: int) -> bool:
        try:
            inspect.signature(callback).bind(*[None] * count)
        except TypeError:
            return False
        except ValueError:  # written in C, with no signature
            pass
        return True

    if not (takes(1) or takes(0)):
        raise InputError(
            f"`callback` must be a function of one argument, an opsdp.Progress, not {callback!r}. "
            "In place of Stable-Baselines3's callbacks, see `target_return` and `checkpoint`"
        )
    count = int(takes(1))

    def listen(progress: Progress) -> bool:
        answer = callback(*[progress] * count)
        return answer is not False and answer is not np.False_

    return listen


class Watch:
    """Keeps what callbacks raise until C has returned."""

    def __init__(self) -> None:
        self._interrupted = False
        self._raised: BaseException | None = None
        self._bar: Any = None
        self._counted = "episodes"
        self._before = 0
        # `turns` rises whenever the user's own code may have run: with `calls`, and in a callback.
        self.calls = self.turns = 0
        # Gets C's progress, and returns false to stop the call.
        self.listener: Callable[[_native.SharedProgress], bool] | None = None
        self._declined = False
        self._progress = _native.SharedProgress(report=self.callback(self._report))

    def callback(self, work: Callable[[], bool]) -> Any:
        """A C function that does `work`, and returns false if that raises.

        Python runs a pending signal handler on entering a function, before any `try` in it, and
        ctypes would drop what the handler raises. A generator wakes up inside its `try`.
        """

        def calls() -> Iterator[bool]:
            result = True
            while True:
                try:
                    while True:
                        yield result
                        result = work()
                except GeneratorExit:
                    return
                except BaseException as error:
                    self._raised = error
                    result = False

        generator = calls()
        next(generator)
        return _native.Callback(generator.__next__)

    def attach(self, options: _native.Options) -> None:
        """Makes this the progress callback of `options`."""
        options.progress = ctypes.cast(_native.library.bridge_progress, ctypes.c_void_p)
        options.progress_context = ctypes.addressof(self._progress)

    def attach_to_inspection(self, options: _native.InspectOptions) -> None:
        """Lets Ctrl-C stop an inspection."""
        options.keep_going = ctypes.cast(_native.library.bridge_keep_going, ctypes.c_void_p)
        options.context = ctypes.addressof(self._progress)

    def _report(self) -> bool:
        if self._bar is not None:
            if not math.isnan(recent := self._progress.recent_return):
                self._bar.set_postfix_str(f"return {recent:.4g}", refresh=False)
            self._bar.update(getattr(self._progress, self._counted) - self._before - self._bar.n)
        if self.listener is not None and not self._declined:
            self._declined = not self.listener(self._progress)
        return not (self._interrupted or self._declined)

    def _interrupt(self, *_: object) -> None:
        if self._interrupted:  # a second Ctrl-C breaks into an environment that hangs
            raise KeyboardInterrupt
        self._interrupted = True

    @contextlib.contextmanager
    def bar(
        self, wanted: bool | None, counted: str, before: int, total: int | None
    ) -> Iterator[None]:
        """Shows a bar of "episodes" or "steps"; unasked, only on a terminal or in a notebook."""
        if wanted is None:
            wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not wanted:
            yield
            return
        from tqdm.auto import tqdm

        self._counted, self._before = counted, before
        try:
            with tqdm(total=total, unit=f" {counted}") as self._bar:
                yield
        finally:
            self._bar = None

    def call(self, name: str, *arguments: Any) -> None:
        """As _native.call, but Ctrl-C stops it cleanly and a callback's exception comes through."""
        catching = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        self._interrupted, self._declined, self._raised = False, False, None
        self.calls, self.turns = self.calls + 1, self.turns + 1
        failure = None
        if catching:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            _native.call(name, *arguments)
        except (SimulatorError, StoppedError) as error:
            failure = error
        finally:
            if catching:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self._raise(failure)

    def _raise(self, failure: Exception | None) -> None:
        raised, self._raised = self._raised, None
        if self._interrupted:
            raise KeyboardInterrupt from raised
        if isinstance(failure, SimulatorError) and isinstance(raised, Exception):
            raise SimulatorError(f"{failure}: {type(raised).__name__}: {raised}") from raised
        if raised is not None:
            raise raised
        if failure is not None and not (self._declined and isinstance(failure, StoppedError)):
            raise failure
