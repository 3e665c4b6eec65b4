"""A scorecard as tables in Markdown, and as a plot."""

import math
from pathlib import Path

from tasks import markdown

from .registry import TASKS
from .scores import Card, Samples, mean_and_margin


def with_margin(samples: Samples, sign: str = "") -> str:
    mean, margin = mean_and_margin(samples)
    return f"{mean:{sign}.3f}" + ("" if math.isnan(margin) else f" ± {margin:.3f}")


def task_table(card: Card) -> str:
    header = ["Task", "Random", "Reference"]
    for label in card.runs:
        header += [f"{label}: returns", "Score", "CPU s"]
    rows = []
    for task in card.seeds:
        rows.append([task, f"{card.random[task]:.4g}", f"{TASKS[task].reference:.4g}"])
        for label in card.runs:
            rows[-1] += [
                ", ".join(f"{figure:.4g}" for figure in card.column(label, task, "return")),
                f"{card.scores(label, [task])[task].mean():.2f}",
                f"{card.seconds(label, [task]):.1f}",
            ]
    return markdown(header, rows)


def family_table(card: Card) -> str:
    """Each later build is compared with the first."""
    base, *others = card.runs
    header = ["Family", base, "CPU s"]
    for label in others:
        header += [label, f"Lead over {base}", "CPU s"]
    rows = []
    for group, tasks in card.groups().items():
        base_seconds = card.seconds(base, tasks)
        rows.append([group, with_margin(card.scores(base, tasks)), f"{base_seconds:.0f}"])
        for label in others:
            seconds = card.seconds(label, tasks)
            rows[-1] += [
                with_margin(card.scores(label, tasks)),
                with_margin(card.gains(label, base, tasks), "+"),
                f"{seconds:.0f} ({seconds / base_seconds:.2f} times)",
            ]
    return markdown(header, rows)


def notes(card: Card, asked: list[str]) -> list[str]:
    """Which runs the tables rest on."""
    by_seeds: dict[str, list[str]] = {}
    for task, seeds in card.seeds.items():
        by_seeds.setdefault(", ".join(map(str, seeds)), []).append(task)
    lines = [
        f"Seeds {seeds}: {', '.join(tasks) if len(by_seeds) > 1 else 'every task shown'}."
        for seeds, tasks in by_seeds.items()
    ]
    if missing := [task for task in asked if task not in card.seeds]:
        lines.append(f"Left out, with no seed that every build has: {', '.join(missing)}.")
    for label in card.runs:
        digests = {digest for task in card.seeds for digest in card.column(label, task, "build")}
        if len(digests) > 1:
            lines.append(f"The runs of {label} come from {len(digests)} different builds.")
        runs = [card.runs[label][task, seed] for task in card.seeds for seed in card.seeds[task]]
        if tested := [run for run in runs if run.get("hidden_state") is not None]:
            warned = [f"{run['task']} {run['seed']}" for run in tested if run["hidden_state"]]
            lines.append(
                f"{label} warned of hidden state in {len(warned)} of {len(tested)} tested runs"
                + (f": {', '.join(warned)}." if warned else ".")
            )
    return lines


def plot(card: Card, path: Path) -> None:
    """A dot for each run of a task, and an interval for each family and for the whole."""
    from matplotlib.figure import Figure

    groups = card.groups()
    names = [*card.seeds, *groups]
    figure = Figure(figsize=(7, 1.2 + 0.17 * len(names)), layout="constrained")
    axes = figure.subplots()
    for index, label in enumerate(card.runs):
        shift, colour = 0.6 * ((index + 0.5) / len(card.runs) - 0.5), f"C{index}"
        for row, scores in enumerate(card.scores(label, list(card.seeds)).values()):
            axes.plot(scores, [row + shift] * len(scores), ".", color=colour, alpha=0.6)
        found = [mean_and_margin(card.scores(label, tasks)) for tasks in groups.values()]
        means, margins = zip(*found, strict=True)
        rows = [row + shift for row in range(len(card.seeds), len(names))]
        axes.errorbar(means, rows, xerr=margins, fmt="D", color=colour, label=label)
    axes.axhline(len(card.seeds) - 0.5, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set_xlabel("Score: 0 is random, and 1 is the reference")
    axes.set_xlim(left=min(0, axes.get_xlim()[0]))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=min(len(card.runs), 4))
    figure.savefig(path, dpi=120)
