import subprocess
from pathlib import Path

import pytest

pytest.register_assert_rewrite("driver")

from driver import BUDGETS, RIVER, ROOT, mdp  # noqa: E402


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    """The path of the built chain_plugin.c."""
    path = tmp_path_factory.mktemp("plugin") / "chain.so"
    source = ROOT / "tests/cli/chain_plugin.c"
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{ROOT}/include", source, "-o", path], check=True)
    return path


@pytest.fixture
def river(_in_own_folder):
    return mdp(RIVER, horizon=5)


@pytest.fixture(params=BUDGETS)
def budget(request):
    """The flags of a short run, in each mode."""
    return BUDGETS[request.param]


@pytest.fixture
def older(_in_own_folder):
    """A file from an earlier run, which the test must leave as it is."""
    path = Path("older.json")
    path.write_text("an older policy")
    yield path
    assert path.read_text() == "an older policy"
    assert not list(Path().glob(".opsdp-*"))
