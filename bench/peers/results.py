"""The results file: one JSON object a line, which two workers may add to at once."""

import fcntl
import json
from pathlib import Path


def read(path):
    if not Path(path).exists():
        return []
    with open(path) as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        return [json.loads(line) for line in file if line.strip()]


def append(path, result):
    with open(path, "a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        print(json.dumps(result), file=file, flush=True)


def forget(path, method):
    kept = [result for result in read(path) if result["method"] != method]
    Path(path).write_text("".join(json.dumps(result) + "\n" for result in kept))
