"""Tables and a plot from the results. Every figure is a median over seeds."""

import math
from collections import defaultdict
from statistics import median

import plan
from tasks import TASKS, markdown


def latest(results):
    """Lists of results by (measure, task, method), with the newest result of each seed."""
    by_seed = {(r["measure"], r["task"], r["method"], r.get("seed")): r for r in results}
    found = defaultdict(list)
    for key, result in by_seed.items():
        found[key[:3]].append(result)
    return dict(found)


def is_bound(runs):
    """True if a run that never reached the target enters the median."""
    return 2 * sum(not run.get("reached", True) for run in runs) >= len(runs)


def middle(runs, field):
    """The median. A run that missed the target counts as later than any that reached it."""
    ordered = sorted(runs, key=lambda run: (not run.get("reached", True), run[field]))
    return median(run[field] for run in ordered[(len(runs) - 1) // 2 : len(runs) // 2 + 1])


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def shown(runs, field):
    return ("> " if is_bound(runs) else "") + figure(middle(runs, field))


def compile_seconds(runs):
    return median(run.get("compile_seconds", 0) for run in runs)


def final_return(runs):
    """With the steps that it was taken at, since a method pauses only between its rollouts."""
    points = [run["final"] for run in runs if run["final"]]
    if not points:
        return ""
    text = f"{median(p[2] for p in points):.4g} at {median(p[1] for p in points):,.0f}"
    return text if len(points) == len(runs) else f"{text} ({len(points)} of {len(runs)} got there)"


def threshold_rows(found):
    for task in plan.TASKS:
        for name, method in plan.METHODS.items():
            if runs := found.get(("threshold", task, name)):
                values = [run["return"] for run in runs if run["return"] is not None]
                yield [
                    task,
                    name,
                    "its own" if method.group == "native" else "Gymnasium",
                    f"{sum(run['reached'] for run in runs)} of {len(runs)}",
                    shown(runs, "seconds"),
                    figure(compile_seconds(runs)) if compile_seconds(runs) else "",
                    f"{runs[0]['cap']:g}",
                    shown(runs, "steps"),
                    f"{median(values):.4g}" if values else "no policy yet",
                    final_return(runs),
                    f"{max(run['megabytes'] for run in runs):.0f}",
                    ", ".join(f"{k} {v}" for k, v in runs[0]["setting"].items() if v is not None),
                ]


def ratio_row(found, title, measure, task, peers):
    """Against the fastest peer that reached the target, or else the one that gave up soonest."""
    ours = found.get((measure, task, "opsdp"))
    theirs = {peer: runs for peer in peers if (runs := found.get((measure, task, peer)))}
    if not ours or not theirs:
        return None
    name = min(theirs, key=lambda peer: (is_bound(theirs[peer]), middle(theirs[peer], "seconds")))
    runs = theirs[name]
    ratio = figure(middle(runs, "seconds") / middle(ours, "seconds"))
    if is_bound(ours):
        ratio = "unknown" if is_bound(runs) else f"< {ratio}"
    elif is_bound(runs):
        ratio = f"> {ratio}"
    name = "none reached it" if is_bound(runs) else name
    return [task, title, name, shown(ours, "seconds"), shown(runs, "seconds"), ratio]


def ratio_rows(found):
    rows = []
    for task in plan.TASKS:
        for group, title in plan.GROUPS.items():
            peers = [name for name, method in plan.METHODS.items() if method.group == group]
            rows.append((f"Time to the threshold, against {title}", "threshold", task, peers))
    rows += [
        ("Same episodes and features", "work", task, [peer])
        for peer in ("LSVI-UCB", "LSVI-UCB with Numba")
        for task in plan.SAME_WORK
    ]
    rows.append(("`act` against `predict`", "act", "CartPole", ["DQN", "PPO"]))
    return filter(None, (ratio_row(found, *row) for row in rows))


def text(found):
    ratios = ["Task", "Measure", "Fastest peer", "opsdp, s", "Peer, s", "Times faster"]
    runs = ["Task", "Method", "Simulator", "Reached", "Seconds", "Compiling, s", "Cap", "Steps"]
    runs += ["Return", "Return at equal steps", "Peak MB", "Setting"]
    return markdown(ratios, ratio_rows(found)) + "\n\n" + markdown(runs, threshold_rows(found))


def plot(found, path):
    """Draws every seed faintly, and the one with the median time in full."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    measured = {key[1] for key in found if key[0] == "threshold"}
    tasks = [task for task in plan.TASKS if task in measured]
    rows = math.ceil((len(tasks) + 1) / 3)
    drawing = Figure(figsize=(11, 3 * rows), layout="constrained")
    panels = list(drawing.subplots(rows, 3).flat)
    colours = [*colormaps["tab20"].colors[::2], *colormaps["tab20"].colors[1::2]]
    lines = {}
    for axes, task in zip(panels, tasks, strict=False):
        axes.set(title=task, xscale="log", xlabel="seconds of learning", ylabel="return")
        axes.tick_params(which="minor", labelbottom=False)
        lines["threshold"] = axes.axhline(TASKS[task].target, color="black", linestyle=":")
        for colour, method in zip(colours, plan.METHODS, strict=False):
            runs = found.get(("threshold", task, method), [])
            runs = sorted(runs, key=lambda run: (not run["reached"], run["seconds"]))
            for run in runs:
                times, values = ([point[i] for point in run["curve"]] for i in (0, 2))
                if run is runs[len(runs) // 2]:
                    style = {"marker": "o", "markersize": 3, "linewidth": 2, "zorder": 3}
                    (lines[method],) = axes.plot(times, values, color=colour, **style)
                else:
                    axes.plot(times, values, color=colour, alpha=0.2, linewidth=1)
    for axes in panels[len(tasks) :]:
        axes.axis("off")
    title = "bold: the median seed"
    panels[-1].legend(lines.values(), lines, loc="center", title=title, frameon=False, ncols=2)
    drawing.savefig(path, dpi=100)
