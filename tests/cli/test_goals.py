"""--continuing, --discount, --reward-range, --target-return and --features learned."""

import json
from pathlib import Path

import pytest
from driver import HEADER, mdp, refusal, report, run

# Staying in state 0 pays 1. Moving pays nothing, and from then on each step pays 2.
MOVE = HEADER + "0,0,0,1,1\n0,1,1,1,0\n1,0,1,1,2\n"


@pytest.fixture
def move():
    return mdp(MOVE, horizon=4)


def test_continuing_is_measured_per_step(move):
    found = report("train", *move, "--continuing", "--episodes", 50, "--out", "policy.json")
    assert (found["measure"], found["value"]["estimate"]) == ("reward per step", 1.5)
    assert "optimal_value" not in found
    assert "reward per step" in run("eval", "policy.json", *move).stdout


@pytest.mark.parametrize(("discount", "best"), [(0.25, 4 / 3), (0.75, 6)])
def test_a_discount_needs_no_horizon(move, discount, best):
    found = report("train", move[0], "--start", 0, "--discount", discount, "--episodes", 50)
    assert (found["measure"], found["discount"]) == ("discounted return", discount)
    assert found["exact_value"] == pytest.approx(best)
    assert found["value"]["estimate"] == pytest.approx(best, abs=0.01)


def test_a_target_ends_the_run(move):
    found = report("train", *move, "--target-return", 5.5, "--episodes", 1e6)
    assert (found["stopped_by"], found["exact_value"]) == ("target", 6)


def test_learned_features_are_saved_and_evaluated(move):
    words = [*move, "--features", "learned"]
    run("train", *words, "--reward-range", "-1,2", "--episodes", 100, "--out", "policy.json")
    assert json.loads(Path("policy.json").read_text())["features"]["kind"] == "learned"
    assert report("eval", "policy.json", *words)["exact_value"] == 6
    assert report("eval", "policy.json", *move)["exact_value"] == 6
    assert "0,0,1\n" in run("export", "policy.json", *words, "--format", "csv").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--reward-range", "2,1"], "two numbers in order"),
        (["--reward-range", "1"], "two numbers in order"),
        (["--mode", "paper", "--features", "learned"], "--mode replay"),
        (["--mode", "paper", "--continuing"], "aper mode"),
    ],
)
def test_refusals(move, words, message):
    assert message in refusal("train", *move, *words)
