"""Runs the built command. OPSDP_BUILD names the build folder."""

import json
import os
import resource
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("OPSDP_BUILD", ROOT / "build")).resolve()
OPSDP = BUILD / "opsdp"
HEADER = "idstatefrom,idaction,idstateto,probability,reward\n"
POND = [ROOT / "examples/pond.csv", "--horizon", 30, "--start", 11]

# A safe small reward on the left, and a large one at the end of an unreliable walk to the right.
RIVER = HEADER + (
    "0,0,0,1,0.05\n0,1,0,0.3,0\n0,1,1,0.7,0\n"
    "1,0,0,1,0\n1,1,1,0.3,0\n1,1,2,0.7,0\n"
    "2,0,1,1,0\n2,1,2,1,1\n"
)
BUDGETS = {
    "replay": ["--episodes", 300],
    "paper": ["--mode", "paper", "--episodes", 60_000],
}


def start(*words, launcher=(), limits=None, chain_words="", **options):
    def restrict():
        for kind, size in (limits or {}).items():
            resource.setrlimit(kind, (size, size))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    options.setdefault("env", {**os.environ, "CHAIN": chain_words})
    command = [str(word) for word in (*launcher, OPSDP, *words)]
    return subprocess.Popen(command, preexec_fn=restrict, text=True, errors="replace", **options)


def finish(process, code=0):
    """Waits for the end, checks the exit code (None: any failure), and returns the output."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode != 0 if code is None else process.returncode == code, err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(*words, code=0, **options):
    return finish(start(*words, **options), code)


def report(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout)


def refusal(*words, code=2, **options):
    """The message of a run that must fail and print no result."""
    result = run(*words, code=code, **options)
    assert not result.stdout
    return result.stderr


def wait_for_marker(process):
    """Waits until the chain plug-in has taken its `marker=` steps."""
    assert any(line == "marker\n" for line in process.stderr)


def mdp(text, horizon, start_id=0, name="mdp.csv"):
    """Writes an MDP file, and returns the words that name it as a SOURCE."""
    Path(name).write_text(text)
    return [name, "--horizon", horizon, "--start", start_id]


def is_solved(result):
    gap = result["optimal_value"] - result["uniform_value"]
    allowed = 0.05 * min(gap, abs(result["optimal_value"]))
    return result["exact_value"] >= result["optimal_value"] - allowed - 1e-9
