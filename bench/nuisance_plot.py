"""Plots the output of bench/nuisance, and prints its medians as a table.

build/bench/nuisance > nuisance.csv
python bench/nuisance_plot.py nuisance.csv docs/nuisance.png
"""

import argparse
import csv
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

# Episodes to solve in each seed, by family, learner and number of colours.
Results = dict[str, dict[str, dict[int, list[int]]]]

# The first two often coincide, so one is wide and the other dashed.
STYLES = {
    "Truncation": ("tab:blue", "-", 3.5),
    "No truncation": ("tab:orange", "--", 1.8),
    "Told": ("tab:green", ":", 1.8),
}


def read(path: str) -> Results:
    results: Results = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            if row["solved"] != "1":
                print(f"Not solved, and counted at its last ceiling: {row}")
            results[row["family"]][row["learner"]][int(row["colours"])].append(int(row["episodes"]))
    return results


def plot(results: Results, path: str) -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, (family, learners) in zip(panels, results.items(), strict=True):
        for learner, runs in learners.items():
            colour, dashes, width = STYLES[learner]
            low, median, high = np.percentile(list(runs.values()), [25, 50, 75], axis=1)
            panel.loglog(list(runs), median, dashes, color=colour, linewidth=width, label=learner)
            panel.fill_between(list(runs), low, high, color=colour, alpha=0.15, linewidth=0)
            panel.set_xticks(list(runs), [str(colours) for colours in runs])
        panel.set_yticks([10, 30, 100], ["10", "30", "100"])
        panel.minorticks_off()
        panel.set(title=family, xlabel="Nuisance dimensions")
    panels[0].set_ylabel("Episodes to solve")
    panels[-1].legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results")
    parser.add_argument("picture")
    arguments = parser.parse_args()
    results = read(arguments.results)
    plot(results, arguments.picture)
    for family, learners in results.items():
        for learner, runs in learners.items():
            medians = " | ".join(f"{np.median(episodes):g}" for episodes in runs.values())
            print(f"| {family} | {learner} | {medians} |")


if __name__ == "__main__":
    main()
