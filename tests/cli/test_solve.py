"""opsdp solve on a discounted table with names."""

import json

import pytest
from driver import refusal, run

MACHINE = """from,action,to,prob,reward
good,run,good,0.7,5
good,run,worn,0.3,5
good,mend,good,1,1
worn,sell,sold,1,20
worn,mend,good,1,-3
"""
WORN = 0.9 * 4.19 / 0.127 - 3


def test_the_optimal_policy_is_listed_saved_evaluated_and_exported(tmp_path):
    table, best = tmp_path / "machine.csv", tmp_path / "best.json"
    table.write_text(MACHINE)
    words = ("solve", table, "--discount", "0.9", "--start", "worn")
    report = json.loads(run(*words, "--json", "--out", best).stdout)
    assert report["optimal_value"] == pytest.approx(WORN)
    assert report["by_state"][1:] == [
        {"state": "sold", "value": 0, "action": None},
        {"state": "worn", "value": pytest.approx(WORN), "action": "mend"},
    ]
    assert ["worn", f"{WORN:.6f}", "mend"] in map(str.split, run(*words).stdout.splitlines())
    worth = json.loads(run("eval", best, table, "--start", "worn", "--json").stdout)
    assert [worth["exact_value"], worth["optimal_value"]] == pytest.approx([WORN, WORN])
    assert worth["value"]["estimate"] == pytest.approx(WORN, rel=0.05)
    rows = run("export", best, table, "--format", "csv").stdout
    assert rows == "step,idstate,idaction\n0,good,run\n0,worn,mend\n"
    assert "not made for a discount of 0.5" in refusal("eval", best, table, "--discount", "0.5")
    assert "the same file" in refusal(*words, "--out", table)
