"""Plots of a run. Each draws on `axes`, or on a new figure, and returns the axes.

They need matplotlib: pip install "opsdp[plot]".
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from . import _native
from ._agent import Agent
from ._analysis import inspect

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["coverage", "learning_curve", "ranges"]


def _prepare(axes: Axes | None, across: str, up: str) -> Axes:
    if axes is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("opsdp's plots need matplotlib: pip install matplotlib") from error
        axes = pyplot.subplots(figsize=(6.4, 3.6), layout="constrained")[1]
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=9, frameon=False)


def learning_curve(
    agent: Agent, axes: Axes | None = None, *, by: Literal["episodes", "steps"] = "episodes"
) -> Axes:
    """The return while learning, with its 95% interval, and that of the best policy."""
    history = agent.history
    count = (history.episodes, history.steps)[_native.choice("by", by, ("episodes", "steps"))]
    axes = _prepare(axes, by, "return")
    (line,) = axes.plot(count, history.mean_return, linewidth=1, label="while learning")
    axes.plot(count, history.policy_return, drawstyle="steps-post", label="best policy, evaluated")
    # The interval of a few episodes can be far wider than the returns, and must not set the scale.
    limits = axes.get_ylim()
    band = axes.fill_between(count, history.low, history.high, label="95% interval")
    band.set(color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set_ylim(limits)
    _legend_above(axes)
    return axes


def coverage(agent: Agent, axes: Axes | None = None) -> Axes:
    """How many feature directions have been tried at each step."""
    counts = agent.report["coverage"]
    axes = _prepare(axes, "step", "feature directions tried")
    axes.stairs(counts, [step - 0.5 for step in range(len(counts) + 1)], fill=True)
    axes.locator_params(axis="x", integer=True)
    return axes


def ranges(agent: Agent, axes: Axes | None = None) -> Axes:
    """Each state's true range against the learned proxy, for an agent that plays a finite MDP.

    The bonus is truncated below the threshold, and should be so only in states of low range.
    """
    found = inspect(agent, all_states=True)
    true, proxy, truncated = (
        np.concatenate([layer["states"][field] for layer in found["layers"]])
        for field in ("range", "proxy", "truncated")
    )
    unit, truncated = found["run"]["reward_scale"], truncated.astype(bool)
    threshold = unit * found["run"]["threshold"]
    axes = _prepare(axes, "true range", "learned proxy")
    for chosen, label in ((~truncated, "bonus kept"), (truncated, "bonus truncated")):
        label = f"{label}: {chosen.sum():,} states"
        axes.scatter(true[chosen], unit * proxy[chosen], 12, alpha=0.6, linewidths=0, label=label)
    axes.axhline(threshold, color="black", linestyle=":", linewidth=1, label="threshold")
    axes.set_yscale("symlog", linthresh=threshold)
    axes.set_ylim(-threshold / 10, 2 * max(threshold, unit * proxy.max()))
    _legend_above(axes)
    return axes
