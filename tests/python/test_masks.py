"""Masks, wherever an environment keeps them and however it lays them out."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple, flatten
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper

import opsdp
from opsdp._gym._actions import Actions
from toys import Chores, Quiz, play

pytestmark = pytest.mark.filterwarnings("error::opsdp.LearningWarning")


class ByMethod(Chores):
    def action_masks(self):
        return [bool(flag) for flag in self.left]


class ByProperty(Chores):
    action_masks = property(lambda self: self.left)


class ByInfo(Chores):
    def info(self):
        return {"action_masks": self.left.copy()}


class ByObservation(Chores):
    observation_space = Dict(done=Discrete(5), action_mask=MultiBinary(4))

    def see(self):
        return {"done": self.steps, "action_mask": self.left.copy()}


class AsInTianshou(Chores):
    observation_space = Tuple([Dict(obs=Discrete(5), mask=Box(0, 1, (4,), bool))])

    def see(self):
        return ({"obs": self.steps, "mask": self.left > 0},)


class ByWrapper(gym.Wrapper):
    def action_masks(self):
        return self.unwrapped.left


class TruncatesWhenDone(ByMethod):
    def step(self, action):
        observation, reward, done, _, info = super().step(action)
        return observation, reward, False, done, info


SOURCES = [ByMethod, ByProperty, ByInfo, ByObservation, AsInTianshou, TruncatesWhenDone]


@pytest.mark.parametrize("make", [*SOURCES, lambda: ByWrapper(Chores())])
def test_a_mask_is_obeyed_behind_wrappers(make):
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(make(), 9))
    assert opsdp.Agent(env).learn(episodes=80).evaluate(2).estimate == 30
    assert env.unwrapped.illegal == 0


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("make", [ByMethod, ByInfo, ByObservation])
def test_a_mask_is_obeyed_in_a_vector(make, mode):
    envs = SyncVectorEnv([make] * 2, autoreset_mode=mode)
    assert opsdp.Agent(VectorWrapper(envs)).learn(episodes=80).evaluate(2).estimate == 30
    assert envs.get_attr("illegal") == (0, 0)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_method_is_called_in_worker_processes():
    envs = AsyncVectorEnv([ByMethod] * 2)
    try:
        assert opsdp.Agent(envs).learn(episodes=80).evaluate(2).estimate == 30
        assert envs.get_attr("illegal") == (0, 0)
    finally:
        envs.close()


def test_a_policy_obeys_the_mask_in_an_observation_that_it_never_met(tmp_path):
    agent = opsdp.Agent(ByObservation()).learn(episodes=80)
    agent.policy.save(tmp_path / "policy.json")
    for policy in (agent.policy, opsdp.Policy.load(tmp_path / "policy.json")):
        assert play(ByObservation(), policy.act) == 30
        assert policy.act({"done": 0, "action_mask": [0, 0, 1, 0]}) == 2


def int8(*flags):
    return np.array(flags, np.int8)


GYMNASIUM_LAYOUTS = [
    (Discrete(3, start=-1), int8(0, 1, 1)),
    (MultiDiscrete([2, 2]), (int8(0, 1), int8(1, 1))),
    (MultiDiscrete([[2, 3], [2, 2]]), ((int8(0, 1), int8(1, 0, 1)), (int8(1, 1), int8(1, 0)))),
    (MultiBinary(3), int8(0, 2, 1)),
    (MultiBinary([2, 2]), int8([0, 2], [1, 2])),
    (Tuple([Discrete(2), Discrete(3)]), (None, int8(1, 0, 1))),
    (Tuple([MultiBinary(2), MultiDiscrete([2, 2])]), (int8(2, 1), (int8(1, 0), int8(1, 1)))),
    (Dict(a=Discrete(3), b=MultiBinary(2)), {"b": int8(2, 0), "a": int8(0, 1, 1)}),
    (Dict(a=Box(0, 1, (1,), np.int64), b=Discrete(2)), {"a": None, "b": int8(0, 1)}),
]


@pytest.mark.parametrize(("space", "mask"), GYMNASIUM_LAYOUTS)
def test_a_mask_allows_what_gymnasium_samples(space, mask):
    space.seed(0)
    sampled = {tuple(flatten(space, space.sample(mask))) for _ in range(100)}
    actions = Actions(space)
    allowed = itertools.compress(range(actions.count), actions.encode_mask(mask))
    assert {tuple(flatten(space, actions.decode(number))) for number in allowed} == sampled


@pytest.mark.parametrize(
    ("space", "mask", "only"),
    [
        (MultiDiscrete([2, 3]), [0, 1, 0, 0, 1], [1, 2]),
        (MultiDiscrete([2, 2]), [0, 1, 1, 0], [1, 0]),
        (MultiBinary(2), [0, 1, 0, 1], [1, 1]),
        (MultiBinary(3), [0, 1, 1, 0, 0, 1], [1, 0, 1]),
    ],
)
def test_the_joined_masks_of_sb3_contrib(space, mask, only):
    class Masked(Quiz):
        def action_masks(self):
            return np.array(mask, bool)

        def step(self, action):
            assert action.tolist() == only
            return super().step(action)

    plain = opsdp.Agent(Quiz(Discrete(1), [0], space))
    assert plain.predict(0, action_masks=mask)[0].tolist() == only
    assert plain.predict([0, 0], action_masks=np.array([mask] * 2))[0].tolist() == [only] * 2
    agent = opsdp.Agent(Masked(Discrete(1), [0], space)).learn(episodes=5)
    assert agent.policy.act(0, 0, mask).tolist() == only


def test_a_mask_with_two_readings_and_no_context_is_flat_and_says_so():
    policy = opsdp.Agent(Quiz(Discrete(1), [0], MultiDiscrete([2, 2]))).policy
    assert policy.act(0, 0, [0, 0, 0, 1]).tolist() == [1, 1]  # joined, it would allow nothing
    with pytest.warns(opsdp.LearningWarning, match="read two ways"):
        assert policy.act(0, 0, [0, 1, 1, 0]).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("space", "mask", "message"),
    [
        (Discrete(2), [0.0, -np.inf], "1 where an action is allowed"),
        (MultiBinary(3), [True, False, True], "two flags for each entry"),
        (Dict(a=Discrete(2)), {"b": [1, 1]}, "does not fit"),
        (MultiDiscrete([2, 3]), ([1, 1], [1, 1]), "does not fit"),
    ],
)
def test_a_mask_in_no_known_layout_is_refused(space, mask, message):
    with pytest.raises(opsdp.InputError, match=message):
        Actions(space).encode_mask(mask)


class UnderAnotherName(Chores):
    def info(self):
        return {"legal_actions": np.flatnonzero(self.left)}


@pytest.mark.parametrize(
    "make",
    [
        UnderAnotherName,
        lambda: gym.wrappers.FlattenObservation(ByObservation()),
        lambda: gym.wrappers.TransformAction(ByMethod(), lambda a: 2 * a, Discrete(2)),
    ],
)
def test_a_mask_that_cannot_be_obeyed_gives_one_warning(make):
    with pytest.warns(opsdp.LearningWarning, match="not obeyed") as caught:
        opsdp.Agent(make()).learn(episodes=3)
    assert len(caught) == 1


def test_predict_says_when_it_lacks_the_mask():
    with pytest.warns(opsdp.LearningWarning, match="no `action_masks`"):
        opsdp.Agent(ByMethod()).predict(np.ones(4), episode_start=True)
