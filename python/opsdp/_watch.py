"""Python's side of a long call into C: callbacks that may raise, Ctrl-C and the progress bar."""

from __future__ import annotations

import contextlib
import ctypes
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from . import _native
from ._errors import SimulatorError


class Watch:
    """Keeps what callbacks raise until C has returned."""

    def __init__(self) -> None:
        self._interrupted = False
        self._raised: BaseException | None = None
        self._bar: Any = None
        self._counted = "episodes"
        self._before = 0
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
        return not self._interrupted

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
        self._interrupted, self._raised = False, None
        failure = None
        if catching:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            _native.call(name, *arguments)
        except (SimulatorError, _native.StoppedError) as error:
            failure = error
        finally:
            if catching:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self._raise(failure)

    def _raise(self, failure: Exception | None) -> None:
        raised, self._raised = self._raised, None
        if self._interrupted:
            raise KeyboardInterrupt
        if isinstance(failure, SimulatorError) and isinstance(raised, Exception):
            raise SimulatorError(f"{failure}: {type(raised).__name__}: {raised}") from raised
        if raised is not None:
            raise raised
        if failure is not None:
            raise failure
