"""What the learner says of its own run, and how it lets old episodes go."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import opsdp

pytestmark = pytest.mark.filterwarnings("error::opsdp.LearningWarning")


class Once(gym.Env):
    """One decision, which pays `pay(observation, action, random)`. A table has one state."""

    action_space = spaces.Discrete(2)

    def __init__(self, pay, table=False):
        self.pay, self.table = pay, table
        self.observation_space = spaces.Discrete(1) if table else spaces.Box(-1, 1, (1,), float)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.shown = 0 if self.table else self.np_random.uniform(-1, 1, 1)
        return self.shown, {}

    def step(self, action):
        return self.shown, float(self.pay(self.shown, action, self.np_random)), True, False, {}


def arms(*means):
    return lambda seen, action, random: random.normal(means[action])


def test_a_policy_that_is_no_better_than_random_gets_a_warning():
    with pytest.warns(opsdp.LearningWarning, match="no more than random play"):
        opsdp.Agent(Once(arms(0, 0)), 1).learn(steps=1500)
    opsdp.Agent(Once(arms(0, 1)), 1).learn(steps=1500)


def test_a_reward_that_never_varies_gets_a_warning_but_not_from_short_calls():
    agent = opsdp.Agent(Once(lambda *_: 3, table=True), 1)
    for _ in range(15):
        agent.learn(steps=100)
    with pytest.warns(opsdp.LearningWarning, match="no reward has ever varied"):
        agent.learn(steps=1000)


def test_a_budget_that_ends_while_returns_rise_gets_a_warning():
    def learn_with_returns_rising_until(last):
        clock = itertools.count()
        env = Once(lambda seen, action, random: random.normal(min(next(clock), last) / 100), True)
        opsdp.Agent(env, 1, unchanging=True).learn(steps=1000)

    with pytest.warns(opsdp.LearningWarning, match="still rising"):
        learn_with_returns_rising_until(1000)
    learn_with_returns_rising_until(400)


def test_the_interval_allows_for_a_penalty_that_only_learning_has_seen():
    def pay(seen, action, random):
        return action + random.normal() - 1000 * (random.random() < 0.01)

    agent = opsdp.Agent(Once(pay, table=True), 1).learn(steps=2000)
    truth = agent.policy.act(0) - 10
    found = [agent.evaluate(50, seed=seed) for seed in range(20)]
    assert any(value.estimate > -1 for value in found)
    assert all(value.low <= truth <= value.high for value in found)


def test_the_interval_stays_narrow_where_only_exploring_met_a_penalty():
    agent = opsdp.Agent(Once(lambda seen, action, random: -1000 * action, table=True), 1)
    value = agent.learn(steps=2000).evaluate()
    assert (value.low, value.high) == (0, 0)


def test_a_table_lets_an_old_world_go(tmp_path):
    opsdp.Agent(Once(arms(2, 0), table=True), 1).learn(episodes=1000).save(tmp_path / "agent")
    agent = opsdp.Agent.load(tmp_path / "agent", Once(arms(-1, 0), table=True))
    with pytest.warns(opsdp.LearningWarning, match="the world has changed"):
        agent.learn(episodes=200)
    assert agent.report["world_changed_at"] == pytest.approx(1000, abs=10)
    assert agent.report["dropped_steps"] == agent.report["world_changed_at"]
    assert agent.policy.act(0) == 1
    agent.save(tmp_path / "agent")
    twin = opsdp.Agent.load(tmp_path / "agent", Once(arms(-1, 0), table=True))
    assert twin.learn(episodes=100).report == agent.learn(episodes=100).report


def test_a_network_lets_an_old_world_go():
    env = Once(arms(5, 0))
    agent = opsdp.Agent(env, 1).learn(episodes=1500)
    env.pay = arms(-5, 0)
    with pytest.warns(opsdp.LearningWarning, match="the world has changed"):
        agent.learn(episodes=1000)
    assert agent.report["world_changed_at"] >= 1500
    assert agent.policy.act(np.zeros(1)) == 1


def test_an_unchanging_agent_keeps_all():
    env = Once(arms(2, 0), table=True)
    agent = opsdp.Agent(env, 1, unchanging=True).learn(episodes=1000)
    env.pay = arms(-1, 0)
    assert agent.learn(episodes=200).report["dropped_steps"] == 0


def test_a_saved_agent_keeps_its_capacity(tmp_path):
    path, env = tmp_path / "agent", Once(arms(0, 1), table=True)
    opsdp.Agent(env, 1, capacity=1000).learn(steps=1500).save(path)
    agent = opsdp.Agent.load(path, env).learn(steps=2000)
    assert 800 <= agent.steps - agent.report["dropped_steps"] <= 1000
    assert agent.policy.act(0) == 1


def test_a_resumed_run_knows_a_log_that_it_has_dropped(tmp_path):
    env, log = Once(arms(0, 1), table=True), tmp_path / "log.csv"
    opsdp.Agent(env, 1).learn(steps=300).save_episodes(log)
    options = {"capacity": 1000, "checkpoint": tmp_path / "run", "resume": True}
    first = opsdp.Agent(env, 1, **options).learn_from(log).learn(steps=1500).report
    assert opsdp.Agent(env, 1, **options).learn_from(log).report == first
