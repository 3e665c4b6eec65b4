"""ONNX and the single-precision header on lists, and on images that are shrunk."""

import ctypes
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, Sequence

import opsdp
from shipped import Model, Waves, assert_agreement

SAMPLES = Path(__file__).parents[1] / "c/samples"


def in_single_precision(policy, rows, folder):
    """The header's actions, for a policy that ignores the step."""
    policy.export(folder / "policy.h", single=True)
    (folder / "run.c").write_text(
        '#include "policy.h"\n'
        "void run(const float *seen, int rows, float *action) {\n"
        "    for (; rows--; seen += POLICY_OBSERVATION_SIZE, action += POLICY_PARTS)\n"
        "        policy_act_parts(seen, 0, 0, action); }\n"
    )
    flags = "-std=c99 -Wall -Wdouble-promotion -Werror -shared -fPIC"
    subprocess.run(["cc", *flags.split(), "run.c", "-o", "run.so"], cwd=folder, check=True)
    found = np.full((len(rows), len(policy._parts.parts)), np.nan, np.float32)
    ctypes.CDLL(folder / "run.so").run(rows.astype(np.float32).ctypes, len(rows), found.ctypes)
    return found


@pytest.mark.parametrize("rounded_up", [0, 1])
def test_images_are_shrunk_alike(rounded_up, tmp_path):
    """Two images between other numbers, with patches that their edges cut."""
    random, count, cells = np.random.default_rng(0), 1 + 2 * 5 * 7 * 3 + 4 * 4 + 2, 1 + 36 + 4 + 2
    fields = json.loads((SAMPLES / "policy-3-parts.json").read_text())
    del fields["critic"]
    images = [[1, 2, 5, 7, 3, 3, rounded_up], [211, 1, 4, 4, 1, 2, rounded_up]]
    fields["shrink"] = {"inputs": count, "images": images}
    fields["features"] |= {
        "inputs": cells,
        "reads": [[entry, 0, 128, 0.002] for entry in range(cells)],
        "layers": [{"kind": "dense", "weights": random.normal(size=(1 + cells, 4)).tolist()}],
    }
    (tmp_path / "policy.json").write_text(json.dumps(fields))
    policy, seen = (
        opsdp.Policy.load(tmp_path / "policy.json"),
        random.integers(256, size=(500, count)),
    )
    actions = list(map(policy.act, seen))
    assert_agreement(Model(policy, tmp_path)(seen)[0], actions)
    assert_agreement(in_single_precision(policy, seen, tmp_path), actions)


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
def test_a_list_follows_the_other_numbers(tmp_path):
    space = Dict(a_mode=Discrete(3), items=Sequence(Box(-1, 1, (2,))), level=Box(0, 1, (1,)))
    env = Waves(space, Box(-1, 1, (1,)))
    policy = opsdp.Agent(env, 1, threads=1).learn(steps=200).policy
    assert b'"list"' in policy._text()
    seen, rows = [space.sample() for _ in range(200)], np.zeros((200, 2 + 64 * 3))
    for row, one in zip(rows, seen, strict=True):
        absent = [[0, *[np.finfo(np.float32).min] * 2]] * (64 - len(one["items"]))
        row[:] = one["a_mode"], *one["level"], *np.ravel([[1, *x] for x in one["items"]] + absent)
    model, actions = Model(policy, tmp_path), list(map(policy.act, seen))
    assert model.metadata["observation"][2] == {"name": "items", "shape": [64, 3]}
    assert_agreement(model(rows)[0], actions)
    assert_agreement(in_single_precision(policy, rows, tmp_path), actions)
