"""The header in single precision has no doubles, and acts as the policy does."""

import ctypes
import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import opsdp
from shipped import KINDS, LENGTH, ROWS, assert_agreement, trial

SAMPLES = Path(__file__).parents[1] / "c/samples"
FLAGS = "-std=c99 -O1 -pedantic -Wall -Wextra -Wshadow -Wdouble-promotion -Werror -shared -fPIC"
PROGRAM = """#include "policy.h"
void run(const float *seen, const int64_t *step, const bool *mask, int flags, float *action,
         const float *baseline)
{{
    (void)baseline;
    {memory}
    for (int row = 0; row < {rows}; row++, step++, seen += POLICY_OBSERVATION_SIZE) {{
        {call};
        mask = mask ? mask + flags : mask;
    }}
}}
"""
BEGIN = f"if (row % {LENGTH} == 0) {{ policy_start(&own); }}"
CORRECT = (
    "policy_act_baseline(seen, *step, mask, baseline + row * POLICY_PARTS, "
    "action + row * POLICY_PARTS)"
)
# By whether a policy has memory, and parts.
CALLS = {
    (False, False): "*action++ = policy_act(seen, *step, mask)",
    (False, True): "policy_act_parts(seen, *step, mask, action + row * POLICY_PARTS)",
    (True, False): f"{BEGIN} *action++ = policy_play(&own, seen, mask)",
    (True, True): f"{BEGIN} policy_play_parts(&own, seen, mask, action + row * POLICY_PARTS)",
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_header_agrees_with_act(kind, tmp_path):
    case = trial(kind)
    policy = case.policy
    policy.export(tmp_path / "policy.h", single=True)
    text = (tmp_path / "policy.h").read_text()
    assert not re.search(r"\bdouble\b|\(int64_t\)|\d\.\d+(e[-+]\d+)?[ ,;)]", text)
    parts, memory = policy._parts is not None, policy.memory
    call = CALLS[memory, parts] if case.baselines is None else CORRECT
    own = "policy_episode own = {0};" * memory
    (tmp_path / "run.c").write_text(PROGRAM.format(memory=own, rows=ROWS, call=call))
    subprocess.run(["cc", *FLAGS.split(), "run.c", "-o", "run.so"], cwd=tmp_path, check=True)

    seen = np.frombuffer(b"".join(map(policy._encode, case.seen))).astype(np.float32)
    found = np.full((ROWS, len(policy._parts.parts) if parts else 1), np.nan, np.float32)
    masks = (None, 0) if case.masks is None else (case.masks.ctypes, case.masks.shape[1])
    baselines = None if case.baselines is None else case.baselines.astype(np.float32).ctypes
    run = ctypes.CDLL(tmp_path / "run.so").run
    run(seen.ctypes, case.steps.ctypes, *masks, found.ctypes, baselines)
    if not parts:
        assert found.min() >= 0
        found = np.array(policy.actions)[found.astype(int)]
    assert_agreement(found, case.actions)


def changed(sample, folder, change):
    fields = json.loads((SAMPLES / f"policy-{sample}.json").read_text())
    change(fields)
    (folder / "policy.json").write_text(json.dumps(fields))
    return opsdp.Policy.load(folder / "policy.json")


@pytest.mark.filterwarnings("ignore:without `env`")
@pytest.mark.parametrize(
    ("sample", "change", "words"),
    [
        ("3-one-hot", lambda p: p["features"].update(states=2**24 + 1), "the number of states"),
        ("3-parts", lambda p: p["parts"][1].update(bounds=[0, 2**25]), "range of a part"),
        ("3-parts", lambda p: p["parts"][2].update(bounds=[1e9, 1e9 + 1]), "action's part 2"),
        ("3-parts", lambda p: p["features"].update(reads=[[0, 0, 1.7e9, 0.1]]), "entry 0 varies"),
        ("3-parts", lambda p: p["features"].update(reads=[[0, 1, 2**25, 1]]), "value of a code"),
        ("3-memory", lambda p: p.update(weights=[[1e39, 0, 0, 0]]), "too large for single"),
    ],
)
def test_what_a_float_cannot_hold_is_refused(sample, change, words, tmp_path):
    policy = changed(sample, tmp_path, change)
    policy.export(tmp_path / "policy.h")
    with pytest.raises(opsdp.InputError, match=words):
        policy.export(tmp_path / "policy.h", single=True)


def test_names_are_not_taken_for_code(tmp_path):
    name = "double 0.5 /* (int64_t) 1e18"
    columns = {"observation": [{"heading": name}], "action": []}
    policy = changed("3-parts", tmp_path, lambda p: p.update(columns=columns))
    policy.export(tmp_path / "policy.h", single=True, prefix="double")
    text = (tmp_path / "policy.h").read_text()
    assert '"' + name.replace("*", "\\052") + '"' in text
    assert "double_act_parts(const float *" in text
