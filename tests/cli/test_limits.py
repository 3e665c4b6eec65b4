"""Input past a limit is refused by name and value, in 1 GB of address space."""

import resource
from pathlib import Path

import pytest
from driver import HEADER, mdp, refusal, report, start

CAP = {resource.RLIMIT_AS: 1 << 30}


def refused(*words):
    return refusal("train", *words, limits=CAP).replace(",", "")


def test_horizon(river):
    message = refused(*river, "--horizon", 100_001)
    assert all(words in message for words in ("horizon", "100001", "100000"))


def test_actions():
    rows = "".join(f"0,{action},0,1,0\n" for action in range(4097))
    message = refused(*mdp(HEADER + rows, horizon=2))
    assert all(words in message for words in ("action", "4097", "4096"))


def test_width(river):
    names = ",".join(f"f{i}" for i in range(8193))
    Path("f.csv").write_text(
        f"idstate,{names}\n" + "".join(f"{x}{',1' * 8193}\n" for x in range(3))
    )
    message = refused(*river, "--features", "f.csv")
    assert all(words in message for words in ("width", "8193", "8192"))


def test_line():
    message = refused(*mdp(HEADER + "0,0,0,1," + "0" * (17 << 20) + "\n", horizon=2))
    assert "16 MiB" in message


@pytest.mark.parametrize(
    "words",
    [
        "deep-sea:size=50000",
        "{chain}:kind=1 width=8192 actions=4096",
        "{chain}:kind=1 width=8192 horizon=100000",
    ],
)
def test_memory(chain, budget, words):
    assert "memory" in refused(words.format(chain=chain), *budget)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("actions=4097", "4096"),
        ("actions=0", "action"),
        ("horizon=100001", "100000"),
        ("kind=1 width=8193", "8192"),
        ("version=999", "version"),
        ("refuse", "told to refuse"),
    ],
)
def test_plug_ins(chain, arguments, words):
    assert words in refused(f"{chain}:{arguments}")


def test_input_at_the_limits_is_taken():
    rows = "".join(f"{2**63 - 1},{action},0,1,{action}\n" for action in range(4096))
    source = mdp(HEADER + rows, horizon=2, start_id=2**63 - 1)
    assert report("solve", *source, limits=CAP)["optimal_value"] == 4095
    source = mdp(HEADER + "0,0,0,1,1\n", horizon=100_000)
    assert report("solve", *source, limits=CAP)["optimal_value"] == 100_000


@pytest.mark.parametrize("megabytes", range(120, 481, 60))
def test_a_tight_cap_gives_a_result_or_a_message_and_no_hang(megabytes):
    limits = {resource.RLIMIT_AS: megabytes << 20}
    process = start("train", "linear", "--episodes", 200, "--threads", 8, limits=limits)
    try:
        message = process.communicate(timeout=20)[1]
    finally:
        process.kill()
    assert process.returncode == 0 or (megabytes < 400 and "memory" in message)
