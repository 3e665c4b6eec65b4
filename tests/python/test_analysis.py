"""classify, linear_fit, theory, inspect and the plots."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import opsdp
from toys import frozen_lake


def labels_of(policy, features):
    """The documented rule, in NumPy."""
    scores = features @ policy.gates.T
    opened = (np.ptp(scores, axis=1) >= policy.threshold).any(axis=1)
    weights = np.where(opened[:, None], policy.open_weights, policy.closed_weights)
    return np.einsum("nad,nd->na", features, weights).argmax(axis=1)


@pytest.mark.parametrize("seed", range(5))
def test_classify_returns_a_policy_that_reaches_its_cost(seed):
    random = np.random.default_rng(seed)
    features, actions = random.normal(size=(7, 3, 2)), random.integers(3, size=7)
    costs, best = random.normal(size=7), {}
    for way in itertools.product(("base", "bench"), ("exact", "reduction")):
        found = opsdp.classify(features, actions, costs, *way)
        assert labels_of(found.policy, features).tolist() == found.actions.tolist()
        assert found.cost == pytest.approx(costs[found.actions == actions].sum())
        best[way] = found.cost
    angles = np.linspace(0, 2 * np.pi, 20_000)
    swept = (features @ [np.cos(angles), np.sin(angles)]).argmax(axis=1)
    brute_force = min((costs @ (swept == actions[:, None])).min(), costs[actions == 0].sum())
    assert best["base", "exact"] == pytest.approx(brute_force)
    assert best["bench", "exact"] <= min(best.values()) + 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"features": np.zeros((2, 2))}, r"shape \(n, A, d\)"),
        ({"features": np.full((2, 2, 1), np.nan)}, "state 0, action 0"),
        ({"actions": [0, 2]}, r"actions\[1\] is 2"),
        ({"actions": [0.5, 1]}, r"actions\[0\] is 0.5"),
        ({"costs": [1]}, r"shape \(2,\)"),
        ({"method": "best"}, "method must be one of"),
    ],
)
def test_classify_refuses_bad_arrays(change, message):
    good = {"features": np.zeros((2, 2, 1)), "actions": [0, 1], "costs": [1, 1]}
    with pytest.raises(opsdp.InputError, match=message):
        opsdp.classify(**good | change)


def fork():
    """From state 0, action a leads to state 2 with probability 0.2 + 0.6 a, and else to state 1."""
    moves = np.zeros((3, 2, 3))
    moves[0] = [[0, 0.8, 0.2], [0, 0.2, 0.8]]
    moves[1:, :, 0] = 1
    return opsdp.FiniteMDP.from_arrays(moves, np.ones(3), 2, features=np.tile(np.eye(2), (3, 1, 1)))


def test_linear_fit_finds_the_expectation():
    found = opsdp.linear_fit(fork(), lambda state: state == 2, 0, 1, rollouts=20_000)
    assert found.fits
    assert found.weights == pytest.approx([0.2, 0.8], abs=0.02)
    assert not found.vector.any()


def test_linear_fit_passes_on_what_the_function_raises():
    with pytest.raises(ZeroDivisionError):
        opsdp.linear_fit(fork(), lambda state: 1 / 0, 0, 1, rollouts=10)
    with pytest.raises(opsdp.InputError, match="step < later"):
        opsdp.linear_fit(fork(), float, 1, 1)


def test_linear_fit_takes_policies_and_vectors():
    policy = opsdp.Agent(fork()).policy
    keywords = {"rollins": [policy, policy], "policy": policy, "vectors": 1e4 * np.eye(2)}
    truncated = opsdp.linear_fit(fork(), float, 0, 1, rollouts=100, **keywords)
    assert truncated.weights.tolist() == [0, 0]


def test_theory_gives_logarithms_that_grow_with_the_problem():
    small, large = (opsdp.theory(d, 2, 5)["log10"] for d in (2, 20))
    assert large["n"] - small["n"] == pytest.approx(70)  # n grows as d^70
    with pytest.raises(opsdp.InputError, match="epsilon"):
        opsdp.theory(2, 2, 5, epsilon=2)


@pytest.mark.parametrize(
    ("source", "realizable", "linear"),
    [("riverswim", True, True), ("decoy", True, False), ("corridors", False, False)],
)
def test_inspect_tells_the_three_kinds_apart(source, realizable, linear):
    found = opsdp.inspect(source)
    assert (found["realizable"], found["linear_mdp"]) == (realizable, linear)


def test_inspect_needs_a_table():
    with pytest.raises(opsdp.InputError, match="needs a finite MDP"):
        opsdp.inspect(opsdp.Agent(frozen_lake()))


def test_the_plot_of_ranges_has_a_point_for_each_state():
    moves = np.zeros((3, 2, 3))
    moves[0, :, 1] = moves[1, :, 2] = 1
    mdp = opsdp.FiniteMDP.from_arrays(moves, [[0, 3], [1, 1], [0, 0]], horizon=2)
    axes = opsdp.plots.ranges(opsdp.Agent(mdp).learn(episodes=10), Figure().subplots())
    assert sorted(x for dots in axes.collections for x, _ in dots.get_offsets()) == [0, 3]


def test_plots_draw_the_history():
    agent = opsdp.Agent(frozen_lake()).learn(episodes=100)
    left, right = Figure().subplots(1, 2)
    assert opsdp.plots.learning_curve(agent, left, by="steps") is left
    assert left.lines[0].get_xdata().tolist() == agent.history.steps.tolist()
    assert left.lines[0].get_ydata().tolist() == agent.history.mean_return.tolist()
    opsdp.plots.coverage(agent, right)
    assert right.patches[0].get_data().values.tolist() == agent.report["coverage"]
