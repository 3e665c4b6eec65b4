"""Learning from a controller, and keeping it or a log's policy until a better one is shown."""

import ctypes
import pickle
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import opsdp

LIMITS = [0, 1, 0.25]


class Doors(gym.Env):
    """Each of 4 steps shows a door. Opening it pays 1, beside luck that no action changes."""

    observation_space, action_space = spaces.Discrete(3), spaces.Discrete(3, start=5)

    def __init__(self, luck=0.0):
        self.luck, self.played = luck, []

    def see(self):
        self.door = int(self.np_random.integers(3))
        return self.door

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.see(), {}

    def step(self, action):
        self.played.append(action)
        reward = (action == 5 + self.door) + self.luck * self.np_random.normal()
        return self.see(), reward, False, False, {}


def right(door, step):
    return 5 + door


def wrong_at_the_last(door, step):
    return 5 + door % 2


def opened(policy):
    return [policy.act(door, step) - 5 for step in range(4) for door in range(3)]


class Mixer(gym.Env):
    """A code, a whole number and a real. The best real is the observation plus 0.2."""

    observation_space = spaces.Box(-1, 1, (1,), float)
    action_space = spaces.Tuple(
        (spaces.Discrete(2, start=3), spaces.Box(0, 5, (), int), spaces.Box(-1, 1, (), float))
    )

    def __init__(self):
        self.changes = []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seen = self.np_random.uniform(-0.5, 0.5, 1)
        return self.seen, {}

    def step(self, action):
        self.changes.append(np.subtract(np.hstack(action), mixing(self.seen, 0)))
        reward = (action[0] == 4) + (action[1] >= 3) - 5 * abs(action[2] - self.seen[0] - 0.2)
        self.seen = self.np_random.uniform(-0.5, 0.5, 1)
        return self.seen, reward, False, False, {}


def mixing(seen, step):
    return 3, 2, seen[0]


@pytest.fixture(scope="module")
def mixer():
    env = Mixer()
    agent = opsdp.Agent(env, 2, seed=1, baseline=mixing, max_change=LIMITS, threads=1)
    return env, agent.learn(steps=450)


@pytest.fixture(scope="module")
def doors():
    return opsdp.Agent(Doors(), 4, baseline=wrong_at_the_last).learn(episodes=150)


def test_the_first_policy_is_the_controller_within_the_bounds():
    agent = opsdp.Agent(Mixer(), 2, baseline=lambda seen, step: (4, 2 + 4 * step, 3 * seen[0]))
    assert np.hstack(agent.policy.act([0.125], 0)).tolist() == [4, 2, 0.375]
    assert np.hstack(agent.policy.act([-0.5], 1)).tolist() == [4, 5, -1]
    assert tuple(agent.evaluate(5).gain) == (0, 0, 0)
    assert agent.report["improved"] is False


def test_corrections_keep_within_their_limits_and_are_learned(mixer):
    env, agent = mixer
    low, high = np.min(env.changes, axis=0), np.max(env.changes, axis=0)
    assert [*low[:2], *high[:2]] == [0, -1, 1, 1]
    assert -0.25 - 1e-12 <= low[2] < -0.2 < 0.2 < high[2] <= 0.25 + 1e-12
    assert np.hstack(agent.policy.act([0.1])) == pytest.approx([4, 3, 0.3], abs=0.1)


def test_a_listed_action_is_overruled_where_it_is_wrong(doors):
    assert opened(doors.policy) == [0, 1, 2] * 4
    assert doors.report["improved"] is True
    value = doors.evaluate(400)
    assert value.estimate == 4
    assert value.gain.low < 4 / 3 < value.gain.high < value.gain.low + 0.25


@pytest.mark.parametrize("seed", range(5))
def test_luck_displaces_neither_a_controller_nor_the_policy_of_a_log(seed, tmp_path):
    agent = opsdp.Agent(Doors(luck=5), 4, seed=seed, baseline=right).learn(episodes=40)
    assert opened(agent.policy) == [0, 1, 2] * 4
    opsdp.Agent(Doors(), 4).learn(episodes=20).save_episodes(tmp_path / "log.csv")
    agent = opsdp.Agent(Doors(luck=20), 4, seed=seed).learn_from(tmp_path / "log.csv")
    assert opened(agent.policy) == [0, 1, 2] * 4
    assert opened(agent.learn(episodes=40).policy) == [0, 1, 2] * 4


def test_short_calls_still_replace_a_poor_controller():
    agent = opsdp.Agent(Doors(), 4, baseline=lambda door, step: 5 + (door + 1) % 3)
    for _ in range(100):
        agent.learn(episodes=1)
    assert opened(agent.policy) == [0, 1, 2] * 4


def test_the_controller_is_asked_once_for_each_step_in_order():
    asked, env = [], Doors()

    def controller(door, step):
        asked.append(step)
        return 5 + len(asked) % 3

    agent = opsdp.Agent(env, 4, baseline=controller)
    agent.evaluate(2)
    assert env.played == [5 + count % 3 for count in range(1, 17)]
    play = agent.learn(episodes=30).policy.start()
    for _ in range(4):
        play(0)
    assert asked == [0, 1, 2, 3] * 35


def test_a_saved_agent_goes_on_as_if_it_had_not_stopped(tmp_path):
    agent = opsdp.Agent(Doors(luck=1), 4, baseline=wrong_at_the_last)
    for _ in range(12):  # some of these stop within a trial, and within a pair
        agent.learn(episodes=3).save(tmp_path / "before")
        again = opsdp.Agent.load(tmp_path / "before", Doors(luck=1), baseline=wrong_at_the_last)
        agent.learn(episodes=2).save(tmp_path / "one")
        again.learn(episodes=2).save(tmp_path / "other")
        assert (tmp_path / "one").read_bytes() == (tmp_path / "other").read_bytes()


def test_a_saved_policy_needs_its_controller_again(mixer, tmp_path):
    agent, path = mixer[1], tmp_path / "agent.json"
    agent.save(path)
    for policy in (
        opsdp.Policy.load(path, baseline=mixing),
        opsdp.Policy.load(path, Mixer(), baseline=mixing),
        opsdp.Agent.load(path, Mixer(), baseline=mixing).policy,
        pickle.loads(pickle.dumps(agent.policy)),
    ):
        assert policy.act([0.3], 1) == agent.policy.act([0.3], 1)
    for load in (lambda: opsdp.Policy.load(path), lambda: opsdp.Agent.load(path, Mixer())):
        with pytest.raises(opsdp.InputError, match="pass that again as `baseline`"):
            load()


def compiled(policy, folder, real=float):
    single = real is np.float32
    policy.export(folder / "policy.h", single=single)
    (folder / "run.c").write_text(
        '#include "policy.h"\n'
        f"typedef {'float' if single else 'double'} real;\n"
        "int run(const real *seen, const bool *mask, const real *own, real *action)\n"
        "{ return policy_act_baseline(seen, 1, mask, own, action); }\n"
    )
    flags = "-std=c99 -pedantic -Wall -Wextra -Wshadow -Werror -shared -fPIC"
    subprocess.run(["cc", *flags.split(), "run.c", "-o", "run.so"], cwd=folder, check=True)
    function = ctypes.CDLL(folder / "run.so").run

    def run(seen, own, mask=None):
        seen, own = np.array(seen, real), np.array(own, real)
        action = np.zeros_like(own)
        done = function(seen.ctypes, mask and bytes(mask), own.ctypes, action.ctypes)
        return action.tolist() if done else None

    return run


def test_the_header_corrects_parts_to_the_bit(mixer, tmp_path):
    policy = mixer[1].policy
    run = compiled(policy, tmp_path)
    for seen in np.linspace(-1, 1, 9)[:, None]:
        assert run(seen, mixing(seen, 1)) == np.hstack(policy.act(seen, 1)).tolist()
    mask = [1, 0, 1, 1, 1, 0, 1, 1]  # it forbids what the policy would take
    assert run([0], [3, 2, 0], mask) == np.hstack(policy.act([0], 1, mask)).tolist()
    assert run([0], [3, 2, 0], mask)[:2] == [3, 2]
    for own in ([4, 2, 0], [5, 2, 0], [3, 1.5, 0], [3, 2, np.nan]):
        assert run([0], own, mask) is None


@pytest.mark.parametrize("real", [float, np.float32])
def test_the_header_overrules_a_listed_action(doors, tmp_path, real):
    run = compiled(doors.policy, tmp_path, real)
    assert [run([door], [door % 2]) for door in range(3)] == [[0], [1], [2]]
    assert run([2], [0], [1, 0, 0]) == [0]
    assert run([0.5], [0]) is run([3], [0]) is run([0], [3]) is None


def test_a_controller_that_was_kept_is_saved_and_exported(tmp_path):
    def lean(seen, step):
        return int(seen[2] > 0)

    opsdp.Agent(gym.make("CartPole-v1"), baseline=lean).save(tmp_path / "agent.json")
    policy = opsdp.Agent.load(
        tmp_path / "agent.json", gym.make("CartPole-v1"), baseline=lean
    ).policy
    assert [policy.act([0, 0, angle, 0]) for angle in (-0.1, 0.1)] == [0, 1]
    run = compiled(policy, tmp_path)
    assert [run([0, 0, 0, 0], [own]) for own in (0, 1)] == [[0], [1]]


@pytest.mark.parametrize(
    ("env", "given", "words"),
    [
        (Mixer(), {"baseline": None, "max_change": 1}, "there is none"),
        (Mixer(), {"baseline": lambda seen: 0}, r"function of \(observation, step\)"),
        (Mixer(), {"max_change": -1}, "at least 0"),
        (Mixer(), {"max_change": 0.5}, "whole number"),
        (Mixer(), {"max_change": [1, 2]}, "3 entries"),
        (Mixer(), {"action_bins": 3}, "cannot be listed"),
        (Doors(), {"max_change": 1}, "has no order"),
        (Doors(), {"memory": True}, "with memory"),
        (Doors(), {"mode": "paper"}, "with paper mode"),
        (Doors(), {"features": "tiles"}, "one-hot or learned"),
        (gym.make_vec("CartPole-v1", 2), {}, "one environment at a time"),
        ("riverswim", {}, "Gymnasium environment"),
    ],
)
def test_what_cannot_work_is_refused(env, given, words):
    with pytest.raises(opsdp.InputError, match=words):
        opsdp.Agent(env, 4, **{"baseline": right, **given})


def test_what_would_ignore_the_controller_is_refused(doors, tmp_path):
    opsdp.Agent(Doors(), 4).learn(episodes=2).save_episodes(tmp_path / "log.csv")
    for call in (
        lambda: doors.learn_from(tmp_path / "log.csv"),
        lambda: doors.save_episodes(tmp_path / "other.csv"),
        lambda: doors.policy.values(0),
        lambda: doors.predict([0, 1], episode_start=True),
        lambda: doors.policy.act(0, mask=[0, 1, 1]),
    ):
        with pytest.raises(opsdp.InputError, match="baseline"):
            call()


@pytest.mark.parametrize("action", [8, 5.5, np.nan, None, [5, 5]])
def test_a_controller_that_gives_no_action_is_named(action):
    agent = opsdp.Agent(Doors(), 4, baseline=lambda door, step: action if step == 2 else 5)
    with pytest.raises(opsdp.SimulatorError, match=r"the baseline gave .* no action of Discrete"):
        agent.learn(episodes=1)
