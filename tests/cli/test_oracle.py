"""opsdp oracle."""

import json
import random
from fractions import Fraction
from pathlib import Path

import pytest
from driver import refusal, report, run

# Action 0 is wanted where its feature is small, and action 1 where it is large: that takes a gate.
GATED = {
    "features": [[[1], [0]], [[3], [0]], [[2], [0]]],
    "actions": [0, 1, 0],
    "costs": [-1, -2, -0.5],
}


def saved(instance, encoding="utf-8", newline="\n"):
    Path("instance.json").write_text(json.dumps(instance, indent=1), encoding, newline=newline)
    return "instance.json"


def random_instance(seed, count, width):
    draw = random.Random(seed).randint
    return {
        "features": [[[draw(-2, 2) for _ in range(width)] for _ in range(3)] for _ in range(count)],
        "actions": [draw(0, 2) for _ in range(count)],
        "costs": [draw(-5, 5) for _ in range(count)],
    }


def exact_action(policy, state):
    def scores(weights):
        return [sum(Fraction(w) * f for w, f in zip(weights, row, strict=True)) for row in state]

    ranges = [max(scores(gate)) - min(scores(gate)) for gate in policy["gates"]]
    is_open = max(ranges, default=0) >= Fraction(policy["threshold"])
    values = scores(policy["open_weights" if is_open else "closed_weights"])
    return values.index(max(values))


@pytest.mark.parametrize("method", ["exact", "reduction"])
def test_gates_beat_linear_policies(method):
    path = saved(GATED)
    assert report("oracle", path, "--method", method)["cost"] == -3.5
    assert report("oracle", path, "--method", method, "--policies", "base")["cost"] == -2


def test_plain_output_gives_the_cost_and_actions():
    lines = [line.split() for line in run("oracle", saved(GATED)).stdout.splitlines()]
    assert lines[:2] == [["Cost", "-3.5"], ["Actions", "0", "1", "0"]]


@pytest.mark.parametrize("method", ["exact", "reduction"])
@pytest.mark.parametrize("policies", ["base", "bench"])
def test_printed_parameters_give_the_actions_in_exact_arithmetic(method, policies):
    for seed in range(9):
        instance = random_instance(seed, 10, 1 + seed % 3)
        result = report("oracle", saved(instance), "--method", method, "--policies", policies)
        taken = [exact_action(result["policy"], state) for state in instance["features"]]
        assert result["actions"] == taken
        examples = zip(instance["costs"], instance["actions"], taken, strict=True)
        assert result["cost"] == sum(cost for cost, named, action in examples if named == action)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_make_no_difference(encoding):
    assert report("oracle", saved(GATED, encoding, "\r\n")) == report("oracle", saved(GATED))


def test_a_long_file_is_read_whole():
    instance = {key: values * 5000 for key, values in GATED.items()}
    assert report("oracle", saved(instance))["cost"] == -3.5 * 5000


def test_an_unknown_key_is_named():
    assert '"method"' in run("oracle", saved({**GATED, "method": "reduction"})).stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"features": []}, "features is empty"),
        ({"features": [[1, 0], [3, 0], [2, 0]]}, "features[0][0] is a number"),
        ({"features": [[[1], [0]], [[3], [0, 1]], [[2], [0]]]}, "features[1][1] has length 2"),
        ({"features": [[[1], [0]], [[3]], [[2], [0]]]}, "features[1] has length 1"),
        ({"features": [[[1], [0]], [[3], [0]], [[2], ["0"]]]}, "features[2][1][0] is a string"),
        ({"features": [[[0]] * 4097]}, "4097, past the limit of 4096"),
        ({"actions": [0, 1]}, "actions has length 2, but features has length 3"),
        ({"actions": [0, 2, 0]}, "actions[1] is 2"),
        ({"actions": [0, -1, 0]}, "actions[1] is -1"),
        ({"actions": [0, 0.5, 0]}, "actions[1] is 0.5"),
        ({"costs": [0, None, 0]}, "costs[1] is null"),
        ({"costs": [0, float("nan"), 0]}, "NaN"),
        ({"costs": [0, 1e308, 0]}, "the cost is 1e+308"),
    ],
)
def test_a_fault_is_named_by_place(change, words):
    message = refusal("oracle", saved({**GATED, **change}))
    assert "instance.json" in message
    assert words in message


def test_files_of_another_kind_are_refused():
    assert "costs is missing" in refusal("oracle", saved({"features": [[[1]]], "actions": [0]}))
    assert "holds an array" in refusal("oracle", saved([GATED]))
    assert "absent.json: cannot read" in refusal("oracle", "absent.json")


def test_a_large_instance_is_sent_to_the_reduction():
    path = saved(random_instance(0, 200, 6))
    message = refusal("oracle", path)
    assert "an estimated" in message
    assert "reduction" in message
    assert report("oracle", path, "--method", "reduction")["cost"] < 0
