"""Random tables with awkward headings, names and cells are read whole, or refused with a cause."""

import collections
import csv
import random
import re

import numpy as np
import pytest

import opsdp
from opsdp._logs._by_name import MISSING_NAME
from opsdp._logs._log_table import MISSING

pytestmark = pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")

TABLES = 400
PREFIXES = ["obs_", "Obs ", "observation.", "state_", "OBS/"]
KEYS = [
    *("age", "30d_spend", "is_prime", "days_to_next_visit", "new", "x+", "x-", "v", "V", "7", "-1"),
    *("pm25", "pm10", "x1", "y1", "a,b", "a;b", 'the "best"', "user's", "größe", "价格", "#"),
    *("reward", "action", "done", "to_go", "price ($)", "k" * 250 + "a", "k" * 250 + "b"),
]
REMARKS = ["order", "note", "Unnamed: 0", "new_customer", "action_prob", "reward_total"]
# For a column of each kind: its names, and the cause for which it may be refused.
NAMES = [
    (["idle", "#2", "#10", "#", "#ff0000", "busy"], None),
    (["a,b", "a;b", "a|b", 'say "hi"', "two\nlines", "=1+1", "@home", "-x"], None),
    (["é", "状态1", "状态2", "None", "3G", "18-25", "v1.10", "v1.1"], None),
    (["1 11", "11 1", "0 0", "-1 2"], None),
    (["go", "Go", "go.", "g o"], "spell them alike"),
    (["idle", "7", "n/a", ""], "must be a"),
    (["$12.34", "$5.00", "-$1.50"], "looks like a measurement"),
    (["20.5 C", "-3.25 C"], "looks like a measurement"),
    (["0.1 0.2", "0.1 0.25"], "looks like a measurement"),
]
GRID = (["1,10", "1,1", "1,100", "0,0", "11,0"], "may be a name or a number")


def random_column(draw, rows, separator):
    """The true values, the cells that spell them, and the cause of any refusal."""
    kind = draw.randrange(len(NAMES) + 12)
    if kind < len(NAMES) or (kind == len(NAMES) and separator == ","):
        names, cause = [*NAMES, GRID][kind]
        values = draw.choices(names, k=rows)
        values[0] = names[0]
        return [MISSING_NAME if x in ("n/a", "") else x for x in values], values, cause
    values = [
        draw.choice([draw.randrange(-9, 99), draw.randrange(-999, 999) / 4]) for _ in range(rows)
    ]
    spell = draw.choice(["{}", "{:.2f}", "{:e}", "[{}]", " {} "]).format
    comma = separator == ";" and spell(0)[0] != "["
    return values, [spell(x).replace(".", "," if comma else ".") for x in values], None


def random_log(draw, separator):
    """Columns of cells, the true observations by heading, and causes for a refusal by heading."""
    rows, prefix, after = (
        draw.randint(2, 9),
        draw.choice(PREFIXES),
        draw.choice([None, "next_{}", "{}_next"]),
    )
    cells, truth, causes = {}, {}, {}
    for key in draw.sample(KEYS, draw.randint(1, 5)):
        heading = prefix + key
        truth[heading], spelled, cause = random_column(draw, rows + bool(after), separator)
        cells[heading] = spelled[:rows]
        cells |= {after.format(heading): spelled[1:]} if after else {}
        causes |= {heading: cause} if cause else {}
    cells |= {"action": draw.choices([0, 1], k=rows), "reward": list(range(rows))}
    for remark in draw.sample(REMARKS, draw.randint(0, 2)):
        cells[remark] = draw.choices(["#1001", "", "1,5", "a\tb", "#N/A"], k=rows)
    return (
        {heading: cells[heading] for heading in draw.sample(list(cells), len(cells))},
        truth,
        causes,
    )


def saved(draw, cells, separator, path):
    encoding, ending = draw.choice(["utf-8", "utf-8-sig", "utf-16"]), draw.choice(["\n", "\r\n"])
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    with open(path, "w", newline="", encoding=encoding) as file:
        writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=ending)
        writer.writerows([cells, *zip(*cells.values(), strict=True)])
    return path


def values_read(part):
    return {
        entry.heading: [
            entry.names[int(x)] if entry.names else x for x in column if not np.isnan(x)
        ]
        for entry, column in zip(part.entries, part.values.T, strict=True)
    }


@pytest.mark.parametrize("separator", [",", ";", "\t", None])
def test_a_random_log_reads_back_whole_or_is_refused_with_its_cause(separator, tmp_path):
    outcomes = collections.Counter()
    for seed in range(TABLES):
        draw = random.Random(seed)
        cells, truth, causes = random_log(draw, separator)
        try:
            log = opsdp.Log(
                saved(draw, cells, separator, tmp_path / "log.csv") if separator else cells
            )
        except opsdp.InputError as error:
            message = str(error)
            fitting = [
                own for own, cause in causes.items() if own[:40] in message and cause in message
            ]
            assert fitting, (seed, message)
            assert re.search(r"(line|row) \d+: ", message), (seed, message)
            outcomes["refused"] += 1
            continue
        assert "looks like a measurement" not in causes.values(), seed
        assert log.columns == [heading for heading in cells if heading in truth], seed
        assert values_read(log._table.observations) == truth, seed
        assert values_read(log._table.actions) == {"action": cells["action"]}, seed
        assert (log.episodes, log.steps) == (1, len(cells["reward"])), seed
        outcomes["whole"] += 1
    assert min(outcomes["whole"], outcomes["refused"]) > TABLES / 5


@pytest.mark.parametrize("separator", [",", ";", "\t", None])
def test_a_random_table_with_gaps_is_read_by_its_named_roles(separator, tmp_path):
    for seed in range(TABLES // 4):
        draw = random.Random(seed)
        rows = draw.randint(3, 9)
        action, reward, chance, *rest = draw.sample([*KEYS, "next_age", "t", "state"], 9)
        observed, truth = rest[: draw.randint(1, 4)], {}
        cells = {heading: draw.choices(["1,5", "", "x"], k=rows) for heading in rest}
        for heading in observed:
            names = draw.choice([None, None, *(names for names, _ in NAMES[:3])])
            values = draw.choices(names or [-2.5, 0, 7, 1e9], k=rows)
            gaps = draw.sample(range(rows), draw.randint(0, rows - 1))
            truth[heading], cells[heading] = list(values), list(values)
            for row in gaps:
                truth[heading][row] = MISSING_NAME if names else MISSING
                cells[heading][row] = draw.choice(["", "NA", "nan", "#N/A", "null"])
        cells |= {action: draw.choices([0, 1], k=rows), reward: range(rows), chance: [0.25] * rows}
        cells = {heading: cells[heading] for heading in draw.sample(list(cells), len(cells))}
        roles = {"observation": observed, "action": action, "reward": reward, "propensity": chance}
        data = saved(draw, cells, separator, tmp_path / "log.csv") if separator else cells
        log = opsdp.Log(data, columns=roles, independent=True)
        assert (log.columns, log.episodes, log.horizon) == (observed, rows, 1), seed
        assert values_read(log._table.observations) == truth, seed
        assert values_read(log._table.actions) == {action: cells[action]}, seed


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_random_chain_of_awkward_states_has_its_exact_value(separator, tmp_path):
    pool = [name for names, _ in (*NAMES[:4], *NAMES[6:]) for name in names] + ["1,10", "1,1"]
    for seed in range(TABLES // 4):
        draw = random.Random(seed)
        states = ["start", *draw.sample(pool, draw.randint(1, 8))]
        rewards = [draw.randrange(-99, 99) for _ in states[1:]]
        cells = {"state": states[:-1], "next_state": states[1:], "reward": rewards}
        cells |= {"action": draw.choices(pool, k=len(rewards)), "p": [1] * len(rewards)}
        cells = {heading: cells[heading] for heading in draw.sample(list(cells), len(cells))}
        mdp = opsdp.FiniteMDP(saved(draw, cells, separator, tmp_path / "mdp.csv"), 9)
        assert sorted(mdp.states) == sorted(states), seed
        assert mdp.solve().optimal_value == sum(rewards), seed
