"""Installs the peers into environments of their own, and runs them beside opsdp.

    python bench/peers/run.py FOLDER [--rows LunarLander act] [--methods opsdp sb3 PQN] [--seeds 3]

Run it with a Python that has opsdp, matplotlib and the simulators in plan.py. Every run gets the
same number of cores. Results go to FOLDER/results.jsonl as they finish, row after row; stop with
Ctrl-C, and a second start skips what is there. The report goes to standard output, and with the
plot to FOLDER. The peers take about 16 GB.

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

ROWS = [*plan.TASKS, "same-work", "act"]
THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")]


def python_of(folder, library):
    """Installs a peer on first use."""
    if library == "opsdp":
        return sys.executable
    library = plan.SHARED_ENVIRONMENTS.get(library, library)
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
    jobs = [
        {"measure": "threshold", "method": name, "library": method.library, "task": task}
        for task in rows
        for name, method in plan.METHODS.items()
        if task in method.tasks
    ]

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


def run_jobs(jobs, arguments):
    """Returns the jobs that failed."""
    folder, threads = arguments.folder.resolve(), arguments.threads
    pythons = {name: python_of(folder, name) for name in sorted({job["library"] for job in jobs})}
    cores = sorted(os.sched_getaffinity(0))[: arguments.cores]
    if len(cores) < threads:
        sys.exit(f"--threads {threads} needs as many cores, and there are {len(cores)}")
    free = queue.SimpleQueue()
    for first in range(0, len(cores) - threads + 1, threads):
        free.put(cores[first : first + threads])

    def fails(job):
        own = free.get()
        command = [pythons[job["library"]], Path(__file__).with_name("worker.py")]
        command.append(json.dumps({**job, "cores": own}))
        variables = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        if job["method"] == "earlier-opsdp":
            variables["PYTHONPATH"] = str(arguments.earlier.resolve())
        done = subprocess.run(command, env=variables, stdout=sys.stderr, check=False)
        free.put(own)
        return done.returncode != 0

    with ThreadPoolExecutor(free.qsize()) as pool:
        return [job for job, failed in zip(jobs, pool.map(fails, jobs), strict=True) if failed]


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="for the peers' environments and the results")
    add("--rows", nargs="+", choices=ROWS, default=ROWS)
    add("--methods", nargs="+", choices=[*plan.METHODS, *plan.GROUPS], help="or groups of them")
    add("--only", choices=["peers", "opsdp", "report"])
    add("--seeds", type=int, default=3, help="how many")
    add("--first-seed", type=int, default=0)
    add("--cap", type=float, default=plan.LONG_CAP, help="lowers the time caps to these seconds")
    add("--threads", type=int, default=1, help="cores for each run, of any method")
    add("--cores", type=int, default=2, help="cores for all the runs together")
    add("--earlier", type=Path, help="the build/python folder of an earlier opsdp, as a peer")
    add("--results", type=Path, help="by default FOLDER/results.jsonl")
    add("--redo-opsdp", action="store_true", help="drop opsdp's earlier results")
    arguments = parser.parse_args()
    if arguments.earlier and not (arguments.earlier / "opsdp/__init__.py").exists():
        parser.error(f"{arguments.earlier} holds no package opsdp")
    return arguments


def is_wanted(job, arguments):
    name = job["method"].split()[0]
    if name == "earlier-opsdp" and not arguments.earlier:
        return False
    if arguments.methods and not {name, plan.METHODS[name].group} & set(arguments.methods):
        return False
    return arguments.only in (None, "opsdp" if name == "opsdp" else "peers")


def main():
    arguments = parse_arguments()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    path = (arguments.results or arguments.folder / "results.jsonl").resolve()
    if arguments.redo_opsdp:
        results.forget(path, "opsdp")
    seeds = [arguments.first_seed + n for n in range(arguments.seeds)]
    shared = {"results": str(path), "cap": arguments.cap, "threads": arguments.threads}
    jobs = [{**job, **shared, "seeds": seeds} for job in list_jobs(arguments.rows)]
    failed = run_jobs([job for job in jobs if is_wanted(job, arguments)], arguments)

    found = report.latest(r for r in results.read(path) if r.get("threads") == arguments.threads)
    text = report.text(found)
    path.with_suffix(".md").write_text(text + "\n")
    report.plot(found, path.with_suffix(".png"))
    print(text)
    if failed:
        sys.exit("failed: " + ", ".join(f"{job['method']} on {job['task']}" for job in failed))


if __name__ == "__main__":
    main()
