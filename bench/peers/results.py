"""The results file: one run a line as JSON, which several workers may add to at once."""

import fcntl
import json
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

Run = dict[str, Any]


def cpu_model() -> str:
    """With its numbers, since a virtual machine gives several generations the same name."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    fields = {name.strip(): value.strip() for name, _, value in lines}
    numbers = [
        f"{name} {fields[name]}" for name in ("cpu family", "model", "CPU part") if name in fields
    ]
    return ", ".join([fields.get("model name", platform.machine()), *numbers])


def key(run: Run) -> tuple[Any, ...]:
    """Two runs with one key measure the same thing."""
    return tuple(run[name] for name in ("task", "method", "seed", "cap", "cpu"))


def read(path: Path) -> list[Run]:
    if not path.exists():
        return []
    with path.open() as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        return [json.loads(line) for line in file]


def append(path: Path, run: Run) -> None:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        print(json.dumps(run), file=file, flush=True)


def forget(path: Path, is_stale: Callable[[Run], bool]) -> None:
    with path.open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        kept = [line for line in file if not is_stale(json.loads(line))]
        file.truncate(0)
        file.writelines(kept)
