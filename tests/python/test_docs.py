"""The examples and the docs' Python run, and print what the docs show.

A page shows a block's output in a `text` block right after it, or in a paragraph that starts with
"That prints `...`". Such a block runs on its real budget, and all others on one that is cut short.

Until a page has learned something, its output must be exact. Learned figures differ between kinds
of CPU, so from then on the words must be exact, and each number within TOLERANCE of the one shown.
"""

import re
import runpy
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import pytest

import opsdp

ROOT = Path(__file__).parents[2]
MOST = {"episodes": 10, "steps": 600, "total_timesteps": 600}
TOLERANCE = 0.2  # as a share of the number shown
NUMBER = r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)(?![\d%])"


@dataclass
class Block:
    code: str
    shown: str | None


def blocks(page: Path, language: str) -> list[Block]:
    fenced = r"((?:(?!```).*\n)*)```\n"
    pattern = rf"^```{language}\n{fenced}(?:\n```text\n{fenced}|\nThat prints\s`([^`]*)`)?"
    return [
        Block(code, text or (inline + "\n" if inline else None))
        for code, text, inline in re.findall(pattern, page.read_text(), re.M)
    ]


TUTORIAL, ITS_EXAMPLE = ROOT / "docs/tutorial.md", ROOT / "examples/greenhouse.py"
PAGES = {page for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) if blocks(page, "python")}
EXAMPLES = set(ROOT.glob("examples/*.py"))


def words_and_numbers(text: str) -> tuple[list[list[str]], list[float]]:
    """An estimate whose episodes all earned the same is read as an interval of no width."""
    text = re.sub(rf"{NUMBER} in every episode played", r"\1, 95% interval \1 to \1", text)
    parts = re.split(NUMBER, text)
    return [words.split() for words in parts[::2]], [float(number) for number in parts[1::2]]


def agrees_roughly(printed: str, shown: str) -> bool:
    (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, (printed, shown))
    return words == shown_words and numbers == pytest.approx(shown_numbers, rel=TOLERANCE)


def cut_budgets(patch: pytest.MonkeyPatch) -> None:
    learn, evaluate = opsdp.Agent.learn, opsdp.Agent.evaluate

    def learn_briefly(self: opsdp.Agent, *counts: int, **keywords: Any) -> opsdp.Agent:
        keywords |= dict(zip(MOST, counts, strict=False))
        cut = {name: min(most, keywords[name]) for name, most in MOST.items() if name in keywords}
        return learn(self, **keywords | (cut or {"episodes": MOST["episodes"]}))

    patch.setattr(opsdp.Agent, "learn", learn_briefly)
    patch.setattr(opsdp.Agent, "evaluate", lambda self, *_, **k: evaluate(self, 2))


def run_page(page: Path, capsys: pytest.CaptureFixture[str]) -> dict[str, Any]:
    """Runs and checks the page's Python, and returns the names that it defined."""
    names, learned = {"opsdp": opsdp}, False
    for number, block in enumerate(blocks(page, "python"), 1):
        title = f"{page.name}, block {number}"
        with pytest.MonkeyPatch.context() as patch:
            if block.shown is None:
                cut_budgets(patch)
            exec(compile(block.code, title, "exec"), names)
        printed, learned = capsys.readouterr().out, learned or ".learn" in block.code
        if block.shown is not None:
            agrees = agrees_roughly(printed, block.shown) if learned else printed == block.shown
            assert agrees, f"{title} prints\n{printed}and the page shows\n{block.shown}"
    return names


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
@pytest.mark.parametrize("page", sorted(PAGES - {TUTORIAL}), ids=lambda page: page.name)
def test_a_pages_python_prints_what_it_shows(page, capsys):
    run_page(page, capsys)


@pytest.mark.parametrize("path", sorted(EXAMPLES - {ITS_EXAMPLE}), ids=lambda path: path.name)
def test_an_example_runs(path, capsys, monkeypatch):
    cut_budgets(monkeypatch)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


def test_the_tutorial_is_its_example_and_its_c_agrees(capsys):
    program = ITS_EXAMPLE.read_text().split('"""\n', 1)[1]
    assert "".join(block.code for block in blocks(TUTORIAL, "python")).split() == program.split()
    policy = run_page(TUTORIAL, capsys)["policy"]
    (in_c,) = blocks(TUTORIAL, "c")
    Path("main.c").write_text(in_c.code)
    subprocess.run(["cc", "-std=c99", "main.c"], check=True)
    printed = subprocess.check_output(["./a.out"], text=True)
    assert printed == f"heat {policy.act([15, 5])}\n"
    assert in_c.shown == "$ cc main.c && ./a.out\n" + printed


def test_both_ways_of_showing_output_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\na\n```\n\nWords.\n\n```text\nunrelated\n```\n\n"
        "```python\nb\n\nc\n```\n\n```text\n1\n2\n```\n\n"
        "```python\nd\n```\n\nThat prints `3`, as it should.\n"
    )
    expected = [Block("a\n", None), Block("b\n\nc\n", "1\n2\n"), Block("d\n", "3\n")]
    assert blocks(page, "python") == expected


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("heat 3: 490.5, 95% interval 480 to 499.9", True),
        ("heat 3: 350 in every episode played", False),
        ("heat 2: 500 in every episode played", False),
        ("cool 3: 500 in every episode played", False),
        ("heat 3: 500, 90% interval 500 to 500", False),
        ("heat 3: 500 in every episode played\n1", False),
    ],
)
def test_the_rule_for_learned_figures(printed, agrees):
    assert agrees_roughly(printed, "heat 3: 500 in every episode played") == agrees
