"""Every kind of space learns with no wrapper, and its policy can be saved and loaded alone."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Text, Tuple
from hypothesis import given, settings
from hypothesis import strategies as st

import opsdp
from opsdp._gym import _actions, _codec, _spaces
from opsdp._saving import _descriptions
from toys import Quiz, same


def floats(*rows):
    return [np.array(row, np.float32) for row in rows]


OBSERVATIONS = {
    "discrete from -1": (Discrete(3, start=-1), [-1, 0, 1]),
    "huge discrete": (Discrete(2**50), [0, 2**49, 2**50 - 1]),
    "tuple": (Tuple([Discrete(2), Discrete(3, start=5)]), [(0, 6), (1, 5), (1, 7)]),
    "dict": (
        Dict(b=Discrete(2), a=Tuple([Discrete(2)])),
        [{"a": (0,), "b": 1}, {"b": 0, "a": (1,)}],
    ),
    "multi-discrete": (MultiDiscrete([2, 3], start=[-1, 4]), list(np.array([[-1, 5], [0, 4]]))),
    "multi-binary": (MultiBinary([2, 2]), [np.eye(2, dtype=np.int8), np.ones((2, 2), np.int8)]),
    "too many bits to number": (MultiBinary(60), list(np.tril(np.ones((60, 60), np.int8))[::29])),
    "whole box": (Box(0, 4, (2,), np.int64), list(np.array([[0, 4], [4, 0], [2, 2]]))),
    "outside a whole box": (Box(0, 4, (1,), np.int64), list(np.array([[-3], [2], [9]]))),
    "infinite box": (Box(-np.inf, np.inf, (2,)), floats([0, 1e-4], [0, 2e-4], [0, 3e-4])),
    "box of 3.4e38": (Box(-3.4e38, 3.4e38, (1,)), floats([-5e3], [0], [5e3])),
    "outside the box": (Box(-1, 1, (1,)), floats([10], [20], [30])),
    "mixed": (
        Dict(level=Discrete(2), place=Box(0, 1, (1,))),
        [{"level": k, "place": x} for k in (0, 1) for x in floats([0.1], [0.9])],
    ),
}

ACTIONS = {
    "discrete from -1": (Discrete(3, start=-1), [1, -1]),
    "multi-discrete": (MultiDiscrete([2, 3], start=[1, -1]), list(np.array([[2, -1], [1, 1]]))),
    "multi-binary": (MultiBinary(2), list(np.array([[1, 0], [1, 1]], np.int8))),
    "tuple": (Tuple([Discrete(2), Discrete(2, start=3)]), [(1, 3), (0, 4)]),
    "dict": (Dict(x=Discrete(2), y=Discrete(2)), [{"x": 1, "y": 0}, {"x": 0, "y": 1}]),
}


def check_answers(quiz, folder):
    agent = opsdp.Agent(quiz).learn(episodes=200)
    agent.policy.save(folder / "policy.json")
    for policy in (agent.policy, opsdp.Policy.load(folder / "policy.json")):
        for question, answer in zip(quiz.questions, quiz.answers, strict=True):
            assert same(policy.act(question, 1), answer)
    actions, _ = agent.predict(_spaces.stack(quiz.observation_space, quiz.questions))
    assert same(actions, _spaces.stack(quiz.action_space, quiz.answers))


@pytest.mark.filterwarnings("ignore:.*is outside Box")
@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observation_space(name, tmp_path):
    check_answers(Quiz(*OBSERVATIONS[name]), tmp_path)


@pytest.mark.parametrize("name", ACTIONS)
def test_action_space(name, tmp_path):
    check_answers(Quiz(Discrete(2), [0, 1], *ACTIONS[name]), tmp_path)


def test_blackjack_learns_to_stick_on_20_and_hit_on_8():
    agent = opsdp.Agent(gym.make("Blackjack-v1"), horizon=10).learn(episodes=4000)
    assert agent.policy.act((20, 10, 0), 0) == 0
    assert agent.evaluate(2000).estimate > -0.16  # acting at random gives -0.39, and sticking -0.18


def test_too_many_actions_are_refused():
    with pytest.raises(opsdp.InputError, match="8192 actions, past the limit of 4096"):
        opsdp.Agent(Quiz(Discrete(1), [0], MultiBinary(13)), features="one-hot")


def test_a_space_without_numbers_needs_a_function():
    quiz = Quiz(Text(5), ["a", "bb"])
    with pytest.raises(opsdp.InputError, match="pass a function"):
        opsdp.Agent(quiz)
    agent = opsdp.Agent(quiz, features=lambda text: [1, len(text)]).learn(episodes=100)
    assert [agent.predict(text)[0] for text in ("a", "bb")] == [0, 1]


@pytest.mark.parametrize("observation", [2, -2, 0.5, float("nan"), [0, 1]])
def test_act_refuses_what_is_not_a_state(observation):
    policy = opsdp.Agent(Quiz(*OBSERVATIONS["discrete from -1"])).policy
    with pytest.raises(opsdp.InputError, match="is not in Discrete"):
        policy.act(observation, 0)


leaves = st.one_of(
    st.builds(Discrete, st.integers(1, 3), start=st.integers(-2, 2)),
    st.builds(MultiDiscrete, st.lists(st.integers(1, 2), min_size=1, max_size=2)),
    st.builds(MultiBinary, st.integers(1, 2)),
)
finite_spaces = st.recursive(
    leaves,
    lambda inner: (
        st.builds(Tuple, st.lists(inner, min_size=1, max_size=2))
        | st.builds(Dict, st.dictionaries(st.sampled_from("xyz"), inner, min_size=1, max_size=2))
    ),
    max_leaves=3,
)


@given(finite_spaces)
@settings(max_examples=60, derandomize=True, deadline=None)
def test_numbering_is_one_to_one_and_survives_a_description(space):
    members = _actions.Actions(space)
    rebuilt = _descriptions.rebuild(_descriptions.describe(space))
    encode = _codec.named_codec(rebuilt, members, "one-hot").encode
    for number in range(members.count):
        assert members.decode(number) in space
        assert encode(members.decode(number)) == _codec.pack_number(number)
