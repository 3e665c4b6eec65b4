"""Learns each finite one-hot problem through Gymnasium, which declares no bounds on rewards.

    python bench/undeclared.py DATA [--only TEXT] [--seeds 10] [--jobs 2] [--json results.jsonl]

Each gets 1.5 times the budget of bench/budgets.c, with reward-free episodes and without.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import opsdp
from tasks import markdown

BUDGET_FACTOR = 1.5
# Episodes, and for a file its horizon and start.
PROBLEMS = {
    "deep-sea:size=10": (60,),
    "deep-sea:size=50": (300,),
    "deep-sea:size=100": (600,),
    "deep-sea:size=20,stochastic": (2000,),
    "lock:horizon=20,actions=10": (600,),
    "riverswim_mdp.csv": (100, 20, 0),
    "machine_replacement_mdp.csv": (1000, 20, 0),
    "inventory1.csv": (300, 20, 10),
    "ruin.csv": (4000, 20, 5),
    "minigrid_empty_16x16.csv": (200, 100, 0),
    "minigrid_unlock_pickup.csv": (20000, 100, 0),
}
VARIANTS = {"with": None, "without": 0}


def run(data, name, seed, variant):
    episodes, *table = PROBLEMS[name]
    if table:
        mdp = opsdp.FiniteMDP(data / name, table[0], start=table[1])
    else:
        mdp = opsdp.FiniteMDP(f"{name},seed={seed}")
    env = opsdp.Env(mdp)
    agent = opsdp.Agent(env, seed=seed, threads=1, reward_free=VARIANTS[variant])
    policy = agent.learn(int(BUDGET_FACTOR * episodes), progress=False).policy
    optimal, uniform = mdp.solve()
    shortfall = (optimal - mdp.value(policy)) / (0.05 * min(optimal - uniform, abs(optimal)))
    return {"problem": name, "seed": seed, "variant": variant, "shortfall": shortfall}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the problems' names")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--json", type=argparse.FileType("a"), help="gets a line for each run")
    arguments = parser.parse_args()

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(markdown(["Problem", "Episodes", *(f"Solved {v}" for v in arguments.variants)], []))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name in (name for name in PROBLEMS if any(part in name for part in arguments.only)):
            cells = [f"`{name}`", f"{int(BUDGET_FACTOR * PROBLEMS[name][0]):,}"]
            for variant in arguments.variants:
                solved = 0
                for future in [pool.submit(run, arguments.data, name, s, variant) for s in seeds]:
                    solved += future.result()["shortfall"] <= 1
                    if arguments.json:
                        print(json.dumps(future.result()), file=arguments.json, flush=True)
                cells.append(f"{solved} of {len(seeds)}")
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
