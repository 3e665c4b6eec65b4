"""Exact solutions, names, orders of axes and wrappers, against NumPy."""

import csv
import pickle
import subprocess

import gymnasium as gym
import numpy as np
import pytest
import scipy.sparse

import opsdp
from opsdp import FiniteMDP

MACHINE = """State,Action,Next State,Probability,Reward
good,run,good,0.7,5
good,run,worn,0.3,5
good,mend,good,1,1
worn,run,worn,1,2
worn,mend,good,1,-3
"""
GOOD = 4.19 / 0.127


@pytest.fixture
def machine(tmp_path):
    (tmp_path / "machine.csv").write_text(MACHINE)
    return FiniteMDP(tmp_path / "machine.csv", start="good", discount=0.9)


def draw(seed, states=6, actions=3):
    """Sparse moves, so that some chains have several closed classes; in pymdptoolbox's order."""
    random = np.random.default_rng(seed)
    moves = random.random((actions, states, states)) ** 6
    moves *= moves >= np.sort(moves)[..., [-1 - seed % 3]]
    return moves / moves.sum(2, keepdims=True), random.normal(size=(states, actions))


def values_of(moves, rewards, choices, discount):
    everywhere = np.arange(len(choices))
    matrix = np.eye(len(choices)) - discount * moves[choices, everywhere]
    return np.linalg.solve(matrix, rewards[everywhere, choices])


@pytest.mark.parametrize("discount", [0.5, 0.999, 0.999999])
@pytest.mark.parametrize("seed", range(6))
def test_discounted_values_are_the_best_of_all_policies(seed, discount):
    moves, rewards = draw(seed, 5)
    every = [values_of(moves, rewards, np.array(own), discount) for own in np.ndindex(*[3] * 5)]
    best, close = np.max(every, axis=0), 1e-14 / (1 - discount) ** 2
    mdp = FiniteMDP.from_arrays(moves, rewards, discount=discount, start=2)
    found = mdp.solve()
    assert np.asarray(found.values) == pytest.approx(best, abs=close)
    assert mdp.value(found.policy) == pytest.approx(best[2], abs=close)
    assert found.policy.values(2, 7) == pytest.approx(rewards[2] + discount * moves[:, 2] @ best)
    uniform = np.linalg.solve(np.eye(5) - discount * moves.mean(0), rewards.mean(1))
    assert found == pytest.approx((best[2], uniform[2]), abs=close)
    assert mdp.value(lambda state, step: 0) == pytest.approx(every[0][2], abs=close)


@pytest.mark.parametrize("jumps", [(1, 7, -2), (1, -1, 20, -20)])
def test_slowly_mixing_chains(jumps):
    here, discount = np.arange(400), 0.99999
    moves = np.mean([np.eye(400)[(here + jump) % 400] for jump in jumps], axis=0)
    rewards = np.cos(here / 30)
    found = FiniteMDP.from_arrays([scipy.sparse.csr_array(moves)], rewards, discount=discount)
    expected = np.linalg.solve(np.eye(400) - discount * moves, rewards)
    assert np.asarray(found.solve().values) == pytest.approx(expected, rel=1e-9)


def test_a_reward_that_is_far_away_or_dwarfed_still_guides_the_policy():
    moves, rewards = np.zeros((2, 302, 302)), np.zeros((302, 2))
    moves[0, range(300), 0] = moves[1, range(300), range(1, 301)] = moves[0, 301, 301] = 1
    rewards[299, 1], rewards[301, 0] = 1, -1e6
    found = FiniteMDP.from_arrays(moves, rewards, discount=0.9).solve()
    assert found.optimal_value == pytest.approx(0.9**299, rel=1e-9, abs=0)
    assert {found.policy.act(state) for state in range(300)} == {1}


@pytest.mark.parametrize("seed", range(3))
def test_a_finite_horizon_has_a_policy_for_every_state_and_step(seed):
    moves, rewards = draw(seed)
    found, later = FiniteMDP.from_arrays(moves, rewards, 5).solve(), np.zeros(6)
    for step in reversed(range(5)):
        worth = rewards + (moves @ later).T
        later = worth.max(1)
        assert [found.policy.act(state, step) for state in range(6)] == list(worth.argmax(1))
        assert found.policy.values(3, step) == pytest.approx(worth[3])
    assert dict(found.values) == pytest.approx(dict(enumerate(later)))
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_built_in_with_features_and_shared_distributions():
    source = "linear:states=8,d=3,actions=2,horizon=4"
    mdp = FiniteMDP(source)
    assert mdp.value(mdp.solve().policy) == pytest.approx(mdp.solve().optimal_value)
    nearly = FiniteMDP(source, discount=0.999999).solve()
    assert nearly == pytest.approx(mdp.solve(), abs=1e-4)


def test_names_in_and_names_out(machine, tmp_path):
    found = machine.solve()
    assert dict(found.values) == pytest.approx({"good": GOOD, "worn": 0.9 * GOOD - 3})
    assert (list(machine.states), list(machine.actions)) == (["good", "worn"], ["mend", "run"])
    found.policy.save(tmp_path / "best.json")
    for policy in found.policy, opsdp.Policy.load(tmp_path / "best.json", machine):
        assert [policy.act("good", 0), policy.act("worn", 10**6)] == ["run", "mend"]
        assert machine.value(policy) == pytest.approx(GOOD)
    assert machine.value(lambda state, step: "mend") == pytest.approx(10)
    assert machine.solve(discount=0.5).policy.act("worn") == "run"
    with pytest.raises(opsdp.InputError, match="'new' is not the name of a state"):
        found.policy.act("new")
    with pytest.raises(opsdp.InputError, match="must ignore the step"):
        machine.value(lambda state, step: "run" if step else "mend")


def test_an_agent_maximises_the_models_own_discounted_return(machine):
    agent = opsdp.Agent(machine, threads=1).learn(steps=5000)
    assert machine.value(agent.policy) == pytest.approx(GOOD)
    assert agent.evaluate(2000).estimate == pytest.approx(GOOD, rel=0.02)


def test_the_exact_value_of_a_continuing_policy_is_what_evaluation_measures():
    table = {0: {0: [(0.5, 0, 1.0, False), (0.5, 0, 4.0, True)]}}
    mdp = FiniteMDP.from_toy_text(table, 3)
    agent = opsdp.Agent(mdp, continuing=True, threads=1).learn(episodes=20)
    expected = 4 / 2 + 5 / 2 / 4 + 6 / 3 / 8 + 1 / 8
    assert mdp.value(agent.policy) == pytest.approx(expected)
    assert FiniteMDP.from_toy_text(table, 3).value(agent.policy) == pytest.approx(expected)
    assert agent.evaluate(4000).estimate == pytest.approx(expected, rel=0.03)


def test_names_stay_text_in_exports(tmp_path):
    states = ["=cmd|' /C calc'!A0", '"}; int x = 1/0; /* $ @ ??/', "très\nusé", "-1"]
    actions = ["@SUM(A1)", "*/ \\"]
    rewards = np.eye(2)[[0, 1, 1, 0]]
    named = {"state_names": states, "action_names": actions, "start": states[1]}
    policy = FiniteMDP.from_arrays([np.eye(4)] * 2, rewards, discount=0.5, **named).solve().policy
    policy.export(tmp_path / "policy.csv")
    with (tmp_path / "policy.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[1] for row in rows] == ["'" + states[0], *states[1:]]
    assert [row[2] for row in rows] == ["'@SUM(A1)", actions[1], actions[1], "'@SUM(A1)"]
    policy.export(tmp_path / "policy.h")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "policy.h"\nint main(int count, char **words) {\n'
        "for (int i = 1; i < count; i++)\n"
        "puts(policy_action_name(policy_act(policy_state_id(words[i]), 3)));\n}\n"
    )
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out", *states, "other"], text=True)
    assert printed.splitlines() == [*(actions[best] for best in (0, 1, 1, 0)), ""]


@pytest.mark.filterwarnings("error")
def test_the_order_of_the_axes():
    def value(*arrays, **order):
        return FiniteMDP.from_arrays(*arrays, 4, **order).solve().optimal_value

    for states in 5, 3:
        moves, later = draw(1, states)[0], np.zeros(states)
        rewards = np.random.default_rng(0).normal(size=moves.shape)
        for _ in range(4):
            later = (moves * (rewards + later)).sum(2).max(0)
        swapped = moves.swapaxes(0, 1), rewards.swapaxes(0, 1)
        assert value(list(moves), rewards, order="action-first") == pytest.approx(later[0])
        assert value(*swapped, order="state-first") == pytest.approx(later[0])
        if states == 5:
            assert value(moves, rewards) == value(*swapped) == pytest.approx(later[0])
    with pytest.warns(UserWarning, match="axes of transitions and rewards is in doubt"):
        assert value(*swapped) == pytest.approx(later[0])


class Tolled(gym.RewardWrapper):
    def reward(self, reward):
        return reward - 0.1 * (self.unwrapped.s == 4)


class Fading(gym.RewardWrapper):
    weight = 1

    def reward(self, reward):
        self.weight *= 0.999
        return reward * self.weight


class Turned(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % 4


class Watching(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


def lake():
    return gym.make("FrozenLake-v1", is_slippery=False)


@pytest.mark.filterwarnings("error")
def test_wrappers_of_the_reward_are_applied():
    env = gym.wrappers.RecordEpisodeStatistics(Tolled(lake()))
    mdp = FiniteMDP.from_toy_text(gym.wrappers.TransformReward(env, lambda paid: 10 * paid - 1))
    assert mdp.solve().values[4] == pytest.approx(10 - 5)
    assert mdp.value(lambda state, step: 1) == pytest.approx(-4)  # down, by the toll, into a hole


@pytest.mark.parametrize(
    "wrapper", [Fading, Turned, gym.wrappers.FlattenObservation, gym.wrappers.NormalizeReward]
)
def test_other_wrappers_that_change_the_problem_are_refused(wrapper):
    with pytest.raises(opsdp.InputError, match=f"{wrapper.__name__} changes the problem"):
        FiniteMDP.from_toy_text(wrapper(lake()))


def test_a_wrapper_that_seems_harmless_gets_a_warning():
    with pytest.warns(UserWarning, match="Watching may change the problem"):
        assert FiniteMDP.from_toy_text(Watching(lake())).solve().optimal_value == 1
