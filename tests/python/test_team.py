"""`workers=`: environments in processes of their own, their crashes, and MPI."""

import gc
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import opsdp

pytestmark = pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")

SECRET = (2, 0, 1, 1, 2, 0)


class Lock(gym.Env):
    """Each right digit pays 1, and a wrong one ends the episode. `before` runs at each step."""

    observation_space, action_space = spaces.Discrete(len(SECRET)), spaces.Discrete(3)

    def __init__(self, before=lambda env: None):
        self.before = before

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = 0
        return 0, {}

    def step(self, action):
        self.before(self)
        right = action == SECRET[self.place]
        self.place += 1
        return self.place % len(SECRET), float(right), not right or self.place == 6, False, {}


def opens(agent):
    return tuple(agent.policy.act(place, place) for place in range(6)) == SECRET


class Tally:
    """A count that workers share, and that killing one cannot leave locked."""

    def __init__(self, path):
        self.path = path
        path.touch()

    def add(self, *_):
        with self.path.open("ab") as file:
            file.write(b".")

    def __int__(self):
        return self.path.stat().st_size


class Calling(gym.Wrapper):
    def __init__(self, call):
        super().__init__(gym.make("CartPole-v1"))
        self.call = call

    def step(self, action):
        self.call()
        return self.env.step(action)


@pytest.fixture(autouse=True)
def _no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    gc.collect()
    assert set(multiprocessing.active_children()) <= before


def saved(agent, path):
    agent.save(path)
    return path.read_bytes()


def test_timing_changes_no_bit_and_no_step_is_wasted(tmp_path):
    def dawdle():
        tally.add()
        time.sleep(random.SystemRandom().choice([0] * 9 + [0.002]))

    tally = Tally(tmp_path / "steps")
    quick = opsdp.Agent(lambda: Calling(bool), workers=4).learn(steps=1001)
    slow = opsdp.Agent(lambda: Calling(dawdle), workers=4).learn(steps=1001)
    assert saved(quick, tmp_path / "a") == saved(slow, tmp_path / "b")
    slow.save_episodes(tmp_path / "log.csv")
    learned = opsdp.Agent(gym.make("CartPole-v1"), features="tiles").learn_from(
        tmp_path / "log.csv"
    )
    assert slow.steps == int(tally) == learned.report["logged_steps"] == 1001


def test_a_network_learns_and_short_calls_play_on():
    agent = opsdp.Agent(lambda: gym.make("CartPole-v1"), workers=4)
    for _ in range(20):
        agent.learn(steps=8)
    assert (agent.steps, agent.episodes < 20) == (160, True)
    assert agent.learn(steps=4000).evaluate(8).estimate > 60


def test_evaluation_saving_and_loading(tmp_path):
    agent = opsdp.Agent(Lock, 6, workers=3).learn(episodes=150)
    assert (agent.episodes, opens(agent), agent.evaluate(7).estimate) == (150, True, 6)
    assert agent.history.policy_return[-1] == 6
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", Lock, workers=2).learn(episodes=10)
    assert (loaded.episodes, opens(loaded)) == (160, True)
    assert opens(opsdp.Agent.load(tmp_path / "agent.json", Lock()))


def test_evaluation_plays_the_episodes_that_one_environment_would():
    make = lambda: gym.make("CartPole-v1")  # noqa: E731
    alone = opsdp.Agent(make()).evaluate(20)
    assert opsdp.Agent(make, workers=3).evaluate(20) == pytest.approx(alone, rel=1e-12)


def test_a_target_ends_the_run_with_every_step_counted(tmp_path):
    tally = Tally(tmp_path / "steps")
    agent = opsdp.Agent(lambda: Lock(tally.add), 6, workers=4)
    agent.learn(episodes=5000, target_return=5.5)
    assert (agent.report["stopped_by"], agent.steps) == ("target", int(tally))


class Choosy(gym.Env):
    """It fails on an action that its mask forbids."""

    observation_space = spaces.Box(0, 1, (1,))

    def __init__(self, action_space):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.show()

    def show(self):
        self.banned = self.np_random.integers(3)
        mask = (np.arange(3) != self.banned).astype(np.int8)
        parts = isinstance(self.action_space, spaces.Tuple)
        return np.float32([self.banned / 2]), {"action_mask": (mask, None) if parts else mask}

    def step(self, action):
        assert action in self.action_space
        assert (action[0] if isinstance(action, tuple) else action) != self.banned
        observation, info = self.show()
        return observation, 1.0, False, False, info


@pytest.mark.parametrize(
    "space", [spaces.Discrete(3), spaces.Tuple([spaces.Discrete(3), spaces.Box(2, 3, (2,))])]
)
def test_masks_are_obeyed_with_parts_and_memory(space):
    agent = opsdp.Agent(lambda: Choosy(space), 5, workers=3, memory=True).learn(steps=400)
    assert (agent.evaluate(4).estimate, agent.report["crashes"]) == (5, 0)


def test_workers_that_are_killed_at_random_are_replaced(tmp_path):
    def risk(env):
        if (luck := env.np_random.random()) < 0.02:
            crashes.add()
            if luck < 0.01:
                os.kill(os.getpid(), signal.SIGKILL)
            raise ConnectionError("gone")
        steps.add()

    steps, crashes = Tally(tmp_path / "steps"), Tally(tmp_path / "crashes")
    agent = opsdp.Agent(lambda: Lock(risk), 6, workers=4)
    with pytest.warns(opsdp.LearningWarning, match="workers crashed in"):
        agent.learn(steps=1000)
    assert (agent.steps, int(steps), opens(agent)) == (1000, 1000, True)
    assert agent.report["crashes"] == int(crashes) > 10
    agent.save_episodes(tmp_path / "log.csv")
    assert opsdp.Agent(Lock(), 6).learn_from(tmp_path / "log.csv").report["logged_steps"] == 1000
    with pytest.warns(opsdp.LearningWarning, match="episodes that do not crash"):
        assert agent.evaluate(40).estimate == 6
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", Lock, workers=1)
    assert loaded.report["crashes"] == int(crashes)


def test_a_worker_that_hangs_is_replaced(tmp_path):
    def hang_once(_):
        tally.add()
        if int(tally) == 5:
            time.sleep(1000)

    tally = Tally(tmp_path / "steps")
    agent = opsdp.Agent(lambda: Lock(hang_once), 6, workers=1, worker_timeout=1)
    with pytest.warns(opsdp.LearningWarning, match="no answer within 1 s"):
        assert agent.learn(steps=20).steps == 20


def test_crashes_as_the_rule_stop_the_run_with_their_cause():
    agent = opsdp.Agent(lambda: Lock(lambda _: 1 / 0), 6, workers=2)
    with pytest.raises(opsdp.SimulatorError, match=r"16 of .* The last: ZeroDivision"):
        agent.learn(steps=1000)
    assert (agent.report["crashes"], multiprocessing.active_children()) == (16, [])


def test_ctrl_c_ends_the_workers_and_loses_no_step(tmp_path):
    def press(_):
        tally.add()
        if int(tally) >= 200:
            try:
                (tmp_path / "pressed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(parent, signal.SIGINT)

    tally, parent = Tally(tmp_path / "steps"), os.getpid()
    agent = opsdp.Agent(lambda: Lock(press), 6, workers=3)
    with pytest.raises(KeyboardInterrupt):
        agent.learn(steps=10**9)
    assert (agent.steps, multiprocessing.active_children()) == (int(tally), [])
    assert agent.learn(steps=50).steps == int(tally)


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        (Lock(), {"workers": 2}, "needs a function"),
        (Lock, {}, "needs `workers`"),
        (Lock, {"workers": 0}, "workers"),
        (Lock, {"workers": "many"}, "a count or"),
        (Lock, {"workers": 1, "worker_timeout": 0}, "above 0"),
        (Lock(), {"worker_timeout": 1}, "needs `workers`"),
        (Lock, {"workers": 1, "mode": "paper"}, "paper mode cannot use workers"),
        (Lock, {"workers": 1, "capacity": 5000}, "capacity cannot be used with workers"),
        (dict, {"workers": 1}, "one environment"),
        (lambda: gym.wrappers.NormalizeReward(Lock()), {"workers": 1}, "running statistics"),
    ],
)
def test_what_workers_refuse(env, keywords, message):
    with pytest.raises(opsdp.InputError, match=message):
        opsdp.Agent(env, 6, **keywords)


@pytest.mark.parametrize("features", ["auto", "learned"])
def test_without_workers_the_next_call_moves_past_a_crash(features, tmp_path):
    def risk(env):
        if env.np_random.random() < 0.02:
            raise ConnectionError("gone")
        steps.add()

    steps, crashes = Tally(tmp_path / "steps"), 0
    agent = opsdp.Agent(Lock(risk), 6, features)
    while agent.episodes < 300 and crashes < 100:
        try:
            agent.learn(episodes=300 - agent.episodes)
        except opsdp.SimulatorError:
            crashes += 1
    assert (agent.episodes, agent.steps, crashes > 5) == (300, int(steps), True)
    assert features == "learned" or opens(agent)


PROGRAM = """
import sys, gymnasium as gym, opsdp

class Flaky(gym.Wrapper):
    def step(self, action):
        if self.np_random.random() < 0.01:
            raise ConnectionError("gone")
        return self.env.step(action)

def run(workers, path):
    agent = opsdp.Agent(lambda: Flaky(gym.make("CartPole-v1")), workers=workers).learn(steps=400)
    agent.save(path)
    print(agent.report["workers"], agent.steps, agent.report["crashes"] > 0)

run("mpi", "ranks.json")
run(3, "local.json")
"""


def test_four_ranks_learn_what_three_workers_do(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    local = "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader"
    done = subprocess.run(
        ["mpirun", *local.split(), "-n", "4", sys.executable, "program.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.path.dirname(opsdp.__path__[0])},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stdout) == (0, "3 400 True\n" * 2), done.stderr
    assert (tmp_path / "ranks.json").read_bytes() == (tmp_path / "local.json").read_bytes()
