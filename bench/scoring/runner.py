"""Makes the runs that the folder of results lacks, several at a time."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import store
from .registry import Task

BENCH = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Build:
    label: str
    folder: Path | None = None
    digest: str | None = None
    options: str = "{}"
    """Further keywords of `Agent`, as JSON."""


def frozen(label: str, folder: Path, scratch: Path, options: str) -> Build:
    """A copy of a build's package, so that rebuilding it does not reach the runs under way."""
    package = scratch / label / "opsdp"
    shutil.copytree(folder / "opsdp", package, ignore=shutil.ignore_patterns("__pycache__"))
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*")):
        if path.is_file():
            digest.update(path.read_bytes())
    return Build(label, package.parent, digest.hexdigest()[:12], options)


def run_one(results: Path, build: Build, task: Task, seed: int | None) -> bool:
    """Makes and saves a run unless it is saved already. False if it failed."""
    if (task.name, seed) in store.read(results, build.label):
        return True
    paths = [build.folder, BENCH, os.environ.get("PYTHONPATH")]
    settings = {"PYTHONPATH": os.pathsep.join(str(path) for path in paths if path)}
    settings |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "scoring.measure", task.name]
    title = f"{build.label}, {task.name}"
    if seed is not None:
        command += [str(seed), build.options]
        title += f", seed {seed}"
    done = subprocess.run(
        command, env=os.environ | settings, cwd=BENCH, capture_output=True, text=True
    )
    if done.returncode:
        print(f"{title}: failed with status {done.returncode}\n{done.stderr}", file=sys.stderr)
        return False
    run = {"label": build.label, "task": task.name, "seed": seed, "steps": task.steps}
    run |= {"build": build.digest, "options": json.loads(build.options)}
    run |= json.loads(done.stdout.splitlines()[-1])
    store.add(results, run)
    took = f" in {run['cpu_seconds']:.1f} s" if "cpu_seconds" in run else ""
    print(f"{title}: {run['return']:.4g}{took}", file=sys.stderr, flush=True)
    return True


def run_missing(
    results: Path,
    folders: dict[str, Path],
    tasks: list[Task],
    seeds: list[int],
    jobs: int,
    options: dict[str, Any],
) -> int:
    """Goes seed by seed, so that a stopped command leaves whole seeds. Counts the failures."""
    with tempfile.TemporaryDirectory() as scratch:
        builds = [
            frozen(label, folder, Path(scratch), json.dumps(options))
            for label, folder in folders.items()
        ]
        longest_first = sorted(tasks, key=lambda task: -task.steps)
        work = [(Build(store.RANDOM), task, None) for task in tasks]
        work += [(b, task, seed) for seed in seeds for task in longest_first for b in builds]
        pool = ThreadPoolExecutor(jobs)
        try:
            return sum(not ok for ok in pool.map(lambda job: run_one(results, *job), work))
        finally:
            pool.shutdown(cancel_futures=True)
