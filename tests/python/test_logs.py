"""Logs in every form and space. The truth is the episodes as this file played them."""

import csv
import functools
from types import SimpleNamespace

import gymnasium as gym
import minari
import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces

import opsdp

HORIZON = 4


class Walk(gym.Env):
    """Three steps right reach a prize and end the episode. Any other move pays a little."""

    def __init__(self, observation_space=None, see=int, action_space=None, right=1):
        self.observation_space = observation_space or spaces.Discrete(4)
        self.action_space = action_space or spaces.Discrete(2)
        self.see, self.right = see, right

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place = 0
        return self.see(0), {}

    def step(self, action):
        moves = np.array_equal(action, self.right)
        self.place += moves
        reward = 10.0 if self.place == 3 else 0.0 if moves else 0.1
        return self.see(self.place), reward, self.place == 3, False, {}


def play(env, count=60, choices=(0, 1, 1)):
    """Rows of random play."""
    random, rows = np.random.default_rng(0), []
    for episode in range(count):
        state, _ = env.reset()
        for step in range(HORIZON):
            action = choices[random.integers(len(choices))]
            after, reward, terminated, *_ = env.step(action)
            row = {"episode": episode, "step": step, "state": state, "action": action}
            rows.append({**row, "reward": reward, "next_state": after, "terminated": terminated})
            state = after
            if terminated:
                break
    return rows


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def episodes(rows):
    for number in sorted({row["episode"] for row in rows}):
        own = columns([row for row in rows if row["episode"] == number])
        yield SimpleNamespace(
            observations=own["state"] + own["next_state"][-1:],
            actions=own["action"],
            rewards=own["reward"],
            terminations=own["terminated"],
            truncations=[False] * len(own["reward"]),
        )


def to_csv(rows, path):
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def to_npz(rows, path):
    np.savez(path.with_suffix(".npz"), seed=0, episode_returns=[1, 2], **columns(rows))
    return path.with_suffix(".npz")


def to_frame(rows, _):
    return pd.DataFrame(rows).set_index(["episode", "step"])


def saved_text(agent, path):
    agent.save_episodes(path)
    return path.read_text()


def earned(policy, env):
    (observation, _), total = env.reset(), 0.0
    for step in range(HORIZON):
        observation, reward, terminated, *_ = env.step(policy.act(observation, step))
        total += reward
        if terminated:
            break
    return total


new_agent = functools.partial(opsdp.Agent, horizon=HORIZON, threads=1)

FORMS = {
    "csv": to_csv,
    "shuffled": lambda rows, path: to_csv(list(np.random.default_rng(0).permutation(rows)), path),
    "npz": to_npz,
    "columns": lambda rows, _: columns(rows),
    "frame": to_frame,
    "rows": lambda rows, _: rows,
    "episodes": lambda rows, _: episodes(rows),
    "dicts": lambda rows, _: list(map(vars, episodes(rows))),
    "log": lambda rows, _: opsdp.Log(episodes(rows)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_episodes_that_were_played(form, tmp_path):
    rows = play(Walk())
    agent = new_agent(Walk()).learn_from(FORMS[form](rows, tmp_path / "log.csv"))
    assert (agent.steps, agent.episodes, agent.report["logged_steps"]) == (0, 0, len(rows))
    assert earned(agent.policy, Walk()) >= 10
    expected = ["episode,step,state,action,reward,next_state,terminated,truncated"]
    for episode, step, state, action, reward, after, ended in map(dict.values, rows):
        rest = ",1,0" if ended else f"{after},0,{int(step == HORIZON - 1)}"
        expected.append(f"{episode},{step},{state},{action},{reward:g},{rest}")
    assert saved_text(agent, tmp_path / "out.csv").splitlines() == expected


def indicator(place):
    return np.eye(4)[place]


MIXED = spaces.Dict(
    {"next_stop": spaces.Discrete(5), "Pos": spaces.Box(-9, 9, (2,)), "note": spaces.Text(9)}
)
SPACES = {
    "start": (spaces.Discrete(4, start=-2), lambda x: x - 2, "auto"),
    "tuple": (
        spaces.Tuple([spaces.Discrete(2, start=5), spaces.MultiBinary(2)]),
        lambda x: (5 + x % 2, np.array([x // 2, 1], np.int8)),
        "auto",
    ),
    "tiles": (spaces.Box(0, 1, (1, 2)), lambda x: np.float32([[x / 3, 0.1]]), "tiles"),
    "fourier": (spaces.Box(0, 1, (1,)), lambda x: np.float32([x / 3]), "fourier"),
    "dict": (
        MIXED,
        lambda x: {"note": "ab"[x % 2], "next_stop": x + 1, "Pos": np.float32([0.3, -x])},
        lambda seen: indicator(int(-seen["Pos"][1])) * (seen["next_stop"] + len(seen["note"])),
    ),
    "text": (spaces.Text(9), lambda x: "=" + "x" * x, lambda seen: indicator(len(seen) - 1)),
    "sequence": (
        spaces.Sequence(spaces.Discrete(2)),
        lambda x: (1,) * (x + 1),
        lambda seen, action: np.kron(indicator(sum(seen) - 1), np.eye(2)[action]),
    ),
}


@pytest.mark.parametrize("form", ["columns", "episodes"])
@pytest.mark.parametrize("name", SPACES)
def test_every_space_and_kind_of_features_learns_and_reads_back(name, form, tmp_path):
    space, see, features = SPACES[name]
    data = FORMS[form](play(Walk(space, see)), None)
    agent = new_agent(Walk(space, see), features=features).learn_from(data)
    assert earned(agent.policy, Walk(space, see)) >= 10
    text = saved_text(agent, tmp_path / "first.csv")
    again = new_agent(Walk(space, see), features=features).learn_from(tmp_path / "first.csv")
    assert saved_text(again, tmp_path / "second.csv") == text


def test_a_dict_takes_its_columns_by_key(tmp_path):
    space = spaces.Dict({"a": spaces.Discrete(3), "b": spaces.Discrete(3)})
    data = {"obs_b": [2], "obs_a": [1], "action": [0], "reward": [1], "done": [True]}
    agent = new_agent(Walk(space)).learn_from(data)
    assert "\n0,0,1,2,0,1," in saved_text(agent, tmp_path / "out.csv")
    data["obs_c"] = data.pop("obs_a")
    with pytest.raises(opsdp.InputError, match=r"observation\['a'\]"):
        agent.learn_from(data)


def test_actions_of_several_entries(tmp_path):
    env = Walk(action_space=spaces.MultiDiscrete([2, 3], start=[-1, 0]), right=(0, 2))
    rows = play(env, choices=[(0, 2), (0, 2), (-1, 2), (0, 0)])
    agent = new_agent(env).learn_from(to_csv(rows, tmp_path / "log.csv"))
    assert earned(agent.policy, env) >= 10
    agent.save_episodes(tmp_path / "out.csv")
    with open(tmp_path / "out.csv") as file:
        written = [(int(row["action_0"]), int(row["action_1"])) for row in csv.DictReader(file)]
    assert written == columns(rows)["action"]


def test_a_continuous_action_counts_as_the_nearest(tmp_path):
    agent = new_agent(Walk(action_space=spaces.Box(-2, 2, (1,))), action_bins=3)
    data = {"state": [0] * 3, "action": [-1.2, 0.9, 2], "reward": [1] * 3, "done": [1] * 3}
    with pytest.warns(opsdp.LearningWarning, match="2 of the log's 3 actions"):
        agent.learn_from(data)
    lines = saved_text(agent, tmp_path / "out.csv").splitlines()[1:]
    assert [line.split(",")[3] for line in lines] == ["-2", "0", "2"]
    with pytest.raises(opsdp.InputError, match=r"row 1: action is 2\.5, which is outside"):
        agent.learn_from({**data, "action": [0, 2.5, 0]})


def test_played_episodes_and_masks_read_back(tmp_path):
    agent = opsdp.Agent(opsdp.Env(machine(tmp_path)), threads=1).learn(episodes=20)
    text = saved_text(agent, tmp_path / "first.csv")
    assert "action_mask_0" in text
    assert len(text.splitlines()) - 1 <= agent.steps
    again = opsdp.Agent(opsdp.Env(machine(tmp_path)), threads=1).learn_from(tmp_path / "first.csv")
    assert saved_text(again, tmp_path / "second.csv") == text


def test_a_mask_in_the_observation_is_obeyed():
    space = spaces.Dict({"action_mask": spaces.MultiBinary(2), "place": spaces.Discrete(4)})
    seen = [{"action_mask": [1, 1], "place": 0}, {"action_mask": [1, 0], "place": 1}]
    data = {"obs": seen, "action": [1, 1], "reward": [0, 0], "done": [1, 1]}
    with pytest.raises(opsdp.InputError, match="row 1: the action is not available"):
        new_agent(Walk(space)).learn_from(data)


def machine(folder):
    (folder / "machine.csv").write_text(
        "state,action,next_state,probability,reward\n"
        "good,run,worn,1,5\nworn,run,worn,1,1\nworn,mend,good,1,-1\n"
    )
    return opsdp.FiniteMDP(folder / "machine.csv", 6, start="good")


def test_names_with_a_finite_mdp_and_with_nothing(tmp_path):
    path = tmp_path / "log.csv"
    opsdp.Agent(machine(tmp_path), threads=1).learn(episodes=200).save_episodes(path)
    log = opsdp.Log(path)
    for env in (machine(tmp_path), log):
        agent = opsdp.Agent(env, threads=1).learn_from(log)
        assert (agent.policy.act("worn", 1), agent.policy.act("worn", 5)) == ("mend", "run")
        assert saved_text(agent, tmp_path / "again.csv") == path.read_text()
    agent.save(tmp_path / "agent.json")
    policy = opsdp.Policy.load(tmp_path / "agent.json")
    assert policy.act("worn", 1) == "mend"
    with pytest.raises(opsdp.InputError, match="rusty"):
        policy.act("rusty")


def test_an_agent_with_no_simulator_plays_nothing_and_can_go_on_with_one(tmp_path):
    log = opsdp.Log(columns(play(Walk())))
    assert (log.observation_space, log.action_space) == (spaces.Discrete(4), spaces.Discrete(2))
    assert (log.episodes, log.horizon) == (60, HORIZON)
    agent = opsdp.Agent(log, threads=1).learn_from(log)
    assert earned(agent.policy, Walk()) >= 10
    assert 0.5 < agent.report["log_coverage"] <= 1
    assert agent.evaluate().from_log
    with pytest.raises(opsdp.InputError, match="simulator"):
        agent.learn()
    agent.save(tmp_path / "agent.json")
    loaded = opsdp.Agent.load(tmp_path / "agent.json", Walk()).learn(episodes=10)
    assert (loaded.episodes, loaded.report["logged_steps"]) == (10, log.steps)


@pytest.mark.parametrize("features", ["auto", lambda state: np.eye(8)[state]])
@pytest.mark.parametrize("simulator", [True, False])
def test_the_policy_keeps_to_actions_that_the_log_tried(simulator, features):
    """Each state has its own two tried actions of five, and every reward is a cost."""
    random, states = np.random.default_rng(0), 8
    tried = np.array([random.choice(5, 2, replace=False) for _ in range(states)])
    costs = random.uniform(4, 5, (states, 5))
    walk = random.integers(states, size=(300, HORIZON + 1))
    actions = tried[walk[:, :-1], random.integers(2, size=(300, HORIZON))]
    data = [
        {"observations": seen, "actions": taken, "rewards": -costs[seen[:-1], taken]}
        for seen, taken in zip(walk, actions, strict=True)
    ]
    shape = {"observation_space": spaces.Discrete(states), "action_space": spaces.Discrete(5)}
    env = Walk(**shape) if simulator else opsdp.Log(data, **shape)
    policy = new_agent(env, features=features).learn_from(data).policy
    for state in range(states):
        assert {policy.act(state, step) for step in range(HORIZON)} <= set(tried[state])


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("reward", float("nan"), "must be a finite number"),
        ("action", 2, "is 2, which is outside the action space Discrete"),
        ("action", 0.5, "is 0.5, which is outside"),
        ("step", 7, "a gap"),
    ],
)
def test_a_refused_log_names_its_place_and_changes_nothing(column, value, words, tmp_path):
    rows = play(Walk())
    agent = new_agent(Walk()).learn_from(columns(rows))
    agent.save(tmp_path / "before.json")
    at = next(i for i, row in enumerate(rows) if row["episode"] == 2 and row["step"] == 1)
    rows[at][column] = value
    forms = {"csv": f"log.csv: line {at + 2}", "npz": f"row {at}", "episodes": "episode 2, step 1"}
    for form, place in forms.items():
        if (column, form) != ("step", "episodes"):
            with pytest.raises(opsdp.InputError, match=words) as refusal:
                agent.learn_from(FORMS[form](rows, tmp_path / "log.csv"))
            assert column == "step" or place in str(refusal.value)
    agent.save(tmp_path / "after.json")
    assert (tmp_path / "after.json").read_text() == (tmp_path / "before.json").read_text()


def test_loose_transitions_are_planned_for_the_whole_horizon():
    """A move pays only a step later, so it is right at every step but the last."""
    data = {"s": [0, 0, 1, 1], "a": [1, 0, 0, 1], "r": [0, 1, 5, 0], "next_s": [1, 0, 0, 1]}
    data = {name: np.repeat(column, 50) for name, column in data.items()}
    data["episode"] = np.arange(200)
    policy = opsdp.Agent(Walk(), 40, threads=1).learn_from(data).policy
    assert (policy.act(0, 38), policy.act(0, 39)) == (1, 0)


def test_loose_transitions_with_no_end_need_a_horizon():
    log = opsdp.Log({"s": [0, 0], "a": [0, 1], "r": [0, 1], "next_s": [1, 1]})
    with pytest.raises(opsdp.InputError, match="give a horizon"):
        opsdp.Agent(log).learn_from(log)
    assert opsdp.Agent(log, 1).learn_from(log).policy.act(0) == 1


def test_what_is_no_log_is_refused(tmp_path):
    good = {"state": [0, 1], "action": [0, 0], "reward": [0, 0], "done": [1, 1]}
    np.savez(tmp_path / "pickled.npz", **good, info=np.array([{}, {}]))
    (tmp_path / "text.npz").write_text("state,action,reward")
    faults = {
        "not a int": 3,
        "no steps": [],
        "done has 3": {**good, "done": [1, 1, 1]},
        "row 1: state is 4, which is outside": {**good, "state": [0, 4]},
        "have 2 entries": {**good, "state": [[0, 0], [1, 1]]},
        "episode 0: 1 rewards need 2 observations": [
            {"observations": [0], "actions": [0], "rewards": [0]}
        ],
        "pickled.npz: not an .npz file of plain arrays": tmp_path / "pickled.npz",
        "text.npz: not an .npz": tmp_path / "text.npz",
        "missing.csv: cannot read": tmp_path / "missing.csv",
    }
    for words, data in faults.items():
        with pytest.raises(opsdp.InputError, match=words):
            new_agent(Walk()).learn_from(data)


def by_part(observations):
    first = observations[0]
    if isinstance(first, dict):
        return columns(observations)
    if isinstance(first, tuple):
        return tuple(map(list, zip(*observations, strict=True)))
    return observations


def minari_buffer(episode):
    """What Minari's collector would hold. The collector itself needs JAX, which is large."""
    return minari.data_collector.EpisodeBuffer(
        observations=by_part(episode.observations),
        actions=episode.actions,
        rewards=episode.rewards,
        terminations=episode.terminations,
        truncations=[*episode.truncations[:-1], len(episode.actions) == HORIZON],
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["start", "tuple", "tiles", "dict"])
def test_a_data_set_that_minari_wrote(name, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    space, see, features = SPACES[name]
    rows = play(Walk(space, see))
    buffers = [minari_buffer(episode) for episode in episodes(rows)]
    minari.create_dataset_from_buffers("walk/random-v0", buffers, Walk(space, see))
    data = minari.load_dataset("walk/random-v0")
    texts = []
    for env, given in (Walk(space, see), columns(rows)), (opsdp.Log(data), data):
        agent = new_agent(env, features=features).learn_from(given)
        assert earned(agent.policy, Walk(space, see)) >= 10
        texts.append(saved_text(agent, tmp_path / "out.csv"))
    assert texts[0] == texts[1]
