"""From saved runs to scores, means and intervals."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import store
from .registry import FAMILY_OF, TASKS

CAP = 1.2
WHOLE = "whole"

Samples = dict[str, np.ndarray]
"""For each task, a number for each seed."""


def score(figure: float, random: float, reference: float) -> float:
    return min((figure - random) / (reference - random), CAP)


def mean_and_margin(samples: Samples) -> tuple[float, float]:
    """The mean of the families' means, and half the width of its 95% interval.

    The tasks are fixed and their runs independent, so this is Welch's interval for a weighted sum
    of means. The margin is NaN if a task has only one seed.
    """
    sizes = Counter(FAMILY_OF[task] for task in samples)
    parts = [values / (sizes[FAMILY_OF[task]] * len(sizes)) for task, values in samples.items()]
    mean = float(sum(part.mean() for part in parts))
    counts = np.array([len(part) for part in parts])
    if counts.min() < 2:
        return mean, math.nan
    variances = np.array([part.var(ddof=1) for part in parts]) / counts
    if not variances.any():
        return mean, 0.0
    from scipy.special import stdtrit

    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    return mean, float(stdtrit(freedom, 0.975) * math.sqrt(variances.sum()))


@dataclass
class Card:
    """The runs of some builds, on the seeds of each task that all of them have."""

    runs: dict[str, store.Runs]
    random: dict[str, float]
    seeds: dict[str, list[int]]

    @classmethod
    def read(
        cls, results: Path, labels: list[str], tasks: list[str], wanted: list[int] | None
    ) -> "Card":
        runs = {label: store.read(results, label) for label in labels}
        random = {run["task"]: run["return"] for run in store.read(results, store.RANDOM).values()}
        shared = sorted(set.intersection(*map(set, runs.values())))
        seeds = {
            task: [seed for name, seed in shared if name == task and seed in (wanted or [seed])]
            for task in tasks
            if task in random
        }
        return cls(runs, random, {task: found for task, found in seeds.items() if found})

    def groups(self) -> dict[str, list[str]]:
        """The tasks of each family, and of the whole."""
        groups: dict[str, list[str]] = {}
        for task in self.seeds:
            groups.setdefault(FAMILY_OF[task], []).append(task)
        return groups | {WHOLE: list(self.seeds)}

    def column(self, label: str, task: str, name: str) -> list:
        return [self.runs[label][task, seed][name] for seed in self.seeds[task]]

    def scores(self, label: str, tasks: list[str]) -> Samples:
        def of(task: str) -> list[float]:
            ends = self.random[task], TASKS[task].reference
            return [score(figure, *ends) for figure in self.column(label, task, "return")]

        return {task: np.array(of(task)) for task in tasks}

    def gains(self, label: str, base: str, tasks: list[str]) -> Samples:
        """The lead of one build over another, seed by seed."""
        ours, theirs = self.scores(label, tasks), self.scores(base, tasks)
        return {task: ours[task] - theirs[task] for task in tasks}

    def seconds(self, label: str, tasks: list[str]) -> float:
        """The CPU time of learning each of the tasks once."""
        return float(sum(np.mean(self.column(label, task, "cpu_seconds")) for task in tasks))
