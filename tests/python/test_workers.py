"""Environments in the worker processes of an AsyncVectorEnv."""

import inspect
import multiprocessing
import os
import signal

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorWrapper
from gymnasium.wrappers import ClipAction, NormalizeObservation, NormalizeReward

import opsdp
from toys import Quiz, Scripted, policy_text

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture
def workers():
    made = []

    def make(maker, **keywords):
        made.append(AsyncVectorEnv([maker] * 2, **keywords))
        return made[-1]

    yield make
    for envs in made:
        envs.close(terminate=True)


def quit_or_stay():
    """Action 0 ends the episode. Staying for three steps pays 1."""
    return Scripted(4, 2, lambda x, a, _: (x + 1, float(a and x == 2), not a or x == 2, False))


def test_without_shared_memory_no_episode_starts_with_a_false_step(workers, tmp_path):
    def run(envs):
        agent = opsdp.Agent(envs, 3).learn(episodes=40)
        assert agent.evaluate(10).estimate == 1
        played = envs.get_attr("total_steps"), envs.get_attr("episodes")
        return policy_text(agent, tmp_path), agent.steps, played

    assert run(workers(quit_or_stay, shared_memory=False)) == run(workers(quit_or_stay))


class Counted(gym.Wrapper):
    """A user's own statistics, with no switch."""

    def __init__(self, env):
        super().__init__(env)
        self.reward_mean, self.reward_count = 0.0, 0

    def step(self, action):
        result = self.env.step(action)
        self.reward_count += 1
        self.reward_mean += (result[1] - self.reward_mean) / self.reward_count
        return result


def far_quiz():
    return Quiz(Box(0, 200, (1,)), [np.float32([99]), np.float32([101])])


def normalised():
    """Each of its three steps pays 1 before the wrappers, whatever the action."""
    paying = gym.wrappers.TransformReward(far_quiz(), lambda _: 1.0)
    return NormalizeObservation(NormalizeReward(Counted(paying)))


def statistics(envs):
    moments = [*envs.get_attr("obs_rms"), *envs.get_attr("return_rms")]
    return [(one.count, float(one.var.sum())) for one in moments], envs.get_attr("reward_count")


def test_every_wrapper_is_held_still_and_saved_as_in_one_process(workers, tmp_path):
    def run(envs):
        agent = opsdp.Agent(envs, features="tiles").learn(episodes=20)
        before, value = statistics(envs.unwrapped), agent.evaluate(50)
        assert statistics(envs.unwrapped) == before
        scales = [np.sqrt(one.var) for one in envs.unwrapped.get_attr("return_rms")]
        assert value.estimate == pytest.approx(np.mean(3 / np.array(scales)))
        agent.learn(episodes=4)
        assert statistics(envs.unwrapped)[0][2] != before[0][2]
        return agent, value, statistics(envs.unwrapped)

    agent, *found = run(workers(normalised))
    assert found == list(run(VectorWrapper(SyncVectorEnv([normalised] * 2)))[1:])
    agent.save(tmp_path / "agent.json")
    opsdp.Agent.load(tmp_path / "agent.json", fresh := workers(normalised))
    assert statistics(fresh) == found[1]


def test_a_released_file_gives_its_statistics_to_a_subclass(workers, tmp_path):
    class Own(NormalizeObservation):
        pass

    plain, own = workers(lambda: NormalizeObservation(far_quiz())), workers(lambda: Own(far_quiz()))
    opsdp.Agent(plain, features="tiles").learn(episodes=10).policy.save(tmp_path / "policy.json")
    opsdp.Policy.load(tmp_path / "policy.json", own)
    assert own.get_attr("obs_rms")[1].mean == plain.get_attr("obs_rms")[1].mean > 90


class Countdown(gym.Wrapper):
    """Calls `event` at its hundredth step."""

    def __init__(self, env, event):
        super().__init__(env)
        self.event, self.left = event, 100

    def step(self, action):
        self.left -= 1
        if self.left == 0:
            self.event()
        return self.env.step(action)


def saved_count(agent, folder):
    """How many observations the statistics of the saved agent have seen."""
    agent.save(folder / "agent.json")
    opsdp.Agent.load(folder / "agent.json", env := normalised())
    return int(env.obs_rms.count)


def test_workers_outlive_a_ctrl_c_that_reaches_every_process(workers, tmp_path):
    parent = os.getpid()

    def press():
        if first_worker[0] == os.getpid():
            os.kill(parent, signal.SIGINT)
        os.kill(os.getpid(), signal.SIGINT)

    first_worker = multiprocessing.Array("q", 1)
    envs = workers(lambda: Countdown(normalised(), press), context="fork")
    first_worker[0] = envs.processes[0].pid
    agent = opsdp.Agent(envs, features="tiles")
    with pytest.raises(KeyboardInterrupt):
        agent.learn(episodes=10**6)
    assert saved_count(agent, tmp_path) == int(envs.get_attr("obs_rms")[0].count) > 100
    before = agent.episodes
    assert agent.learn(episodes=10).episodes == before + 10


@pytest.mark.filterwarnings("ignore:.*ERROR")
def test_what_was_learned_outlives_the_workers(workers, tmp_path):
    agent = opsdp.Agent(workers(lambda: Countdown(normalised(), lambda: 1 / 0)), features="tiles")
    with pytest.raises(opsdp.SimulatorError, match="ZeroDivisionError"):
        agent.learn(episodes=1000)
    assert agent.policy.horizon == 3
    # Each episode shows four observations to one of the two workers.
    assert saved_count(agent, tmp_path) >= 2 * agent.episodes > 0
    with pytest.raises(opsdp.SimulatorError, match="make a new vector"):
        agent.evaluate()


def test_an_agent_is_saved_after_its_vector_is_closed(workers, tmp_path):
    agent = opsdp.Agent(envs := workers(normalised), features="tiles").learn(episodes=10)
    seen = int(envs.get_attr("obs_rms")[0].count)
    envs.close()
    assert saved_count(agent, tmp_path) == seen > 0


def test_clip_action_gives_the_bounds_below_it(workers):
    answers = [np.float32([-2]), np.float32([1])]
    envs = workers(lambda: ClipAction(Quiz(Discrete(2), [0, 1], Box(-2, 2, (1,)), answers)))
    assert np.ravel(opsdp.Agent(envs).policy.actions).tolist() == [-2, -1, 0, 1, 2]
    assert opsdp.Agent(envs, action_bins=5).learn(episodes=60).evaluate(10).estimate == 3


@pytest.mark.skipif("dtype" not in inspect.signature(Discrete).parameters, reason="old Gymnasium")
def test_a_narrow_discrete_inside_a_dict_of_actions(workers):
    space = Dict(gear=Discrete(2, dtype=np.uint8), side=Discrete(2))
    answers = [{"gear": np.uint8(k), "side": np.int64(1 - k)} for k in range(2)]
    agent = opsdp.Agent(workers(lambda: Quiz(Discrete(2), [0, 1], space, answers)))
    assert agent.learn(episodes=60).evaluate(10).estimate == 3
