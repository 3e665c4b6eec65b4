"""Finite MDPs from files, arrays and toy-text tables, against plain backward induction."""

import gymnasium as gym
import numpy as np
import pytest
import scipy.sparse
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import opsdp
from opsdp import FiniteMDP
from toys import backward_induction, frozen_lake, lake_value, newest

# Ids have gaps, rewards are negative, and state 70 lacks the action that would cost nothing.
TOLL_ROAD = """idstatefrom,idaction,idstateto,probability,reward
5,10,70,1,-1
5,30,5,1,-4
70,30,900,1,-2
"""


@pytest.fixture
def toll_road(tmp_path):
    (tmp_path / "road.csv").write_text(TOLL_ROAD)
    return tmp_path / "road.csv"


def test_a_file_speaks_in_its_own_ids(toll_road, tmp_path):
    mdp = FiniteMDP(toll_road, horizon=3)
    assert (mdp.states.tolist(), mdp.actions.tolist()) == ([5, 70, 900], [10, 30])
    assert mdp.solve().optimal_value == -3
    agent = opsdp.Agent(mdp).learn(episodes=30)
    assert mdp.value(agent.policy) == -3
    assert agent.predict(np.array([5, 70]))[0].tolist() == [10, 30]
    assert agent.policy.act(5, 0, mask=[0, 1]) == 30
    for state, mask, message in [
        (6, None, "not the id"),
        (900, None, "no action"),
        (70, [1, 0], "no action"),
    ]:
        with pytest.raises(opsdp.InputError, match=message):
            agent.policy.act(state, 0, mask)
    agent.policy.export(tmp_path / "policy.csv", "csv")
    assert {"step,idstate,idaction", "0,5,10", "1,70,30"} <= set(
        (tmp_path / "policy.csv").read_text().split()
    )


def test_a_missing_action_is_never_taken_before_learning_either(toll_road):
    assert opsdp.Agent(toll_road, horizon=3).policy.act(70, 1) == 30


def test_a_policy_on_ids_needs_its_mdp_to_load(toll_road, tmp_path):
    opsdp.Agent(toll_road, horizon=3).learn(episodes=30).save(tmp_path / "agent.json")
    assert opsdp.Policy.load(tmp_path / "agent.json", toll_road).act(5, 0) == 10
    with pytest.raises(opsdp.InputError, match="pass that as `env`"):
        opsdp.Policy.load(tmp_path / "agent.json")


@pytest.mark.parametrize(("start", "value"), [(70, -2), ({5: 1, 70: 3}, -2.25)])
def test_starts(toll_road, start, value):
    assert FiniteMDP(toll_road, 3, start=start).solve().optimal_value == value


def test_the_value_of_a_function(toll_road):
    mdp = FiniteMDP(toll_road, 3)
    assert mdp.value(lambda state, step: 10 if (state, step) == (5, 1) else 30) == -7
    with pytest.raises(opsdp.InputError, match="action 10 in state 70"):
        mdp.value(lambda state, step: 10)


@pytest.mark.parametrize(
    "features",
    [
        np.eye(3),
        np.eye(6).reshape(3, 2, 6),
        lambda x: [x == 5, x == 70],
        lambda x, a: [x, a, 1],
        "f.csv",
    ],
)
def test_features_in_every_form(toll_road, features, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.csv").write_text("idstate,f1,f2\n5,1,0\n70,0,1\n")
    mdp = FiniteMDP(toll_road, 3, features=features)
    opsdp.Agent(mdp, layered=True).learn(episodes=60).save("agent.json")
    assert mdp.value(opsdp.Agent.load("agent.json", mdp).policy) == -3
    with pytest.raises(opsdp.InputError, match="features"):
        opsdp.Agent.load("agent.json", FiniteMDP(toll_road, 3))


def test_an_agent_can_change_the_horizon_and_features(toll_road):
    mdp = FiniteMDP(toll_road, 3, features=np.ones((3, 1)))
    for features in ("one-hot", lambda state: [state == 5, state == 70]):
        assert opsdp.Agent(mdp, 1, features).learn(episodes=20).evaluate().estimate == -1


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3), st.integers(1, 4))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_every_form_of_arrays_has_the_same_value(seed, states, actions, horizon):
    random = np.random.default_rng(seed)
    shape = (states, actions, states)
    moves = random.random(shape) * (random.random(shape) < 0.5)
    moves[:, :, 0] += 0.1
    moves /= moves.sum(axis=2, keepdims=True)
    rewards = random.integers(-1, 2, shape).astype(float)
    start, mean_rewards = random.dirichlet(np.ones(states)), (moves * rewards).sum(axis=2)
    value = np.zeros(states)
    for _ in range(horizon):
        value = (mean_rewards + moves @ value).max(axis=1)

    def forms(table):
        stacked = scipy.sparse.csr_matrix(table.reshape(-1, states))
        return table, stacked, [scipy.sparse.csc_array(table[:, a]) for a in range(actions)]

    for transitions in forms(moves):
        for payments in (*forms(rewards), mean_rewards):
            mdp = FiniteMDP.from_arrays(
                transitions, payments, horizon, start=start, order="state-first"
            )
            assert mdp.solve().optimal_value == pytest.approx(start @ value)


def test_a_row_of_zeros_is_an_action_not_offered():
    moves = np.zeros((3, 2, 3))
    moves[0, 1, 2] = 1
    assert FiniteMDP.from_arrays(moves, [-1, 0, 5], horizon=4).solve() == (-1, -1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": np.full((2, 1, 2), 0.45)}, "state 0, action 0"),
        ({"transitions": np.full((2, 1, 2), np.nan)}, "state 0, action 0"),
        ({"transitions": np.full((1, 2, 3), 0.5)}, r"shape \(states, actions, states\)"),
        ({"rewards": np.zeros(3)}, "rewards must have the shape"),
        ({"rewards": [np.inf, 0]}, "state 0, action 0"),
        ({"start": 2}, "start"),
        ({"start": [0, 0]}, "no state any weight"),
        ({"horizon": 100_001}, "horizon"),
        ({"features": np.zeros((3, 4))}, r"shape \(2, d\)"),
        ({"features": [[0], [np.nan]]}, "state 1: feature 0"),
        ({"features": "fourier"}, "one-hot"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    good = {"transitions": np.full((2, 1, 2), 0.5), "rewards": np.zeros(2), "horizon": 2}
    with pytest.raises(opsdp.InputError, match=message):
        FiniteMDP.from_arrays(**good | change)


@pytest.mark.parametrize("name", ["FrozenLake", "Taxi", "CliffWalking"])
def test_toy_text_tables_honour_termination(name):
    env = newest(name)
    expected = backward_induction(env.unwrapped.P, env.unwrapped.initial_state_distrib, 20)
    assert FiniteMDP.from_toy_text(env, 20).solve().optimal_value == pytest.approx(expected)


def test_a_bare_table_in_which_one_state_may_or_may_not_end_the_episode():
    table = {0: {0: [(0.5, 0, 1.0, True), (0.5, 0, 1.0, False)]}}
    mdp = FiniteMDP.from_toy_text(table, horizon=3, features=[[1.0]])
    assert mdp.solve().optimal_value == 1.75


def test_the_exact_value_of_a_policy_learned_through_gymnasium():
    policy = opsdp.Agent(frozen_lake()).learn(episodes=100).policy
    assert FiniteMDP.from_toy_text(frozen_lake()).value(policy) == pytest.approx(lake_value(policy))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [key for key in gym.registry if key.startswith("opsdp/")])
def test_built_in_environments_pass_check_env(name):
    check_env(gym.make(name).unwrapped)


def test_an_environment_plays_the_same_mdp_as_c():
    env = gym.make("opsdp/DeepSea-v0", size=6, stochastic=False)
    agent = opsdp.Agent(env).learn(episodes=100)
    mdp = FiniteMDP("deep-sea:size=6")
    assert agent.policy.horizon == mdp.horizon
    assert agent.evaluate().estimate == pytest.approx(mdp.solve().optimal_value)
    assert mdp.value(agent.policy) == pytest.approx(mdp.solve().optimal_value)


def test_an_environment_masks_truncates_and_terminates(toll_road):
    env = opsdp.Env(toll_road, horizon=2)
    env.reset()
    assert env.step(1)[:4] == (0, -4, False, False)
    state, _, _, truncated, info = env.step(0)
    assert (state, truncated, info["action_mask"].tolist()) == (1, True, [0, 1])
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset()
    env.step(0)
    assert env.step(0)[:4] == (2, -2, True, False)
