"""A policy of each kind, with 10,000 rows on which its exports must act as it does."""

import functools
import json
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import onnx
import onnxruntime
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple
from gymnasium.vector.utils import batch_space, iterate

import opsdp

ROWS, HORIZON = 10_000, 4
# The rows of a policy with memory are episodes of this many steps.
LENGTH = 20


def flat(member):
    """Its numbers, in the order of its space."""
    if isinstance(member, dict | tuple):
        parts = member.values() if isinstance(member, dict) else member
        return [number for part in parts for number in flat(part)]
    return np.ravel(member).tolist()


class Waves(gym.Env):
    """Shows random observations. The best action depends on them, and on the step."""

    def __init__(self, observation_space, action_space, flags=0):
        self.observation_space, self.action_space = observation_space, action_space
        self.flags = flags

    def see(self):
        self.shown = self.observation_space.sample()
        return self.shown, {"action_mask": np.ones(self.flags, bool)} if self.flags else {}

    def reset(self, *, seed=None, options=None):
        self.observation_space.seed(seed)
        self.steps = 0
        return self.see()

    def step(self, action):
        self.steps += 1
        reward = np.sin(2 * flat(self.shown)[0] + np.array(flat(action)) + self.steps).sum()
        shown, info = self.see()
        return shown, reward, False, False, info


NUMBERS, CODES = Box(-2, 2, (3,)), MultiDiscrete([5, 4], start=[-2, 1])
MIXED = Dict(level=Box(-2, 2, (2,)), mode=Discrete(3, start=1))
THREE, REALS = Discrete(3), Box(np.float32([-1, 0]), np.float32([1, 3]))
PARTS = Tuple([THREE, Box(0, 11, (), int), Box(-1, 1, (), float), Box(0, 999, (), int)])


def rule_for_codes(seen, step):
    return (seen[0] + step) % 3


def rule_for_parts(seen, step):
    """Its real is sometimes out of bounds."""
    return step % 3, np.array(int(seen[1] * 2 + 6)), np.array(float(seen[0])), np.array(500)


# The spaces and the size of any mask, and the agent's keywords.
KINDS = {
    "table": ((MultiDiscrete([40, 9]), Discrete(3, start=-1)), {"features": "one-hot"}),
    "masked table": ((CODES, THREE, 3), {"features": "one-hot", "layered": True}),
    "given": ((NUMBERS, THREE), {"features": lambda seen: np.append(seen, 1), "layered": True}),
    "general": ((NUMBERS, THREE), {"features": lambda seen, action: np.sin(seen + action)}),
    "fourier": ((NUMBERS, REALS), {"features": "fourier"}),
    "tiles": ((NUMBERS, THREE), {"features": "tiles"}),
    "dense": ((MIXED, THREE, 3), {"layered": True}),
    "digits": ((CODES, MultiDiscrete([2, 3])), {"features": "learned"}),
    "actor": ((NUMBERS, REALS), {}),
    "masked parts": ((NUMBERS, PARTS, 15), {}),
    "convolution": ((MultiBinary((8, 8)), THREE), {}),
    "memory": ((CODES, THREE, 3), {"memory": True}),
    "actor with memory": ((MIXED, REALS), {"memory": True}),
    "table over a baseline": (
        (CODES, THREE, 3),
        {"baseline": rule_for_codes, "features": "one-hot"},
    ),
    "actor over a baseline": ((NUMBERS, PARTS, 15), {"baseline": rule_for_parts, "max_change": 3}),
}


@dataclass
class Trial:
    policy: opsdp.Policy
    seen: list[Any]
    steps: np.ndarray
    masks: np.ndarray | None
    actions: list[Any]
    baselines: np.ndarray | None


def meddling(policy, env, baseline):
    """A policy with random corrections, since a short run hands over the baseline itself."""
    fields, random = json.loads(policy._text()), np.random.default_rng(0)
    features = fields["features"]
    if "choices" in fields:
        fields["choices"] = [
            {"state": state, "from": [0], "take": order[:1], "ranking": order}
            for state in range(features["states"])
            for order in [random.permutation(fields["actions"]).tolist()]
        ]
    else:
        scores = len(features["layers"][-1]["weights"][0])
        features["reads"] = [[entry, 0, 0, 1] for entry in range(5)]
        features["layers"] = [
            {"kind": "dense", "weights": (random.normal(size=(6, scores)) / 3).tolist()}
        ]
        fields.pop("critic", None)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "policy.json")).write_text(json.dumps(fields))
        return opsdp.Policy.load(path, env, baseline=baseline)


@functools.cache
def trial(kind):
    arguments, keywords = KINDS[kind]
    env, random = Waves(*arguments), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opsdp.LearningWarning)
        policy = opsdp.Agent(env, HORIZON, threads=1, **keywords).learn(steps=120).policy
    assert (kind == "convolution") == (b'"branches"' in policy._text())
    many = batch_space(env.observation_space, ROWS)
    many.seed(0)
    seen, steps = list(iterate(many, many.sample())), random.integers(HORIZON + 2, size=ROWS)
    masks = None
    if env.flags:
        masks = random.random((ROWS, env.flags)) < 0.7
        masks[np.arange(ROWS), random.integers(3, size=ROWS)] = True
        masks[:, 3:4] = True
    baselines = None
    if baseline := keywords.get("baseline"):
        policy = meddling(policy, env, baseline)
        baselines = np.array([flat(baseline(*row)) for row in zip(seen, steps, strict=True)], float)
        masks[np.arange(ROWS), baselines[:, 0].astype(int)] = True
        if env.action_space == PARTS:
            masks[np.arange(ROWS), 3 + baselines[:, 1].astype(int)] = True
    actions = []
    for row in range(ROWS):
        mask = None if masks is None else masks[row]
        if policy.memory and row % LENGTH == 0:
            play = policy.start()
        actions.append(
            play(seen[row], mask) if policy.memory else policy.act(seen[row], steps[row], mask)
        )
    assert len({str(flat(action)) for action in actions[:500]}) > 1
    return Trial(policy, seen, steps, masks, actions, baselines)


def dtype_of(argument):
    name = argument.type.removeprefix("tensor(").removesuffix(")")
    return "float32" if name == "float" else name


class Model:
    def __init__(self, policy, folder, **keywords):
        policy.export(path := folder / "policy.onnx", **keywords)
        onnx.checker.check_model(path, full_check=True)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self.session = onnxruntime.InferenceSession(path, options)
        self.inputs = {each.name: each for each in self.session.get_inputs()}
        texts = self.session.get_modelmeta().custom_metadata_map
        self.metadata = {key: json.loads(text) for key, text in texts.items()}

    def __call__(self, observation, **more):
        """The outputs. It passes on those of `more` that the model takes."""
        given = {"observation": observation, **more}
        feed = {
            name: np.array(given[name], dtype_of(own)).reshape(-1, *own.shape[1:])
            for name, own in self.inputs.items()
        }
        return self.session.run(None, feed)


def assert_agreement(found, actions):
    """Whole numbers are the same in 99.9% of the rows, and reals are always within 1e-4."""
    wanted = np.array([flat(action) for action in actions], float)
    close = abs(found.reshape(wanted.shape) - wanted) <= 1e-4
    assert close.all(axis=1).mean() >= 0.999
    assert close[:, (wanted * 4 % 1).any(axis=0)].all()  # a grid of reals has quarters here
