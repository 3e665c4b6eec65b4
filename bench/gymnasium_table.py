"""Learns each Gymnasium task with the defaults, and prints the return of every seed.

    python bench/gymnasium_table.py [--rows Taxi CartPole] [--seeds 10] [--json results.jsonl]

A row whose package is missing (icu-sepsis, box2d, minatar or minigrid) is left out. Each result is
added to the JSON file as it comes.
"""

import argparse
import importlib.util
import json
import math
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import opsdp
from tasks import TASKS, Judge, batched, markdown


def run(name, seed, reward_free, factor):
    task = TASKS[name]
    agent = opsdp.Agent(task.make(), task.horizon, seed=seed, threads=1, reward_free=reward_free)
    began = time.process_time()
    agent.learn(*(n and int(factor * n) for n in (task.episodes, task.steps)), progress=False)
    seconds = time.process_time() - began
    value = Judge(task)(batched(agent.policy))
    print(f"{name}, seed {seed}: {value:.4g} in {seconds:.1f} s", file=sys.stderr)
    return {
        "task": name,
        "seed": seed,
        "return": value,
        "met": value >= task.target,
        "episodes": agent.episodes,
        "steps": agent.steps,
        "seconds": seconds,
    }


def table_row(name, runs):
    task = TASKS[name]
    met = sum(result["met"] for result in runs)
    missed = met < math.ceil(task.passing_share * len(runs))
    values = [f"{r['return']:.4g}" if r["met"] else f"**{r['return']:.4g}**" for r in runs]
    return [
        name,
        task.target,
        f"{runs[0]['episodes']:,} episodes" if task.episodes else f"{runs[0]['steps']:,} steps",
        f"{met} of {len(runs)}" + (" (missed)" if missed else ""),
        ", ".join(values),
        f"{statistics.median(result['seconds'] for result in runs):.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, help="how many; by default 10, and 3 for ICU-Sepsis")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time, on one thread each")
    parser.add_argument("--json", type=argparse.FileType("a"), help="gets a line for each run")
    parser.add_argument("--reward-free", type=float, help="a fixed share; 0 for none")
    parser.add_argument("--budget-factor", type=float, default=1)
    arguments = parser.parse_args()

    rows = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        pending = {}
        for name in arguments.rows:
            task = TASKS[name]
            if task.module and not importlib.util.find_spec(task.module):
                print(f"{name} is left out: {task.module} is not installed", file=sys.stderr)
                continue
            seeds = [arguments.first_seed + i for i in range(arguments.seeds or task.seeds)]
            settings = (arguments.reward_free, arguments.budget_factor)
            pending[name] = [pool.submit(run, name, seed, *settings) for seed in seeds]
        for name, futures in pending.items():
            for future in futures if arguments.json else ():
                print(json.dumps(future.result()), file=arguments.json, flush=True)
            rows.append(table_row(name, [future.result() for future in futures]))
    header = ["Environment", "Target", "Budget", "Seeds met", "Returns (misses in bold)", "CPU s"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
