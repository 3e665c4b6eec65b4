"""opsdp train with --data and --save-episodes."""

import json
import re
from pathlib import Path

import pytest
from driver import HEADER, is_solved, refusal, report, run

NAMED = "episode,state,action,reward,next_state,note\n" + "".join(
    f"{episode},good,run,5,worn,\n{episode},worn,{second},{rest}\n"
    for episode in range(40)
    for second, rest in [("mend,-1", "good") if episode % 2 else ("run,1", "worn")]
)


@pytest.fixture
def log(river):
    run("train", *river, "--episodes", 300, "--save-episodes", "log.csv")
    return ["--data", "log.csv"]


def test_a_log_is_learned_without_playing_and_is_written_back(river, log):
    result = report("train", *river, *log, "--save-episodes", "again.csv")
    text = Path("log.csv").read_text()
    assert (result["steps"], result["logged_steps"]) == (0, len(text.splitlines()) - 1)
    assert is_solved(result)
    assert Path("again.csv").read_text() == text


def test_a_ceiling_goes_on_from_the_log_and_a_resumed_run_takes_it_once(river, log):
    words = ["train", *river, *log, "--checkpoint", "run.bin", "--resume"]
    first, second = report(*words, "--episodes", 20), report(*words, "--episodes", 50)
    assert (first["episodes"], second["episodes"]) == (20, 50)
    assert first["logged_steps"] == second["logged_steps"] > 0


def test_with_no_source_there_is_coverage_and_no_interval(river, log):
    result = report("train", *log, "--out", "policy.json")
    assert result["value"] is None
    assert 0.5 < result["log_coverage"] <= 1
    assert is_solved(report("eval", "policy.json", *river))


def test_with_no_source_names_are_numbered_and_kept():
    Path("log.csv").write_text(NAMED)
    result = run("train", "--data", "log.csv", "--save-episodes", "again.csv")
    assert "not used: note" in result.stderr
    assert "action: 0 = mend, 1 = run" in result.stdout
    assert "cover" in result.stdout
    assert "Gain" in result.stdout
    assert "fresh episodes" not in result.stdout
    assert "\n1,1,worn,mend,-1,good,0,1\n" in Path("again.csv").read_text()
    assert report("train", "--data", "log.csv")["log_names"]["state"] == ["good", "worn"]


def test_a_bad_log_or_flag_is_refused_and_nothing_is_lost(river, log, older):
    text = Path("log.csv").read_text()
    for words, cause in {
        ("--steps", 10): "--steps needs a SOURCE",
        ("--start", 1): "--start needs a SOURCE",
        ("--mode", "paper"): "--data is for --mode replay",
        ("--save-episodes", "log.csv"): "same file",
        ("--out", "log.csv"): "same file",
    }.items():
        assert cause in refusal("train", *log, *words)
    assert Path("log.csv").read_text() == text
    Path("log.csv").write_text("state,action,reward\n0,1,0\n1,2,0\n")
    message = refusal("train", *river, *log, "--out", older)
    assert 'log.csv: line 3: action is "2", and must be an action of the MDP' in message


def test_small_whole_columns_make_a_table_as_they_do_in_python():
    rows = [(x, y, a, int(a == (x == 1))) for x in (0, 1) for y in (-1, 0, 1) for a in (0, 1)]
    lines = [",".join(map(str, row)) + ",1\n" for row in rows * 5]
    Path("log.csv").write_text("obs_x,obs_y,action,reward,done\n" + "".join(lines))
    result = run("train", "--data", "log.csv", "--out", "policy.json")
    assert "3 * obs_x + 1 * (obs_y + 1)" in result.stdout
    table = "".join(f"{s},{a},{s},1,{int(a == (s >= 3))}\n" for s in range(6) for a in (0, 1))
    Path("truth.csv").write_text(HEADER + table)
    assert is_solved(report("eval", "policy.json", "truth.csv", "--start", "0,1,2,3,4,5"))
    result = report("train", "--data", "log.csv")
    assert result["planner"] == "tabular"
    assert result["log_digits"][1] == {"column": "obs_y", "low": -1, "values": 3}
    result = report("train", "--data", "log.csv", "--features", "learned")
    assert (result["planner"], result["log_digits"]) == ("neural-q", None)


def test_what_was_assumed_is_printed():
    Path("log.csv").write_text("s,a,r,next_s,action_mask\nworn,1,1,wron,[1 0]\n")
    said = run("train", "--data", "log.csv").stderr
    assert 'log.csv: line 2: s is "wron", which may be a slip for "worn"' in said
    assert "log.csv: line 2: the action was taken though its mask forbids it" in said


def test_every_subcommand_warns_of_a_mistyped_next_state():
    Path("mdp.csv").write_text("s,a,next_s,p,r\nworn,run,wron,1,2\n")
    for words in (
        ["solve", "mdp.csv", "--out", "policy.json"],
        ["train", "mdp.csv", "--episodes", 5],
        ["inspect", "mdp.csv"],
        ["eval", "policy.json", "mdp.csv"],
        ["export", "policy.json", "mdp.csv", "--format", "csv"],
    ):
        assert 'mdp.csv: line 2: the next state "wron"' in run(*words, "--horizon", 3).stderr


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        (
            "obs_age,obs_30d_spend,obs_is_prime,obs_days_to_next_visit,a,r,done\n31,2.5,1,9,0,5,1\n",
            ["31,2.5,1,9,0,5,,,,,1,0"],
        ),
        ("s,a,r,done\n#2,0,5,0\nidle,1,6,1\n", ['"#2",0,5,idle,0,0', "idle,1,6,,1,0"]),
        ('s,a,r,done\n"1,10",0,5,0\n"1,1",1,6,1\n', ['"1,10",0,5,"1,1",0,0', '"1,1",1,6,,1,0']),
        ("s,a,r,is_last,is_terminal\n0,1,5,0,0\n1,0,0,1,1\n", ["0,1,5,1,1,0"]),
    ],
    ids=["prefixes", "hash", "grid", "rlds"],
)
def test_a_log_that_invites_a_guess_gives_its_own_steps(text, steps):
    Path("log.csv").write_text(text)
    run("train", "--data", "log.csv", "--save-episodes", "again.csv")
    rows = Path("again.csv").read_text().splitlines()[1:]
    assert rows == [f"0,{number},{step}" for number, step in enumerate(steps)]


@pytest.mark.parametrize("streams", [1, 12])
def test_the_end_of_a_stream_is_no_termination_even_once_it_is_saved(streams):
    rows = (f"{env},{step % 2},0,1\n" for step in range(5) for env in range(streams))
    Path("log.csv").write_text("env_id,s,a,r\n" + "".join(rows))
    first = report("train", "--data", "log.csv", "--save-episodes", "again.csv")
    second = report("train", "--data", "again.csv")
    assert first["logged_steps"] == second["logged_steps"] == 4 * streams


def test_a_saved_stream_keeps_the_last_observations_that_it_has():
    text = (
        "env_id,step,state,action,reward,action_mask_0,action_mask_1,"
        "next_action_mask_0,next_action_mask_1,terminated,truncated\n"
        "0,0,4,1,5,0,1,1,0,0,0\n0,1,7,,,1,0,,,,\n"
        "1,0,4,1,6,0,1,1,1,1,0\n1,1,9,,,1,1,,,,\n"
        "2,0,4,1,7,0,1,1,0,0,0\n2,1,7,0,8,1,0,1,1,0,0\n"
    )
    Path("log.csv").write_text(text)
    assert report("train", "--data", "log.csv", "--save-episodes", "again.csv")["logged_steps"] == 3
    assert Path("again.csv").read_text() == text


@pytest.mark.parametrize("cell", ["$12.34", "20.5 C", "0.1 0.2"])
def test_a_measurement_is_no_name(cell):
    Path("log.csv").write_text(f"obs_x,a,r,done\n{cell},0,1,1\n")
    said = refusal("train", "--data", "log.csv")
    assert f'line 2: obs_x is "{cell}", which looks like a measurement' in said


OFFERS = "Report\n\nSent;Plan;Größe, m;Offer;Margin;p\n" + "".join(
    f"2025-01-0{day};{plan};{size};{offer};{int((offer == 'call') == (plan == 'basic'))};0,5\n"
    for day in range(1, 6)
    for plan in ("basic", "plus")
    for size in (1, 2)
    for offer in ("call", "mail")
)
ROLES = r"observation=Plan, Größe\, m,action=Offer,reward=MARGIN,propensity=p"


def test_columns_name_the_roles_and_the_policy_remembers_them():
    Path("offers.csv").write_text(OFFERS, "latin-1")
    words = ["--columns", ROLES, "--independent", "--out", "policy.json"]
    result = report("train", "--data", "offers.csv", *words)
    assert (result["logged_steps"], result["log_columns"]) == (40, ["Plan", "Größe, m"])
    policy = json.loads(Path("policy.json").read_text())
    assert policy["horizon"] == 1
    assert '"Plan",' in run("export", "policy.json", "--format", "c").stdout
    assert policy["columns"]["observation"][0]["names"] == ["basic", "plus"]
    assert policy["columns"]["action"][0]["names"] == ["call", "mail"]
    assert {row["state"]: row["take"] for row in policy["choices"]} == {
        0: [0],  # the log lacks this state and state 3, so they get the best action overall
        1: [0],
        2: [0],
        3: [0],
        4: [1],
        5: [1],
    }


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (None, 'line 3: no header names any role; .* It has "Sent", "Plan", .*--columns'),
        ("Plan", "--columns takes roles and headings"),
        ("observation=Plan,", "--columns takes roles and headings"),
        ("state=Plan", '"state" is not a role'),
        (ROLES.replace("Offer", "Offers"), 'line 3: no column is called "Offers", .*"Offer"'),
    ],
)
def test_roles_that_cannot_be_found_are_refused_with_the_headings(columns, words):
    Path("offers.csv").write_text(OFFERS, "utf-8")
    given = ["--columns", columns] if columns else []
    assert re.search(words, refusal("train", "--data", "offers.csv", *given))
