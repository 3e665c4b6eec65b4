"""The sums of bench/scorecard.py, on saved runs whose scores are worked out by hand."""

import json
import subprocess
import sys
from pathlib import Path

SCORECARD = Path(__file__).parents[2] / "bench/scorecard.py"
STEPS = {"CartPole": 15_000, "MountainCar": 25_000, "Asterix": 100_000}


def save(folder: Path, label: str, seconds: float, **returns: dict[int | None, float]) -> None:
    runs = [
        {"task": task, "seed": seed, "steps": STEPS[task], "return": figure}
        | {"cpu_seconds": seconds, "build": label}
        for task, by_seed in returns.items()
        for seed, figure in by_seed.items()
    ]
    lines = [*map(json.dumps, runs), '{"task": "cut short by a ki']
    (folder / f"{label}.jsonl").write_text("\n".join(lines))


def test_builds_are_compared_by_family_on_the_seeds_that_they_share(tmp_path):
    save(tmp_path, "random", 0, CartPole={None: 100}, MountainCar={None: -200}, Asterix={None: 0})
    both = {"CartPole": {0: 300, 1: 300}, "MountainCar": {0: -50, 1: -50}}  # 0.5, and 1.5 capped
    save(tmp_path, "old", 10, Asterix={0: 1, 1: 5, 2: 10}, **both)
    save(tmp_path, "new", 20, Asterix={0: 2, 1: 8}, **both)
    command = [sys.executable, SCORECARD, "old", "new", "--results", tmp_path]
    lines = subprocess.check_output(command, text=True).splitlines()
    # With two seeds the margin is 12.706 times half of their difference.
    assert lines[8:11] == [
        "| control | 0.850 ± 0.000 | 20 | 0.850 ± 0.000 | +0.000 ± 0.000 | 40 (2.00 times) |",
        "| grids | 0.300 ± 2.541 | 10 | 0.500 ± 3.812 | +0.200 ± 1.271 | 20 (2.00 times) |",
        "| whole | 0.575 ± 1.271 | 30 | 0.675 ± 1.906 | +0.100 ± 0.635 | 60 (2.00 times) |",
    ]
    assert lines[-1].startswith("Left out, with no seed that every build has: Acrobot, ")
