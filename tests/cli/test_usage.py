"""Flags, help, exit codes, and what goes to which stream."""

import os
import pty
import re
from pathlib import Path

import pytest
from driver import ROOT, finish, refusal, report, run, start


def test_every_command_has_help_and_every_flag_is_documented():
    names = re.findall(r"^  (\w+) ", run("--help").stdout, re.MULTILINE)
    assert {"train", "eval", "export", "solve"} <= set(names)
    docs = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for name in names:
        text = run(name, "--help").stdout
        assert text.startswith(f"usage: opsdp {name}")
        assert run("help", name).stdout == text
        for flag in re.findall(r"^  (--[\w-]+)", text, re.MULTILINE):
            assert flag in docs


def test_version_is_the_python_package_s():
    version = run("--version").stdout.split()[1]
    assert f'version = "{version}"' in (ROOT / "pyproject.toml").read_text()


def test_no_arguments_give_the_usage():
    assert "usage: opsdp" in refusal()


def test_a_slip_in_a_command_is_named():
    assert "did you mean train?" in refusal("trian")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--epsiodes 5", "did you mean --episodes?"),
        ("--output=p.json", "did you mean --out?"),
        ("-seed 1", "did you mean --seed?"),
        ("--zebra", "unknown flag --zebra\n"),
        ("--episodes", "needs a value"),
        ("--out --json", "needs a value"),
        ("--episodes 0", "at least 1"),
        ("--episodes 1.5", "whole number"),
        ("--episodes 1e30", "past the limit"),
        ("--seed -1", "at least 0"),
        ("--follow nan", "takes a number"),
        ("--follow 1.5", "limit of 1"),
        ("--mode fast", "replay|paper"),
        ("--json=yes", "takes no value"),
        ("--eval-episodes 1", "at least 2"),
        ("--mode paper --follow 1", "--follow is for --mode replay"),
        ("--rollouts 5", "--rollouts is for --mode paper"),
        ("--beta 1", "--beta is for --mode paper"),
        ("--mode paper --lambda 0", "above 0"),
        ("--resume", "needs --checkpoint"),
        ("--checkpoint-every 1", "needs --checkpoint"),
        ("extra", 'unexpected argument "extra"'),
    ],
)
def test_usage_errors(river, older, flags, words):
    assert words in refusal("train", *river, "--out", older, *flags.split())


def test_missing_operands_and_flags_are_named():
    assert "missing SOURCE" in refusal("eval", "policy.json")
    assert "missing --format" in refusal("export", "policy.json", "riverswim")


def test_ways_to_write_flags(river):
    Path(river[0]).rename("-odd.csv")
    result = run("train", "--episodes=1e2", "--seed", "1_0", *river[1:], "--json", "--", "-odd.csv")
    plain = run("train", "./-odd.csv", *river[1:], "--episodes", 100, "--seed", 10, "--json")
    assert result.stdout == plain.stdout


@pytest.mark.parametrize(
    "words", ["--help", "train --help", "solve riverswim", "train lock --json"]
)
def test_a_result_that_cannot_be_written_is_a_failure(words):
    with open("/dev/full", "w") as full:
        assert "standard output" in run(*words.split(), stdout=full, code=1).stderr


@pytest.mark.parametrize(("flags", "drawn"), [([], True), (["--quiet"], False)])
def test_the_bar_is_drawn_on_a_terminal(chain, flags, drawn):
    screen, terminal = pty.openpty()
    words = ["train", f"{chain}:pause=1000", "--episodes", 60, "--eval-episodes", 0, *flags]
    result = finish(start(*words, stderr=terminal, env={**os.environ, "TERM": "xterm"}))
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert bool(re.search(rb"\rlearning \[#* *\] +\d+%", shown)) == drawn
    assert shown.endswith(b"\r\x1b[Kend") == drawn
    assert "\r" not in result.stdout


def test_odd_file_names_stay_text(river):
    name = '="a*\n\\\x1b[2J\udcff.json'
    result = report("train", *river, "--episodes", 20, "--out", name)
    assert result["policy_file"] == name.replace("\udcff", "\ufffd")
    assert Path(name).exists()
    assert "\x1b" not in run("train", *river, "--episodes", 20, "--out", name).stdout
    assert "\x1b" not in refusal("solve", name + ".csv", "--horizon", 2)
