"""A call of learn that is too short for an episode leaves it open, unless someone disturbs it."""

import copy
import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest

import opsdp

LENGTH = 40


class Counter(gym.Env):
    """Shows its step, and fails if it is stepped past its end."""

    observation_space, action_space = gym.spaces.Box(0, LENGTH, (1,)), gym.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.now = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        assert self.now < LENGTH
        self.now += 1
        return np.float32([self.now]), float(action), self.now == LENGTH, False, {}


def lengths_of(agent, folder):
    """The episodes' lengths. Each must have shown its own steps in turn."""
    agent.save_episodes(folder / "episodes.csv")
    with open(folder / "episodes.csv") as file:
        rows = list(csv.DictReader(file))
    shown = next(name for name in rows[0] if name.startswith(("obs", "state")))
    assert all(float(row[shown]) == int(row["step"]) for row in rows)
    return np.bincount([int(row["episode"]) for row in rows]).tolist()


# Each kind of environment, and the episodes that it plays at a time.
KINDS = {
    "one": (Counter, 1),
    "a vector that lends its members": (lambda: gym.vector.SyncVectorEnv([Counter] * 2), 1),
    "lockstep": (lambda: gym.vector.VectorWrapper(gym.vector.SyncVectorEnv([Counter] * 2)), 2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_short_calls_play_whole_episodes(kind, tmp_path):
    make, copies = KINDS[kind]
    agent = opsdp.Agent(make(), 100)
    for _ in range(15):
        agent.learn(steps=7 * copies)
    assert lengths_of(agent, tmp_path) == [LENGTH] * 2 * copies + [25] * copies
    assert (agent.episodes, agent.steps) == (3 * copies, 105 * copies)


DISTURBANCES = {
    "a reset": lambda env, agent: env.reset(),
    "a step": lambda env, agent: env.unwrapped.step(0),
    "an evaluation": lambda env, agent: agent.evaluate(2),
    "another agent": lambda env, agent: opsdp.Agent(env).learn(steps=3),
}


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_an_episode_that_was_disturbed_is_not_played_on(kind, tmp_path):
    env = gym.wrappers.TimeLimit(Counter(), 100)
    agent = opsdp.Agent(env).learn(steps=7)
    DISTURBANCES[kind](env, agent)
    agent.learn(steps=7).learn(steps=7)
    assert lengths_of(agent, tmp_path) == [7, 14]


def test_a_loaded_agent_begins_a_new_episode_and_the_saved_one_plays_on(tmp_path):
    agent = opsdp.Agent(Counter(), 100).learn(steps=7)
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", Counter())
    assert lengths_of(loaded.learn(steps=7), tmp_path) == [7, 7]
    assert lengths_of(agent.learn(steps=7), tmp_path) == [14]


def test_a_waiting_environment_can_be_copied(tmp_path):
    env = Counter()
    agent = opsdp.Agent(env, 100).learn(steps=7)
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        assert twin.step(0)[0] == 8
    assert lengths_of(agent.learn(steps=50), tmp_path) == [LENGTH, 17]


def test_the_report_shows_the_recipe_and_the_loss():
    agent = opsdp.Agent(Counter(), 100, follow=0.25)
    assert agent.report["loss"] is None
    report = agent.learn(steps=400).report
    assert report["recipe"]["sees_step"]
    assert (report["recipe"]["trace"], report["recipe"]["discount"]) == (0.25, 1)
    assert 0 < report["loss"] < 1
