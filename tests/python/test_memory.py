"""Policies with memory, and playing any policy through start()."""

import copy
import ctypes
import pickle
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import opsdp


class Cue(gym.Env):
    """The first observation says which of two actions pays at the third step."""

    observation_space, action_space = spaces.MultiDiscrete([3, 3]), spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place, self.way = 0, self.np_random.integers(2)
        return np.array([0, 1 + self.way]), {}

    def step(self, action):
        end, self.place = self.place == 2, min(self.place + 1, 2)
        return np.array([self.place, 0]), float(end and action == self.way), end, False, {}


class Drift(gym.Env):
    """A number and a code, under an action with a real part and a chosen one."""

    observation_space = spaces.Tuple([spaces.Box(-9, 9, (1,), float), spaces.Discrete(3, start=4)])
    action_space = spaces.Tuple([spaces.Box(1, 3, (1,), float), spaces.Discrete(2, start=-1)])

    def see(self):
        return self.np_random.random(1), self.np_random.integers(4, 7)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.see(), {}

    def step(self, action):
        return self.see(), float(action[0][0] + action[1]), False, False, {}


def last_actions(policy):
    """Its action at the end of each of Cue's two episodes."""
    plays = [policy.start(), policy.start()]
    for way, play in enumerate(plays):
        play([0, 1 + way]), play([1, 0])
    return [play([2, 0]) for play in plays]


@pytest.fixture(scope="module")
def agent():
    return opsdp.Agent(Cue(), 3, memory=True, threads=1).learn(episodes=300)


def test_a_cue_is_remembered_in_play_in_evaluation_and_after_saving(agent, tmp_path):
    assert last_actions(agent.policy) == [0, 1]
    assert agent.evaluate(20).estimate == 1
    agent.save(tmp_path / "agent.json")
    assert last_actions(opsdp.Policy.load(tmp_path / "agent.json")) == [0, 1]
    assert last_actions(pickle.loads(pickle.dumps(agent.policy))) == [0, 1]
    assert opsdp.Agent.load(tmp_path / "agent.json", Cue()).learn(episodes=3).policy.memory


def test_what_needs_no_past_is_refused(agent):
    for call in (agent.policy.act, agent.policy.values):
        with pytest.raises(opsdp.InputError, match=r"start\(\)"):
            call([2, 0])
    for keywords in ({"mode": "paper"}, {"features": "one-hot"}):
        with pytest.raises(opsdp.InputError, match="memory needs"):
            opsdp.Agent(Cue(), 3, memory=True, **keywords)
    wide = Cue()
    wide.observation_space = spaces.Box(0, 1, (2000,))
    with pytest.raises(opsdp.InputError, match="Shrink the observation"):
        opsdp.Agent(wide, 3, memory=True)


@pytest.mark.parametrize("way", [0, 1])
def test_a_copy_of_a_play_goes_its_own_way(agent, way):
    play = agent.policy.start()
    play([0, 1 + way]), play([1, 0])
    twin = copy.deepcopy(play)
    assert (play([2, 0], mask=[way == 1, way == 0]), twin([2, 0])) == (1 - way, way)


@pytest.mark.parametrize("passes_state", [True, False])
def test_predict_carries_memory_for_each_environment(agent, passes_state):
    state = None
    for cues in ([1, 2], [2, 1]):
        for step, seen in enumerate([[[0, cue] for cue in cues], [[1, 0]] * 2, [[2, 0]] * 2]):
            given = state if passes_state else None
            actions, state = agent.predict(np.array(seen), given, np.full(2, step == 0))
        assert (actions + 1).tolist() == cues


def test_predict_warns_if_it_cannot_know_the_past(agent):
    with pytest.warns(UserWarning, match="has memory"):
        agent.predict(np.array([2, 0]))


def test_a_log_teaches_memory_and_cannot_value_it(agent, tmp_path):
    agent.save_episodes(tmp_path / "log.csv")
    pupil = opsdp.Agent(Cue(), 3, memory=True, threads=1).learn_from(tmp_path / "log.csv")
    assert last_actions(pupil.policy) == [0, 1]
    log = opsdp.Log(tmp_path / "log.csv", Cue.observation_space, Cue.action_space)
    for value in (lambda: log.evaluate(agent.policy), opsdp.Agent(log, memory=True).evaluate):
        with pytest.raises(opsdp.InputError, match="memory has no value from a log"):
            value()


def test_a_vector_learns_in_short_calls():
    agent = opsdp.Agent(gym.vector.SyncVectorEnv([Cue] * 4), 3, memory=True, threads=1)
    for _ in range(20):
        agent.learn(steps=8)
    assert last_actions(agent.learn(steps=900).policy) == [0, 1]


def test_without_memory_a_warning_names_it(tmp_path):
    agent = opsdp.Agent(Cue(), 3)
    assert agent.report["hidden_state"] is None
    with pytest.warns(UserWarning, match="memory=True"):
        agent.learn(episodes=600).save(tmp_path / "agent.json")
    assert opsdp.Agent.load(tmp_path / "agent.json", Cue()).report["hidden_state"]


def test_a_play_without_memory_counts_the_steps():
    class Late(Cue):
        def step(self, action):
            self.place += 1
            return np.array([0, 0]), float(action == self.place % 2), self.place == 3, False, {}

    policy = opsdp.Agent(Late(), 3, layered=True).learn(episodes=200).policy
    play = policy.start()
    assert [play(seen) for seen in ([0, 1], [0, 0], [0, 0])] == [1, 0, 1]
    assert not policy.memory


def compiled(policy, folder, call):
    """The header's actions for rows of numbers, as one episode."""
    policy.export(folder / "policy.h")
    (folder / "run.c").write_text(
        '#include "policy.h"\n'
        "void run(const double *seen, int steps, double *action)\n"
        "{ policy_episode own; policy_start(&own);\n"
        "  for (; steps--; seen += POLICY_OBSERVATION_SIZE, action += POLICY_PARTS)\n"
        f"    {call}; }}\n"
    )
    flags = "-std=c99 -pedantic -Wall -Wextra -Wshadow -Werror -shared -fPIC"
    subprocess.run(["cc", *flags.split(), "run.c", "-o", "run.so"], cwd=folder, check=True)
    return ctypes.CDLL(folder / "run.so").run


def test_the_header_plays_listed_actions_alike(agent, tmp_path):
    run = compiled(agent.policy, tmp_path, "*action = policy_play(&own, seen, 0)")
    for seen in np.random.default_rng(0).integers(3, size=(30, 8, 2)):
        play, actions, states = agent.policy.start(), np.zeros(8), seen @ [3.0, 1.0]
        run(states.ctypes, 8, actions.ctypes)
        assert actions.tolist() == [play(one) for one in seen]


def test_the_header_plays_parts_to_the_bit(tmp_path):
    env = Drift()
    policy = opsdp.Agent(env, 10, memory=True, threads=1).learn(steps=100).policy
    run = compiled(policy, tmp_path, "policy_play_parts(&own, seen, 0, action)")
    play, seen, actions = policy.start(), [env.see() for _ in range(50)], np.zeros((50, 2))
    rows = np.array([np.hstack(one) for one in seen])
    run(rows.ctypes, 50, actions.ctypes)
    assert actions.tolist() == [np.hstack(play(one)).tolist() for one in seen]
    assert len(set(actions[:, 0])) == 50
