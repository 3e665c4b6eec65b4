"""Paper mode's learning curve, and its advice on budgets."""

import re

import numpy as np
import pytest

import opsdp
from toys import Scripted


class Arms(Scripted):
    """Action 2 of four pays 1. It notes what each episode earns."""

    def __init__(self):
        super().__init__(1, 4, self.pull)
        self.earned = []

    def pull(self, _state, action, _steps):
        self.earned[-1] += action == 2
        return 0, float(action == 2), False, False

    def reset(self, **arguments):
        self.earned.append(0)
        return super().reset(**arguments)


@pytest.mark.parametrize("features", ["one-hot", "tiles"])
def test_each_point_is_the_mean_of_all_the_episodes_since_the_last(features):
    env = Arms()
    agent = opsdp.Agent(env, 3, features, "paper", iterations=4, rollouts=20).learn(episodes=5000)
    history = agent.history
    assert history.episodes[-1] == agent.episodes == len(env.earned)
    means = [part.mean() for part in np.split(np.array(env.earned), history.episodes[:-1])]
    assert history.mean_return == pytest.approx(means)
    assert len(means) == 4 + (features == "tiles")  # a point for each round, and for any pilot
    assert history.policy_return[-1] == 3


def test_the_warning_of_a_small_budget_gives_the_episodes_that_rounds_take():
    with pytest.warns(opsdp.LearningWarning, match="budget is too small") as caught:
        opsdp.Agent(Arms(), 3, mode="paper").learn(episodes=200)
    found = re.search(
        r"n = (\d+), .* takes (\d+) .* the (\d+) .* take (\d+)", str(caught[0].message)
    )
    rollouts, first, rounds, whole = map(int, found.groups())
    for iterations, episodes in ((1, first), (rounds, whole)):
        agent = opsdp.Agent(Arms(), 3, mode="paper", iterations=iterations, rollouts=rollouts)
        assert agent.learn().episodes == episodes
