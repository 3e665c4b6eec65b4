"""eval, export and solve."""

import json
import subprocess
from pathlib import Path

import pytest
from driver import POND, RIVER, mdp, refusal, report, run


def backward_induction(path, horizon, choose):
    """Each state's value at step 0, where choose(step, state, action values) gives its value."""
    rows = [line.split(",") for line in Path(path).read_text().split()[1:]]
    values = {}
    for step in reversed(range(horizon)):
        options = {}
        for state, action, target, probability, reward in rows:
            gain = float(probability) * (float(reward) + values.get(target, 0))
            own = options.setdefault(state, {})
            own[action] = own.get(action, 0) + gain
        values = {state: choose(step, state, own) for state, own in options.items()}
    return values


def test_solve_agrees_with_a_plain_reference():
    best = backward_induction(POND[0], 30, lambda step, state, own: max(own.values()))["11"]
    assert report("solve", *POND)["optimal_value"] == pytest.approx(best, abs=1e-10)
    assert f"{best:.6f}" in run("solve", *POND).stdout


def test_solve_and_tables_need_a_finite_mdp(chain):
    assert "finite" in refusal("solve", chain)
    run("train", chain, "--episodes", 10, "--out", "p.json")
    assert "--format c" in refusal("export", "p.json", chain, "--format", "csv")


def test_eval_repeats_train_and_takes_the_policy_s_horizon(river):
    trained = report("train", *river, "--episodes", 100, "--out", "p.json")
    again = report("eval", "p.json", river[0], "--start", 0)
    assert (again["value"], again["exact_value"]) == (trained["value"], trained["exact_value"])
    other = report("eval", "p.json", *river, "--episodes", 77, "--seed", 1)
    assert other["episodes"] == 77
    assert other["value"]["estimate"] != again["value"]["estimate"]


def test_the_exported_table_has_the_reported_value():
    result = report("train", *POND, "--episodes", 40, "--out", "p.json")
    head, *lines = run("export", "p.json", POND[0], "--start", 11, "--format=csv").stdout.split()
    table = {(int(step), state): action for step, state, action in (x.split(",") for x in lines)}
    assert head == "step,idstate,idaction"
    assert len(lines) == len(table) == 30 * 18  # holes and the goal have no actions
    values = backward_induction(POND[0], 30, lambda step, state, own: own[table[step, state]])
    assert values["11"] == pytest.approx(result["exact_value"], abs=1e-10)


@pytest.mark.parametrize("compiler", ["cc -x c -std=c99", "c++ -x c++ -std=c++11"])
@pytest.mark.parametrize("features", [False, True])
def test_the_header_agrees_with_the_table_whatever_the_names(compiler, features):
    Path("a*").mkdir()
    source = mdp(RIVER, horizon=5, name='a*/="\\\n#error.csv')
    names = ['a"b', "*/ #error\nx", "=1+1"]
    if features:
        Path("a*/f.csv").write_text(
            'idstate,"a""b","*/ #error\nx",=1+1\n0,1,0,0\n1,0,1,0\n2,0,0,1\n'
        )
        source += ["--features", "a*/f.csv"]
    run("train", *source, "--episodes", 100, "--out", "p.json")
    if features:
        assert json.loads(Path("p.json").read_text())["features"]["columns"] == names
    header = run("export", "p.json", *source, "--format", "c", "--prefix", "river").stdout
    Path("river.h").write_text(header)
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "river.h"\nint main(void) {\n'
        '  puts("step,idstate,idaction");\n'
        "  for (int step = 0; step < RIVER_HORIZON; step++)\n"
        '    for (int x = 0; x < 3; x++) printf("%d,%d,%d\\n", step, x, (int)river_act(x, step));\n'
        "}\n"
    )
    strict = ["-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([*compiler.split(), *strict, "main.c", "-o", "main"], check=True)
    table = run("export", "p.json", *source, "--format", "csv").stdout
    assert subprocess.check_output("./main", text=True) == table


@pytest.mark.parametrize("kind", [0, 1, 3, 4], ids=["one-hot", "given", "Fourier", "tiles"])
def test_a_simulator_s_policy_is_saved_whole(chain, kind):
    source = f"{chain}:kind={kind}"
    trained = report("train", source, "--episodes", 60, "--out", "p.json")
    assert "exact_value" not in trained
    assert report("eval", "p.json", source)["value"] == trained["value"]
    assert "policy_act(const double" in run("export", "p.json", source, "--format", "c").stdout


def test_policies_that_do_not_fit_are_refused(river):
    Path("f.csv").write_text("idstate,f,g\n0,1,0\n1,0,1\n2,1,1\n")
    Path("g.csv").write_text("idstate,f,g\n0,1,0\n1,0,1\n2,1,2\n")
    run("train", *river, "--features", "f.csv", "--episodes", 20, "--out", "p.json")
    text = Path("p.json").read_text()
    Path("short.json").write_text(text[: len(text) // 2])
    Path("newer.json").write_text(json.dumps({**json.loads(text), "version": 99}))
    for policy, flags, words in [
        ("short.json", "--features f.csv", "short.json: the policy file is cut short"),
        ("newer.json", "--features f.csv", "newer format"),
        ("absent.json", "", "absent.json: cannot read"),
        ("mdp.csv", "", "not a policy file"),
        ("p.json", "--features g.csv", "other features"),
        ("p.json", "", "feature file"),
        ("p.json", "--features f.csv --horizon 6", "horizon 5"),
    ]:
        assert words in refusal("eval", policy, *river, *flags.split())
        assert words in refusal("export", policy, *river, *flags.split(), "--format", "c")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_policy_saved_again_by_another_tool_is_the_same(river, encoding):
    run("train", *river, "--episodes", 50, "--out", "p.json")
    fields = {**json.loads(Path("p.json").read_text()), "note": "mine"}
    text = json.dumps(fields, indent="\t", sort_keys=True)
    Path("q.json").write_text(text, encoding=encoding, newline="\r\n")
    assert report("eval", "q.json", *river) == report("eval", "p.json", *river)
