"""What train learns and reports."""

import csv
import json
from pathlib import Path

import pytest
from driver import HEADER, POND, RIVER, is_solved, mdp, refusal, report, run


def test_the_report(river, budget):
    result = run("train", *river, *budget, "--json")
    fields = json.loads(result.stdout)
    assert result.stderr == ""
    assert {"oracle_calls", "preconditioner", "stop_reason", "warnings"} <= set(fields)
    assert "curve" not in fields
    assert 0 < fields["episodes"] <= budget[-1]
    assert fields["episodes"] <= fields["steps"] <= 5 * fields["episodes"]
    assert fields["optimal_value"] == report("solve", *river)["optimal_value"]
    assert is_solved(fields)
    value = fields["value"]
    assert value["low"] < value["estimate"] < value["high"]
    assert abs(value["estimate"] - fields["exact_value"]) < value["high"] - value["low"]


def test_the_summary(river):
    text = run(
        "train", *river, "--episodes", 1200, "--eval-episodes", 2500, "--out", "p.json"
    ).stdout
    for words in ("95% interval", "2,500 fresh", "1,200 episodes", "Optimal value", "p.json"):
        assert words in text


def test_equal_returns_are_called_so():
    assert "all had this return" in run("train", "deep-sea:size=4", "--episodes", 50).stdout


def test_without_a_budget_a_named_rule_stops_the_run(river):
    result = report("train", *river)
    assert result["stopped_by"] == "rule"
    assert is_solved(result)
    assert result["stop_reason"] in run("train", *river).stdout


def test_steps_are_a_ceiling(river):
    assert 490 < report("train", *river, "--steps", 503)["steps"] <= 503


def test_the_estimate_can_be_skipped(river):
    assert report("train", *river, "--episodes", 20, "--eval-episodes", 0)["value"] is None


def test_the_log_is_a_learning_curve(river, budget):
    result = report("train", *river, *budget, "--log", "curve.csv")
    rows = list(csv.DictReader(Path("curve.csv").read_text().splitlines()))
    assert list(rows[0]) == ["episodes", "steps", "return", "low", "high", "policy_return"]
    episodes = [int(row["episodes"]) for row in rows]
    assert len(rows) > 2
    assert episodes == sorted(set(episodes))
    assert episodes[-1] <= result["episodes"]
    assert all(0 <= float(row["return"]) <= 5 for row in rows)


@pytest.mark.parametrize("source", [POND, ["linear"], ["decoy"]], ids=["pond", "linear", "decoy"])
def test_threads_change_no_byte(source, budget):
    def learn(threads, seed):
        flags = ["--threads", threads, "--seed", seed, "--out", "p.json", "--json"]
        return run("train", *source, *budget, *flags).stdout, Path("p.json").read_bytes()

    alone = learn(1, seed=7)
    assert learn(2, seed=7) == alone
    assert learn(5, seed=7) == alone
    assert learn(2, seed=8) != alone


@pytest.mark.parametrize(
    ("rows", "horizon", "value"),
    [
        ("0,0,0,1,2\n", 3, 6),
        ("0,0,0,1,1\n0,1,0,1,3\n", 2, 6),
        ("0,0,1,1,1\n1,0,0,1,2\n", 4, 6),
        ("0,0,1,1,-1\n0,1,1,1,5\n1,0,1,1,9\n", 1, 5),
        ("0,0,1,1,2\n0,1,0,1,2\n1,0,0,1,2\n1,1,1,1,2\n", 3, 6),
        ("0,0,1,1,0\n0,1,0,1,0\n1,0,0,1,0\n", 3, 0),
    ],
    ids=["one pair", "one state", "one action", "one step", "equal rewards", "no rewards"],
)
def test_the_smallest_problems(rows, horizon, value, budget):
    result = report("train", *mdp(HEADER + rows, horizon), *budget)
    assert result["exact_value"] == result["value"]["estimate"] == pytest.approx(value)


def test_missing_actions_are_never_taken(budget):
    rows = "0,0,1,1,-3\n0,1,1,1,-1\n1,1,0,1,-4\n1,2,0,1,-2\n"
    source = mdp(HEADER + rows, horizon=4)
    assert report("train", *source, *budget, "--out", "p.json")["value"]["estimate"] == -6
    table = run("export", "p.json", *source, "--format", "csv").stdout.split()[1:]
    assert {row.split(",", 1)[1] for row in table} <= {"0,0", "0,1", "1,1", "1,2"}


def test_ids_with_gaps_give_the_same_policy(river, budget):
    states, actions = [1, 50, 2**63 - 1], [4, 10**12]
    rows = [row.split(",") for row in RIVER.split()[1:]]
    text = "".join(
        f"{states[int(x)]},{actions[int(a)]},{states[int(y)]},{p},{r}\n" for x, a, y, p, r in rows
    )
    gaps = mdp(HEADER + text, horizon=5, start_id=1, name="gaps.csv")
    assert report("train", *gaps, *budget, "--out", "p.json") == report(
        "train", *river, *budget, "--out", "p.json"
    )

    def table(source):
        lines = run("export", "p.json", *source, "--format", "csv").stdout.split()[1:]
        return [tuple(map(int, line.split(","))) for line in lines]

    assert table(gaps) == [(step, states[x], actions[a]) for step, x, a in table(river)]


@pytest.mark.parametrize(
    "columns",
    [
        lambda row: row + row,
        lambda row: [*row, 1, 7],
        lambda row: [*row, 0],
        lambda row: [1e6 * value for value in row],
        lambda row: [1e6 * row[0], *row[1:]],
    ],
    ids=["duplicated", "constant", "a zero column", "all too large", "one too large"],
)
def test_awkward_features_still_learn(river, budget, columns):
    rows = [columns([int(state == i) for i in range(3)]) for state in range(3)]
    lines = [["idstate", *(f"f{i}" for i in range(len(rows[0])))]]
    lines += [[state, *row] for state, row in enumerate(rows)]
    Path("f.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    assert is_solved(report("train", *river, "--features", "f.csv", *budget))


def test_features_that_are_all_zero_give_a_policy(river, budget):
    Path("f.csv").write_text("idstate,f\n0,0\n1,0\n2,0\n")
    result = report("train", *river, "--features", "f.csv", *budget)
    assert result["exact_value"] == pytest.approx(0.25)


def test_bad_input_leaves_the_older_policy(older):
    source = mdp(HEADER + "0,0,0,0.5,1\n0,0,1,0.4,1\n", horizon=3)
    message = refusal("train", *source, "--out", older, "--log", "log.csv")
    assert "mdp.csv" in message
    assert "0.9" in message
    assert not Path("log.csv").exists()


@pytest.mark.parametrize("flag", ["--out", "--log", "--checkpoint"])
@pytest.mark.parametrize("path", ["absent/file", ".", "/dev/null/file"])
def test_an_unwritable_path_is_found_before_any_step(chain, flag, path):
    assert f"{path}: cannot write" in refusal("train", f"{chain}:fault=crash after=0", flag, path)


@pytest.mark.parametrize(
    "flags",
    [
        "--out mdp.csv",
        "--log link.csv",
        "--features older.json --checkpoint ./older.json",
        "--out new --log ./new",
        "--out older.json --checkpoint older.json",
    ],
)
def test_an_output_may_not_be_another_file_of_the_run(river, older, flags):
    Path("link.csv").symlink_to("mdp.csv")
    assert "same file" in refusal("train", *river, *flags.split())
    assert Path("mdp.csv").read_text() == RIVER


def test_an_output_may_not_be_the_plug_in(chain):
    assert "same file" in refusal("train", f"{chain}:kind=0", "--out", chain)


def test_a_small_safe_reward_does_not_end_exploration_when_no_bounds_are_declared(chain):
    assert report("train", f"{chain}:unbounded", "--episodes", 1000)["value"]["estimate"] > 2.5
