"""What people do with an agent: seed it, call it again, interrupt it, fork, and leave it alone."""

import multiprocessing.pool
import os
import signal
import threading
import time

import gymnasium as gym
import pytest

import opsdp
from toys import Scripted, frozen_lake, lake_actions, lake_value, policy_text


@pytest.mark.parametrize(("name", "episodes"), [("FrozenLake-v1", 150), ("CartPole-v1", 15)])
def test_the_same_seed_gives_the_same_policy(name, episodes, tmp_path):
    def learned(seed, threads):
        env = gym.make(name)
        env.reset()  # seeds it from the system
        agent = opsdp.Agent(env, seed=seed, threads=threads).learn(episodes=episodes)
        return policy_text(agent, tmp_path), agent.steps

    assert learned(1, 1) == learned(1, 2) != learned(2, 1)


def test_two_calls_do_as_well_as_one():
    once = twice = 0
    for seed in range(6):
        once += lake_value(opsdp.Agent(frozen_lake(), seed=seed).learn(episodes=200).policy) / 6
        agent = opsdp.Agent(frozen_lake(), seed=seed).learn(episodes=100).learn(episodes=100)
        assert agent.episodes == 200
        twice += lake_value(agent.policy) / 6
    assert twice > max(0.4, once - 0.1)


def test_evaluating_changes_nothing():
    plain = opsdp.Agent(frozen_lake()).learn(episodes=60).learn(episodes=60)
    agent = opsdp.Agent(frozen_lake()).learn(episodes=60)
    assert agent.evaluate() == agent.evaluate()
    assert lake_actions(agent.learn(episodes=60).policy) == lake_actions(plain.policy)


def test_the_interval_holds_the_exact_value():
    agent = opsdp.Agent(frozen_lake()).learn(episodes=300)
    intervals = [agent.evaluate(100, seed=seed) for seed in range(10)]
    exact = lake_value(agent.policy)
    assert sum(low <= exact <= high for _, low, high in intervals) >= 8
    assert len(set(intervals)) > 1


def test_equal_returns_are_not_printed_as_a_sharp_interval():
    env = Scripted(1, 1, lambda *_: (0, 1, False, False))
    assert str(opsdp.Agent(env, horizon=3).evaluate()) == "3 in every episode played"
    assert str(opsdp.Estimate(0.5, 0.25, 0.75)) == "0.5, 95% interval 0.25 to 0.75"


def test_without_a_ceiling_a_rule_ends_the_run():
    env = Scripted(1, 2, lambda _, action, __: (0, action, False, False))
    agent = opsdp.Agent(env, horizon=3).learn()
    assert agent.report["stopped_by"] == "rule"
    assert agent.evaluate().estimate == 3


def test_a_long_run_does_not_refit_ever_more_often():
    """A refit's cost grows with the log, so episodes stay cheap only if refits grow rare."""
    agent = opsdp.Agent("riverswim").learn(episodes=2000)
    early = agent.report["rounds"]
    late = agent.learn(episodes=18_000).report["rounds"] - early
    assert late * 20_000 / 18_000 < 2 * early


def test_cartpole_is_solved_with_every_setting_left_alone():
    """About one seed in twenty falls short, and which they are depends on the CPU."""
    env = gym.make("CartPole-v1")
    agents = [opsdp.Agent(env, seed=seed).learn(steps=15_000) for seed in range(3)]
    returns = sorted(agent.evaluate(episodes=20).estimate for agent in agents)
    assert returns[1] >= 475

    # A pole that never falls is worth 1 / (1 - 0.99), however often exploring has dropped it.
    start, _ = env.reset(seed=0)
    values = sorted(max(agent.policy.values(start, 0)) for agent in agents)
    assert 90 < values[1] < 125


def signal_soon(number):
    timer = threading.Timer(0.3, os.kill, (os.getpid(), number))
    timer.start()
    return timer


@pytest.mark.parametrize("make", [frozen_lake, lambda: "riverswim"], ids=["gymnasium", "in C"])
def test_ctrl_c_stops_the_run_and_keeps_the_best_policy(make, tmp_path):
    agent = opsdp.Agent(make(), checkpoint=tmp_path / "run").learn(episodes=300)
    blank = opsdp.Agent(make()).evaluate().high
    signal_soon(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        agent.learn(episodes=10**12)
    assert agent.report["stopped_by"] == "caller"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert agent.evaluate().low > blank
    assert opsdp.Agent(make(), checkpoint=tmp_path / "run", resume=True).episodes == agent.episodes


def test_ctrl_c_does_not_wait_for_the_end_of_a_slow_episode():
    def rule(*_):
        if env.total_steps == 3:
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.05)
        return 0, 0.0, False, False

    env = Scripted(1, 2, rule)
    with pytest.raises(KeyboardInterrupt):
        opsdp.Agent(env, horizon=1000).learn(episodes=10)
    assert env.total_steps < 4 + 20  # a second's worth


def test_what_another_signal_handler_raises_comes_through():
    def leave(*_):
        raise SystemExit(1)

    before = signal.signal(signal.SIGUSR1, leave)
    try:
        signal_soon(signal.SIGUSR1)
        with pytest.raises(SystemExit):
            opsdp.Agent("riverswim").learn(episodes=10**12)
    finally:
        signal.signal(signal.SIGUSR1, before)


def learn_lake(_=None):
    return lake_actions(opsdp.Agent(frozen_lake(), threads=2).learn(episodes=80).policy)


def learn_dense():
    return opsdp.Agent("linear", threads=2).learn(episodes=100).evaluate()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_learning_works_after_a_fork():
    expected = learn_dense()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(learn_dense).get(timeout=60) == expected


def test_agents_learn_on_other_threads():
    with multiprocessing.pool.ThreadPool(2) as pool:
        assert pool.map(learn_lake, range(2)) == [learn_lake()] * 2


def test_a_call_from_inside_learning_is_refused():
    agent = opsdp.Agent(Scripted(1, 1, lambda *_: agent.learn(episodes=1)), horizon=1)
    with pytest.raises(opsdp.SimulatorError, match="busy"):
        agent.learn(episodes=1)
