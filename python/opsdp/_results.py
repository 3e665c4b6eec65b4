"""What a run gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Estimate(NamedTuple):
    """A mean return and its 95% confidence interval.

    If all returns were equal the interval has no width, and says nothing of a rarer outcome.
    """

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        if self.high - self.low <= 4e-12 * abs(self.estimate):  # round-off alone
            return f"{self.estimate:.6g} in every episode played"
        return f"{self.estimate:.6g}, 95% interval {self.low:.6g} to {self.high:.6g}"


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
    """The mean return of the best policy in its latest trial."""


def history_from(report: dict[str, Any]) -> History:
    """The curve in a learner's report."""

    def column(name: str, dtype: type) -> Any:
        return np.array([point[name] for point in report["curve"]], dtype)

    return History(
        *(column(name, np.int64) for name in ("episodes", "steps")),
        *(column(name, np.float64) for name in ("return", "low", "high", "policy_return")),
    )
