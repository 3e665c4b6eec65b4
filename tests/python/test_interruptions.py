"""Ctrl-C in the fit of a log, and kills around a checkpoint and its notes."""

import json
import shutil
import signal

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.wrappers import NormalizeObservation

import opsdp
from opsdp import _native
from toys import Quiz, policy_text


def arms(best):
    actions = np.arange(40) % 3
    rewards = 1.0 * (actions == best)
    return {"state": [0] * 40, "action": actions, "reward": rewards, "done": [1] * 40}


def interrupted(agent, data):
    """Presses Ctrl-C when the learner first asks whether to go on."""
    watch = agent._learner.watch
    watch.listener = lambda *_: signal.raise_signal(signal.SIGINT) or True
    with pytest.raises(KeyboardInterrupt):
        agent.learn_from(data)
    watch.listener = None
    return agent


def test_a_second_call_finishes_the_fit_and_does_not_double_the_log():
    log = opsdp.Log(arms(best=2))
    agent = interrupted(opsdp.Agent(log, features="learned"), log)
    with pytest.warns(opsdp.LearningWarning, match="fit of a log was interrupted"):
        assert agent.policy.act(0) == 0
    report = agent.learn_from(log).report
    assert (report["logged_steps"], report["warnings"], agent.policy.act(0)) == (40, [], 2)
    assert agent.learn_from(log).report["logged_steps"] == 80


def test_a_job_that_is_run_again_takes_its_log_once(tmp_path):
    log = opsdp.Log(arms(best=1))

    def job():
        return opsdp.Agent(log, checkpoint=tmp_path / "run", resume=True)

    interrupted(job(), log)
    for _ in range(2):
        agent = job().learn_from(log)
        assert (agent.report["logged_steps"], agent.policy.act(0)) == (40, 1)


class Killed(BaseException):
    pass


class Dying(gym.Wrapper):
    """Dies after a count of steps, and so leaves the last checkpoint as a kill would."""

    def __init__(self, env, left):
        super().__init__(env)
        self.left = left

    def step(self, action):
        self.left -= 1
        if self.left == 0:
            raise Killed
        return self.env.step(action)


def start(folder, steps_to_live=-1, **keywords):
    quiz = Quiz(Box(0, 200, (1,)), [np.float32([99]), np.float32([101])])
    env = NormalizeObservation(Dying(quiz, steps_to_live))
    folder.mkdir(exist_ok=True)
    keywords = {"checkpoint": folder / "run", "checkpoint_every": 0, "resume": True} | keywords
    return opsdp.Agent(env, 3, "tiles", **keywords)


def ending(folder):
    """The policy file, statistics included, once the run in `folder` has played 18 episodes."""
    agent = start(folder)
    return policy_text(agent.learn(episodes=18 - agent.episodes), folder)


def test_a_run_that_dies_within_a_stage_resumes_to_the_same_bits(tmp_path):
    with pytest.raises(Killed):
        start(tmp_path / "cut", steps_to_live=35).learn(episodes=18)
    assert start(tmp_path / "cut").episodes > 0
    assert ending(tmp_path / "cut") == ending(tmp_path / "whole")


def test_a_stage_that_is_stopped_leaves_no_trace_in_the_notes(tmp_path):
    def agent_for(env):
        return opsdp.Agent(
            env, 3, "tiles", "paper", checkpoint=tmp_path / "run", resume=True, rollouts=10**5
        )

    def normalised():
        return NormalizeObservation(Quiz(Box(0, 200, (1,)), [np.float32([99]), np.float32([101])]))

    env = normalised()
    agent = agent_for(env).learn(episodes=10**7, callback=lambda: env.obs_rms.count < 500)
    resumed = agent_for(fresh := normalised())
    assert resumed.episodes == agent.episodes > 0
    assert int(fresh.obs_rms.count) == agent.steps + agent.episodes < 500


def test_a_kill_between_the_two_files_resumes_to_the_same_bits(tmp_path, monkeypatch):
    copies, replace_file = [], _native.replace_file

    def write_and_copy(path, contents):
        replace_file(path, contents)
        if path.name == "run.wrappers":
            copies.append(shutil.copytree(path.parent, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(_native, "replace_file", write_and_copy)
        expected = ending(tmp_path / "whole")
    assert len(copies) > 5
    assert {ending(folder) for folder in copies[:: len(copies) // 3]} == {expected}


def test_notes_that_are_missing_or_of_another_moment_are_not_passed_over(tmp_path):
    notes = tmp_path / "run.wrappers"
    start(tmp_path).learn(episodes=5)
    early = notes.read_text()
    start(tmp_path).learn(episodes=20)
    notes.write_text(early)
    with pytest.raises(opsdp.InputError, match="written for another checkpoint"):
        start(tmp_path)
    notes.unlink()
    with pytest.warns(opsdp.LearningWarning, match="run.wrappers is missing"):
        start(tmp_path)


def test_notes_of_the_first_version_are_read(tmp_path):
    expected = policy_text(start(tmp_path).learn(episodes=5), tmp_path)
    statistics = json.loads(expected)["python"]["statistics"]
    (tmp_path / "run.wrappers").write_text(json.dumps({"opsdp": 1, "statistics": statistics}))
    assert policy_text(start(tmp_path), tmp_path) == expected
