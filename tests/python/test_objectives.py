"""Horizons, `continuing`, `discount`, reward hints and learned features reach the learner."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete

import opsdp
from opsdp._gym import _actions, _codec
from toys import Orchard, Quiz, Scripted, play, policy_text


def test_a_continuing_policy_ignores_the_step_and_is_measured_per_step():
    agent = opsdp.Agent(Orchard(), 6, continuing=True).learn(episodes=200)
    assert [agent.policy.act(trees, 5) for trees in range(4)] == [1, 1, 1, 0]
    value = agent.evaluate()
    assert value == pytest.approx((1, 1, 1))  # three trees cost 3, and three harvests pay 9
    assert value.measure == pickle.loads(pickle.dumps(value)).measure == "reward per step"
    assert str(value) == "1 in every episode played (reward per step)"


@pytest.mark.parametrize(("discount", "plants"), [(0.3, 0), (0.9, 1)])
def test_a_discount_decides_whether_to_invest(discount, plants, tmp_path):
    opsdp.Agent(Orchard(), 6, discount=discount).learn(episodes=200).save(tmp_path / "agent.json")
    agent = opsdp.Agent.load(tmp_path / "agent.json", Orchard()).learn(episodes=20)
    assert agent.policy.act(0, 5) == plants
    value = agent.evaluate()
    best = sum(discount**step * reward for step, reward in enumerate([-1, -1, -1, 3, 3, 3]))
    assert value.estimate == pytest.approx(plants * best)
    assert (value.measure, value.discount) == ("discounted return", discount)


def test_a_discount_stands_in_for_the_horizon_of_a_file(tmp_path):
    (tmp_path / "mdp.csv").write_text("state,action,next_state,probability,reward\n0,0,0,1,1\n")
    agent = opsdp.Agent(tmp_path / "mdp.csv", discount=0.5).learn(episodes=3)
    assert agent.evaluate().estimate == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"discount": 0}, "above 0 and below 1"),
        ({"discount": 1}, "continuing=True"),
        ({"reward_range": (1, 0)}, r"\(lowest, highest\)"),
        ({"reward_range": 5}, r"\(lowest, highest\)"),
        ({"mode": "paper", "continuing": True}, "(?i)paper mode"),
        ({"mode": "paper", "discount": 0.9}, "(?i)paper mode"),
        ({"mode": "paper", "features": "learned"}, "paper mode"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(opsdp.InputError, match=message):
        opsdp.Agent(Orchard(), 6, **keywords)


@pytest.mark.parametrize("hint", [(-1, 3), (0, 0.1), (-np.inf, np.inf)])
def test_a_reward_range_is_only_a_hint(hint):
    agent = opsdp.Agent(Orchard(), 6, reward_range=hint).learn(episodes=200)
    assert agent.evaluate().estimate == 6


def corridor():
    """Action 1 moves on, and the episode ends after three of those. Each step costs 1."""
    return Scripted(4, 2, lambda place, action, _: (place + action, -1, place + action == 3, False))


def test_episodes_that_end_by_themselves_need_no_horizon(tmp_path):
    agent = opsdp.Agent(corridor()).learn(episodes=60)
    assert play(corridor(), agent.policy.act) == -3
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", corridor())
    assert loaded.learn(episodes=10).report == agent.learn(episodes=10).report


def test_episodes_that_never_end_ask_for_a_horizon():
    with pytest.raises(opsdp.Error, match="horizon"):
        opsdp.Agent(Orchard()).learn(episodes=100)


def test_skipped_frames_do_not_count_as_steps():
    class TwoFrames(gym.Wrapper):
        def step(self, action):
            reward = self.env.step(action)[1]
            trees, _, *rest = self.env.step(0)
            return trees, reward, *rest

    env = TwoFrames(gym.wrappers.TimeLimit(Orchard(), 8))
    assert play(env, opsdp.Agent(env).learn(episodes=300).policy.act) == 2


def test_entries_say_which_numbers_are_codes():
    space = Dict(a=Box(0, 1, (1,)), b=MultiDiscrete([3]), c=MultiBinary(1), d=Box(2, 5, (1,), int))
    codec = _codec.named_codec(space, _actions.Actions(Discrete(2)), "auto")
    assert codec.entries == ((0, False), (3, True), (2, False), (4, False))
    numbers = codec.encode({"d": [4], "c": [1], "b": [2], "a": [0.5]})
    assert np.frombuffer(numbers).tolist() == [0.5, 2, 1, 4]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Quiz(Discrete(2, start=-1), [-1, 0]),
        lambda: Quiz(Box(0, 9, (1,), int), [[0], [9]]),
    ],
)
def test_learned_features_on_a_finite_space_are_saved_and_pickled(make, tmp_path):
    quiz = make()
    agent = opsdp.Agent(quiz, features="learned").learn(episodes=300)
    assert json.loads(policy_text(agent, tmp_path))["features"]["kind"] == "learned"
    path, twin = tmp_path / "policy.json", pickle.loads(pickle.dumps(agent.policy))
    for policy in (twin, opsdp.Policy.load(path), opsdp.Policy.load(path, quiz)):
        assert list(map(policy.act, quiz.questions)) == [0, 1]
