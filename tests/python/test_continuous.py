"""Continuous actions as a list: their grid, `action_bins`, and features that are not learned."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, Text

import opsdp
from toys import Quiz


class Dart(gym.Env):
    """Pays minus the distance from its target. It writes to the action, as some environments do."""

    observation_space, max_episode_steps = Discrete(1), 1

    def __init__(self, action_space, target=0):
        self.action_space, self.target = action_space, target

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        assert action in self.action_space
        action -= self.target
        return 0, -np.abs(action).sum(), True, False, {}


def actions(space, **keywords):
    found = opsdp.Agent(Dart(space), **keywords).policy.actions
    assert all(action in space for action in found)
    return [action.tolist() for action in found]


def test_the_rule():
    assert actions(Box(-2, 2, (1,))) == [[-2], [-1], [0], [1], [2]]
    assert actions(Box(0, 2, (2,))) == [[x, y] for x in range(3) for y in range(3)]
    assert actions(Box(0, 1, ()), action_bins=3) == [0, 0.5, 1]
    assert actions(Box(0, 1, (2,)), action_bins=[2, 3])[:4] == [[0, 0], [0, 0.5], [0, 1], [1, 0]]
    assert actions(Box(np.float32([0, 1]), np.float32([2, 1]))) == [[0, 1], [1, 1], [2, 1]]
    assert len(actions(Box(0.1, 0.7, (1,), np.float16), action_bins=7)) == 7
    assert actions(Box(0, 10_000, (1,), np.int32), action_bins=3) == [[0], [5000], [10_000]]


def test_the_nearest_action_is_learned_and_saved(tmp_path):
    def make():
        return Dart(Box(-1, 1, (2,)), np.float32([0.6, -0.9]))

    agent, path = opsdp.Agent(make(), action_bins=5).learn(episodes=150), tmp_path / "agent.json"
    agent.save(path)
    for policy in (agent.policy, opsdp.Policy.load(path), opsdp.Agent.load(path, make()).policy):
        assert policy.act(0).tolist() == [0.5, -1]
    assert agent.predict(np.zeros(3, int))[0].tolist() == [[0.5, -1]] * 3
    with pytest.raises(opsdp.InputError, match="made for the action space"):
        opsdp.Agent.load(path, Dart(Box(-2, 2, (2,))))


def test_a_box_inside_a_dict():
    space, answer = Dict(gear=Discrete(2), pedal=Box(0, 1, (1,))), np.float32([0.75])
    quiz = Quiz(Discrete(1), [0], space, [{"gear": 1, "pedal": answer}])
    assert opsdp.Agent(quiz, features="one-hot").learn(episodes=40).evaluate(2).estimate == 3


@pytest.mark.parametrize("vectorise", [False, True])
def test_the_bounds_are_found_below_clip_action(vectorise):
    def make():
        return gym.wrappers.ClipAction(Dart(Box(0, 4, (1,)), 3))

    env = gym.vector.VectorWrapper(gym.vector.SyncVectorEnv([make] * 2)) if vectorise else make()
    assert np.ravel(opsdp.Agent(env).policy.actions).tolist() == [0, 1, 2, 3, 4]
    assert opsdp.Agent(env, action_bins=5).learn(episodes=30).policy.act(0).tolist() == [3]


@pytest.mark.parametrize(
    ("space", "bins", "message"),
    [
        (Box(-np.inf, np.inf, (1,)), None, "has no bounds"),
        (Box(-3.4e38, 3.4e38, (1,)), None, "has no bounds"),
        (Box(-1, 1, (8,)), None, "6561 actions, past the limit of 4096. Pass fewer `action_bins`"),
        (Box(0, 2**62, (9,), np.int64), None, "over 10.15 actions"),
        (Box(-1, 1, (2,)), [3], "1 counts for 2 entries"),
        (Box(-1, 1, (2,)), 1, "action_bins must be a whole number from 2"),
        (Discrete(2), 3, "is for a Box"),
        (Text(3), None, "not made of numbers"),
    ],
)
def test_refusals_say_what_to_do(space, bins, message):
    with pytest.raises(opsdp.InputError, match=message):
        opsdp.Agent(Dart(space), features="one-hot", action_bins=bins)
