"""What release 0.1.0 pickled still opens. It also recorded the actions that its policies took."""

import pickle
from pathlib import Path

import gymnasium as gym
import pytest

import opsdp

SAMPLES = pickle.loads(Path(__file__).with_name("sample_pickles.pickle").read_bytes())


def released(name):
    return pickle.loads(SAMPLES["others"][name])


@pytest.mark.parametrize("name", SAMPLES["policies"])
def test_a_released_policy_acts_the_same(name):
    data, observations, actions = SAMPLES["policies"][name]
    policy = pickle.loads(data)
    for twin in (policy, pickle.loads(pickle.dumps(policy))):
        assert [twin.act(observation, 0) for observation in observations] == actions


def test_a_released_mdp_and_its_solution():
    best = pytest.approx(21.95661)
    assert released("mdp").solve().optimal_value == best
    assert released("mdp").value(pickle.loads(SAMPLES["policies"]["solved"][0])) == best
    assert released("solution").optimal_value == best
    assert released("values")["good"] == best


def test_released_results_spaces_and_errors():
    assert released("estimate").estimate == 1
    assert released("history").episodes[-1] == 200
    assert released("progress") == opsdp.Progress(1, 2, 3.0)
    assert released("names").contains("a")
    assert isinstance(released("error"), opsdp.InputError)
    assert gym.make(released("spec")).action_space.n == 2
