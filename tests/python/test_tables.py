"""Tables as people have them: named roles, dates, gaps, outliers and columns that go by name."""

import ctypes
import json
import pickle
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import opsdp

pytestmark = pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")

USAGE, PLUS = '30d "usage" */ ??/', 'plus"; größe\\'
ROLES = {"observation": ["Plan", USAGE, "Age"], "action": "Offer", "reward": "Margin"}
VISITS = {"observation": "Mood", "action": "Offer", "reward": "Margin", "episode": "Who"}


def best(table):
    """Light users of the basic plan should get the call, and so should all of unknown usage."""
    light = (table["Plan"] == "basic") & (table[USAGE] < 0.5)
    return np.where(light | table[USAGE].isna(), "call", "mail")


def customers(count, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"Sent": pd.date_range("2025-01-01", periods=count, freq="h", tz="UTC")})
    table["Plan"] = random.choice(["basic", PLUS], count, p=[0.4, 0.6])
    table[USAGE], table["Age"] = random.random(count), random.integers(18, 90, count)
    table.loc[::10, USAGE], table.loc[1::100, USAGE] = np.nan, 1e9
    table["Offer"] = random.choice(["call", "mail"], count)
    table["Margin"] = 1.0 * (table["Offer"] == best(table))
    return table


def learned(data, roles=ROLES, **options):
    log = opsdp.Log(data, columns=roles, independent=True)
    return opsdp.Agent(log, threads=1, **options).learn_from(log)


@pytest.fixture(scope="module")
def agent():
    return learned(customers(2000, 0))


@pytest.fixture
def fresh():
    return customers(300, 1)


def test_the_rule_is_learned_through_gaps_and_wild_readings(agent, fresh):
    right = agent.predict(fresh)[0] == best(fresh)
    assert right.mean() > 0.95
    assert right[::10].all()
    assert right[1::100].all()


def test_every_form_of_table_goes_by_name(agent, fresh, tmp_path):
    wanted = [agent.policy.act(tuple(row)) for row in fresh[ROLES["observation"]].values]
    turned = fresh[fresh.columns[::-1]]
    turned.to_parquet(tmp_path / "rows.parquet")
    forms = [turned, turned.to_dict("list"), turned.to_dict("records"), pa.table(turned)]
    forms += [turned.set_index("Age"), turned.to_records(), turned.convert_dtypes()]
    forms += [pa.table(turned.astype({"Plan": "category"})), tmp_path / "rows.parquet"]
    for form in forms:
        assert agent.predict(form)[0].tolist() == agent.policy.predict(form).tolist() == wanted
    assert [agent.policy.act(row) for _, row in turned.iterrows()] == wanted
    assert agent.predict(turned.iloc[0].to_dict())[0] == wanted[0]
    assert agent.predict(turned[:3], mask=[[False, True]] * 3)[0].tolist() == ["mail"] * 3
    assert len(agent.predict(turned[:0])[0]) == 0


def test_a_new_name_counts_as_the_most_common_with_a_warning(agent):
    policy, row = pickle.loads(pickle.dumps(agent.policy)), {USAGE: 0.1, "Age": 30}
    with pytest.warns(opsdp.LearningWarning, match="Plan is 'gold', which the log never had"):
        values = policy.values(row | {"Plan": "gold"})
    assert values.tolist() == policy.values(row | {"Plan": PLUS}).tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.drop(columns="Age"), "needs the column 'Age'"),
        (lambda t: t.assign(Age=t["Age"].where(t.index != 7)), "row 7: Age is missing"),
        (lambda t: t.assign(Age="old"), "row 0: Age is 'old', and must be a number"),
        (lambda t: t.assign(**{USAGE: np.inf}), "is inf, and must be finite"),
        (lambda t: pd.concat([t, t["Age"]], axis=1), "two columns are named Age"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(agent, fresh, change, words):
    with pytest.raises(opsdp.InputError, match=words):
        agent.predict(change(fresh))


def test_saved_policies_and_agents_keep_their_names_and_their_scaling(agent, fresh, tmp_path):
    path, wanted = tmp_path / "agent.json", agent.predict(fresh)[0].tolist()
    agent.save(path)
    assert opsdp.Policy.load(path).predict(fresh).tolist() == wanted
    again = opsdp.Agent.load(path, opsdp.Log(customers(2000, 0), columns=ROLES, independent=True))
    assert again._learner.policy().predict(fresh).tolist() == wanted
    plain = {key: value for key, value in json.loads(path.read_text()).items() if key != "python"}
    path.write_text(json.dumps(plain))  # as the command writes it
    assert opsdp.Policy.load(path).predict(fresh).tolist() == wanted
    assert opsdp.Policy.load(path).act(fresh.iloc[0]) == wanted[0]
    del plain["columns"]["observation"][0]
    path.write_text(json.dumps(plain))
    with pytest.raises(opsdp.InputError, match="columns do not fit"):
        opsdp.Policy.load(path)


def test_a_later_table_is_read_as_the_first_and_saved_episodes_read_back(tmp_path):
    roles = ROLES | {"observation": [USAGE, "Age"]}
    table = customers(50, 3)
    agent = learned(table, roles).learn_from(table[table.columns[::-1]])
    agent.save_episodes(tmp_path / "saved.csv")
    saved = pd.read_csv(tmp_path / "saved.csv")
    np.testing.assert_allclose(saved[["obs_0", "obs_1"]], np.tile(table[[USAGE, "Age"]], (2, 1)))
    assert agent.learn_from(tmp_path / "saved.csv").report["logged_steps"] == 200
    numbers = table[[USAGE, "Age"]].to_numpy()
    assert agent.predict(numbers)[0].tolist() == [agent.policy.act(row) for row in numbers]
    agent.save(tmp_path / "agent.json")
    turned = opsdp.Log(table, columns=roles | {"observation": ["Age", USAGE]}, independent=True)
    with pytest.raises(opsdp.InputError, match="this log has them as"):
        opsdp.Agent.load(tmp_path / "agent.json", turned)


def test_one_column_and_actions_with_parts_go_by_name():
    table = customers(60, 4).assign(Price=np.linspace(1, 2, 60)).rename(index="c{}".format)
    policy = learned(table, ROLES | {"observation": "Plan", "action": ["Price", "Offer"]}).policy
    wanted = [policy.act(plan) for plan in table["Plan"]]
    for form in table, table["Plan"]:
        assert list(zip(*policy.predict(form), strict=True)) == wanted
    assert [len(part) for part in policy.predict(table[:0])] == [0, 0]


def compiled(policy, observation, folder):
    """The header's action by name, for C code that fills `row` from `plan`, `usage` and `age`."""
    policy.export(folder / "policy.h")
    (folder / "main.c").write_text(
        '#include "policy.h"\nconst char *offer(const char *plan, double usage, double age) {\n'
        "double row[POLICY_COLUMN_COUNT]; (void)usage;\n"
        'row[policy_column("Plan")] = policy_category(policy_column("Plan"), plan);\n'
        f'row[policy_column("Age")] = age; {observation};\n'
        "return policy_part_name(0, policy_act(row, 0, 0)); }\n"
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "main.c", "-o", "policy.so"], cwd=folder, check=True)
    offer = ctypes.CDLL(str(folder / "policy.so")).offer
    offer.restype, offer.argtypes = ctypes.c_char_p, [ctypes.c_char_p, *[ctypes.c_double] * 2]
    return lambda plan, *numbers: (offer(plan.encode(), *numbers) or b"").decode()


def test_the_header_takes_names_gaps_and_wild_readings(agent, fresh, tmp_path):
    offer = compiled(agent.policy, "row[1] = usage", tmp_path)
    fresh.loc[::7, "Plan"] = "gold"
    found = [offer(*row) for row in fresh[ROLES["observation"]].values]
    assert found == agent.predict(fresh)[0].tolist()
    assert offer("basic", 0.1, np.nan) == offer("basic", np.inf, 30) == ""


def test_names_and_small_whole_numbers_are_states(tmp_path):
    table = customers(600, 2).assign(Age=lambda t: t["Age"] % 3 - 1)
    table.loc[::5, "Plan"] = None
    right = np.where(table["Plan"].isna() | (table["Age"] < 0), "call", "mail")
    table["Margin"] = 1.0 * (table["Offer"] == right)
    policy = learned(table, ROLES | {"observation": ["Age", "Plan"]}).policy
    assert policy.predict(table).tolist() == right.tolist()
    with pytest.warns(opsdp.LearningWarning, match="Age is -4, and the policy knows -1 to 1"):
        assert policy.act({"Plan": "basic", "Age": -4}) == "call"
    offer = compiled(policy, "row[0] = policy_state(row)", tmp_path)
    rows = zip(table["Plan"].fillna(""), table["Age"], strict=True)
    assert [offer(plan, 0, age) for plan, age in rows] == right.tolist()


def test_a_missing_reading_never_reaches_other_features(fresh):
    for features in "fourier", lambda seen: [1.0, seen[2]]:
        with pytest.raises(opsdp.InputError, match=r"row 0: 30d .* is missing, and only learned"):
            learned(fresh, features=features)


def visits(days):
    """Two customers' rows, out of order. Mood counts each one's steps."""
    rows = [(who, day, step) for who in "ab" for step, day in enumerate(days)][::-1]
    return pd.DataFrame(rows, columns=["Who", "Day", "Mood"]).assign(Offer="call", Margin=1)


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "feather"])
@pytest.mark.parametrize(
    "days",
    [
        ["2023-12", "2024-1", "2024-02"],
        ["2024/2/28", "2024/2/29", "2024/3/1"],
        ["2024-01-01T10:00+02:00", "2024-01-01 09:00:00Z", "2024-01-01 08:30:00.0-0130"],
        pd.date_range("1969-12-31", periods=3),
        pd.date_range("2025-03-30", periods=3, freq="h", tz="Europe/Berlin"),
        pd.date_range("2025-01-01", periods=3).date,
        ["31/01/2025", "1/2/2025", "2/2/2025"],
        ["1/31/2025 11:00 PM", "2/1/2025 12:00 AM", "2/1/2025 1:00 am"],
        ["1.2.2025", "2 Feb 2025", "February 3, 2025"],
        [7, 14, 21],
    ],
)
def test_dates_put_the_steps_in_order(days, form, tmp_path, recwarn):
    data = visits(days)
    if form != "frame":
        getattr(data, f"to_{form}")(tmp_path / f"log.{form}")
        data = tmp_path / f"log.{form}"
    log = opsdp.Log(data, columns=VISITS | {"step": "Day"})
    np.testing.assert_equal(log._table.observations.values[:, 0], [0, 1, 2, np.nan] * 2)
    assert not [own for own in recwarn if own.category is opsdp.LearningWarning]


def test_a_day_that_is_left_out_or_a_table_with_no_episodes_gets_a_warning(fresh):
    with pytest.warns(opsdp.LearningWarning, match="row 0: the time since .* is 200% of"):
        opsdp.Log(
            visits(["2025-01-01", "2025-01-02", "2025-01-04"]), columns=VISITS | {"step": "Day"}
        )
    for roles in ROLES, ROLES | {"step": "Sent"}:
        with pytest.warns(opsdp.LearningWarning, match="the 300 rows are read as one.*independent"):
            opsdp.Log(fresh, columns=roles)


@pytest.mark.parametrize(
    ("days", "roles", "words"),
    [
        (["01/02/2025"], {"step": "Day"}, "row 0: the date may have its day or its month first"),
        (["13/02/2025", "02/14/2025"], {"step": "Day"}, "row 1: .* written as in the rows before"),
        ([""], {"observation": ["Mood", "Day"]}, "Day is missing in every row"),
        (["2025-02-29"], {"step": "Day"}, "row 0: Day is .* a date such as"),
        (["2025-01-01"] * 2, {"step": "Day"}, "already has a step at this time"),
        ([1.5], {"propensity": "Day"}, "row 0: Day is 1.5, and must be the chance"),
        ([0], {"propensity": "Day"}, "row 0: Day is 0, and must be the chance"),
        ([0], {"reward": "Gain"}, 'no column is called "Gain".* are "Who", "Day"'),
        ([0], {"reward": None}, 'no column holds the reward.* It has "Who".*columns=dict'),
        ([0], {"reward": ["Day", "Margin"]}, "2 columns are named for the reward"),
        ([0], {"observation": "M*"}, '"Margin" is named twice'),
        ([0], {"observation": []}, "no heading for the observation"),
        ([np.nan], {"observation": ["Mood", "Day"]}, "Day is missing in every row"),
        (
            [0],
            {"observation": ["Mood", "Who"], "episode": None, "next_observation": "Day"},
            "and 2",
        ),
    ],
)
def test_roles_and_cells_that_make_no_sense_are_refused(days, roles, words):
    with pytest.raises(opsdp.InputError, match=words):
        opsdp.Log(visits(days), columns=VISITS | roles)


def test_every_role_can_be_named():
    table = {"a": [1, 0, 2], "b": [2, 1, 3], "c": [0, 1, 1], "d": [5, 6, 7], "p": [0.5, None, 0.25]}
    table |= {"e": ["x", "x", "y"], "f": [2, 1, 9], "g": [1, 0, 0], "h": [0, 0, 1]}
    roles = {"observation": "a", "next_observation": "b", "action": "c", "reward": "d"}
    roles |= {"episode": "e", "step": "f", "terminated": "g", "truncated": "h", "propensity": "p"}
    read = opsdp.Log(table, columns=roles)._table
    assert read.observations.values[:, 0].tolist() == [0, 1, 2, 2, 3]
    assert (read.lengths.tolist(), read.endings.tolist()) == ([2, 1], [1, 0])
    chances = (ctypes.c_double * 3).from_address(read.native.propensities)
    np.testing.assert_equal(list(chances), [np.nan, 0.5, 0.25])
    with pytest.raises(opsdp.InputError, match="independent have no next_observation"):
        opsdp.Log(table, columns=roles, independent=True)
