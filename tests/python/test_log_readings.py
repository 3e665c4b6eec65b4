"""Logs on which a guess would drop or change data. A warning that is not expected is an error."""

import contextlib
import csv

import numpy as np
import pytest
from gymnasium import spaces

import opsdp

pytestmark = pytest.mark.filterwarnings("error::opsdp.LearningWarning")

ONE_STEP = {"action": [0], "reward": [1], "done": [1]}


def to_csv(columns, path):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def first_seen(data, space):
    """The log's first observation, as a feature function gets it."""
    seen = []
    log = opsdp.Log(data, space, spaces.Discrete(2))
    opsdp.Agent(log, 2, features=lambda o: seen.append(o) or [1.0], threads=1).learn_from(log)
    return {key: np.ravel(value).tolist() for key, value in seen[0].items()}


def saved_rows(agent, path):
    agent.save_episodes(path)
    with open(path) as file:
        return list(csv.DictReader(file))


KEYS = [
    [str(k) for k in range(12)],
    ["x+", "x-", "x"],
    ["v", "V"],
    ["stop", "next_stop", "next", "is_prime"],
    ["a_b", "ab", "a b", "it's", "é"],
    ["1", "11", "1_1"],
    [5, -1, 0],
]


@pytest.mark.parametrize("form", ["episodes", "cells"])
@pytest.mark.parametrize("keys", KEYS)
def test_the_keys_of_a_dict_stay_apart(keys, form):
    space = spaces.Dict({key: spaces.Box(-99, 99, (2,)) for key in keys})
    truth = {key: [k, -k - 1.0] for k, key in reversed(list(enumerate(keys)))}
    batches = {key: np.array([value, value]) for key, value in truth.items()}
    episodes = [{"observations": batches, "actions": [0], "rewards": [1.0]}]
    assert first_seen({"obs": [truth], **ONE_STEP} if form == "cells" else episodes, space) == truth


def test_headings_find_their_keys_exactly_or_else_loosely():
    sizes = {"x+": 1, "x-": 1, "v": 1, "V": 1, "Top speed": 1, "pos": 11}
    space = spaces.Dict({key: spaces.Box(-99, 99, (size,)) for key, size in sizes.items()})
    data = {"obs_x-": [1], "obs_V": [2], "obs_x+": [3], "obs_v": [4], "OBS top_speed": [5]}
    data |= {f"obs_pos_{i}": [i] for i in sorted(range(11), key=str)} | ONE_STEP
    truth = {"x-": [1], "V": [2], "x+": [3], "v": [4], "Top speed": [5], "pos": list(range(11))}
    assert first_seen(data, space) == truth
    with pytest.warns(opsdp.LearningWarning, match="no place for obs_extra"):
        assert first_seen({"obs_extra": [9], **data}, space) == truth
    data["obs_x*"] = data.pop("obs_x+")
    with pytest.raises(opsdp.InputError, match=r"observation\['x\+'\] has 1 entries"):
        first_seen(data, space)


def test_numbers_in_headings_are_the_keys_of_a_dict_that_has_such_keys(tmp_path):
    space = spaces.Dict({str(k): spaces.Box(-99, 99, (1,)) for k in range(12)})
    data = {f"obs_{k}": [k] for k in range(12)} | ONE_STEP
    log = opsdp.Log(data, space, spaces.Discrete(2))
    with pytest.warns(opsdp.LearningWarning, match="read as the observation's keys"):
        assert first_seen(data, space) == {str(k): [k] for k in range(12)}
    with pytest.warns(opsdp.LearningWarning, match="read as the observation's keys"):
        agent = opsdp.Agent(log, features="fourier", threads=1).learn_from(log)
    (row,) = saved_rows(agent, tmp_path / "out.csv")
    assert [int(row[f"obs_{k}"]) for k in range(12)] == list(range(12))


def test_a_column_that_the_space_lacks_is_left_out_with_a_warning(tmp_path):
    data = {"obs_0": [1], "obs_clock": [9], "obs_1": [2], **ONE_STEP}
    log = opsdp.Log(data, spaces.MultiDiscrete([3, 3]))
    with pytest.warns(opsdp.LearningWarning, match="no place for obs_clock"):
        agent = opsdp.Agent(log, threads=1).learn_from(log)
    (row,) = saved_rows(agent, tmp_path / "out.csv")
    assert (row["obs_0"], row["obs_1"]) == ("1", "2")


def test_a_second_log_goes_by_the_headings_of_the_first(tmp_path):
    first = {"obs_v": [1.5], "obs_pos": [[2, 3]], "obs_V": [4], "action_x": [0], "action_y": [1]}
    first |= {"reward": [1], "done": [1]}
    log = opsdp.Log(first)
    agent = opsdp.Agent(log, 2, threads=1).learn_from(dict(reversed(first.items())))
    shouted = {heading.replace("action_x", "Action X"): first[heading] for heading in sorted(first)}
    agent.learn_from(to_csv({"action_y": [1]} | shouted, tmp_path / "log.csv"))
    agent.save_episodes(tmp_path / "own.csv")
    agent.learn_from(tmp_path / "own.csv")
    with pytest.warns(opsdp.LearningWarning, match="obs_w, .* made for obs_v, obs_pos, obs_V"):
        agent.learn_from({heading.replace("_v", "_w"): cells for heading, cells in first.items()})
    headings = "obs_0", "obs_1", "obs_2", "obs_3", "action_0", "action_1"
    rows = saved_rows(agent, tmp_path / "out.csv")
    assert [[float(row[own]) for own in headings] for row in rows] == [[1.5, 2, 3, 4, 0, 1]] * 5


@pytest.mark.parametrize("parted_by", [None, "env_id", "episode"])
def test_the_end_of_a_stream_is_no_termination(parted_by, tmp_path):
    random = np.random.default_rng(0)
    states, offers = random.integers(2, size=(2, 600))
    data = {"state": states, "action": offers, "reward": 1.0 * (states == offers)}
    data |= {parted_by: np.arange(600) // 300} if parted_by else {}
    unmarked = pytest.warns(opsdp.LearningWarning, match="nothing marks episodes")
    with contextlib.nullcontext() if parted_by else unmarked:
        log = opsdp.Log(data)
    agent = opsdp.Agent(log, threads=1).learn_from(log)
    rows = saved_rows(agent, tmp_path / "out.csv")
    assert len(rows) == 600 - log.episodes
    assert {row["terminated"] for row in rows} == {"0"}
    assert [agent.policy.act(state, 0) for state in (0, 1)] == [0, 1]


def test_the_last_row_of_rlds_holds_no_step(tmp_path):
    data = {"observation": [0, 1, 0, 2], "action": [1, 0, 1, 0], "reward": [5, 0, 6, 0]}
    log = opsdp.Log(data | {"is_last": [False, True] * 2, "is_terminal": [0, 1, 0, 0]})
    rows = saved_rows(opsdp.Agent(log, threads=1).learn_from(log), tmp_path / "out.csv")
    steps = [(row["reward"], row["next_state"], row["terminated"]) for row in rows]
    assert steps == [("5", "", "1"), ("6", "2", "0")]


def test_episodes_of_one_length_keep_their_last_rewards():
    data = {"episode": np.arange(90) // 3, "state": np.arange(90) % 3, "action": np.arange(90) % 2}
    log = opsdp.Log(data | {"reward": (data["state"] == 2) * data["action"]})
    agent = opsdp.Agent(log, threads=1).learn_from(log)
    assert (agent.report["logged_steps"], agent.policy.act(2, 2)) == (90, 1)


@pytest.mark.parametrize("kind", [None, object, "boolean", "string"])
def test_a_frame_takes_blank_flags_as_a_file_does(kind, tmp_path):
    pandas = pytest.importorskip("pandas")
    data = {"state": [0, 1, 0, 1], "action": [0] * 4, "reward": [1] * 4}
    frame = pandas.read_csv(to_csv(data | {"terminated": ["", 1, "", 1]}, tmp_path / "log.csv"))
    log = opsdp.Log(frame.astype({"terminated": kind}) if kind else frame)
    rows = saved_rows(opsdp.Agent(log, threads=1).learn_from(log), tmp_path / "out.csv")
    assert [row["terminated"] for row in rows] == ["0", "1", "0", "1"]


def test_columns_in_memory_get_the_checks_of_names():
    rest = {"action": [0] * 3, "reward": [1] * 3}
    with pytest.raises(opsdp.InputError, match='row 2: state is "worn " here only'):
        opsdp.Log({"state": ["worn", "worn", "worn "], **rest})
    with pytest.raises(opsdp.InputError, match="looks like a measurement"):
        opsdp.Log({"state": ["20.5 C", "21 C", "19.5 C"], **rest})
    episode = {"observations": ["worn", "wron"], "actions": [0], "rewards": [1]}
    with pytest.warns(opsdp.LearningWarning, match='episode 0, step 0: .* a slip for "worn"'):
        opsdp.Log([episode])


@pytest.mark.parametrize("front", [opsdp.FiniteMDP, opsdp.Agent, opsdp.Env])
def test_a_mistyped_next_state_gets_a_warning(front, tmp_path):
    path = tmp_path / "machine.csv"
    path.write_text("state,action,next_state,probability,reward\nworn,run,wron,1,2\n")
    with pytest.warns(opsdp.LearningWarning, match=r'machine\.csv: line 2: .*"wron".* "worn"'):
        front(path, 5)


def test_an_action_that_was_taken_is_available(tmp_path):
    masks = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 1]], np.int8)
    episode = {"actions": [1, 2], "rewards": [0.0, 1.0]}
    choices = spaces.Discrete(3, start=1)
    in_infos = episode | {"observations": [0, 1, 2], "infos": {"action_mask": masks}}
    inside = episode | {"observations": {"action_mask": masks}}
    for data, space in (in_infos, None), (inside, spaces.Dict(action_mask=spaces.MultiBinary(3))):
        log = opsdp.Log([data], space, choices)
        with pytest.warns(opsdp.LearningWarning, match="episode 0, step 1: the action was taken"):
            agent = opsdp.Agent(log, threads=1).learn_from(log)
        rows = saved_rows(agent, tmp_path / "out.csv")
        held = ["".join(row[f"action_mask_{i}"] for i in range(3)) for row in rows]
        assert held == ["100", "110"]


@pytest.mark.parametrize(
    ("observations", "space", "planner"),
    [
        ({"state": [-1, 2]}, spaces.Discrete(4, start=-1), "tabular"),
        (
            {"obs_0": [1, 2], "obs_1": [-1, 1]},
            spaces.Box(np.array([0, -1]), np.array([2, 1]), dtype=int),
            "tabular",
        ),
        (
            {"obs_0": [1, 2], "obs_1": [0, 64]},
            spaces.Box(np.array([0, 0]), np.array([2, 64]), dtype=int),
            "neural-q",
        ),
        (
            {"obs_0": [1, 2], "obs_1": [0, 0.5]},
            spaces.Box(-np.inf, np.inf, (2,), float),
            "neural-q",
        ),
    ],
)
def test_the_space_that_a_log_shows(observations, space, planner):
    log = opsdp.Log(observations | {"action": [2, 3], "reward": [0, 1], "done": [1, 1]})
    assert (log.observation_space, log.action_space) == (space, spaces.Discrete(2, start=2))
    assert opsdp.Agent(log, threads=1).learn_from(log).report["planner"] == planner
    assert (log._table.native.observation_space.members > 0) == (planner == "tabular")
