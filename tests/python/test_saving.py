"""Saved agents, policy files, checkpoints and exports.

To write the newest sample agent again: PYTHONPATH=build/python python tests/python/test_saving.py
"""

import base64
import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import opsdp
from toys import Quiz, frozen_lake, lake_actions, newest, policy_text

SAMPLE = Path(__file__).with_name("sample_agent_v1.json")
NEWEST_SAMPLE = SAMPLE.with_name("sample_agent_v2.json")


def firm_lake():
    return gym.make("FrozenLake-v1", is_slippery=False, max_episode_steps=8)


def test_the_sample_of_format_1_still_loads_and_learns():
    agent = opsdp.Agent.load(SAMPLE, firm_lake())
    assert (agent.episodes, agent.evaluate().estimate) == (100, 1)
    assert agent.learn(episodes=10).episodes == 110


def dial():
    """It needs what format 2 added: continuous actions, and running statistics."""
    answers = [np.float32([x]) for x in (0, 1)]
    quiz = Quiz(gym.spaces.Discrete(2), [0, 1], gym.spaces.Box(0, 1, (1,)), answers)
    return gym.wrappers.NormalizeReward(quiz)


def test_the_sample_of_format_2_still_loads_and_learns():
    env = dial()
    agent = opsdp.Agent.load(NEWEST_SAMPLE, env)
    assert [agent.policy.act(question).item() for question in (0, 1)] == [0, 1]
    assert (agent.episodes, len(agent.policy.actions), agent.evaluate().discount) == (40, 3, 0.5)
    assert env.return_rms.count == pytest.approx(120, abs=0.01)
    assert agent.learn(episodes=10).episodes == 50


def line_quiz():
    return Quiz(gym.spaces.Box(-1, 1, (1,)), [np.float32([x]) for x in (-1, 1)])


def test_fourier_features_of_format_1_stay_as_they_are(tmp_path):
    path = SAMPLE.with_name("sample_fourier_agent_v1.json")
    document = json.loads(path.read_text())
    (tmp_path / "run").write_bytes(base64.b64decode(document.pop("python")["checkpoint"]))
    (tmp_path / "plain.json").write_text(json.dumps(document))
    assert opsdp.Agent.load(tmp_path / "plain.json", line_quiz()).evaluate().estimate == 3
    for agent in (
        opsdp.Agent.load(path, line_quiz()),
        opsdp.Agent.load(path, line_quiz(), features="auto"),
        opsdp.Agent(line_quiz(), checkpoint=tmp_path / "run", resume=True),
    ):
        assert (agent.episodes, agent.evaluate().estimate) == (30, 3)
        agent.learn(episodes=10).save(tmp_path / "again.json")
        again = opsdp.Agent.load(tmp_path / "again.json", line_quiz())
        assert (again.episodes, again.evaluate().estimate) == (40, 3)
        assert json.loads(policy_text(again, tmp_path))["features"]["kind"] == "fourier"


@pytest.fixture
def saved(tmp_path):
    opsdp.Agent(firm_lake()).learn(episodes=100).save(tmp_path / "saved.json")
    return tmp_path / "saved.json"


def test_a_new_process_takes_the_same_actions(tmp_path):
    agent = opsdp.Agent(gym.make("CartPole-v1")).learn(episodes=20)
    agent.save(tmp_path / "agent.json")
    observations = np.random.default_rng(0).normal(0, 0.3, (500, 4))
    np.save(tmp_path / "observations.npy", observations)
    script = """
import gymnasium, numpy, opsdp, sys
agent = opsdp.Agent.load(sys.argv[1] + "/agent.json", gymnasium.make("CartPole-v1"))
observations = numpy.load(sys.argv[1] + "/observations.npy")
print([agent.policy.act(x, step) for step, x in enumerate(observations)])
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path])
    expected = [agent.policy.act(x, step) for step, x in enumerate(observations)]
    assert json.loads(printed) == expected
    assert set(expected) == {0, 1}


@pytest.mark.parametrize(
    ("make", "keywords", "episodes"),
    [
        (frozen_lake, {"seed": 5, "follow": 0.5, "horizon": 40}, 80),
        (firm_lake, {"mode": "paper", "rollouts": 2, "layered": True}, 500),
        (lambda: gym.make("CartPole-v1"), {"features": "tiles", "horizon": 30}, 10),
        (lambda: "linear", {}, 50),
    ],
)
def test_a_loaded_agent_learns_on_as_the_saved_one_does(make, keywords, episodes, tmp_path):
    agent = opsdp.Agent(make(), **keywords).learn(episodes)
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", make())
    assert policy_text(loaded, tmp_path) == policy_text(agent, tmp_path)
    assert loaded.learn(episodes).report == agent.learn(episodes).report
    assert policy_text(loaded, tmp_path) == policy_text(agent, tmp_path)


def test_an_agent_that_has_not_learned_can_be_saved(tmp_path):
    opsdp.Agent(gym.make("CartPole-v1")).save(tmp_path / "agent.json")
    assert opsdp.Agent.load(tmp_path / "agent.json", gym.make("CartPole-v1")).episodes == 0


def test_a_feature_function_must_be_given_again(tmp_path):
    def features(state):
        return np.eye(16)[state]

    path = tmp_path / "agent.json"
    agent = opsdp.Agent(firm_lake(), features=features).learn(episodes=60)
    agent.save(path)
    for load in (
        lambda **k: opsdp.Agent.load(path, firm_lake(), **k).policy,
        lambda **k: opsdp.Policy.load(path, **k),
    ):
        assert lake_actions(load(features=features)) == lake_actions(agent.policy)
        with pytest.raises(opsdp.InputError, match="pass it again"):
            load()
        with pytest.raises(opsdp.InputError, match="features"):
            load(features=lambda state, action: np.eye(16)[state])


def test_a_plain_policy_file_acts_but_cannot_go_on(tmp_path, saved):
    path = tmp_path / "plain.json"
    document = json.loads(saved.read_text())
    del document["python"]
    path.write_text(json.dumps(document))
    agent = opsdp.Agent.load(path, firm_lake())
    assert agent.evaluate().estimate == 1
    with pytest.warns(UserWarning, match="knows no ids"):
        assert lake_actions(opsdp.Policy.load(path)) == lake_actions(agent.policy)
    agent.save(path)
    assert opsdp.Agent.load(path, firm_lake()).evaluate().estimate == 1
    with pytest.warns(opsdp.LearningWarning, match="starts afresh"):
        agent.learn(episodes=1)


def edited(change):
    def spoil(text):
        document = json.loads(text)
        change(document["python"])
        return json.dumps(document)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "[]", "not a policy file"),
        (lambda text: "{}", "not a policy file"),
        (edited(lambda field: field.update(version=3)), "newer opsdp"),
        (edited(lambda field: field.update(checkpoint=field["checkpoint"][:-8])), "checkpoint"),
        (edited(lambda field: field.update(checkpoint="?")), "damaged"),
        (edited(lambda field: field.pop("features")), "damaged"),
    ],
)
def test_a_spoiled_file_is_refused_with_its_name(spoil, message, tmp_path, saved):
    (tmp_path / "bad.json").write_text(spoil(saved.read_text()))
    with pytest.raises(opsdp.InputError, match=f"bad.json: .*{message}"):
        opsdp.Agent.load(tmp_path / "bad.json", firm_lake())


def test_a_file_cannot_name_another_file_to_write(tmp_path, saved):
    spoil = edited(lambda field: field["options"].update(checkpoint=str(tmp_path / "other")))
    (tmp_path / "agent.json").write_text(spoil(saved.read_text()))
    opsdp.Agent.load(tmp_path / "agent.json", firm_lake()).learn(episodes=2)
    assert not (tmp_path / "other").exists()


def test_an_environment_with_other_spaces_is_refused(saved):
    with pytest.raises(opsdp.InputError, match=r"Discrete\(16\), and this .* Discrete\(500\)"):
        opsdp.Agent.load(saved, newest("Taxi"))


def test_an_unwritable_path_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match="missing"):
        opsdp.Agent(firm_lake()).save(tmp_path / "missing" / "agent.json")


def test_resume_starts_afresh_and_then_goes_on(tmp_path):
    def job(episodes):
        agent = opsdp.Agent(frozen_lake(), checkpoint=tmp_path / "run", resume=True)
        return agent.learn(episodes=episodes - agent.episodes)

    job(70)
    unbroken = opsdp.Agent(frozen_lake()).learn(episodes=70).learn(episodes=70)
    assert job(140).report == unbroken.report
    assert job(140).episodes == 140
    with pytest.raises(opsdp.InputError, match="checkpoint"):
        opsdp.Agent(newest("Taxi"), checkpoint=tmp_path / "run", resume=True)


@pytest.mark.parametrize("duplicate", [pickle.dumps, copy.deepcopy])
def test_pickling_an_agent_points_to_save(duplicate):
    with pytest.raises(TypeError, match=r"use save\(\)"):
        duplicate(opsdp.Agent("riverswim"))


def test_an_exported_header_takes_the_same_actions(tmp_path, saved):
    policy = opsdp.Agent.load(saved, firm_lake()).policy
    policy.export(tmp_path / "lake.h", prefix="lake")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "lake.h"\n'
        'int main(void) { for (double x = 0; x < 16; x++) printf("%d ", lake_act(&x, 2, 0)); }\n'
    )
    subprocess.run(["cc", "-std=c99", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"])
    assert list(map(int, printed.split())) == lake_actions(policy)[2]


def test_an_export_is_never_of_another_format_than_its_name_says(tmp_path):
    policy = opsdp.Agent(frozen_lake()).policy
    for name in ("policy.tflite", "policy.JSON"):
        with pytest.raises(opsdp.InputError, match=f"cannot write the format {name[6:].lower()}"):
            policy.export(tmp_path / name)
    assert not list(tmp_path.iterdir())
    policy.export(tmp_path / "policy.h")
    policy.export(tmp_path / "policy.onnx", "c")
    with pytest.warns(opsdp.LearningWarning, match="written as a C header"):
        policy.export(tmp_path / "policy.txt")
    assert len({path.read_text() for path in tmp_path.iterdir()}) == 1


if __name__ == "__main__":
    opsdp.Agent(dial(), discount=0.5, action_bins=3).learn(episodes=40).save(NEWEST_SAMPLE)
