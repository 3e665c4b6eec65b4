"""ONNX Runtime acts as the policy does."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import opsdp
from opsdp._onnx import _known
from shipped import KINDS, LENGTH, Model, Waves, assert_agreement, flat, trial

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests/c/samples"

pytestmark = pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_agrees_with_act(kind, tmp_path):
    case = trial(kind)
    model, features = Model(case.policy, tmp_path), KINDS[kind][1].get("features")
    assert ("mask" in model.inputs) == (case.masks is not None)
    if kind == "general":
        seen = np.array([[features(one, action) for action in range(3)] for one in case.seen])
    else:
        seen = np.array([features(one) if callable(features) else flat(one) for one in case.seen])
    if case.policy.memory:
        memory, steps = np.zeros((len(seen) // LENGTH, model.inputs["memory"].shape[1])), []
        for step in range(LENGTH):
            mask = None if case.masks is None else case.masks[step::LENGTH]
            actions, memory = model(seen[step::LENGTH], memory=memory, mask=mask)
            steps.append(actions)
        found = np.stack(steps, axis=1)
    else:
        found = model(seen, step=case.steps, mask=case.masks, baseline=case.baselines)[0]
    assert_agreement(found, case.actions)


@pytest.mark.parametrize("kind", ["table", "tiles", "actor", "digits"])
def test_a_policy_that_has_not_learned_is_exported_too(kind, tmp_path):
    (arguments, keywords), seen = KINDS[kind], trial(kind).seen[:5]
    policy = opsdp.Agent(Waves(*arguments), 4, **keywords).policy
    assert_agreement(Model(policy, tmp_path)(seen, step=[0] * 5)[0], list(map(policy.act, seen)))


def test_inputs_and_actions_are_those_of_the_spaces(tmp_path):
    model = Model(trial("actor").policy, tmp_path)
    (action,), seen = model.session.get_outputs(), model.inputs["observation"]
    assert (seen.type, seen.shape) == ("tensor(float)", ["batch", 3])
    assert (action.name, action.type, action.shape) == ("action", "tensor(float)", ["batch", 2])
    assert model(np.zeros((0, 3)), step=[])[0].shape == (0, 2)
    assert Model(trial("dense").policy, tmp_path).metadata["observation"] == [
        {"name": "level", "shape": [2]},
        {"name": "mode", "shape": []},
    ]


def test_a_mask_is_taken_if_asked_for_or_once_given(tmp_path):
    model = Model(trial("tiles").policy, tmp_path, mask=True)
    assert model(np.zeros((3, 3)), step=[0] * 3, mask=np.eye(3) > 0)[0].tolist() == [0, 1, 2]
    trial("masked table").policy.save(tmp_path / "policy.json")
    assert "mask" in Model(opsdp.Policy.load(tmp_path / "policy.json"), tmp_path).inputs


def test_what_act_refuses_gets_no_action(tmp_path):
    model = Model(trial("masked table").policy, tmp_path)
    seen, masks = [[0, 1], [3, 1], [0, 0], [0, 1], [0, 1]], np.ones((5, 3), bool)
    masks[4] = False
    actions = model(seen, step=[0, 0, 0, -1, 0], mask=masks)[0]
    assert actions[0] >= 0
    assert actions[1:].tolist() == [-1] * 4
    assert Model(trial("table").policy, tmp_path)([40, 0], step=0)[0] == -2  # -1 is an action
    actions = Model(trial("actor").policy, tmp_path)(np.diag([0, np.nan, np.inf]), step=[0] * 3)[0]
    assert np.isnan(actions).tolist() == [[False] * 2, [True] * 2, [True] * 2]
    model = Model(trial("memory").policy, tmp_path)
    memory = np.zeros((2, model.inputs["memory"].shape[1]))
    _, memory = model([[0, 1], [9, 1]], memory=memory, mask=masks[:2])
    assert memory.any(axis=1).tolist() == [True, False]


def test_a_baseline_that_is_no_available_action_gets_none(tmp_path):
    model = Model(trial("actor over a baseline").policy, tmp_path)
    own = [[0, 1, 9, 5], [3, 1, 0, 5], [0, 1.5, 0, 5], [0, 1, np.inf, 5], [2, 1, 0, 5]]
    masks = np.tile(np.arange(15) != 2, (5, 1))
    actions = model(np.zeros((5, 3)), step=[0] * 5, mask=masks, baseline=own)[0]
    assert np.isnan(actions).all(axis=1).tolist() == [False] + [True] * 4


@pytest.mark.parametrize(
    ("kind", "height", "width", "features"),
    [("grid", 3, 67, 32), ("image", 35, 4, 96), ("list", 7, 1, 64)],
)
def test_each_kind_of_branch_agrees_with_act(kind, height, width, features, tmp_path):
    """Random weights, on sides that are long enough to be added up."""
    random, cells = np.random.default_rng(0), height * width

    def weights(*shape):
        return (random.normal(size=shape) / 30).tolist()

    fields = json.loads((SAMPLES / "policy-3-parts.json").read_text())
    del fields["critic"]
    branch = {"kind": kind, "height": height, "width": width, "channels": [[1, 0], [1 + cells, 1]]}
    branch |= {"kernel": weights(2 if kind == "list" else 50, 32), "weights": weights(features, 4)}
    fields["features"] |= {
        "inputs": (count := 1 + 2 * cells),
        "reads": [[entry, 0, 0, 1] for entry in range(count)],
        "layers": [{"kind": "dense", "weights": weights(1 + count, 4)}],
        "branches": [branch],
    }
    (tmp_path / "policy.json").write_text(json.dumps(fields))
    policy = opsdp.Policy.load(tmp_path / "policy.json")
    seen = random.normal(size=(200, count)) * (random.random((200, count)) < 0.2)
    assert_agreement(Model(policy, tmp_path)(seen)[0], list(map(policy.act, seen)))


@pytest.mark.parametrize("features", [None, lambda state, action: np.cos([state, action * state])])
def test_a_finite_mdp_speaks_in_ids_and_obeys_its_offers(features, tmp_path):
    random, ids = np.random.default_rng(0), [2, 3, 7, 20, 21, 50]
    rows = [
        f"{state},{action},{random.choice(ids)},1,{random.random()}\n"
        for state in ids
        for action in random.choice([4, 6, 9], 2, replace=False)
    ]
    table = tmp_path / "mdp.csv"
    table.write_text("idstatefrom,idaction,idstateto,probability,reward\n" + "".join(rows))
    mdp = opsdp.FiniteMDP(table, 5, start=2, features=features)
    policy = opsdp.Agent(mdp, threads=1).learn(episodes=40).policy
    states, steps = np.repeat(ids, 7), np.tile(range(7), 6)
    model = Model(policy, tmp_path)
    assert model(states, step=steps)[0].tolist() == list(map(policy.act, states, steps))
    assert model([1, 4, 51], step=[0] * 3)[0].tolist() == [-1] * 3


def test_a_logs_names_stay_text_and_its_gaps_are_read(tmp_path):
    random, odd = np.random.default_rng(0), 'Plän "*/\\'
    plans, usage = random.choice(["basic", odd], 400), random.random(400)
    usage[::5] = np.nan
    offers = random.choice(["call", "mail"], 400)
    paid = (offers == "call") == (np.isnan(usage) ^ (plans == odd))
    table = {odd: plans, "Usage": usage, "Offer": offers, "Margin": paid * 1.0}
    roles = {"observation": [odd, "Usage"], "action": "Offer", "reward": "Margin"}
    log = opsdp.Log(table, columns=roles, independent=True)
    policy = opsdp.Agent(log, threads=1).learn_from(log).policy
    model = Model(policy, tmp_path)
    (plan, second), (offer,) = model.metadata["observation"], model.metadata["action"]
    assert [plan["name"], second["name"], offer["name"]] == [odd, "Usage", "Offer"]
    assert list(model.inputs) == ["observation"]
    found = model(np.c_[list(map(plan["values"].index, plans)), usage])[0]
    assert [offer["values"][place] for place in found] == policy.predict(table).tolist()
    assert set(found) == {0, 1}


@pytest.mark.parametrize(
    ("sample", "path", "value", "words"),
    [
        ("learned", ["twist"], 1, 'field "twist"'),
        ("learned", ["features", "twist"], 1, 'field "twist" of "features"'),
        ("learned", ["features", "kind"], "twist", 'features of kind "twist"'),
        ("learned", ["features", "reads", 0], [0] * 6, '"reads" of over 5'),
        ("learned", ["features", "layers", 0, "kind"], "twist", 'layers of kind "twist"'),
        ("learned", ["features", "layers", 0, "twist"], 1, 'field "twist" of "layers"'),
        ("branches", ["features", "branches", 0, "kind"], "twist", 'branches of kind "twist"'),
        ("branches", ["features", "branches", 0, "twist"], 1, 'field "twist" of "branches"'),
        ("shrink", ["shrink", "twist"], 1, 'field "twist" of "shrink"'),
        ("memory", ["memory", "twist"], 1, 'field "twist" of "memory"'),
        ("parts", ["parts", 0, "twist"], 1, 'field "twist" of "parts"'),
        ("one-hot", ["choices", 0, "twist"], 1, 'field "twist" of "choices"'),
    ],
)
def test_what_the_exporter_does_not_know_is_refused(sample, path, value, words):
    fields = policy = json.loads((SAMPLES / f"policy-3-{sample}.json").read_text())
    _known.check(policy)
    for key in path[:-1]:
        fields = fields[key]
    fields[path[-1]] = value
    with pytest.raises(opsdp.InputError, match=words):
        _known.check(policy)


def test_a_refused_export_writes_nothing(tmp_path, monkeypatch):
    policy = trial("actor").policy
    with pytest.raises(opsdp.InputError, match="`single` is for a C header"):
        policy.export(tmp_path / "policy.onnx", single=True)
    with pytest.raises(opsdp.InputError, match="`mask` is for ONNX"):
        policy.export(tmp_path / "policy.h", mask=True)
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(opsdp.InputError, match=r"pip install 'opsdp\[onnx\]'"):
        policy.export(tmp_path / "policy.onnx")
    monkeypatch.delitem(_known._LAYERS, "norm")
    with pytest.raises(opsdp.InputError, match='layers of kind "norm"'):
        policy.export(tmp_path / "policy.onnx")
    assert not list(tmp_path.iterdir())
