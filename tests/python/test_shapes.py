"""Observations that are grids, images or lists."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import opsdp

SIDES = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


class Quiz(gym.Env):
    """One step: `draw` gives an observation and the action that pays."""

    def __init__(self, space, draw, actions=None):
        self.observation_space, self.draw = space, draw
        self.action_space = actions or spaces.Discrete(4)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seen, self.answer = self.draw(self.np_random)
        return self.seen, {}

    def step(self, action):
        return self.seen, float(np.ravel(action)[0] == self.answer), True, False, {}


def share_right(policy, env, trials=200):
    seen = (env.reset(seed=10**6 + trial)[0] for trial in range(trials))
    return np.mean([env.step(policy.act(observation))[1] for observation in seen])


def branches(agent):
    found = agent.report["recipe"].get("branches", [])
    return [(each["kind"], each["height"], each["width"], each["channels"]) for each in found]


def coin(random):
    """On which side of the player, a 1, is the coin, a 2? Most places are new in a short run."""
    grid, side = np.zeros((14, 13), np.uint8), random.integers(4)
    player = random.integers(1, 12, size=2)
    grid[tuple(player)], grid[tuple(player + SIDES[side])] = 1, 2
    return grid, side


def coins(change=lambda grid: grid, actions=None):
    def draw(random):
        grid, side = coin(random)
        return change(grid), side

    shape = change(np.zeros((14, 13), np.uint8)).shape
    return Quiz(spaces.Box(0, 2, shape, np.uint8), draw, actions)


def planes(grid):
    return np.stack([grid == 1, grid == 2]).astype(np.uint8)


def test_a_pattern_is_known_in_new_places_beside_other_numbers(tmp_path):
    def draw(random):
        grid, side = coin(random)
        return {"fuel": random.random(1), "map": grid}, side

    space = spaces.Dict(fuel=spaces.Box(0, 1, (1,), float), map=coins().observation_space)
    env = Quiz(space, draw)
    agent = opsdp.Agent(env, 1).learn(steps=500)
    assert branches(agent) == [("grid", 14, 13, 2)]
    agent.policy.save(tmp_path / "policy.json")
    assert share_right(opsdp.Policy.load(tmp_path / "policy.json"), env) > 0.95


@pytest.mark.parametrize(
    ("change", "channels"),
    [
        (planes, 2),
        (lambda grid: planes(grid).transpose(1, 2, 0), 2),
        (lambda grid: np.stack([planes(grid).transpose(1, 2, 0)] * 3), 6),
    ],
)
def test_sides_are_told_from_channels_and_frames(change, channels):
    agent = opsdp.Agent(coins(change), 1).learn(steps=70)
    assert branches(agent) == [("grid", 14, 13, channels)]


def test_padded_measurements_and_a_lone_cell_make_no_grid():
    def padded(random):
        table = np.zeros((10, 10))
        table[0, :4] = random.random(4)
        return table, 0

    for env in Quiz(spaces.Box(0, 1, (10, 10), float), padded), coins(lambda grid: grid % 2):
        assert branches(opsdp.Agent(env, 1).learn(steps=70)) == []


def test_a_network_made_before_the_grid_showed_gains_its_convolution():
    agent = opsdp.Agent(coins(), 1).learn(steps=5)
    assert branches(agent) == []
    assert branches(agent.learn(steps=70)) == [("grid", 14, 13, 2)]


def test_an_actor_and_its_critics_see_the_grid(tmp_path):
    env = coins(actions=spaces.Box(-1, 1, (1,)))
    agent = opsdp.Agent(env, 1).learn(steps=70)
    assert branches(agent) == [("grid", 14, 13, 2)]
    agent.save(tmp_path / "agent")
    seen, loaded = env.reset(seed=1)[0], opsdp.Agent.load(tmp_path / "agent", env)
    assert np.array_equal(loaded.policy.values(seen), agent.policy.values(seen))


def assert_resumes_alike(env, tmp_path, steps=80):
    """Saving and loading, and the number of threads, change no bit."""
    agent = opsdp.Agent(env, 1, threads=1).learn(steps=steps)
    agent.save(tmp_path / "agent")
    others = opsdp.Agent.load(tmp_path / "agent", env), opsdp.Agent(env, 1, threads=2)
    others[1].learn(steps=steps)
    seen = env.reset(seed=1)[0]
    values = [each.learn(steps=steps).policy.values(seen) for each in (agent, *others)]
    assert np.ptp(values[0]) > 0
    assert np.array_equal(values[0], values[1])
    assert np.array_equal(values[0], values[2])


def test_a_grid_resumes_alike(tmp_path):
    assert_resumes_alike(coins(), tmp_path)
