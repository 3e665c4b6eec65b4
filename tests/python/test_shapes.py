"""Observations that are grids, images or lists."""

import ctypes
import json
import subprocess

import gymnasium as gym
import numpy as np
import onnxruntime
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
    agent.policy.save(tmp_path / "policy")
    seen, loaded = env.reset(seed=1)[0], opsdp.Policy.load(tmp_path / "policy")
    assert np.array_equal(loaded.values(seen), agent.policy.values(seen))
    critic = json.loads((tmp_path / "policy").read_text())["critic"]
    assert critic["branches"][0]["channels"][0][0] == 1  # the action comes first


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


def camera(dtype=np.uint8):
    """Which quarter of a colour image holds the block? Numbers lie on both sides of the image."""

    def draw(random):
        image, (top, left) = np.full((61, 58, 3), 9, dtype), random.integers(52, size=2)
        image[top : top + 6, left : left + 6] = random.integers(100, 256, 3)
        return (random.random(1), image, random.integers(3)), 2 * (top > 25) + (left > 25)

    parts = (
        spaces.Box(0, 1, (1,), float),
        spaces.Box(0, 255, (61, 58, 3), dtype),
        spaces.Discrete(3),
    )
    return Quiz(spaces.Tuple(parts), draw)


def test_a_large_image_is_shrunk_alike_in_play_and_in_every_export(tmp_path):
    env = camera()
    agent = opsdp.Agent(env, 1).learn(steps=300)
    assert branches(agent) == [("image", 21, 20, 3)]
    agent.policy.save(tmp_path / "policy.json")
    policy = opsdp.Policy.load(tmp_path / "policy.json")
    assert share_right(policy, env, 100) > 0.7
    policy.export(tmp_path / "policy.h")
    source = '#include "policy.h"\nint act(double *seen) { return policy_act(seen, 0, 0); }'
    command = ["cc", "-Wall", "-Werror", "-shared", "-fPIC", "-xc", "-", "-o", "act.so"]
    subprocess.run(command, input=source, text=True, check=True, cwd=tmp_path)
    act = ctypes.CDLL(str(tmp_path / "act.so")).act
    policy.export(tmp_path / "policy.onnx")
    model = onnxruntime.InferenceSession(tmp_path / "policy.onnx")
    for seed in range(30):
        seen = env.reset(seed=seed)[0]
        numbers = np.concatenate([np.ravel(part) for part in seen], dtype=float)
        assert act(numbers.ctypes) == policy.act(seen) == policy.start()(seen)
        assert model.run(None, {"observation": numbers[None]})[0] == policy.act(seen)


def test_an_image_resumes_alike(tmp_path):
    assert_resumes_alike(camera(np.float32), tmp_path, 64)


def test_a_shrunk_image_refuses_what_needs_its_pixels():
    with pytest.raises(opsdp.InputError, match=r"shrunk form.*memory"):
        opsdp.Agent(camera(), 1, memory=True)
    with pytest.raises(opsdp.InputError, match=r"12 channels.*ResizeObservation"):
        opsdp.Agent(Quiz(spaces.Box(0, 255, (128, 128, 13), np.uint8), None), 1)


def parcels(stack=False, most=9):
    """Is any of the parcels of kind 2, and is any heavy?"""
    item = spaces.Dict(kind=spaces.Discrete(3), weight=spaces.Box(1000, 1001, (1,), float))

    def draw(random):
        count = random.integers(most)
        kinds, weights = random.choice(3, count, p=[0.4, 0.4, 0.2]), random.random((count, 1))
        weights = 1000 + np.where(weights > 0.8, weights, weights / 2)
        items = tuple({"kind": k, "weight": w} for k, w in zip(kinds, weights, strict=True))
        answer = 2 * (kinds == 2).any() + (weights > 1000.5).any()
        return {"kind": kinds, "weight": weights} if stack else items, answer

    return Quiz(spaces.Sequence(item, stack=stack), draw)


def test_a_list_is_pooled_over_its_items(tmp_path):
    agent = opsdp.Agent(parcels(), 1).learn(steps=600)
    assert branches(agent) == [("list", 64, 1, 5)]
    agent.policy.save(tmp_path / "policy.json")
    policy = opsdp.Policy.load(tmp_path / "policy.json")
    assert share_right(policy, parcels(most=20)) > 0.85  # longer lists than any that it has met
    with pytest.warns(UserWarning, match="65 items, and the agent sees only the first 64"):
        policy.act([{"kind": 0, "weight": [1000]}] * 65)


def test_a_stacked_list_resumes_alike(tmp_path):
    assert_resumes_alike(parcels(stack=True), tmp_path)


def test_an_agent_that_left_out_a_list_learns_on_without_it(tmp_path):
    def quiz(leaf):
        space = spaces.Dict(a=spaces.Box(0, 1, (1,), float), b=leaf)
        return Quiz(space, lambda random: ({"a": random.random(1), "b": (0, 1)}, 1))

    with pytest.warns(UserWarning, match="does not see"):
        opsdp.Agent(quiz(spaces.Text(3)), 1).learn(steps=70).save(tmp_path / "agent")
    agent = opsdp.Agent.load(tmp_path / "agent", quiz(spaces.Sequence(spaces.Discrete(2))))
    assert branches(agent.learn(steps=10)) == []
