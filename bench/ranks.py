"""Times one MPI rank against two on a simulator with a dear step, and measures the messages.

    make bench && python3 bench/ranks.py [speed|messages] [--episodes 20000]

Times are of the whole command, with the start of mpirun and the final estimate.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader -n"
MESSAGE_RUNS = [
    ("riverswim", "paper", 2_000_000),
    ("riverswim", "paper", 20_000_000),
    ("linear", "paper", 2_000_000),
    ("riverswim", "replay", 20_000),
    ("linear", "replay", 20_000),
]


def train(build, ranks, source, mode, episodes, *flags):
    """Returns the seconds, the report and the policy file."""
    with tempfile.TemporaryDirectory() as folder:
        policy = Path(folder, "policy.json")
        command = [*MPIRUN.split(), ranks, build / "opsdp", "train", source, "--mode", mode]
        command += ["--episodes", episodes, "--threads", 1, "--json", "--quiet", "--out", policy]
        began = time.perf_counter()
        output = subprocess.check_output([str(word) for word in (*command, *flags)])
        return time.perf_counter() - began, json.loads(output), policy.read_bytes()


def speed(build, episodes):
    print("| Mode | Steps | One rank | Two ranks | Ratio | Same policy |\n" + "| --- " * 6 + "|")
    source = f"{build}/bench/spin_plugin.so:100"
    for mode in ("paper", "replay"):
        one, report, policy = train(build, 1, source, mode, episodes)
        two, _, other = train(build, 2, source, mode, episodes)
        times = f"{one:.1f} s | {two:.1f} s | {one / two:.2f}"
        print(f"| {mode} | {report['steps']:,} | {times} | {'yes' if policy == other else 'NO'} |")


def messages(build):
    print("| Problem | Mode | Steps | Exchanges | Bytes | Bytes a step |\n" + "| --- " * 6 + "|")
    for source, mode, episodes in MESSAGE_RUNS:
        _, report, _ = train(build, 2, source, mode, episodes, "--eval-episodes", 0)
        steps, exchanges, size = report["steps"], report["mpi"]["exchanges"], report["mpi"]["bytes"]
        print(f"| {source} | {mode} | {steps:,} | {exchanges:,} | {size:,} | {size / steps:.2g} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["speed", "messages"])
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--episodes", type=int, default=20_000, help="for the timed runs")
    arguments = parser.parse_args()
    if arguments.part != "messages":
        speed(arguments.build, arguments.episodes)
    if arguments.part != "speed":
        messages(arguments.build)


if __name__ == "__main__":
    main()
