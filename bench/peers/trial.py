"""The clock of one run, under the rule that every method shares.

A method calls `start` once its environments are made, and `offer` whenever it can pause. The clock
stands still while a policy is judged, and compiling is counted apart.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NoReturn

from judge import Judge, Policy
from plan import Task

FIRST_CHECK = 1000
GROWTH = 1.25


class Over(BaseException):
    """Ends a run from inside a library's loop, and says why. No library catches it by accident."""


def covered(spans: list[tuple[float, float]]) -> float:
    """The length of the union of some (start, end)."""
    total, reach = 0.0, -math.inf
    for began, ended in sorted(spans):
        total += max(ended - max(began, reach), 0)
        reach = max(reach, ended)
    return total


class Trial:
    def __init__(self, task: Task, cap: float) -> None:
        self.task, self.cap, self.judge = task, cap, Judge(task)
        self.due = FIRST_CHECK
        self.seconds = self.compile_seconds = 0.0
        self.curve: list[tuple[float, int, float]] = []  # seconds, steps and return
        self.settle: Callable[[], Any] = lambda: None  # waits for work that was left running
        self._compiling: list[tuple[float, float]] = []
        self._wall = self._cpu = 0.0  # both with compiling

    def start(self) -> None:
        self._compiling = []
        self._began, self._cpu_began = time.perf_counter(), time.process_time()

    def compiled(self, began: float, ended: float) -> None:
        """Takes a span off the clock. Spans may overlap."""
        self._compiling.append((began, ended))

    def _pause(self) -> None:
        self.settle()
        elapsed, compiling = time.perf_counter() - self._began, covered(self._compiling)
        self.seconds += elapsed - compiling
        self.compile_seconds += compiling
        self._wall += elapsed
        self._cpu += time.process_time() - self._cpu_began

    def has_time(self) -> bool:
        if self.seconds + time.perf_counter() - self._began < self.cap:
            return True
        self._pause()  # some of that time may have been compiling
        self.start()
        return self.seconds < self.cap

    def offer(self, steps: int, policy: Policy) -> None:
        if steps >= self.due or not self.has_time():
            self.check(steps, policy)

    def check(self, steps: int, policy: Policy, in_full: bool = False) -> None:
        self._pause()
        capped = self.seconds >= self.cap
        value = self.judge(policy, in_full or capped)
        self.curve.append((self.seconds, steps, value))
        if value >= self.task.target:
            raise Over("reached")
        if capped:
            raise Over("capped")
        self.due = math.ceil(steps * GROWTH)
        self.start()

    def end_budget(self, steps: int, policy: Policy) -> NoReturn:
        """For a method that cannot go on past its published budget."""
        self.check(steps, policy, in_full=True)
        raise Over("budget ended")

    def run(self, learn: Callable[..., NoReturn], *arguments: Any) -> dict[str, Any]:
        """The outcome, with the seconds, steps and return of the last judging."""
        try:
            learn(self, *arguments)
        except Over as over:
            outcome = str(over)
        seconds, steps, value = self.curve[-1]
        return {
            "outcome": outcome,
            "seconds": seconds,
            "steps": steps,
            "return": value,
            "compile_seconds": self.compile_seconds,
            "share_of_core": self._cpu / self._wall,
            "curve": self.curve,
        }
