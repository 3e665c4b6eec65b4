"""The folder of results: a file for each label, with a line of JSON for each run."""

import json
from pathlib import Path
from typing import Any

from .registry import TASKS

RANDOM = "random"
"""The label of acting at random, whose runs have no seed."""

Run = dict[str, Any]
Runs = dict[tuple[str, int | None], Run]
"""By task and seed."""


def read(folder: Path, label: str) -> Runs:
    """A label's runs, without those of a task that is gone or whose budget has changed."""
    path = folder / f"{label}.jsonl"
    runs: Runs = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            run = json.loads(line)
        except json.JSONDecodeError:
            continue  # a kill cut this line short, so the run is made again
        if run["task"] in TASKS and run["steps"] == TASKS[run["task"]].steps:
            runs[run["task"], run["seed"]] = run
    return runs


def add(folder: Path, run: Run) -> None:
    """Appends with one write, so that several commands can share a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{run['label']}.jsonl"
    with path.open("ab", buffering=0) as file:
        cut_short = file.tell() > 0 and not path.read_bytes().endswith(b"\n")
        file.write(b"\n" * cut_short + json.dumps(run).encode() + b"\n")
