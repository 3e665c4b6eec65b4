"""The command on a plug-in whose action has parts, and on its logs."""

import json
import subprocess
from pathlib import Path

import pytest
from driver import BUILD, refusal, report, run

BOILER = BUILD / "examples/boiler_plugin.so"


def test_train_eval_and_export():
    trained = report("train", BOILER, "--steps", 1500, "--eval-episodes", 200, "--out", "p.json")
    assert trained["value"]["estimate"] > 3  # no constant action earns over 2.5
    assert report("eval", "p.json", BOILER, "--episodes", 200)["value"] == trained["value"]
    Path("policy.h").write_text(run("export", "p.json", BOILER, "--format", "c").stdout)
    Path("main.c").write_text(
        '#include "policy.h"\n'
        "int main(void) { double high[] = {1.9, 0}, action[POLICY_PARTS]; bool small[] = {1, 0};\n"
        "return !(policy_act_parts(high, 0, 0, action) && action[0] == 1 && action[1] > 0.6 &&\n"
        "         policy_act_parts(high, 0, small, action) && action[0] == 0); }"
    )
    subprocess.run(["cc", "-std=c99", "main.c"], check=True)
    subprocess.run(["./a.out"], check=True)
    single = run("export", "p.json", "--format", "c", "--single").stdout
    assert "policy_act_parts(const float *observation" in single
    assert "--single is for" in refusal("export", "p.json", "--format", "csv", "--single")
    assert "pip install 'opsdp[onnx]'" in refusal("export", "p.json", "--format", "onnx")
    assert "actions have parts, and this problem's are listed" in refusal("eval", "p.json", "lock")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["train", BOILER, "--mode", "paper"], "paper mode needs a list of actions"),
        (["inspect", BOILER], "needs a finite MDP"),
    ],
)
def test_what_needs_a_list_says_so(words, message):
    assert message in refusal(*words)


def test_episodes_read_back_with_the_plug_in_and_alone():
    run("train", BOILER, "--steps", 50, "--eval-episodes", 2, "--save-episodes", "first.csv")
    run("train", BOILER, "--data", "first.csv", "--eval-episodes", 2, "--save-episodes", "next.csv")
    assert Path("next.csv").read_text() == Path("first.csv").read_text()
    alone = report("train", "--data", "first.csv", "--out", "p.json")
    assert alone["log_action_columns"] == ["action_0", "action_1"]
    parts = json.loads(Path("p.json").read_text())["parts"]
    assert [part["kind"] for part in parts] == ["whole", "real"]
