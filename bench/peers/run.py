"""Installs the peers into environments of their own, and runs them beside opsdp.

    python bench/peers/run.py FOLDER [--only peers|opsdp] [--rows CartPole act] [--seeds 5]

Run it with a Python that has opsdp and matplotlib. Each run gets one core and one thread. Results
go to FOLDER/results.jsonl as they finish, and a second start skips what is there. The report goes
to standard output, and with the plot to FOLDER. The peers take about 12 GB.

plan.py has the settings and time caps, and trial.py the rule for the clock. Of Taxi's action mask,
only opsdp can make use.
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

import plan
import report
import results

ROWS = [*plan.CONTINUOUS, *plan.TABULAR, "same-work", "act"]
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def python_of(folder, library):
    """Installs a peer on first use."""
    if library == "opsdp":
        return sys.executable
    python, record = folder / library / "bin/python", folder / library / "installed.json"
    wanted = json.dumps(plan.PACKAGES[library])
    if not record.exists() or record.read_text() != wanted:
        print(f"installing {library} in {folder / library}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder / library], check=True)
        for packages in plan.PACKAGES[library]:
            subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        record.write_text(wanted)
    return str(python)


def list_jobs(rows):
    """The longest come first, so that the cores finish together."""
    jobs = [
        {"measure": "threshold", "method": name, "library": method.library, "task": task}
        for task in rows
        for name, method in plan.METHODS.items()
        if task in plan.CONTINUOUS + plan.TABULAR and plan.settings(name, task)
    ]
    jobs.sort(key=lambda job: -plan.cap(job["method"], job["task"]))

    def add(measure, tasks, *timers):
        for task in tasks:
            for timer in timers:
                names = dict(zip(("method", "library", "function"), timer, strict=True))
                jobs.append({"measure": measure, "task": task, **names})

    if "same-work" in rows:
        add(
            "same_work",
            plan.SAME_WORK,
            ("opsdp", "opsdp", "time_same_work"),
            ("LSVI-UCB", "rlberry", "time_shipped"),
            ("LSVI-UCB with Numba", "rlberry", "time_compiled"),
        )
    if "act" in rows:
        peers = (("DQN", "sb3", "time_dqn"), ("PPO", "sb3", "time_ppo"))
        add("act", ["CartPole"], ("opsdp", "opsdp", "time_act"), *peers)
    return jobs


def run_jobs(jobs, folder, cores):
    """Returns the jobs that failed."""
    pythons = {name: python_of(folder, name) for name in sorted({job["library"] for job in jobs})}
    free = queue.SimpleQueue()
    for core in cores:
        free.put(core)

    def fails(job):
        core = free.get()
        command = [pythons[job["library"]], Path(__file__).with_name("worker.py")]
        command.append(json.dumps({**job, "core": core}))
        done = subprocess.run(command, env=os.environ | ONE_THREAD, stdout=sys.stderr, check=False)
        free.put(core)
        return done.returncode != 0

    with ThreadPoolExecutor(len(cores)) as pool:
        return [job for job, failed in zip(jobs, pool.map(fails, jobs), strict=True) if failed]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the peers' environments and the results")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--methods", nargs="+", choices=plan.METHODS, default=list(plan.METHODS))
    parser.add_argument("--only", choices=["peers", "opsdp", "report"])
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    parser.add_argument("--cores", type=int, default=2, help="runs at a time")
    parser.add_argument("--cap-scale", type=float, default=1, help="multiplies every time cap")
    parser.add_argument("--results", type=Path, help="by default FOLDER/results.jsonl")
    parser.add_argument("--redo-opsdp", action="store_true", help="drop opsdp's earlier results")
    arguments = parser.parse_args()

    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    path = arguments.results or folder / "results.jsonl"
    if arguments.redo_opsdp:
        results.forget(path, "opsdp")
    shared = {"results": str(path), "seeds": list(range(arguments.seeds))}
    jobs = [
        {**job, **shared, "cap_scale": arguments.cap_scale}
        for job in list_jobs(arguments.rows)
        if job["method"].split()[0] in arguments.methods
        and arguments.only in (None, "opsdp" if job["method"] == "opsdp" else "peers")
    ]
    failed = run_jobs(jobs, folder, sorted(os.sched_getaffinity(0))[: arguments.cores])

    found = report.latest(results.read(path))
    text = report.text(found)
    path.with_suffix(".md").write_text(text + "\n")
    report.plot(found, path.with_suffix(".png"))
    print(text)
    if failed:
        sys.exit("failed: " + ", ".join(f"{job['method']} on {job['task']}" for job in failed))


if __name__ == "__main__":
    main()
