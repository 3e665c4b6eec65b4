"""Several ranks on this machine."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from driver import BUILD, OPSDP, refusal, report, run

needs_mpi = pytest.mark.skipif(
    not (shutil.which("mpirun") and (BUILD / "opsdp-mpi.so").exists()), reason="built without MPI"
)


def mpirun(ranks):
    local = "--mca pml ob1 --mca btl self,vader --mca mpi_yield_when_idle 1"
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", *local.split(), "-n", ranks]


@needs_mpi
@pytest.mark.parametrize(
    "source", [["riverswim", "--horizon", 8], ["decoy"]], ids=["one-hot", "dense"]
)
def test_ranks_change_no_byte(source, budget):
    words = ["train", *source, *budget, "--out", "p.json"]
    plain = report(*words)
    expected = Path("p.json").read_bytes()
    for ranks in (1, 2, 4):
        Path("p.json").unlink()
        result = report(*words, launcher=mpirun(ranks))
        if ranks > 1:
            traffic = result.pop("mpi")
            assert traffic["ranks"] == ranks
            assert traffic["bytes"] > traffic["exchanges"] > 0
        assert result == plain
        assert Path("p.json").read_bytes() == expected
    assert report("eval", "p.json", *source, launcher=mpirun(3))["value"] == plain["value"]


@needs_mpi
def test_a_usage_error_is_printed_once(river, older):
    message = refusal("train", *river, "--out", older, "--log", "absent/log", launcher=mpirun(3))
    assert message.count("cannot write") == 1


@needs_mpi
@pytest.mark.parametrize("fault", ["step", "crash"])
def test_a_failing_rank_ends_the_job_and_leaves_the_checkpoint_whole(chain, budget, fault):
    whole = report("train", chain, *budget, "--out", "whole.json")
    flags = [*budget, "--checkpoint", "run", "--checkpoint-every", 0, "--resume"]
    words = f"fault={fault} rank=1 after={whole['steps'] // 8}"
    message = run("train", chain, *flags, launcher=mpirun(2), chain_words=words, code=None).stderr
    assert message.count("step failed") == (fault == "step")
    result = run("train", chain, *flags, "--out", "p.json", launcher=mpirun(3))
    assert result.stderr.count("resuming") == 1
    assert Path("p.json").read_bytes() == Path("whole.json").read_bytes()


@needs_mpi
def test_a_failure_of_the_first_rank_alone_ends_the_job(river):
    flags = ["--episodes", 10**9, "--checkpoint", "/dev/full", "--checkpoint-every", 0]
    assert "No space left" in run("train", *river, *flags, launcher=mpirun(2), code=1).stderr


@needs_mpi
@pytest.mark.parametrize("rank", [0, 1])
def test_a_signal_to_one_rank_stops_all_and_saves(chain, rank):
    source = f"{chain}:fault=signal rank={rank} after=50000"
    flags = ["--episodes", 10**9, "--out", "p.json", "--json"]
    result = run("train", source, *flags, launcher=mpirun(2), code=143)
    assert json.loads(result.stdout)["stopped_by"] == "caller"
    assert report("eval", "p.json", chain)["value"]["estimate"] > 1


def test_the_command_links_no_mpi():
    assert "libmpi" not in subprocess.check_output(["ldd", OPSDP], text=True)


def test_a_missing_module_is_explained(river):
    words = [shutil.copy(OPSDP, Path.cwd()), "train", *map(str, river), "--episodes", "10"]
    launched = {**os.environ, "SLURM_STEP_NUM_TASKS": "2"}
    result = subprocess.run(words, env=launched, capture_output=True, text=True)
    assert result.returncode == 1
    assert "built without MPI" in result.stderr
    subprocess.run(words, env={**launched, "OPSDP_MPI": "0"}, check=True)
