"""What users of Stable-Baselines3 reach for."""

import copy
import enum
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TimeLimit

import opsdp
from toys import Orchard, Quiz, play

pytestmark = pytest.mark.filterwarnings("error::opsdp.LearningWarning")


def orchard():
    return TimeLimit(Orchard(), 6)


def test_total_timesteps_means_steps():
    assert opsdp.Agent(orchard()).learn(total_timesteps=600).steps == 600
    with pytest.raises(opsdp.InputError, match="pass one of them"):
        opsdp.Agent(orchard()).learn(steps=1, total_timesteps=1)


def test_a_callback_watches_and_changes_nothing():
    agent, seen = opsdp.Agent(orchard()), []
    agent.learn(100, callback=lambda now: seen.append((now.steps, agent.steps, agent.policy)))
    assert seen[-1][:2] == (600, 600)
    assert play(orchard(), seen[-1][2].act) == 6
    assert agent.report == opsdp.Agent(orchard()).learn(100).report


def test_a_callback_stops_the_run():
    agent = opsdp.Agent(orchard()).learn(10**12, callback=lambda now: now.episodes < 100)
    assert agent.report["stopped_by"] == "caller"
    assert agent.learn(100).evaluate(2).estimate == 6
    with pytest.raises(ZeroDivisionError):
        agent.learn(10**12, callback=lambda: 1 / 0)
    with pytest.raises(opsdp.InputError, match="function of one argument"):
        agent.learn(1, callback=object())


def test_predict_counts_steps_for_a_caller_who_drops_the_state():
    agent = opsdp.Agent(orchard()).learn(100)

    def act(observation, step):
        return agent.predict(np.array([observation]), None, np.array([step == 0]))[0][0]

    assert [play(orchard(), act) for _ in range(2)] == [6, 6]


def test_predict_without_any_count_warns_only_if_the_step_matters():
    agent = opsdp.Agent(Quiz(Discrete(2), [0, 1])).learn(100)
    assert [agent.predict(question)[0] for question in (0, 1)] == [0, 1]
    agent = opsdp.Agent(orchard()).learn(100)
    with pytest.warns(opsdp.LearningWarning, match="Pass back the `state`") as caught:
        play(orchard(), lambda observation, _: agent.predict(observation)[0])
    assert len(caught) == 1


def by_trees(trees):
    return np.eye(4)[trees]


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
@pytest.mark.parametrize("features", ["auto", "tiles", by_trees])
def test_a_policy_is_pickled_and_copied(features):
    policy = opsdp.Agent(orchard(), features=features).learn(60).policy
    pairs = [(trees, step) for trees in range(4) for step in range(6)]
    expected = [policy.act(*pair) for pair in pairs]
    assert set(expected) == {0, 1}
    for twin in (pickle.loads(pickle.dumps(policy)), copy.copy(policy), copy.deepcopy(policy)):
        assert [twin.act(*pair) for pair in pairs] == expected


def test_a_policy_for_a_table_is_pickled_with_its_names(tmp_path):
    rows = "state,action,next_state,probability,reward", "good,use,worn,1,5", "worn,mend,good,1,0"
    (tmp_path / "tool.csv").write_text("\n".join([*rows, "worn,use,worn,1,1"]))
    mdp = opsdp.FiniteMDP(tmp_path / "tool.csv", 4, start="good")
    agent = opsdp.Agent(mdp).learn(30)
    assert agent.predict(np.array(["good", "worn"]), None, True)[0].tolist() == ["use", "mend"]
    for policy in (agent.policy, mdp.solve().policy):
        assert mdp.value(pickle.loads(pickle.dumps(policy))) == 11


class Side(enum.Enum):
    LEFT = 0


ODD_SPACES = [
    ("tiles", Box(0, 2**64 - 1, (1,), np.uint64), [np.uint64([0]), np.uint64([2**63])]),
    (
        "auto",
        Box(2**64 - 2, 2**64 - 1, (), np.uint64),
        [np.uint64(2**64 - 2), np.uint64(2**64 - 1)],
    ),
    ("auto", Dict({(0, (1, "x")): Discrete(2)}), [{(0, (1, "x")): k} for k in (0, 1)]),
    ("auto", Dict({np.int64(7): Discrete(2)}), [{7: k} for k in (0, 1)]),
    ("auto", MultiDiscrete([2], np.uint8), [np.uint8([0]), np.uint8([1])]),
    ("tiles", Box(0, 1, (), np.float32), [np.float32(0), np.float32(1)]),
]


@pytest.mark.parametrize(("features", "space", "questions"), ODD_SPACES)
def test_whatever_saves_loads(features, space, questions, tmp_path):
    path = tmp_path / "agent.json"
    opsdp.Agent(Quiz(space, questions), features=features).learn(episodes=40).save(path)
    for policy in (opsdp.Policy.load(path), opsdp.Agent.load(path, Quiz(space, questions)).policy):
        assert list(map(policy.act, questions)) == [0, 1]


@pytest.mark.parametrize("key", [Side.LEFT, b"bytes", "zero\0"])
def test_a_key_that_json_cannot_hold_loads_with_the_environment(key, tmp_path):
    quiz = Quiz(Dict({key: Discrete(2)}), [{key: 0}, {key: 1}])
    opsdp.Agent(quiz).learn(episodes=40).save(tmp_path / "agent.json")
    assert opsdp.Agent.load(tmp_path / "agent.json", quiz).evaluate().estimate == 3
    with pytest.raises(opsdp.InputError, match="pass the environment"):
        opsdp.Policy.load(tmp_path / "agent.json")


@pytest.mark.parametrize("name", [name for name in gym.registry if name.startswith("opsdp/")])
@pytest.mark.filterwarnings("error")
def test_the_built_ins_pass_gymnasiums_checks(name):
    env = gym.make(name, render_mode="rgb_array")
    check_env(env.unwrapped)
    assert env.spec.max_episode_steps == env.unwrapped.max_episode_steps > 0


def test_a_built_in_declares_the_horizon_of_its_parameters():
    env = gym.make("opsdp/DeepSea-v0", size=30, render_mode="ansi")
    assert env.spec.max_episode_steps == 30
    assert env.reset(seed=0)[0] == 0
    assert env.render() == "step 0: 0"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_built_in_stays_layered_in_a_vector(mode):
    def shape(env):
        found = opsdp._native.shape_of("problem", opsdp.Agent(env)._problem.handle)
        return found.layered, found.horizon

    envs = gym.make_vec("opsdp/DeepSea-v0", 2, mode, size=4)
    assert shape(envs) == shape("deep-sea:size=4") == (True, 4)
    envs.close()


def test_values_are_in_the_users_units():
    policy = opsdp.Agent(orchard()).learn(200).policy
    # With 6 steps left, planting leads to 6, and waiting to the best of 5 steps, which is 4.
    assert policy.values(0, 0) == pytest.approx([4, 6], abs=0.05)
    assert policy.values(3, 5, mask=[1, 0]) == pytest.approx([3, -np.inf], abs=0.05)
    with pytest.raises(opsdp.InputError, match="not in Discrete"):
        policy.values(9)


def test_learning_stops_at_a_target():
    agent = opsdp.Agent(orchard()).learn(total_timesteps=10**5, target_return=5.5)
    assert (agent.report["stopped_by"], agent.evaluate(2).estimate) == ("target", 6)
    assert agent.steps < 10**4
    assert agent.learn(episodes=50).report["stopped_by"] == "budget"
