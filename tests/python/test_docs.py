"""The examples and the docs' Python run, on budgets that are cut short."""

import contextlib
import io
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import matplotlib
import pytest

import opsdp

ROOT = Path(__file__).parents[2]
MOST = {"episodes": 10, "steps": 600, "total_timesteps": 600}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


TUTORIAL, ITS_EXAMPLE = ROOT / "docs/tutorial.md", ROOT / "examples/greenhouse.py"
PAGES = {page for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) if blocks(page, "python")}
EXAMPLES = set(ROOT.glob("examples/*.py"))


@pytest.fixture(autouse=True)
def _briefly_in_own_folder(tmp_path, monkeypatch):
    learn, evaluate = opsdp.Agent.learn, opsdp.Agent.evaluate

    def learn_briefly(self, *counts, **keywords):
        keywords |= dict(zip(MOST, counts, strict=False))
        cut = {name: min(most, keywords[name]) for name, most in MOST.items() if name in keywords}
        return learn(self, **keywords | (cut or {"episodes": MOST["episodes"]}))

    matplotlib.use("agg")
    monkeypatch.setattr(opsdp.Agent, "learn", learn_briefly)
    monkeypatch.setattr(opsdp.Agent, "evaluate", lambda self, *_, **k: evaluate(self, 2))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::opsdp.LearningWarning")
@pytest.mark.parametrize("page", sorted(PAGES - {TUTORIAL}), ids=lambda page: page.name)
def test_a_pages_python_runs(page):
    names = {"opsdp": opsdp}
    for number, block in enumerate(blocks(page, "python"), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)


@pytest.mark.parametrize("path", sorted(EXAMPLES - {ITS_EXAMPLE}), ids=lambda path: path.name)
def test_an_example_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


def test_the_tutorial_is_its_example_and_its_c_agrees():
    page, example = TUTORIAL, ITS_EXAMPLE
    program = example.read_text().split('"""\n', 1)[1]
    assert "".join(blocks(page, "python")).split() == program.split()
    with contextlib.redirect_stdout(io.StringIO()):
        policy = runpy.run_path(str(example))["policy"]
    Path("main.c").write_text(blocks(page, "c")[0])
    subprocess.run(["cc", "-std=c99", "main.c"], check=True)
    assert subprocess.check_output(["./a.out"], text=True) == f"heat {policy.act([15, 5])}\n"
