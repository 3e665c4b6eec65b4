"""A policy's value from a log, and what is learned from one, against exact answers."""

import pickle
import warnings

import numpy as np
import pytest

import opsdp

MOVES = np.array(
    [
        [[0.8, 0.2, 0], [0.2, 0.5, 0.3]],
        [[0.5, 0.5, 0], [0, 0.3, 0.7]],
        [[0.3, 0, 0.7], [0.6, 0.4, 0]],
    ]
)
PAY = np.array([[0.2, 0], [0.5, 0.1], [1, 2]])
RULE = [1, 1, 0]


def chain(episodes, length, seed=0):
    """From state 0, with action 1 in three steps of ten."""
    random, state, steps = np.random.default_rng(seed), np.zeros(episodes, int), []
    for _ in range(length):
        action = 1 * (random.random(episodes) < 0.3)
        after = (random.random((episodes, 1)) > MOVES[state, action].cumsum(1)[:, :2]).sum(1)
        steps.append((state, action, PAY[state, action] + random.normal(0, 0.3, episodes), after))
        state = after
    columns = np.array(steps).transpose(1, 2, 0).reshape(4, -1)
    log = dict(zip(("obs", "action", "reward", "next_obs"), columns, strict=True))
    log |= {name: log[name].astype(int) for name in ("obs", "action", "next_obs")}
    return log | {"truncated": np.tile(np.arange(length) == length - 1, episodes)}


def exact(chances, steps, discount=1.0):
    moves, pay = np.einsum("sa,sat->st", chances, MOVES), (chances * PAY).sum(1)
    values = np.zeros(3)
    for _ in range(steps):
        values = pay + discount * moves @ values
    return values[0]


def one_step(seen, actions, rewards, **more):
    columns = {"obs": seen, "action": actions, "reward": 1.0 * rewards, **more}
    return opsdp.Log(columns, columns={role: role for role in more}, independent=True)


def holds(estimate, truth, width):
    return estimate.low <= truth <= estimate.high and estimate.high - estimate.low < width


@pytest.mark.parametrize(
    ("keywords", "steps", "unit", "width"),
    [({}, 6, 1, 0.5), ({"discount": 0.9}, 300, 1, 0.8), ({"continuing": True}, 5000, 5000, 0.1)],
)
def test_each_objective_agrees_with_dynamic_programming(keywords, steps, unit, width):
    value = opsdp.Log(chain(1500, 6)).evaluate(lambda state, _: RULE[state], **keywords)
    ruled, logged = (
        exact(chances, steps, keywords.get("discount", 1)) / unit
        for chances in (np.eye(2)[RULE], np.full((3, 2), [0.7, 0.3]))
    )
    assert holds(value, ruled, width)
    assert holds(value.logged, logged, width)
    assert holds(value.gain, ruled - logged, width)
    assert not value.doubts


def test_the_interval_is_as_wide_as_the_error():
    found = [opsdp.Log(chain(300, 6, k)).evaluate(lambda s, _: RULE[s]) for k in range(40)]
    truth = exact(np.eye(2)[RULE], 6)
    error = np.sqrt(np.mean([(value.estimate - truth) ** 2 for value in found]))
    assert 0.8 < np.mean([value.high - value.low for value in found]) / (3.92 * error) < 1.5


def test_a_treatment_that_depends_on_the_observation_with_wild_and_missing_readings():
    random = np.random.default_rng(0)
    seen = random.normal(size=(4000, 3))
    treated = 1 * (random.random(4000) < np.where(seen[:, 0] > 0, 0.8, 0.2))
    outcome = 0.5 * treated - np.tanh(2 * seen[:, 0]) + random.normal(0, 0.3, 4000)
    seen[::200, 0], seen[::10, 1] = 1e9, np.nan
    with pytest.warns(UserWarning, match="missing|empty|gap|lack"):
        log = one_step(seen, treated, outcome)
    assert holds(log.evaluate(lambda *_: 1), 0.5, 0.1)


def test_a_treatment_that_depends_on_one_of_many_categories():
    random = np.random.default_rng(0)
    town, rich = random.integers(80, size=6000), random.permutation(80) < 40
    treated = 1 * (random.random(6000) < np.where(rich[town], 0.8, 0.2))
    seen = {"obs_town": np.char.add("town ", town.astype(str)), "obs_age": random.random(6000)}
    log = opsdp.Log(seen | {"action": treated, "reward": 1.0 * rich[town]}, independent=True)
    assert log.evaluate(lambda *_: 1).estimate == pytest.approx(rich[town].mean(), abs=0.01)


def test_propensities_undo_a_choice_that_the_observation_does_not_show():
    random = np.random.default_rng(0)
    keen = random.random(4000) < 0.5
    chance = np.where(keen, 0.8, 0.2)
    offered = 1 * (random.random(4000) < chance)
    given = np.where(offered, chance, 1 - chance)
    log = one_step(random.random((4000, 1)), offered, keen, propensity=given)
    assert holds(log.evaluate(lambda *_: 1), 0.5, 0.15)


@pytest.mark.parametrize("table", [False, True])
def test_what_the_log_lacks_may_earn_anything(table):
    random = np.random.default_rng(0)
    usage = random.random((3000, 2))
    offers = (usage[:, 1] < 0.5) * random.integers(2, size=3000)
    seen = (4 * usage[:, 1]).astype(int) if table else usage
    log = one_step(seen, offers, random.random(3000) < 0.2 + 0.6 * offers)
    with pytest.warns(UserWarning, match="does not show"):
        value = log.evaluate(lambda *_: 1)
    assert (value.low, value.high, value.unsupported) == pytest.approx((0.38, 0.92, 0.5), abs=0.05)


def test_no_sale_among_few_matches_is_no_certainty():
    offers = np.arange(2000) % 20
    value = one_step(np.zeros(2000, int), offers, np.arange(2000) % 100 == 1).evaluate(lambda *_: 0)
    assert value.estimate == 0
    assert value.high > 0.015


def test_real_actions_are_valued_from_nearby_ones():
    random = np.random.default_rng(0)
    seen, tried = random.random((3000, 1)), random.normal(size=(3000, 2))
    quality = -((tried - seen) ** 2).sum(1) + random.normal(0, 0.2, 3000)
    value = one_step(seen, tried, quality).evaluate(lambda x, _: [x[0], x[0] - 0.5])
    assert holds(value, -0.25, 0.2)


def test_a_function_s_faults_come_through():
    log = opsdp.Log(chain(30, 3))
    with pytest.raises(ZeroDivisionError):
        log.evaluate(lambda *_: 1 // 0)
    with pytest.raises(opsdp.InputError, match="action 2"):
        log.evaluate(lambda *_: 2)


def test_a_learner_is_not_flattered_by_the_episodes_that_chose_its_policy():
    random = np.random.default_rng(0)
    log = one_step(
        random.integers(40, size=3000), random.integers(5, size=3000), random.random(3000)
    )
    agent = opsdp.Agent(log).learn_from(log)
    with pytest.warns(UserWarning, match="flatters"):
        assert log.evaluate(agent.policy).gain.low > 0
    value = agent.evaluate()
    assert holds(value, 0.5, 0.2)
    assert value.gain.low < 0


def test_a_table_s_values_have_no_caution_and_a_new_state_gets_the_best_action():
    states, actions = np.repeat([0, 1, 3], 12), np.tile([0, 1, 2], 12)
    log = one_step(states, actions, 10 * actions + np.tile([3, -3], 18))
    policy = opsdp.Agent(log).learn_from(log).policy
    assert policy.values(0) == pytest.approx([0, 10, 20])
    assert policy.act(2) == 2


def test_the_rarer_offer_wins_by_its_own_rate_and_columns_go_by_name():
    random = np.random.default_rng(0)
    first, second, offers = *random.random((2, 6000)), 1 * (random.random(6000) < 0.15)
    sold = random.random(6000) < 0.3 + offers * np.where(first < 0.5, 0.3, -0.2)
    rest = {"action": offers, "reward": 1.0 * sold}
    log = opsdp.Log({"obs_a": first, "obs_b": second} | rest, independent=True)
    policy = pickle.loads(pickle.dumps(opsdp.Agent(log, threads=1).learn_from(log).policy))
    assert [policy.act([x, 0.5]) for x in (0.2, 0.9)] == [1, 0]
    assert policy.values([0.2, 0.5]) == pytest.approx([0.3, 0.6], abs=0.08)
    turned = opsdp.Log({"obs_b": second, "obs_a": first} | rest, independent=True)
    with warnings.catch_warnings(action="ignore"):
        assert turned.evaluate(policy) == log.evaluate(policy)
