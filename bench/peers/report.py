"""Tables and a plot from the results. Every figure is a median over seeds."""

from collections import defaultdict
from statistics import median

import plan
from tasks import TASKS, markdown

THRESHOLD_TASKS = plan.CONTINUOUS + plan.TABULAR


def latest(results):
    """Lists of results by (measure, task, method), with the newest result of each seed."""
    by_seed = {(r["measure"], r["task"], r["method"], r.get("seed")): r for r in results}
    found = defaultdict(list)
    for key, result in by_seed.items():
        found[key[:3]].append(result)
    return dict(found)


def seconds(runs):
    return median(run["seconds"] for run in runs)


def is_capped(runs):
    """True if a run that hit the cap enters the median, which is then a lower bound."""
    return 2 * sum(not run.get("reached", True) for run in runs) >= len(runs)


def at_least(runs):
    return "> " if is_capped(runs) else ""


def threshold_rows(found):
    for task in THRESHOLD_TASKS:
        for method in plan.METHODS:
            if runs := found.get(("threshold", task, method)):
                values = [run["return"] for run in runs if run["return"] is not None]
                yield [
                    task,
                    method,
                    f"{sum(run['reached'] for run in runs)} of {len(runs)}",
                    f"{at_least(runs)}{seconds(runs):.3g}",
                    f"{runs[0]['cap']:g}",
                    f"{at_least(runs)}{median(run['steps'] for run in runs):,.0f}",
                    f"{median(values):.4g}" if values else "no policy yet",
                    f"{max(run['megabytes'] for run in runs):.0f}",
                    ", ".join(f"{k} {v}" for k, v in runs[0]["setting"].items() if v is not None),
                ]


def ratio_row(found, title, measure, task, peers, target):
    ours = found.get((measure, task, "opsdp"))
    theirs = {peer: runs for peer in peers if (runs := found.get((measure, task, peer)))}
    if not ours or not theirs:
        return None
    name = min(theirs, key=lambda peer: seconds(theirs[peer]))
    runs = theirs[name]
    ratio = seconds(runs) / seconds(ours)
    if is_capped(ours):
        shown, verdict = "unknown" if is_capped(runs) else f"< {ratio:.3g}", "missed"
    else:
        shown = at_least(runs) + (f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}")
        verdict = "not shown" if is_capped(runs) else "missed"
        verdict = "met" if target and ratio >= target else verdict
    if all(map(is_capped, theirs.values())):
        name = "none within the cap"
    times = [f"{at_least(side)}{seconds(side):.3g}" for side in (ours, runs)]
    return [f"{title}, {task}", name, *times, shown, f"{target} ({verdict})" if target else "none"]


def ratio_rows(found):
    peers = [name for name in plan.METHODS if name != "opsdp"]
    linear = [name for name in peers if name not in plan.DEEP]
    title = "Time to the threshold"
    rows = [
        ("Same episodes and features", "work", task, [peer], target)
        for peer, target in (("LSVI-UCB", 100), ("LSVI-UCB with Numba", None))
        for task in plan.SAME_WORK
    ]
    rows += [(f"{title} (deep peers)", "threshold", t, plan.DEEP, 10) for t in plan.CONTINUOUS]
    rows += [(f"{title} (linear peers)", "threshold", t, linear, None) for t in plan.CONTINUOUS]
    rows += [(title, "threshold", task, peers, 5) for task in plan.TABULAR]
    rows += [("`act` against `predict`", "act", "CartPole", plan.DEEP, 10)]
    return filter(None, (ratio_row(found, *row) for row in rows))


def text(found):
    ratios = ["Measure", "Fastest peer", "opsdp, s", "Peer, s", "Times faster", "Target"]
    runs = ["Task", "Method", "Reached", "Seconds", "Cap", "Steps", "Return", "Peak MB", "Setting"]
    return markdown(ratios, ratio_rows(found)) + "\n\n" + markdown(runs, threshold_rows(found))


def plot(found, path):
    """Draws every seed faintly, and the one with the median time in full."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6), layout="constrained")
    *panels, corner = figure.subplots(2, 3).flat
    lines = {}
    for axes, task in zip(panels, THRESHOLD_TASKS, strict=True):
        axes.set(title=task, xscale="log", xlabel="seconds of learning", ylabel="return")
        axes.tick_params(which="minor", labelbottom=False)
        lines["threshold"] = axes.axhline(TASKS[task].target, color="black", linestyle=":")
        for colour, method in enumerate(plan.METHODS):
            runs = sorted(found.get(("threshold", task, method), []), key=lambda r: r["seconds"])
            for run in runs:
                times, values = ([point[i] for point in run["curve"]] for i in (0, 2))
                if run is runs[len(runs) // 2]:
                    style = {"marker": "o", "markersize": 3, "linewidth": 2, "zorder": 3}
                    (lines[method],) = axes.plot(times, values, f"C{colour}", **style)
                else:
                    axes.plot(times, values, f"C{colour}", alpha=0.2, linewidth=1)
    corner.axis("off")
    corner.legend(lines.values(), lines, loc="center", title="bold: the median seed", frameon=False)
    figure.savefig(path, dpi=100)
