"""Environments that bend Gymnasium's interface."""

import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, Text, Tuple
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorWrapper
from gymnasium.wrappers import NormalizeObservation, NormalizeReward, TimeLimit

import opsdp
from toys import Orchard, Quiz, play, policy_text

pytestmark = pytest.mark.filterwarnings("error::opsdp.LearningWarning")


class OldReset(Orchard):
    def reset(self):
        return super().reset()[0]


class ResetWithoutInfo(Orchard):
    def reset(self, seed=None):
        return super().reset(seed=seed)[0]


class OldStep(Orchard):
    def step(self, action):
        return *super().step(action)[:2], False, None


class WhollyOld(OldReset, OldStep):
    pass


class NoBaseClass:
    """With spaces that are known only by their class's name, as old Gym's are."""

    observation_space = type("Discrete", (), {"n": 4})()
    action_space = type("Discrete", (), {"n": 2})()

    def __init__(self):
        inner = WhollyOld()
        self.reset, self.step = inner.reset, inner.step


@pytest.mark.parametrize("make", [OldReset, ResetWithoutInfo, OldStep, WhollyOld, NoBaseClass])
def test_old_signatures(make):
    assert opsdp.Agent(make(), 6).learn(episodes=100).evaluate(2).estimate == 6


def test_an_old_time_limit_is_not_taken_for_a_terminal_state():
    """Action 0 ends with 6. Action 1 pays 1 a step for 10, but every other episode is cut at 2."""

    class Cut(Orchard):
        episodes = 0

        def reset(self):
            self.episodes, self.steps = self.episodes + 1, 0
            return 0

        def step(self, action):
            self.steps += 1
            if self.steps == 1 and action == 0:
                return 0, 6.0, True, {}
            cut = self.steps == 2 + 8 * (self.episodes % 2)
            return 1, 1.0, cut, {"TimeLimit.truncated": cut}

    assert opsdp.Agent(Cut(), 10).learn(episodes=100).policy.act(0, 0) == 1


def test_an_old_reset_is_seeded_all_the_same(tmp_path):
    class Old(Quiz):
        def reset(self):
            return self._ask()

    pairs = Tuple([Discrete(2), Dict(a=Discrete(2))]), [(0, {"a": 1}), (1, {"a": 0})]
    first, second = (opsdp.Agent(Old(*pairs)).learn(episodes=40) for _ in range(2))
    assert policy_text(first, tmp_path) == policy_text(second, tmp_path)
    assert first.evaluate().estimate == 3


def test_an_observation_just_outside_its_space_warns_once_and_is_remembered(tmp_path):
    quiz = Quiz(Discrete(3), [0, 1.00000001, 3], Discrete(3))
    with pytest.warns(opsdp.LearningWarning, match=r"3 is outside Discrete\(3\)") as caught:
        agent = opsdp.Agent(quiz).learn(episodes=60)
    assert len(caught) == 1
    agent.policy.save(tmp_path / "policy.json")
    assert play(TimeLimit(quiz, 3), opsdp.Policy.load(tmp_path / "policy.json").act) == 3


def test_an_observation_far_outside_its_space_is_refused():
    with pytest.raises(opsdp.SimulatorError, match=r"30 is not in Discrete\(3\)"):
        opsdp.Agent(Quiz(Discrete(3), [30])).learn(episodes=1)


def test_text_in_an_observation_is_left_out_with_one_warning(tmp_path):
    questions = [{"mission": "go", "room": room} for room in (0, 1)]
    with pytest.warns(opsdp.LearningWarning, match=r"observation\['mission'\]") as caught:
        agent = opsdp.Agent(Quiz(Dict(mission=Text(5), room=Discrete(2)), questions))
    assert len(caught) == 1
    agent.learn(episodes=40).policy.save(tmp_path / "policy.json")
    assert list(map(opsdp.Policy.load(tmp_path / "policy.json").act, questions)) == [0, 1]
    batch = {"mission": ("go", "go"), "room": np.array([1, 0])}
    assert agent.predict(batch, episode_start=[True, True])[0].tolist() == [1, 0]


def test_a_large_image_is_refused_with_a_way_to_shrink_it():
    with pytest.raises(opsdp.InputError, match=r"100,800 numbers.*ResizeObservation"):
        opsdp.Agent(Quiz(Box(0, 255, (210, 160, 3), np.uint8), [0]))


SHARED = np.random.default_rng(0)


class Noisy(Orchard):
    def __init__(self, draw, on_reset=lambda self, seed: None):
        self.draw, self.on_reset = draw, on_reset
        self.own, self.python = np.random.RandomState(0), random.Random(0)

    def reset(self, *, seed=None, options=None):
        first = super().reset(seed=seed)
        self.on_reset(self, seed)
        return first

    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward + self.draw(self), *rest


UNSEEDED = {
    "numpy.random": (lambda self: np.random.rand(),),
    "module random": (lambda self: random.random(),),
    "SHARED": (lambda self: SHARED.random(),),
    "Noisy.python": (lambda self: self.python.random(),),
    "action_space": (lambda self: self.action_space.sample(),),
    "Noisy.own": (lambda self: 0, lambda self, seed: self.own.rand()),
    "Noisy.fresh": (
        lambda self: self.fresh.random(),
        lambda self, seed: setattr(self, "fresh", np.random.default_rng()),
    ),
}


@pytest.mark.parametrize("name", UNSEEDED)
def test_randomness_that_the_seed_does_not_control_gives_one_warning(name):
    with pytest.warns(opsdp.LearningWarning, match=f"{name}.*reset\\(seed") as caught:
        opsdp.Agent(Noisy(*UNSEEDED[name]), 3).learn(episodes=10).learn(episodes=10)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        (lambda self: self.np_random.random(),),
        (lambda self: np.random.rand(), lambda self, seed: np.random.seed(seed)),
        (lambda self: self.python.random(), lambda self, seed: self.python.seed(seed)),
    ],
)
def test_seeded_randomness_gives_none(arguments):
    agent = opsdp.Agent(Noisy(*arguments), 3).learn(episodes=1, callback=lambda: random.random())
    random.random()
    assert agent.learn(episodes=10).evaluate(5) == agent.evaluate(5)


class Centred(gym.ObservationWrapper):
    """Running statistics as a user might write them, with no switch."""

    def __init__(self, env):
        super().__init__(env)
        self.running_mean, self.rate = np.zeros(1), 0.01

    def observation(self, observation):
        self.running_mean += self.rate * (observation - self.running_mean)
        return observation - self.running_mean


def far_quiz():
    return Quiz(Box(0, 200, (1,)), [np.float32([99]), np.float32([101])])


def means(env):
    if isinstance(env, Centred):
        return env.running_mean.tolist()
    if isinstance(env, gym.vector.VectorWrapper):
        return env.obs_rms.mean.tolist()
    if isinstance(env, gym.vector.VectorEnv):
        return [one.mean.tolist() for one in env.get_attr("obs_rms")]
    return env.get_wrapper_attr("obs_rms").mean.tolist(), float(env.return_rms.var)


def normalised():
    return NormalizeObservation(far_quiz())


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning", "ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: NormalizeReward(normalised()),
        lambda: Centred(far_quiz()),
        lambda: SyncVectorEnv([normalised] * 2),
        lambda: AsyncVectorEnv([normalised] * 2),
        lambda: gym.wrappers.vector.NormalizeObservation(SyncVectorEnv([far_quiz] * 2)),
    ],
)
def test_running_statistics_do_not_drift_and_are_saved(make, tmp_path):
    envs = env, loaded, resumed, acting = [make() for _ in range(4)]
    keywords = {"horizon": 3, "features": "tiles", "checkpoint": tmp_path / "run"}
    agent = opsdp.Agent(env, **keywords).learn(episodes=20)
    before = means(env)
    assert before != means(loaded)
    value = agent.evaluate(10)
    assert (agent.evaluate(10), means(env)) == (value, before)

    agent.save(tmp_path / "agent.json")
    assert opsdp.Agent.load(tmp_path / "agent.json", loaded).evaluate(10) == value
    assert opsdp.Agent(resumed, **keywords, resume=True).evaluate(10) == value
    agent.policy.save(tmp_path / "policy.json")
    opsdp.Policy.load(tmp_path / "policy.json", acting)
    assert means(loaded) == means(resumed) == means(acting) == before
    agent.learn(episodes=2)
    assert means(env) != before
    for each in envs:
        each.close()


@pytest.mark.parametrize("env", [None, far_quiz()])
def test_a_policy_without_its_statistics_says_so(env, tmp_path):
    opsdp.Agent(normalised(), features="tiles").policy.save(tmp_path / "policy.json")
    with pytest.warns(opsdp.LearningWarning, match="NormalizeObservation.obs_rms"):
        opsdp.Policy.load(tmp_path / "policy.json", env)


class TwoPhases(gym.Wrapper):
    """Takes the action, and then waits a step, which the time limit inside does not count."""

    observation_space = Discrete(12)

    def reset(self, **arguments):
        self.seen, self.waiting = self.env.reset(**arguments)[0], None
        return self.seen, {}

    def step(self, action):
        self.total = getattr(self, "total", 0) + 1
        if self.waiting is None:
            self.waiting = action
            return 4 + 4 * action + self.seen, 0, False, False, {}
        self.seen, *rest = self.env.step(self.waiting)
        self.waiting = None
        return self.seen, *rest


def test_steps_are_counted_as_the_agent_takes_them(tmp_path):
    def make():
        return TwoPhases(TimeLimit(Orchard(), 6))

    env = make()
    agent = opsdp.Agent(env, checkpoint=tmp_path / "run").learn(steps=2400, callback=lambda: True)
    assert 2400 - 12 < agent.steps == env.total <= 2400
    assert (agent.policy.horizon, play(env, agent.policy.act)) == (12, 6)
    agent.save(tmp_path / "agent.json")
    assert opsdp.Agent.load(tmp_path / "agent.json", make()).steps == agent.steps
    assert opsdp.Agent(make(), checkpoint=tmp_path / "run", resume=True).steps == agent.steps


def test_a_wrapper_that_hides_the_time_limit_gives_a_warning():
    class Endless(gym.Wrapper):
        def step(self, action):
            return *self.env.step(action)[:2], False, False, {}

    with pytest.warns(opsdp.LearningWarning, match="cut at the time limit of 4 steps"):
        opsdp.Agent(Endless(TimeLimit(Orchard(), 4))).learn(episodes=5)


def test_a_wrapped_vector_keeps_its_time_limit():
    envs = VectorWrapper(SyncVectorEnv([lambda: TimeLimit(Orchard(), 4)] * 2))
    assert opsdp.Agent(envs).policy.horizon == 4
