"""Actions with parts: every kind of space, its masks, and its files."""

import ctypes
import pickle
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple
from gymnasium.utils.env_checker import data_equivalence

import opsdp

NESTED = Dict(
    gear=Discrete(3, start=-1),
    rest=Tuple([MultiBinary(2), Dict(pedal=Box(0.1, 0.7, (), np.float32))]),
)
SWITCH_AND_LEVER = Tuple([Discrete(3), Box(-1, 1, (1,))])


def numbers(member):
    if isinstance(member, dict | tuple):
        inside = member.values() if isinstance(member, dict) else member
        return np.concatenate([numbers(part) for part in inside])
    return np.ravel(member).astype(float)


class Copy(gym.Env):
    """Shows 0 or 1, and pays 1 less the mean distance to that one's answer, in shares of `span`."""

    observation_space, max_episode_steps = Discrete(2), 2

    def __init__(self, action_space, answers=(0, 0), span=1):
        self.action_space, self.answers, self.span = action_space, answers, span
        self.taken = []

    def info(self):
        return {}

    def ask(self):
        self.shown = int(self.np_random.integers(2))
        return self.shown

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.ask(), self.info()

    def step(self, action):
        assert action in self.action_space
        self.taken.append(numbers(action))
        reward = 1 - np.mean(np.abs(self.taken[-1] - self.answers[self.shown]) / self.span)
        return self.ask(), reward, False, False, self.info()


def has_parts(agent, folder):
    agent.policy.save(folder / "policy.json")
    return '"parts": [\n' in (folder / "policy.json").read_text()


@pytest.mark.parametrize(
    ("space", "answers", "span"),
    [
        (Box(0, 4, (2, 1), np.float32), ([1, 3], [3, 1]), 4),
        (Box(-50, 950, (2,), np.int16), ([200, 700], [700, 200]), 1000),
        (MultiDiscrete([7] * 3, start=[1, -3, 0]), ([1, 0, 6], [4, -3, 2]), 6),
        (MultiBinary(9), ([0, 1, 1] * 3, [1, 0, 1] * 3), 1),
        (NESTED, ([-1, 0, 1, 0.25], [1, 1, 0, 0.55]), np.array([2, 1, 1, 0.6])),
    ],
    ids=["Box", "whole Box", "MultiDiscrete", "MultiBinary", "nested"],
)
def test_every_kind_of_space_learns_to_copy(space, answers, span, tmp_path):
    agent = opsdp.Agent(Copy(space, answers, span)).learn(steps=1200)
    assert has_parts(agent, tmp_path)
    for shown, answer in enumerate(answers):
        action = agent.policy.act(shown)
        assert action in space
        assert np.max(np.abs(numbers(action) - answer) / span) < 0.15
    batch = agent.predict(np.array([0, 1, 0]), episode_start=True)[0]
    assert batch in gym.vector.utils.batch_space(space, 3)


@pytest.mark.parametrize(
    ("space", "keywords", "parts"),
    [
        (MultiBinary(8), {}, False),
        (MultiDiscrete([257, 1]), {}, False),
        (MultiDiscrete([129, 2]), {}, True),
        (Box(0, 256, (1,), int), {}, True),
        (Box(1, 1.001, (1,), np.float16), {}, False),
        (Box(0, 1, (1,)), {"features": "learned"}, True),
        (Box(0, 1, (1,)), {"features": "one-hot"}, False),
        (Box(0, 1, (1,)), {"features": lambda shown: [shown, 1]}, False),
        (Box(0, 1, (1,)), {"mode": "paper"}, False),
        (Box(0, 1, (1,)), {"action_bins": 5}, False),
    ],
)
def test_what_is_listed(space, keywords, parts, tmp_path):
    assert has_parts(opsdp.Agent(Copy(space), **keywords), tmp_path) == parts


def test_too_many_actions_to_list_or_to_hold():
    policy = opsdp.Agent(Copy(Box(-1, 1, (1024,)))).policy
    assert policy.act(0).shape == (1024,)
    for ask in (lambda: policy.actions, lambda: policy.values(0)):
        with pytest.raises(opsdp.InputError, match="too many actions to list"):
            ask()
    with pytest.raises(opsdp.InputError, match=r"parts.*1,?025.*1,?024"):
        opsdp.Agent(Copy(Box(-1, 1, (1025,))))
    with pytest.raises(opsdp.InputError, match=r"entry 1 of .* has no bounds"):
        opsdp.Agent(Copy(Box(np.float32([0, 0]), np.float32([1, np.inf]))))


class Masked(Copy):
    """Each part loses values at random, but never its last. `spell` lays the mask out."""

    def __init__(self, space, counts, spell):
        super().__init__(space)
        self.counts, self.spell = counts, spell

    def info(self):
        self.allowed = [np.append(self.np_random.random(n - 1) < 0.5, True) for n in self.counts]
        return {"action_mask": self.spell(self.allowed)}

    def step(self, action):
        assert all(own[int(x)] for own, x in zip(self.allowed, numbers(action), strict=False))
        return super().step(action)


def joint(allowed):
    return np.einsum("i,j,k", *allowed).ravel()


MASKED = {
    "joined": (MultiDiscrete([7] * 3), [7] * 3, np.concatenate),
    "by entry": (MultiDiscrete([7] * 3), [7] * 3, tuple),
    "switches": (MultiBinary(9), [2] * 9, lambda own: np.int8([1 + x[0] for x in own])),
    "ordered": (Box(0, 20, (2,), int), [21] * 2, np.concatenate),
    "beside a real": (SWITCH_AND_LEVER, [3], lambda own: (own[0], None)),
    "listed": (MultiDiscrete([7] * 3), [7] * 3, joint),
}


@pytest.mark.parametrize("layout", MASKED)
def test_no_mask_is_violated(layout, tmp_path):
    env = Masked(*MASKED[layout])
    agent = opsdp.Agent(env).learn(steps=60)
    assert agent.steps == len(env.taken) == 60
    assert has_parts(agent, tmp_path) == (layout != "listed")
    agent.evaluate(20)
    for seed in range(20):
        shown, info = env.reset(seed=seed)
        env.step(agent.policy.act(shown, 0, info["action_mask"]))
    agent.save_episodes(tmp_path / "log.csv")
    assert "action_mask_1" in (tmp_path / "log.csv").read_text()


def test_a_mask_over_the_list_keeps_the_list_on_every_path(tmp_path):
    def agent(**keywords):
        return opsdp.Agent(Masked(*MASKED["listed"]), **keywords)

    first = agent(checkpoint=tmp_path / "run").learn(steps=20)
    first.save(tmp_path / "agent.json")
    first.save_episodes(tmp_path / "log.csv")
    assert agent(checkpoint=tmp_path / "run", resume=True).steps == 20
    assert opsdp.Agent.load(tmp_path / "agent.json", Masked(*MASKED["listed"])).steps == 20
    assert not has_parts(agent().learn_from(tmp_path / "log.csv"), tmp_path)
    assert np.isfinite(agent().evaluate(2).estimate)
    seeing = Copy(MultiDiscrete([7] * 3))
    seeing.observation_space = Dict(action_mask=MultiBinary(343))
    assert not has_parts(opsdp.Agent(seeing), tmp_path)


def test_a_late_mask_over_the_list_starts_again_with_a_warning(tmp_path):
    env = Copy(Box(0, 1, (1,)))
    agent = opsdp.Agent(env).learn(steps=10)
    env.info = lambda: {"action_mask": [0, 0, 0, 1, 0]}
    with pytest.warns(opsdp.LearningWarning, match="forgets 10 steps"):
        agent.learn(steps=10)
    assert agent.steps == 20
    assert np.ravel(env.taken[10:]).tolist() == [0.75] * 10


def test_the_critic_s_values_are_true_although_training_widens_their_gaps():
    class Steady(gym.Env):
        """Long episodes that nothing ends turn advantage learning on. An observation this wide
        keeps the run within its random warm-up, which tries all actions."""

        observation_space, action_space = Box(0, 1, (8,), float), Box(-1, 1, (1,))

        def reset(self, *, seed=None, options=None):
            super().reset(seed=seed)
            return self.np_random.random(8), {}

        def step(self, action):
            return self.np_random.random(8), -(float(action[0] - 0.5) ** 2), False, False, {}

    agent = opsdp.Agent(Steady(), 100, discount=0.5).learn(steps=1500)
    assert agent.report["recipe"]["advantage_learning"] > 0
    assert np.ravel(agent.policy.actions).tolist() == [-1, -0.5, 0, 0.5, 1]
    values = np.mean([agent.policy.values(x) for x in np.random.default_rng(0).random((20, 8))], 0)
    assert values[1:] - values[3] == pytest.approx([-1, -0.25, 0, -0.25], abs=0.3)


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
def test_small_networks_widen_with_their_data_and_forget_nothing(tmp_path):
    agent = opsdp.Agent(gym.make("Pendulum-v1")).learn(steps=7800)
    assert agent.report["recipe"]["units"] == 64
    agent.learn(steps=400).save(tmp_path / "agent")
    loaded = opsdp.Agent.load(tmp_path / "agent", gym.make("Pendulum-v1"))
    for each in (agent, loaded):
        assert each.learn(steps=400).report["recipe"]["units"] == 256
    assert loaded.report["loss"] == agent.report["loss"] < 0.1
    assert agent.evaluate(20).estimate > -300


class Drift(gym.Env):
    """It never terminates, and notes the length of each episode."""

    observation_space, action_space = Box(-1, 1, (1,), float), Box(-1, 1, (1,))

    def __init__(self, paid):
        self.paid, self.lengths = paid, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.lengths.append(0)
        return np.zeros(1), {}

    def step(self, action):
        self.lengths[-1] += 1
        return self.np_random.uniform(-1, 1, 1), float(self.paid), False, False, {}


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
@pytest.mark.parametrize(
    ("paid", "budget", "restarts"),
    [(1, {"steps": 4000}, True), (0, {"steps": 2000}, False), (1, {"episodes": 5}, False)],
)
def test_long_episodes_that_nothing_ends_are_restarted_at_first(paid, budget, restarts):
    env = Drift(paid)
    agent = opsdp.Agent(gym.wrappers.TimeLimit(env, 400)).learn(**budget)
    lengths = [length for length in env.lengths if length][:-1]
    assert set(lengths) == ({200, 400} if restarts else {400})
    assert lengths[0] == lengths[-1] == lengths[-2] == 400
    shown = [point["return"] for point in agent.report["curve"]]
    assert set(shown) <= {400 * paid, None}


def test_a_policy_with_parts_takes_masks_of_either_kind():
    policy = opsdp.Agent(Copy(SWITCH_AND_LEVER)).learn(steps=20).policy
    assert data_equivalence(policy.act(0, 0, np.arange(15) == 13), (2, np.float32([0.5])))
    assert policy.act(0, 0, [0, 1, 0])[0] == 1
    assert np.isfinite(policy.values(0, 0, [0, 1, 0])).tolist() == [0] * 5 + [1] * 5 + [0] * 5
    with pytest.raises(opsdp.InputError, match="no action is available"):
        policy.act(0, 0, [0, 0, 0])
    with pytest.raises(opsdp.InputError, match=r"the mask has 4 entries.*3 values"):
        policy.act(0, 0, [1] * 4)


class Ragged(Masked):
    def step(self, action):
        shown, reward, _, _, info = super().step(action)
        return shown, reward, self.np_random.random() < 0.4, False, info


@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
def test_idle_environments_of_a_vector_get_allowed_members(kind):
    def make():
        return Ragged(SWITCH_AND_LEVER, [3], np.concatenate)

    env = gym.vector.VectorWrapper(kind([make] * 3))
    try:
        agent = opsdp.Agent(env, 4).learn(episodes=24)
        assert agent.episodes == 24
        agent.evaluate(6)
    finally:
        env.close()


def acts(policy):
    return [numbers(policy.act(shown, step)).tolist() for shown in (0, 1) for step in (0, 1)]


@pytest.fixture(scope="module")
def nested():
    return opsdp.Agent(Copy(NESTED)).learn(steps=150)


def test_files_and_pickles_give_the_same_actions_and_values(nested, tmp_path):
    nested.save(path := tmp_path / "agent.json")
    for policy in (
        pickle.loads(pickle.dumps(nested.policy)),
        opsdp.Policy.load(path),
        opsdp.Policy.load(path, Copy(NESTED)),
        opsdp.Agent.load(path, Copy(NESTED)).policy,
    ):
        assert acts(policy) == acts(nested.policy)
        assert policy.values(1).tolist() == nested.policy.values(1).tolist()
    with pytest.raises(opsdp.InputError, match="made for the action space"):
        opsdp.Agent.load(path, Copy(SWITCH_AND_LEVER))


def test_the_header_gives_the_action_and_its_nearest_place(nested, tmp_path):
    nested.policy.export(tmp_path / "policy.h")
    (tmp_path / "both.c").write_text(
        '#include "policy.h"\n'
        "int both(double seen, double *action)\n"
        "{ policy_act_parts(&seen, 0, 0, action); return policy_act(&seen, 0, 0); }"
    )
    subprocess.run(["cc", "-shared", "-fPIC", "both.c", "-o", "both.so"], cwd=tmp_path, check=True)
    grid, action = np.array(list(map(numbers, nested.policy.actions))), np.zeros(4)
    for shown in (0, 1):
        place = ctypes.CDLL(tmp_path / "both.so").both(ctypes.c_double(shown), action.ctypes)
        assert np.float32(action).tolist() == numbers(nested.policy.act(shown)).tolist()
        assert place == np.abs(grid - action).sum(axis=1).argmin()


def test_short_calls_count_each_step_and_a_loaded_agent_goes_on_alike(tmp_path):
    env = Copy(SWITCH_AND_LEVER)
    agent = opsdp.Agent(env, 20)
    for _ in range(8):
        agent.learn(steps=5)
    assert agent.steps == len(env.taken) == 40
    agent.save(tmp_path / "agent.json")
    twin = opsdp.Agent.load(tmp_path / "agent.json", Copy(SWITCH_AND_LEVER))
    assert acts(twin.learn(steps=80).policy) == acts(agent.learn(steps=80).policy)


def test_episodes_are_written_as_played_and_read_back_whole(tmp_path):
    env = Masked(*MASKED["beside a real"])
    opsdp.Agent(env).learn(steps=20).save_episodes(first := tmp_path / "first.csv")
    table = np.genfromtxt(first, delimiter=",", names=True)
    assert (
        np.float32([table["action_0"], table["action_1"]]).T.tolist()
        == np.array(env.taken).tolist()
    )
    opsdp.Agent(env).learn_from(first).save_episodes(tmp_path / "second.csv")
    assert (tmp_path / "second.csv").read_text() == first.read_text()


def test_a_log_alone_gives_a_switch_and_a_dose():
    random = np.random.default_rng(0)
    switch, dose = random.integers(2, size=600), random.uniform(10, 20, 600)
    reward = switch - ((dose - 13.5) / 5) ** 2
    ones = np.ones(600)
    log = opsdp.Log(
        {"obs": ones, "action_switch": switch, "action_dose": dose, "reward": reward, "done": ones}
    )
    policy = pickle.loads(pickle.dumps(opsdp.Agent(log).learn_from(log).policy))
    assert policy.act(1) in log.action_space
    assert policy.act(1).tolist() == [1, pytest.approx(13.5, abs=1)]
    assert [action[0] for action in policy.actions] == [0] * 5 + [1] * 5


def test_a_logged_part_that_its_mask_forbids_counts_as_available():
    columns = {"obs": [0, 1], "action": [[0, 0.5], [2, 0.1]], "reward": [0, 1], "done": [1, 1]}
    agent = opsdp.Agent(Copy(SWITCH_AND_LEVER))
    with pytest.warns(opsdp.LearningWarning, match="row 1: the action was taken though"):
        agent.learn_from(columns | {"action_mask": [[1, 1, 0]] * 2})
    with pytest.raises(opsdp.InputError, match=r"row 0: action is 1\.5, which is outside"):
        agent.learn_from(columns | {"action": [[0, 1.5], [2, 0.1]]})


def test_a_logged_mask_over_the_list_costs_no_learning():
    agent = opsdp.Agent(Copy(Box(0, 1, (1,)))).learn(steps=10)
    log = {"obs": [0], "action": [0.5], "reward": [1], "done": [1], "action_mask": [[1] * 5]}
    with pytest.warns(opsdp.LearningWarning, match="the log's masks are not used"):
        agent.learn_from(log)
    assert (agent.steps, agent.report["logged_steps"]) == (10, 1)


def test_a_data_set_brings_its_own_box():
    class DataSet:
        observation_space, action_space = Box(0, 1, (1,)), Box(-2, 2, (8,))

        def iterate_episodes(self):
            actions = np.linspace(-1, 1, 24, dtype=np.float32).reshape(3, 8)
            yield {"observations": np.zeros((4, 1)), "actions": actions, "rewards": np.arange(3.0)}

    log = opsdp.Log(DataSet())
    assert opsdp.Agent(log).learn_from(log).policy.act([0]) in DataSet.action_space
