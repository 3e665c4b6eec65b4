"""Return against seconds of learning, with a panel for each task and model of CPU."""

import math
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import plan
from results import Run

COLUMNS = 3
COLOURS = {name: f"C{i - 1}" if i else "black" for i, name in enumerate(plan.METHODS)}
DASHES = ["-", "--", "-."]


def draw(runs: list[Run], path: Path) -> None:
    cpus, seeds = (sorted({run[name] for run in runs}) for name in ("cpu", "seed"))
    measured = {(run["task"], run["cpu"]) for run in runs}
    panels = [(task, cpu) for cpu in cpus for task in plan.TASKS if (task, cpu) in measured]
    rows = math.ceil(len(panels) / COLUMNS)
    figure = Figure(figsize=(11, 3 * rows + 0.7), layout="constrained")
    for place, (task, cpu) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, COLUMNS, place)
        title = task if plan.TASKS[task].tuned_on else f"{task} (not tuned on)"
        axes.set_title(title if len(cpus) == 1 else f"{title}\n{cpu}", fontsize=10)
        axes.set(xscale="log", xlabel="seconds of learning", ylabel="return")
        axes.tick_params(which="minor", labelbottom=False)
        axes.axhline(plan.TASKS[task].target, color="grey", linestyle=":")
        for run in runs:
            if (run["task"], run["cpu"]) == (task, cpu):
                times, _, values = zip(*run["curve"], strict=True)
                style = {"color": COLOURS[run["method"]], "ls": DASHES[run["seed"] % len(DASHES)]}
                axes.plot(times, values, marker="o", markersize=4, markevery=[-1], **style)
    lines = [Line2D([], [], color=colour, label=name) for name, colour in COLOURS.items()]
    lines += [
        Line2D([], [], color="grey", ls=DASHES[seed % len(DASHES)], label=f"seed {seed}")
        for seed in seeds
    ]
    lines.append(Line2D([], [], color="grey", ls=":", label="target"))
    figure.legend(handles=lines, loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path, dpi=100)
