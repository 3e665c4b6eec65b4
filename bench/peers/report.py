"""The race's table and ratios. Seeds are never averaged, and no table mixes models of CPU."""

import math
from collections.abc import Iterator

import plan
from results import Run
from tasks import markdown

# Below this share of its core, a run's seconds say more of the machine than of the method.
LEAST_SHARE = 0.9

# The runs of one CPU model and one cap, by task, method and seed.
Runs = dict[tuple[str, str, int], Run]


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 99.5 else f"{number:.3g}"


def reached(run: Run) -> bool:
    return run["outcome"] == "reached"


def seconds(run: Run) -> str:
    if run["outcome"] == "budget ended":
        return f"budget ended at {figure(run['seconds'])}"
    return figure(run["seconds"]) if reached(run) else f"> {run['cap']:g}"


def last_return(run: Run) -> str:
    """Rounded down, so that a miss never reads as the target."""
    return "-" if reached(run) else f"{math.floor(10 * run['return']) / 10:,.1f}"


def table(runs: Runs, seeds: list[int]) -> str:
    def rows() -> Iterator[list[str]]:
        for name, task in plan.TASKS.items():
            about = [name, f"{task.target:,}", "yes" if task.tuned_on else "no"]
            for method in plan.methods_on(name):
                own = [runs.get((name, method, seed)) for seed in seeds]
                if any(own):
                    yield [*about, method, *(seconds(r) if r else "not run" for r in own)] + [
                        " / ".join(show(run) if run else "-" for run in own) for show in details
                    ]
                    about = ["", "", ""]

    details = (
        lambda run: f"{run['steps']:,}",
        last_return,
        lambda run: figure(run["compile_seconds"]),
    )
    header = ["Task", "Target", "Tuned on", "Method", *(f"Seed {seed}, s" for seed in seeds)]
    return markdown([*header, "Steps", "Return at the end, if missed", "Compiling, s"], rows())


def ratio(ours: Run, peers: list[Run | None]) -> str:
    """The best peer's time over opsdp's, or a bound on it. It needs every peer's run."""
    if not all(peers):
        return "not all run"
    cap, arrived = ours["cap"], [run for run in peers if reached(run)]
    if not arrived:
        return f"> {figure(cap / ours['seconds'])}" if reached(ours) else "neither reached it"
    best = min(arrived, key=lambda run: run["seconds"])
    if not reached(ours):
        return f"< {figure(best['seconds'] / cap)} ({best['method']})"
    return f"{figure(best['seconds'] / ours['seconds'])} ({best['method']})"


def ratios(runs: Runs, seeds: list[int]) -> str:
    def against(group: str, task: str, seed: int) -> str:
        names = [name for name in plan.methods_on(task) if plan.METHODS[name].group == group]
        return ratio(runs[task, "opsdp", seed], [runs.get((task, name, seed)) for name in names])

    rows = [
        [task, seed, *(against(group, task, seed) for group in plan.GROUPS)]
        for task in plan.TASKS
        for seed in seeds
        if (task, "opsdp", seed) in runs
    ]
    titles = [f"Best {title} time over opsdp's" for title in plan.GROUPS.values()]
    return markdown(["Task", "Seed", *titles], rows)


def text(results: list[Run]) -> str:
    cpus, parts = sorted({run["cpu"] for run in results}), []
    if len(cpus) > 1:
        parts.append("Runs from different models of CPU are not set against each other.")
    for cpu in cpus:
        runs = {(r["task"], r["method"], r["seed"]): r for r in results if r["cpu"] == cpu}
        seeds = sorted({seed for *_, seed in runs})
        parts += [f"On one core of {cpu}:", table(runs, seeds), ratios(runs, seeds)]
        crowded = [key for key, run in runs.items() if run["share_of_core"] < LEAST_SHARE]
        if crowded:
            names = "; ".join(f"{method} on {task}, seed {seed}" for task, method, seed in crowded)
            parts.append(f"These runs had under {LEAST_SHARE:.0%} of their core: {names}.")
    return "\n\n".join(parts)
