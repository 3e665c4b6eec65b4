"""Signals, checkpoints, full disks and simulators that break."""

import json
import random
import re
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest
from driver import RIVER, finish, mdp, refusal, report, run, start, wait_for_marker

ENDLESS = ["--episodes", 10**9]
STOPS = [(signal.SIGINT, 130), (signal.SIGTERM, 143)]


def interrupt(process, number, code):
    wait_for_marker(process)
    process.send_signal(number)
    return finish(process, code)


@pytest.mark.parametrize(("number", "code"), STOPS)
@pytest.mark.parametrize("mode", ["replay", "paper --rollouts 50 --iterations 1000"])
def test_a_signal_saves_the_best_policy_so_far(chain, mode, number, code):
    Path("p.json").write_text("an older policy")
    flags = ["--mode", *mode.split(), *ENDLESS, "--out", "p.json", "--checkpoint", "run", "--json"]
    result = interrupt(start("train", f"{chain}:marker=1000000", *flags), number, code)
    assert json.loads(result.stdout)["stopped_by"] == "caller"
    assert report("eval", "p.json", chain)["value"]["estimate"] > 1
    assert Path("run").exists()


def test_a_signal_before_any_learning_leaves_the_older_policy(chain, older):
    process = start("train", f"{chain}:marker=1 pause=1000 horizon=10000", "--out", older)
    assert "nothing was learned" in interrupt(process, signal.SIGINT, 130).stdout


def test_a_signal_during_the_estimate_loses_nothing(chain):
    run("train", chain, "--episodes", 100, "--out", "whole.json")
    flags = ["--episodes", 100, "--eval-episodes", 10**12, "--out", "p.json"]
    interrupt(start("train", f"{chain}:marker=5000", *flags), signal.SIGINT, 130)
    assert Path("p.json").read_bytes() == Path("whole.json").read_bytes()
    evaluation = start("eval", "p.json", f"{chain}:marker=1", "--episodes", 10**12)
    interrupt(evaluation, signal.SIGINT, 130)


def test_a_later_signal_ends_a_simulator_that_hangs(chain):
    process = start("train", f"{chain}:fault=hang after=1 marker=1")
    wait_for_marker(process)
    process.send_signal(signal.SIGINT)
    time.sleep(2.5)
    assert process.poll() is None
    process.send_signal(signal.SIGINT)
    finish(process, 130)


@pytest.mark.parametrize("kind", [0, 3], ids=["one-hot", "Fourier"])
def test_a_run_that_is_killed_and_resumed_ends_the_same(chain, budget, kind):
    if kind and "paper" in budget:
        budget = ["--mode", "paper", "--iterations", 4, "--rollouts", 20, "--episodes", 10**6]
    source = f"{chain}:kind={kind}"
    whole = report("train", source, *budget, "--out", "p.json")
    expected = Path("p.json").read_bytes()
    Path("p.json").unlink()
    flags = [*budget, "--out", "p.json", "--checkpoint", "run", "--checkpoint-every", 0, "--resume"]
    chance = random.Random(1)
    for _ in range(4):
        steps = chance.randint(whole["steps"] // 12, whole["steps"] // 6)
        words = f"marker={steps} slow={steps} pause=1000"
        process = start("train", source, *flags, chain_words=words)
        interrupt(process, signal.SIGKILL, -signal.SIGKILL)
    result = run("train", source, *flags, "--json")
    assert re.search(r"resuming from run, after [1-9]", result.stderr)
    assert json.loads(result.stdout) == whole
    assert Path("p.json").read_bytes() == expected


def test_an_interrupted_fit_of_a_log_is_finished_on_resuming(river):
    """The sample is what release 0.1.0 wrote when it was stopped in the fit of this log."""
    steps = "".join(f"0,{k % 2},{k % 2},1\n" for k in range(20))
    Path("log.csv").write_text("state,action,reward,terminated\n" + steps)
    shutil.copy(Path(__file__).with_name("sample_unfitted.checkpoint"), "run")
    flags = ["--data", "log.csv", "--checkpoint", "run", "--resume"]
    for _ in range(2):
        result = report("train", *river, *flags, "--out", "p.json")
        assert (result["logged_steps"], result["log_coverage"], result["rounds"]) == (20, 1, 1)
        assert "\n0,0,1\n" in run("export", "p.json", *river, "--format", "csv").stdout


def test_resume_starts_afresh_then_repeats_then_goes_on(river):
    flags = ["--checkpoint", "run", "--resume"]
    first = report("train", *river, "--episodes", 50, *flags)
    assert first == report("train", *river, "--episodes", 50)
    assert first == report("train", *river, "--episodes", 50, *flags)
    assert report("train", *river, "--episodes", 90, *flags)["episodes"] == 90


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"", "damaged"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "damaged"),
        (lambda data: RIVER.encode(), "not an opsdp checkpoint"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_kept(river, older, harm, words):
    run("train", *river, "--episodes", 50, "--checkpoint", "run")
    damaged = harm(Path("run").read_bytes())
    Path("run").write_bytes(damaged)
    assert words in refusal("train", *river, "--checkpoint", "run", "--resume", "--out", older)
    assert Path("run").read_bytes() == damaged


def test_a_checkpoint_of_another_run_is_refused_and_kept(river, older):
    run("train", *river, "--episodes", 50, "--checkpoint", "run")
    kept = Path("run").read_bytes()
    flags = ["--checkpoint", "run", "--resume", "--out", older]
    other = mdp(RIVER.replace("0.05", "0.06"), horizon=5, name="other.csv")
    assert "another problem" in refusal("train", *other, *flags)
    assert "another problem" in refusal("train", *river, "--horizon", 6, *flags)
    assert "another seed" in refusal("train", *river, "--seed", 1, *flags)
    assert "another mode" in refusal("train", *river, "--mode", "paper", *flags)
    assert Path("run").read_bytes() == kept


@pytest.mark.parametrize("flag", ["--out", "--log", "--checkpoint"])
def test_a_full_disk_damages_no_earlier_file(river, older, flag):
    words = ["train", *river, "--episodes", 50, flag]
    limits = {resource.RLIMIT_FSIZE: 100}
    assert f"{older}: cannot write" in refusal(*words, older, limits=limits, code=1)
    assert "No space left" in refusal(*words, "/dev/full", code=1)


def test_the_policy_outlives_a_checkpoint_that_cannot_be_written(river):
    words = ["train", *river, "--episodes", 100, "--checkpoint", "/dev/full", "--out", "p.json"]
    assert "is in p.json" in refusal(*words, code=1)
    assert report("eval", "p.json", *river)["exact_value"] > 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("nan", "reward is NaN"),
        ("observation", "NaN"),
        ("step", "step failed"),
        ("reset", "reset failed"),
        ("mask", "no action"),
    ],
)
def test_a_fault_names_its_episode_and_step(chain, older, budget, fault, words):
    source = f"{chain}:fault={fault} after=3"
    message = refusal("train", source, *budget, "--threads", 1, "--out", older, code=1)
    assert ("episode 1, step 0" if fault == "reset" else "episode 0, step 2") in message
    assert words in message


def test_what_was_learned_before_a_fault_is_kept(chain, older):
    words = ["train", f"{chain}:fault=step after=20000", *ENDLESS, "--out"]
    for path, saved in [("new.json", "new.json"), (older, "older.json.partial")]:
        assert f"is in {saved}" in refusal(*words, path, code=1)
        assert report("eval", saved, chain)["value"]["estimate"] > 1


def test_a_fault_before_any_learning_saves_nothing(chain):
    refusal("train", f"{chain}:fault=step after=0", "--out", "p.json", "--log", "log.csv", code=1)
    assert not list(Path().iterdir())
