"""Scores builds of opsdp on a broad set of tasks, and compares them on the same seeds.

    python bench/scorecard.py new=build/python --quick     run what is missing, and show it
    python bench/scorecard.py old new --plot card.png      compare saved runs

docs/results.md gives the rules, and the packages that the tasks need.
"""

import argparse
import json
import os
import re
import sys
from pathlib import Path

from scoring import runner, show, store
from scoring.registry import FAMILIES, FAMILY_OF, TASKS, Task
from scoring.scores import Card

SEEDS = [100, 101, 102]


def build(text: str) -> tuple[str, Path | None]:
    label, _, folder = text.partition("=")
    if not re.fullmatch(r"\w[\w.+-]*", label) or label == store.RANDOM:
        raise argparse.ArgumentTypeError(f"{label!r} cannot be a label")
    if folder and not (Path(folder) / "opsdp" / "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{folder} holds no package opsdp")
    return label, Path(folder) if folder else None


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("builds", nargs="+", type=build, metavar="LABEL[=FOLDER]", help="the first is the base")
    add("--results", type=Path, default=Path("build/scorecard"), help="the folder of saved runs")
    add("--tasks", nargs="+", choices=TASKS, default=[], metavar="TASK", help=", ".join(TASKS))
    add("--families", nargs="+", choices=FAMILIES, default=[], help="added to --tasks")
    add("--seeds", nargs="+", type=int, help=f"by default {SEEDS}, or with no folder all saved")
    add("--quick", action="store_true", help="only the cheaper tasks")
    add("--jobs", type=int, default=os.cpu_count(), help="runs at a time, on one thread each")
    add("--options", type=json.loads, default={}, help="keywords of Agent for new runs, as JSON")
    add("--plot", type=Path, help="an image file to draw")
    arguments = parser.parse_args()
    if len(dict(arguments.builds)) < len(arguments.builds):
        parser.error("each build needs a label of its own")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    return arguments


def chosen_tasks(arguments: argparse.Namespace) -> list[Task]:
    families = arguments.families or ([] if arguments.tasks else FAMILIES)
    return [
        task
        for name, task in TASKS.items()
        if name in arguments.tasks
        or (FAMILY_OF[name] in families and (task.quick or not arguments.quick))
    ]


def main() -> int:
    arguments = parse()
    tasks, seeds, failures = chosen_tasks(arguments), arguments.seeds, 0
    if folders := {label: folder for label, folder in arguments.builds if folder}:
        seeds = list(dict.fromkeys(seeds or SEEDS))
        failures = runner.run_missing(
            arguments.results, folders, tasks, seeds, arguments.jobs, arguments.options
        )
    names = [task.name for task in tasks]
    card = Card.read(arguments.results, list(dict(arguments.builds)), names, seeds)
    if not card.seeds:
        sys.exit(f"{arguments.results} has no run of these tasks and seeds that every build shares")
    print(show.task_table(card), show.family_table(card), sep="\n\n", end="\n\n")
    print(*show.notes(card, names), sep="\n")
    if arguments.plot:
        show.plot(card, arguments.plot)
    if failures:
        print(f"Runs that failed, and are in no score: {failures}.")
    return int(failures > 0)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command goes on from the runs that are saved.")
