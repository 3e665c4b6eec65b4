"""scripts/check-layout names each kind of breach, and passes a tree without one."""

import subprocess
import sys
from pathlib import Path

import pytest
from driver import ROOT

SOUND = {
    "src/core/linalg.h": "#define cblas_ddot(...) guarded",
    "src/paper/rounds.h": '#include "core/linalg.h"',
    "src/paper/rounds.c": '#include "rounds.h"\ncblas_ddot(); /* #include "replay/loop.h" */',
    "src/replay/loop.h": "",
    "cli/main.c": '#include "core/linalg.h"',
    "python/opsdp/__init__.py": "from ._a import a",
    "python/opsdp/_a.py": "from . import _b",
    "python/opsdp/_b.py": "import os",
}
IMPORTS_D = {"python/opsdp/_b.py": "from ._c import _d"}


def check(changes):
    for name, text in (SOUND | changes).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    command = [sys.executable, ROOT / "scripts/check-layout", "."]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_sound_tree_passes():
    assert check({}).returncode == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"src/core/a.c": '\n#include "../paper/rounds.h"'}, "a.c:2: includes src/paper/rounds.h"),
        ({"src/replay/planners/a.c": '#include "paper/rounds.h"'}, "paper and replay never"),
        ({"python/bridge/a.c": "#include <replay/loop.h>"}, "a front uses only"),
        ({"src/other/a.c": ""}, "src/other: has no place"),
        ({f"cli/{n}.c": "" for n in range(20)}, "cli: holds 21"),
        ({"tests/main.c": ""}, "share a name"),
        ({"src/core/a.c": "cblas_ddot();"}, "does not include src/core/linalg.h"),
        ({"src/paper/a.c": '#include "rounds.h"\ncblas_dasum();'}, "cblas_dasum has no guard"),
        ({"cli/a.c": 'open("/proc/self/exe");'}, "for Linux alone"),
        ({"python/opsdp/_b.py": "def f():\n import opsdp._a"}, "opsdp._b -> opsdp._a"),
        ({"python/opsdp/_c/_d.py": "from .._b import x"} | IMPORTS_D, "opsdp._c._d -> opsdp._b"),
        ({f"python/opsdp/_c/_{n}.py": "" for n in range(16)}, "_c: holds 16 modules"),
    ],
)
def test_each_breach_is_named(changes, words):
    done = check(changes)
    assert done.returncode == 1
    assert words in done.stderr
