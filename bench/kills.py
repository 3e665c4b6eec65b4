"""Kills a run at random moments, resumes it each time, and compares the policy with a whole run's.
Also times how soon SIGINT ends a run.

    make && python3 bench/kills.py [--kills 20] [--seed 0]
"""

import argparse
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = {
    "paper": "riverswim --mode paper --episodes 10000000",
    "replay": "linear --episodes 100000",
}


def start(command):
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def wait_for_progress(process, checkpoint):
    """Waits until the process has replaced the checkpoint, or has ended."""

    def stamp():
        return checkpoint.stat().st_mtime_ns if checkpoint.exists() else 0

    before = stamp()
    while stamp() == before and process.poll() is None:
        time.sleep(0.001)


def survive(command, kills, chance, folder):
    """Returns a whole run's seconds, the episodes that each killed run had started from, and
    whether the policies agree."""
    whole, pieced, checkpoint = (folder / name for name in ("whole", "pieced", "checkpoint"))
    began = time.perf_counter()
    subprocess.run([*command, "--out", whole], stdout=subprocess.DEVNULL, check=True)
    seconds = time.perf_counter() - began

    command = [*command, "--out", pieced, "--checkpoint", checkpoint, "--resume"]
    command += ["--checkpoint-every", "0.02"]
    starts = []
    for _ in range(kills):
        process = start(command)
        wait_for_progress(process, checkpoint)
        time.sleep(chance.uniform(0, 1.2 * seconds / kills))
        process.kill()
        resumed = re.search(r"after ([\d,]+) episodes", process.communicate()[1])
        if process.returncode == -signal.SIGKILL:
            starts.append(resumed[1] if resumed else "0")
    subprocess.run(command, capture_output=True, check=True)
    return seconds, starts, whole.read_bytes() == pieced.read_bytes()


def slowest_stop(command, seconds, chance, folder):
    delays = []
    for _ in range(5):
        process = start([*command, "--out", folder / "stopped", "--checkpoint", folder / "state"])
        time.sleep(chance.uniform(0.1, 0.8) * seconds)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.communicate()
        delays.append(time.perf_counter() - began)
    return max(delays)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)
    passed = True
    for mode, words in RUNS.items():
        command = [arguments.build / "opsdp", "train", *words.split(), "--eval-episodes", "0"]
        with tempfile.TemporaryDirectory() as folder:
            seconds, starts, same = survive(command, arguments.kills, chance, Path(folder))
            delay = slowest_stop(command, seconds, chance, Path(folder))
        print(f"{mode}: {len(starts)} kills, {'the same' if same else 'ANOTHER'} policy file")
        print(f"  the killed runs began after episodes {'; '.join(starts)}")
        print(f"  a whole run takes {seconds:.1f} s; the slowest of 5 SIGINTs took {delay:.3f} s")
        passed &= same and len(starts) == arguments.kills
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
