"""The peers' Python environments, each installed on first use."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

# Every environment gets the releases of these that opsdp's own Python has. They are installed last,
# since a peer may ask for an older Gymnasium.
SIMULATORS = ["gymnasium", "box2d", "pygame-ce", "mujoco", "imageio", "dm-control", "minatar"]
# Each inner list is one call of the installer. RL Zoo is there for its settings files alone.
PACKAGES = {
    "sb3": [
        ["stable-baselines3==2.9.2", "sbx-rl==0.28.0", "pyyaml"],
        ["--no-deps", "rl-zoo3==2.9.2"],
    ],
    "rejax": [["rejax==0.1.3", "gymnax==1.1.0"]],
    "rltools": [["rltools[mkl]==2.2.1"]],
}
# SBX is built on Stable-Baselines3, so one environment holds both.
SHARED = {"sbx": "sb3"}


def create(home: Path, needs_torch: bool) -> None:
    """PyPI's PyTorch brings gigabytes of CUDA, so conda-forge's serves where it can be had."""
    if needs_torch and shutil.which("micromamba"):
        python = f"python={sys.version_info.major}.{sys.version_info.minor}"
        options = ["--yes", "--quiet", "--override-channels", "-c", "conda-forge", "-p", home]
        command = ["micromamba", "create", *options, python, "pip", "pytorch-cpu"]
    else:
        command = [sys.executable, "-m", "venv", home]
    subprocess.run(command, check=True, stdout=sys.stderr)


def add(python: Path, packages: list[str]) -> None:
    """With uv if it is there, since it is quicker than pip."""
    if uv := shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv"):
        command = [uv, "pip", "install", "--python", python]
    else:
        command = [python, "-m", "pip", "install"]
    subprocess.run([*command, "--quiet", *packages], check=True, stdout=sys.stderr)


def python_of(folder: Path, library: str) -> Path:
    if library == "opsdp":
        return Path(sys.executable)
    name = SHARED.get(library, library)
    python, record = folder / name / "bin/python", folder / name / "installed.json"
    wanted = [*PACKAGES[name], [f"{each}=={version(each)}" for each in SIMULATORS]]
    if not record.exists() or json.loads(record.read_text()) != wanted:
        print(f"installing {name} in {folder / name}", file=sys.stderr)
        if not python.exists():
            create(folder / name, needs_torch=name == "sb3")
        for packages in wanted:
            add(python, packages)
        record.write_text(json.dumps(wanted))
    return python
