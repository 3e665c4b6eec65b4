"""A network that was saved in each format acts as it did, and learns on from where it was."""

import base64
import json
import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

import opsdp
from write_samples import ANSWERS, actions_of, network_quiz, parts_of, parts_quiz, values_of


@pytest.fixture(params=[2, 3])
def sample(request, tmp_path):
    path = Path(__file__).with_name(f"sample_network_v{request.param}.pickle.xz")
    contents = pickle.loads(lzma.decompress(path.read_bytes()))
    document = json.loads(contents["agent"])
    assert (document["version"], document["features"]["kind"]) == (request.param, "learned")
    (tmp_path / "agent.json").write_text(contents["agent"])
    (tmp_path / "run").write_bytes(base64.b64decode(document["python"]["checkpoint"]))
    return contents


def agents(folder):
    return (
        opsdp.Agent.load(folder / "agent.json", network_quiz()),
        opsdp.Agent(network_quiz(), features="learned", checkpoint=folder / "run", resume=True),
    )


def test_its_policy_acts_the_same_from_every_kind_of_file(sample, tmp_path):
    for policy in (
        pickle.loads(sample["pickle"]),
        opsdp.Policy.load(tmp_path / "agent.json"),
        *(agent.policy for agent in agents(tmp_path)),
    ):
        assert actions_of(policy) == sample["actions"]
        np.testing.assert_allclose(values_of(policy), sample["values"], atol=1e-5)


def test_it_learns_on_from_its_own_weights(sample, tmp_path):
    for agent in agents(tmp_path):
        assert agent.learn(episodes=30).episodes == 630
        moved = np.abs(np.subtract(values_of(agent.policy), sample["values"])).mean()
        assert 1e-4 < moved < 0.1
        assert actions_of(agent.policy) == 3 * ANSWERS


def test_an_agent_with_parts_acts_the_same_and_learns_on(tmp_path):
    path = Path(__file__).with_name("sample_parts_v3.pickle.xz")
    contents = pickle.loads(lzma.decompress(path.read_bytes()))
    (tmp_path / "agent.json").write_text(contents["agent"])
    agent = opsdp.Agent.load(tmp_path / "agent.json", parts_quiz())
    for policy in agent.policy, opsdp.Policy.load(tmp_path / "agent.json"):
        np.testing.assert_allclose(parts_of(policy), contents["actions"], atol=1e-5)
        np.testing.assert_allclose(values_of(policy), contents["values"], atol=1e-5)
    assert agent.learn(episodes=10).episodes == 12
