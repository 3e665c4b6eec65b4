"""A policy's value from a log, against the truth.

    python bench/log_value.py FOLDER [PART ...] [--worlds shop ...] [--first-seed 0] [--data FOLDER]

    intervals  a fixed rule on each kind of log at three sizes: 200 logs of a table, else 40
    own        the learner's own policy on the middle size of each kind, with --own-logs logs
    bandit     the gain claimed on open_bandit_men.csv in --data, a log of random choices
    scale      time and memory to learn and value 100,000 and 1,000,000 rows of 20 columns
    d3rlpy     DiscreteCQL and its FQE under --peer-python, on the first log of `own`

"Best width" is 3.92 deviations, over the same logs, of the estimator that knows the model's form.
Each result is added to FOLDER/results.jsonl as it comes, and one that is there is not run again.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from logged_worlds import WORLDS, Treatment

PARTS = ("intervals", "own", "bandit", "scale", "d3rlpy")
PEER_WORLDS = ("treatment", "retention", "sepsis")

Result = dict[str, Any]
Job = tuple[str, str, int, int]
"""The part, the world, the size and the seed."""


def described(value: Any) -> Result:
    return {"value": list(value), "gain": list(value.gain), "doubts": len(value.doubts)}


def of_rule(world: Any, size: int, seed: int) -> Result:
    import opsdp

    columns = world.log(size, seed)
    value = opsdp.Log(columns).evaluate(world.rule, **world.options)
    if not hasattr(world, "truth"):
        world.truth = world.exact(world.rule)
    return described(value) | {"truth": world.truth, "best": world.best and world.best(columns)}


def of_learner(log: Any, seed: int, world: Any = None) -> Result:
    import opsdp

    start = time.process_time()
    agent = opsdp.Agent(log, seed=seed, threads=1, **(world.options if world else {}))
    agent.learn_from(log)
    learned = time.process_time()
    value = agent.evaluate()
    seconds = [learned - start, time.process_time() - learned]
    found = described(value) | {"seconds": seconds, "logged": value.logged.estimate}
    return found | ({"truth": world.exact(agent.policy.act)} if world else {})


def of_peer(world: Any, size: int, seed: int, updates: int) -> Result:
    """Both have their default settings. The step is an input wherever the horizon is finite."""
    import d3rlpy
    import torch

    torch.set_num_threads(1)
    d3rlpy.seed(seed)
    columns = world.log(size, seed)
    episode = columns.get("episode", np.arange(len(columns["action"])))
    ends = np.append(episode[1:] != episode[:-1], True)
    steps = np.arange(len(episode)) - np.searchsorted(episode, episode)
    clock = 1 / 12 if world is WORLDS["retention"] else 0
    seen = np.column_stack([columns["obs"], clock * steps]).astype(np.float32)
    data = d3rlpy.dataset.MDPDataset(seen, columns["action"], columns["reward"], ends)
    quiet = {"logger_adapter": d3rlpy.logging.NoopAdapterFactory(), "show_progress": False}
    start = time.process_time()
    cql = d3rlpy.algos.DiscreteCQLConfig().create(device=False)
    cql.fit(data, n_steps=updates, n_steps_per_epoch=updates, **quiet)
    learned = time.process_time()
    fqe = d3rlpy.ope.DiscreteFQE(cql, d3rlpy.ope.FQEConfig(gamma=1.0), device=False)
    fqe.fit(data, n_steps=updates, n_steps_per_epoch=updates, **quiet)
    first = seen[steps == 0]
    estimate = float(fqe.predict_value(first, cql.predict(first)).mean())
    seconds = [learned - start, time.process_time() - learned]
    truth = world.exact(
        lambda one, step: cql.predict(np.append(one, clock * step).astype(np.float32)[None])[0]
    )
    return {"estimate": estimate, "truth": truth, "seconds": seconds, "updates": updates}


def run(job: Job, flags: argparse.Namespace) -> Result:
    part, name, size, seed = job
    if part in ("scale", "d3rlpy") and not flags.job:
        python = flags.peer_python if part == "d3rlpy" else sys.executable
        command = [python, __file__, *sys.argv[1:], "--job", json.dumps(job)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        return dict(json.loads(printed.splitlines()[-1]))
    if part == "d3rlpy":
        return of_peer(WORLDS[name], size, seed, flags.peer_updates)
    if part == "intervals":
        return of_rule(WORLDS[name], size, seed)
    import opsdp

    if part == "own":
        return of_learner(opsdp.Log(WORLDS[name].log(size, seed)), seed, WORLDS[name])
    if part == "bandit":
        roles = {"observation": ["position", "user*"], "action": "item_id", "reward": "click"}
        roles["propensity"] = "propensity_score"
        path = flags.data / "open_bandit_men.csv"
        return of_learner(opsdp.Log(path, columns=roles, independent=True), seed)
    world = Treatment()
    world.width = 20
    found = of_learner(opsdp.Log(world.log(size, seed)), seed, world)
    return found | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def jobs(part: str, flags: argparse.Namespace) -> Iterator[Job]:
    first = flags.first_seed
    if part == "bandit":
        yield from ((part, "bandit", 10_000, first + k) for k in range(flags.own_logs))
    if part == "scale":
        yield from ((part, "treatment", size, first) for size in (100_000, 1_000_000))
    for name in flags.worlds:
        world = WORLDS[name]
        if part == "intervals":
            logs = round(flags.share * (200 if world.tabular else 40))
            for place, size in enumerate(world.sizes):
                yield from ((part, name, size, first + 1000 * place + k) for k in range(logs))
        if part == "own":
            yield from ((part, name, world.sizes[1], first + k) for k in range(flags.own_logs))
        if part == "d3rlpy" and name in PEER_WORLDS:
            yield part, name, world.sizes[1], first


def summary(rows: list[Result]) -> str:
    def mean(name: str) -> Any:
        return np.mean([row[name] for row in rows], axis=0)

    def count(test: Any) -> str:
        return f"{sum(map(test, rows))} of {len(rows)}"

    said = []
    if "value" in rows[0]:
        if "truth" in rows[0]:
            said.append("holds " + count(lambda r: r["value"][1] <= r["truth"] <= r["value"][2]))
        said.append(f"width {np.median([r['value'][2] - r['value'][1] for r in rows]):.3g}")
        said.append(f"estimate {mean('value')[0]:.4g}")
        said.append("gain claimed " + count(lambda r: r["gain"][1] > 0))
        said.append("doubted " + count(lambda r: r["doubts"] > 0))
    if rows[0].get("best") is not None and len(rows) > 1:
        said.append(f"best width {3.92 * np.nanstd([r['best'] for r in rows], ddof=1):.3g}")
    names = ("estimate", "truth", "logged", "megabytes")
    said += [f"{name} {mean(name):.4g}" for name in names if name in rows[0]]
    if "seconds" in rows[0]:
        said.append("CPU s to learn {:.2f}, to value {:.2f}".format(*mean("seconds")))
    return "; ".join(said)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("parts", nargs="*", default=PARTS[:2], metavar="PART")
    add("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    add("--first-seed", type=int, default=0)
    add("--share", type=float, default=1, help="of the usual number of logs for `intervals`")
    add("--own-logs", type=int, default=5)
    add("--data", type=Path, default=Path("data"))
    add("--peer-python", default=sys.executable)
    add("--peer-updates", type=int, default=10_000)
    add("--job", type=json.loads, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if not set(flags.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    warnings.simplefilter("ignore")
    if flags.job:
        print("\n" + json.dumps(run(flags.job, flags)))
        return

    flags.folder.mkdir(parents=True, exist_ok=True)
    groups = defaultdict(list)
    with open(flags.folder / "results.jsonl", "a+", buffering=1) as saved:
        saved.seek(0)
        results = {tuple(row["job"]): row for row in map(json.loads, saved)}
        for job in (job for part in flags.parts for job in jobs(part, flags)):
            if job not in results:
                results[job] = {"job": job, **run(job, flags)}
                print(json.dumps(results[job]), file=saved)
            groups[job[:3]].append(results[job])
    for (part, name, size), rows in groups.items():
        print(f"{part}, {name}, {size:,}: {summary(rows)}")


if __name__ == "__main__":
    main()
