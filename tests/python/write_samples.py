"""Writes the sample files of the formats that the package on the path writes.

    PYTHONPATH=build/python python tests/python/write_samples.py

Run it when a format gets a new version, and again whenever that version changes before its release.
The samples of a released version never change.
"""

import json
import lzma
import pickle
import tempfile
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np

import opsdp
from toys import Quiz

HERE = Path(__file__).parent
C_SAMPLES = HERE.parent / "c" / "samples"
QUESTIONS = [np.float32([np.sin(i), i % 2, i % 3]) for i in range(18)]
ANSWERS = [int(question[0] > 0) + int(question[1]) for question in QUESTIONS]


def network_quiz():
    """Its network has an input for a measurement, a flag, a code and the step."""
    return Quiz(gym.spaces.Box(-2, 2, (3,)), QUESTIONS, gym.spaces.Discrete(3), ANSWERS)


def actions_of(policy):
    return [int(policy.act(question, step)) for step in range(3) for question in QUESTIONS]


def values_of(policy):
    return [policy.values(question, step).tolist() for step in range(3) for question in QUESTIONS]


def write_network(folder):
    """A saved agent and its pickled policy, with what that policy does."""
    agent = opsdp.Agent(network_quiz(), features="learned").learn(episodes=600)
    agent.save(folder / "agent.json")
    text = (folder / "agent.json").read_text()
    sample = {
        "agent": text,
        "pickle": pickle.dumps(agent.policy, 4),
        "actions": actions_of(agent.policy),
        "values": values_of(agent.policy),
    }
    path = HERE / f"sample_network_v{json.loads(text)['version']}.pickle.xz"
    path.write_bytes(lzma.compress(pickle.dumps(sample, 4)))


def parts_quiz():
    space = gym.spaces.Tuple([gym.spaces.Discrete(3), gym.spaces.Box(0, 1, ())])
    quiz = Quiz(gym.spaces.Box(-2, 2, (3,)), QUESTIONS, gym.spaces.Discrete(3), ANSWERS)
    quiz = gym.wrappers.TransformAction(quiz, lambda action: action[0], space)
    return gym.wrappers.TimeLimit(quiz, 3)


def parts_of(policy):
    return [list(map(float, policy.act(question))) for question in QUESTIONS]


def write_parts(folder):
    """The same for actions with parts."""
    agent = opsdp.Agent(parts_quiz()).learn(episodes=2)
    agent.save(folder / "agent.json")
    text = (folder / "agent.json").read_text()
    sample = {"agent": text, "actions": parts_of(agent.policy), "values": values_of(agent.policy)}
    path = HERE / f"sample_parts_v{json.loads(text)['version']}.pickle.xz"
    path.write_bytes(lzma.compress(pickle.dumps(sample, 4)))


def write_checkpoint(folder, source, mode, episodes):
    opsdp.Agent(source, mode=mode, checkpoint=folder / mode).learn(episodes=episodes)
    data = (folder / mode).read_bytes()
    version = int.from_bytes(data[16:24], "little")
    (C_SAMPLES / f"checkpoint-{version}-{mode}-one-hot.bin").write_bytes(data)


def write_policy(folder, kind):
    """The sample of version 2, whose actions can be worked out by hand, in the newest format."""
    opsdp.Policy.load(C_SAMPLES / f"policy-2-{kind}.json").save(folder / "policy.json")
    text = (folder / "policy.json").read_text().partition(',\n"python": ')[0] + "\n}\n"
    (C_SAMPLES / f"policy-{json.loads(text)['version']}-{kind}.json").write_text(text)


def main():
    warnings.filterwarnings("ignore", "without `env`")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_network(folder)
        write_parts(folder)
        write_checkpoint(folder, "deep-sea:size=4", "replay", 30)
        write_checkpoint(folder, "deep-sea:size=3", "paper", 5000)
        write_policy(folder, "learned")
        write_policy(folder, "one-hot")


if __name__ == "__main__":
    main()
