"""Installs the peers into environments of their own, and races them against opsdp.

    python bench/peers/run.py FOLDER [--rows Pendulum Hopper] [--methods opsdp sb3 PQN]

Run it on Linux, with a Python that has opsdp, matplotlib and the simulators in install.py. Each run
goes to FOLDER/results.jsonl as it ends, and a second start skips those with the same cap and model
of CPU. The report goes to standard output, and with the plot beside the results. docs/race.md has
the rules.
"""

import argparse
import json
import os
import queue
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import install
import plan
import plot
import report
import results
from results import Run

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
VARIABLES = ONE_THREAD | {"JAX_PLATFORMS": "cpu", "MUJOCO_GL": "disable"}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="for the peers' environments and the results")
    add("--rows", nargs="+", choices=plan.TASKS, default=list(plan.TASKS))
    add("--methods", nargs="+", choices=[*plan.METHODS, *plan.GROUPS], help="or groups of them")
    add("--only", choices=["peers", "opsdp", "report"])
    add("--redo-opsdp", action="store_true", help="first drop opsdp's runs of these rows")
    add("--cores", type=int, default=2, help="how many runs go side by side")
    add("--seeds", nargs="+", type=int, default=plan.SEEDS)
    add("--cap", type=float, default=plan.CAP, help="in seconds; the report has only this cap")
    add("--results", type=Path, help="by default FOLDER/results.jsonl")
    arguments = parser.parse_args()
    if arguments.cores < 1 or not arguments.cap > 0:
        parser.error("--cores and --cap must be positive")
    return arguments


def is_wanted(name: str, arguments: argparse.Namespace) -> bool:
    if arguments.methods and not {name, plan.METHODS[name].group} & set(arguments.methods):
        return False
    return arguments.only in (None, "opsdp" if name == "opsdp" else "peers")


def list_jobs(arguments: argparse.Namespace) -> list[Run]:
    shared = {"cap": arguments.cap, "cpu": results.cpu_model()}
    return [
        {"task": task, "method": method, "seed": seed, **shared}
        for task in arguments.rows
        for method in plan.methods_on(task)
        if is_wanted(method, arguments)
        for seed in arguments.seeds
    ]


def run_jobs(jobs: list[Run], folder: Path, path: Path, cores: int) -> list[Run]:
    """Returns the jobs that failed."""
    methods = sorted({job["method"] for job in jobs})
    pythons = {name: install.python_of(folder, plan.METHODS[name].library) for name in methods}
    free: queue.SimpleQueue[int] = queue.SimpleQueue()
    for core in sorted(os.sched_getaffinity(0))[:cores]:
        free.put(core)

    def fails(job: Run) -> bool:
        core, worker = free.get(), Path(__file__).with_name("worker.py")
        command = [pythons[job["method"]], worker, path, str(core), json.dumps(job)]
        try:
            done = subprocess.run(command, env=os.environ | VARIABLES, stdout=sys.stderr)
        finally:
            free.put(core)
        return done.returncode != 0

    with ThreadPoolExecutor(free.qsize()) as pool:
        return [job for job, failed in zip(jobs, pool.map(fails, jobs), strict=True) if failed]


def main() -> None:
    arguments = parse_arguments()
    folder = arguments.folder.resolve()
    path = (arguments.results or folder / "results.jsonl").resolve()
    for each in (folder, path.parent):
        each.mkdir(parents=True, exist_ok=True)
    jobs = list_jobs(arguments)
    if arguments.redo_opsdp:
        stale = {results.key(job) for job in jobs if job["method"] == "opsdp"}
        results.forget(path, lambda run: results.key(run) in stale)
    done = {results.key(run) for run in results.read(path)}
    jobs = [job for job in jobs if results.key(job) not in done]
    print(f"{len(jobs)} runs to do on {results.cpu_model()}", file=sys.stderr)
    failed = run_jobs(jobs, folder, path, arguments.cores)

    if runs := [run for run in results.read(path) if run["cap"] == arguments.cap]:
        text = report.text(runs)
        path.with_suffix(".md").write_text(text + "\n")
        plot.draw(runs, path.with_suffix(".png"))
        print(text)
    if failed:
        names = ("{method} on {task}, seed {seed}".format_map(job) for job in failed)
        sys.exit("failed: " + "; ".join(names))
    if not runs:
        sys.exit(f"{path} has no run with a cap of {arguments.cap:g} seconds")


if __name__ == "__main__":
    main()
