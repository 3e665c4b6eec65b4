"""Learning LunarLander-v3 from the log of a middling policy.

    python bench/offline_lander.py FOLDER [--seeds 5] [--parts alone,with-log,without-log,cql]
                                          [--cql-python PYTHON]

Each seed has its own log, of a sluggish controller that acts at random on a fifth of its steps.

    alone        learn_from with no simulator: the policy's return, and the CPU time
    with-log     the new steps until the policy's mean return is 200, after learn_from
    without-log  the same from nothing
    cql          d3rlpy's DiscreteCQL with its defaults on the same log, under --cql-python

Every return is the mean of the same fresh episodes, which no learner sees. Each result is added to
FOLDER/results.jsonl as it comes, and one that is there already is not run again.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

TASK = "LunarLander-v3"
SOLVED = 200
RANDOM_SHARE = 0.2
FIRST_FRESH_SEED = 10**9
PARTS = ("alone", "with-log", "without-log", "cql")
IDLE, LEFT, MAIN, RIGHT = range(4)

# The controller's gains. It lets the lander sink too fast, and so often lands hard.
SINK_RATE, SINK_BY_HEIGHT = 0.2, 0.6
TILT_BY_PLACE, TILT_BY_SPEED, MOST_TILT = 0.4, 0.8, 0.35
TURN_DAMPING, TURN_SLACK = 1.0, 0.1

Act = Callable[[Any, int], Any]
Result = dict[str, Any]


def controller(observation: Any) -> int:
    x, height, speed, climb, tilt, spin, *legs = observation
    if any(legs):
        return MAIN if climb < -2 * SINK_RATE else IDLE
    wanted_tilt = np.clip(TILT_BY_PLACE * x + TILT_BY_SPEED * speed, -MOST_TILT, MOST_TILT)
    turn = wanted_tilt - tilt - TURN_DAMPING * spin
    too_fast = -climb - SINK_RATE - SINK_BY_HEIGHT * max(height - abs(x), 0)
    if too_fast > max(abs(turn) - TURN_SLACK, 0):
        return MAIN
    return IDLE if abs(turn) < TURN_SLACK else LEFT if turn > 0 else RIGHT


def logging_policy(seed: int) -> Act:
    random = np.random.default_rng(seed)
    return lambda observation, _: (
        int(random.integers(4)) if random.random() < RANDOM_SHARE else controller(observation)
    )


def mean_return(act: Act, episodes: int) -> float:
    env, total = gym.make(TASK), 0.0
    for episode in range(episodes):
        (observation, _), step, over = env.reset(seed=FIRST_FRESH_SEED + episode), 0, False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(act(observation, step))
            total, step, over = total + float(reward), step + 1, terminated or truncated
    return total / episodes


def write_log(path: Path, seed: int, steps: int) -> None:
    """In D4RL's layout. The last episode is cut off where the log is full."""
    env, act, rows = gym.make(TASK), logging_policy(seed), []
    observation, _ = env.reset(seed=seed)
    for step in range(steps):
        action = act(observation, 0)
        after, reward, terminated, truncated, _ = env.step(action)
        cut = not terminated and (truncated or step == steps - 1)
        rows.append((observation, action, reward, after, terminated, cut))
        observation = env.reset()[0] if terminated or truncated else after
    names = ("observations", "actions", "rewards", "next_observations", "terminals", "timeouts")
    np.savez(path, **dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)))


def learn_alone(path: Path, seed: int, flags: argparse.Namespace) -> Result:
    import opsdp

    start = time.process_time()
    log = opsdp.Log(path)
    agent = opsdp.Agent(log, seed=seed, threads=1).learn_from(log)
    policy, seconds = agent.policy, time.process_time() - start
    found = mean_return(policy.act, flags.episodes)
    return {"return": found, "seconds": seconds, "coverage": agent.report["log_coverage"]}


def steps_to_solve(path: Path | None, seed: int, flags: argparse.Namespace) -> Result:
    """Looks at the policy every so many steps. A run that never gets there has no `steps`."""
    import opsdp

    agent, curve = opsdp.Agent(gym.make(TASK), seed=seed, threads=1), []
    if path is not None:
        agent.learn_from(path)
        curve.append((0, mean_return(agent.policy.act, flags.episodes)))
    for _ in range(flags.most_steps // flags.every):
        if curve and curve[-1][1] >= SOLVED:
            break
        agent.learn(steps=flags.every, progress=False)
        curve.append((agent.steps, mean_return(agent.policy.act, flags.episodes)))
    return {"steps": agent.steps if curve[-1][1] >= SOLVED else None, "curve": curve}


def learn_by_cql(path: Path, seed: int, flags: argparse.Namespace) -> Result:
    import d3rlpy
    import torch

    torch.set_num_threads(1)
    d3rlpy.seed(seed)
    start, log = time.process_time(), dict(np.load(path))
    del log["next_observations"]
    cql = d3rlpy.algos.DiscreteCQLConfig().create(device=False)
    cql.fit(
        d3rlpy.dataset.MDPDataset(**log),
        n_steps=flags.cql_updates,
        n_steps_per_epoch=flags.cql_updates,
        logger_adapter=d3rlpy.logging.NoopAdapterFactory(),
        show_progress=False,
    )
    seconds = time.process_time() - start
    found = mean_return(lambda observation, _: cql.predict(observation[None])[0], flags.episodes)
    return {"return": found, "seconds": seconds, "updates": flags.cql_updates}


def run(part: str, path: Path, seed: int, flags: argparse.Namespace) -> Result:
    if part == "logging":
        write_log(path, seed, flags.log_steps)
        return {"return": mean_return(logging_policy(seed), flags.episodes)}
    if part == "alone":
        return learn_alone(path, seed, flags)
    if part == "cql":
        command = [flags.cql_python, __file__, *sys.argv[1:], "--cql-seed", str(seed)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        return dict(json.loads(printed.splitlines()[-1]))
    return steps_to_solve(path if part == "with-log" else None, seed, flags)


def print_table(results: dict[tuple[int, str], Result], seeds: int) -> None:
    rows = [("logging", "return"), ("alone", "return"), ("alone", "seconds"), ("cql", "return")]
    rows += [("cql", "seconds"), ("with-log", "steps"), ("without-log", "steps")]
    print(f"{'seed':20}" + "".join(f"{seed:>9}" for seed in range(seeds)) + f"{'median':>9}")
    for part, name in rows:
        values = [results[seed, part][name] for seed in range(seeds) if (seed, part) in results]
        if len(values) == seeds:
            values = [np.inf if value is None else value for value in values]
            shown = "".join(f"{value:9,.0f}" for value in [*values, statistics.median(values)])
            print(f"{part + ' ' + name:20}{shown}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--parts", default=",".join(PARTS[:3]))
    parser.add_argument("--log-steps", type=int, default=100_000)
    parser.add_argument("--episodes", type=int, default=100, help="behind each mean return")
    parser.add_argument("--every", type=int, default=10_000, help="new steps between looks")
    parser.add_argument("--most-steps", type=int, default=300_000)
    parser.add_argument("--cql-python", default=sys.executable)
    parser.add_argument("--cql-updates", type=int, default=100_000)
    parser.add_argument("--cql-seed", type=int, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if not set(parts := flags.parts.split(",")) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if (seed := flags.cql_seed) is not None:
        print(json.dumps(learn_by_cql(flags.folder / f"log-{seed}.npz", seed, flags)))
        return

    flags.folder.mkdir(parents=True, exist_ok=True)
    with open(flags.folder / "results.jsonl", "a+", buffering=1) as saved:
        saved.seek(0)
        results = {(row["seed"], row["part"]): row for row in map(json.loads, saved)}
        for part in ("logging", *parts):
            for seed in range(flags.seeds):
                if (seed, part) not in results:
                    found = run(part, flags.folder / f"log-{seed}.npz", seed, flags)
                    results[seed, part] = {"seed": seed, "part": part, **found}
                    for stream in (saved, sys.stderr):
                        print(json.dumps(results[seed, part]), file=stream)
    print_table(results, flags.seeds)


if __name__ == "__main__":
    main()
