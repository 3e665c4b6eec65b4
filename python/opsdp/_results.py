"""What a run gives back."""

from __future__ import annotations

import math
from ctypes import byref, c_bool, c_double
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native


class _Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class Estimate(_Interval):
    """A mean over episodes and its 95% confidence interval, as a tuple of three numbers.

    If all episodes gave the same, the interval has no width, and says nothing of a rarer outcome.
    """

    measure: str = "return"
    """What was measured: "return", "reward per step" or "discounted return"."""
    discount: float | None = None
    """The discount of a discounted return."""
    from_log: bool = False
    """True if it comes from logged episodes. Only then are the fields after `gain` set."""
    gain: Estimate | None = None
    """The lead over the logged behaviour, or over the baseline."""
    logged: Estimate | None = None
    """The value of that behaviour."""
    unsupported: float | None = None
    """The share of the policy's episodes that come to an action which the log does not show."""
    doubts: tuple[str, ...] = ()
    """Why the interval was widened, or is rough."""

    def __str__(self) -> str:
        text = f"{self.estimate:.6g}, 95% interval {self.low:.6g} to {self.high:.6g}"
        if not self.from_log and self.high - self.low <= 4e-12 * abs(
            self.estimate
        ):  # round-off alone
            text = f"{self.estimate:.6g} in every episode played"
        return text + self._note()

    def __repr__(self) -> str:
        return super().__repr__() + self._note()

    def _note(self) -> str:
        if self.discount is not None:
            return f" ({self.measure}, discount {self.discount:g})"
        return "" if self.measure == "return" else f" ({self.measure})"


def estimate_from(found: _native.Estimate, policy: _native.Handle) -> Estimate:
    """What C found, named by the policy's objective."""
    continuing, discount = c_bool(), c_double()
    _native.function("opsdp_policy_objective", None)(policy, byref(continuing), byref(discount))
    return named_estimate(found, continuing.value, discount.value)


def named_estimate(found: _native.Estimate, continuing: bool, discount: float) -> Estimate:
    """What C found, named by an objective."""
    estimate = Estimate(found.estimate, found.low, found.high)
    if continuing:
        estimate.measure = "reward per step"
    elif discount > 0:
        estimate.measure, estimate.discount = "discounted return", discount
    return estimate


@dataclass(frozen=True)
class Progress:
    """What the callback of `Agent.learn` is told. The counts cover the agent's whole life."""

    episodes: int
    steps: int
    recent_return: float
    """The mean at the learning curve's latest point, exploration included; NaN before the first."""
    policy_return: float = field(default=math.nan, compare=False)
    """The best policy's mean return in its evaluations; NaN before one has ended."""
    loss: float = field(default=math.nan, compare=False)
    """A network's recent squared error; NaN if none has been trained."""
    steps_per_second: float = field(default=math.nan, compare=False)
    """Since this call began."""


@dataclass(frozen=True)
class History:
    """The learning curve, with an entry for each of its points, and NaN where one has no value."""

    episodes: NDArray[np.int64]
    """Episodes played so far."""
    steps: NDArray[np.int64]
    """Steps taken so far."""
    mean_return: NDArray[np.float64]
    """The mean of the episodes since the previous point, exploration included."""
    low: NDArray[np.float64]
    """The lower end of that mean's 95% interval."""
    high: NDArray[np.float64]
    """The upper end of that mean's 95% interval."""
    policy_return: NDArray[np.float64]
    """The mean return of the best policy in its latest evaluation."""


def history_from(report: dict[str, Any]) -> History:
    """The curve in a learner's report."""

    def column(name: str, dtype: type) -> Any:
        return np.array([point[name] for point in report["curve"]], dtype)

    return History(
        *(column(name, np.int64) for name in ("episodes", "steps")),
        *(column(name, np.float64) for name in ("return", "low", "high", "policy_return")),
    )
