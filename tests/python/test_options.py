"""Features, modes and keywords, and what a run reports."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

import opsdp
from opsdp import _native
from toys import Quiz, Scripted, frozen_lake


def line_quiz():
    return Quiz(Box(-1, 1, (1,)), [np.float32([x]) for x in (-1, 1)])


@pytest.mark.parametrize(
    "features",
    [
        "auto",
        "fourier",
        "tiles",
        lambda x: [1, x[0]],
        lambda x, scale=2: np.array([[1, scale * x[0]]]),
        lambda x, action: [1, x[0] * (2 * action - 1)],
    ],
)
@pytest.mark.parametrize("mode", ["replay", "paper"])
def test_each_kind_of_features_learns(features, mode):
    agent = opsdp.Agent(line_quiz(), features=features, mode=mode)
    assert agent.learn(episodes=100 if mode == "replay" else 3000).evaluate().estimate == 3


def test_a_feature_function_gets_the_environments_own_actions():
    quiz = Quiz(Discrete(2, start=4), [4, 5], Discrete(2, start=-1), [0, -1])
    agent = opsdp.Agent(quiz, features=lambda x, a: [1, x + a == 4]).learn(episodes=60)
    assert agent.evaluate().estimate == 3


def test_layered_tells_steps_apart():
    def rule(_state, action, steps):
        return 0, float(action == steps % 2), False, False

    agent = opsdp.Agent(Scripted(1, 2, rule), horizon=4, layered=True).learn(episodes=60)
    assert [agent.policy.act(0, step) for step in range(4)] == [0, 1, 0, 1]

    chosen, state = [], None
    for starts in ([1, 1], [0, 0], [0, 1], [0, 0]):
        actions, state = agent.predict(np.array([0, 0]), state, np.array(starts, bool))
        chosen.append(actions.tolist())
    assert chosen == [[0, 0], [1, 1], [0, 0], [1, 1]]
    assert state[0].tolist() == [4, 2]


def test_keywords_reach_the_learner():
    agent = opsdp.Agent("deep-sea:size=3", mode="paper", iterations=4, rollouts=5, mu=0.125)
    report = agent.learn().report
    assert (report["mode"], report["iterations"], report["rollouts"]) == ("paper", 4, 5)
    assert report["preconditioner_base"]["threshold"] == 0.125
    assert opsdp.Agent("riverswim", follow=0.25).learn(episodes=5).report["follow"] == 0.25


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number from 1 to 100,000"),
        ({"horizon": 2**32 + 5}, "horizon must be"),
        ({"horizon": 2.5}, "horizon must be"),
        ({"mode": "fast"}, "mode must be one of 'replay', 'paper'"),
        ({"features": "rbf"}, "features must be one of"),
        ({"features": "one-hot"}, "one-hot features need a finite space"),
        ({"features": lambda: [1]}, r"must take \(observation\) or"),
        ({"features": lambda x: np.zeros(8193)}, "8193"),
        ({"seed": -1}, "seed must be"),
        ({"follow": 1.5}, "follow is 1.5"),
        ({"follow": -1}, "follow must be"),
        ({"follow": 1, "mode": "paper"}, "no meaning in paper mode"),
        ({"rollouts": 8}, "no meaning in replay mode"),
        ({"resume": True}, "need a `checkpoint`"),
    ],
)
def test_bad_keywords_are_refused_by_name(keywords, message):
    with pytest.raises(opsdp.InputError, match=message):
        opsdp.Agent(line_quiz(), **keywords)


def test_bad_arguments_of_calls_are_refused():
    agent = opsdp.Agent(line_quiz())
    for call, message in [
        (lambda: agent.learn(episodes=-1), "episodes must be"),
        (lambda: agent.evaluate(episodes=1), "episodes must be"),
        (lambda: agent.policy.act([0.0], -1), "steps count from 0"),
        (lambda: agent.policy.act([np.nan], 0), "NaN"),
        (lambda: agent.policy.act([0.0, 1.0], 0), "2 numbers where 1"),
        (lambda: opsdp.Agent(object()), "expected a Gymnasium environment"),
        (lambda: opsdp.Agent("CartPole-v1"), "gymnasium.make"),
    ]:
        with pytest.raises(opsdp.InputError, match=message):
            call()


def test_features_that_do_not_fit_give_a_warning_once():
    """The answer differs between a line's ends and its middle, and the features are linear."""
    quiz = Quiz(Discrete(4), [0, 1, 2, 3], Discrete(2), [0, 1, 1, 0])
    agent = opsdp.Agent(quiz, features=lambda x: [1, x])
    with pytest.warns(opsdp.LearningWarning, match="step") as caught:
        agent.learn(episodes=3000).learn(episodes=1)
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(set(messages))


def test_history_adds_up_to_what_was_played():
    agent = opsdp.Agent(line_quiz())
    assert len(agent.history.episodes) == 0
    history = agent.learn(episodes=1e2).history
    assert (history.episodes[-1], history.steps[-1]) == (100, 300)
    assert np.all(np.diff(history.episodes) > 0)
    assert not np.any((history.low > history.mean_return) | (history.mean_return > history.high))
    assert history.policy_return[-1] == 3


def test_the_bar_shows_only_when_asked_for_off_a_terminal(capsys):
    agent = opsdp.Agent(frozen_lake()).learn(episodes=20)
    assert capsys.readouterr() == ("", "")
    agent.learn(episodes=30, progress=True)
    assert "30/30" in capsys.readouterr().err


def test_python_mirrors_the_whole_options_struct():
    size = _native.function("bridge_options_size", ctypes.c_size_t)()
    assert ctypes.sizeof(_native.Options) == size


def test_the_package_and_the_library_have_one_version():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert f'\nversion = "{opsdp.__version__}"\n' in project
