"""Discounted solutions beside pymdptoolbox's: the largest difference in a state's value, and time.

    pip install pymdptoolbox scipy
    python bench/discounted.py DATA_FOLDER [--cap SECONDS]

Times are CPU seconds. opsdp's include reading the file, and pymdptoolbox starts from its arrays.
It runs twice: whole, in a process that is stopped at the cap or at 6 GiB, and then only its
iterations, without its check of the input and its bound on their number, which are both quadratic.
"""

from __future__ import annotations

import argparse
import csv
import multiprocessing
import resource
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import mdptoolbox.mdp as toolbox
import numpy as np
import scipy.sparse

import opsdp

DISCOUNTS = (0.9, 0.999)
MOST_DENSE_STATES = 1000  # its policy iteration solves dense systems; value iteration does the rest
EPSILON = 1e-7
MOST_BYTES = 6 << 30


def read_arrays(path: Path) -> tuple[list[int], list[Any], Any]:
    """The ids, a matrix for each action, and rewards, by code that shares nothing with opsdp's.

    pymdptoolbox wants every action everywhere, so a missing one copies the state's first, and a
    state without any stays put. One more such state makes its stopping rule bound each value.
    """
    with path.open() as file:
        rows = list(csv.DictReader(file))
    ids = sorted({int(row[end]) for row in rows for end in ("idstatefrom", "idstateto")})
    places, size = {id_: place for place, id_ in enumerate(ids)}, len(ids) + 1
    table: list[dict[int, list[tuple[int, float, float]]]] = [{} for _ in range(size)]
    for row in rows:
        outcome = places[int(row["idstateto"])], float(row["probability"]), float(row["reward"])
        table[places[int(row["idstatefrom"])]].setdefault(int(row["idaction"]), []).append(outcome)
    actions = sorted({action for offered in table for action in offered})
    matrices, rewards = [], np.zeros((size, len(actions)))
    for column, action in enumerate(actions):
        entries = []
        for state, offered in enumerate(table):
            outcomes = offered.get(action) or next(iter(offered.values()), [(state, 1.0, 0.0)])
            total = sum(chance for _, chance, _ in outcomes)
            entries += [(chance / total, state, target) for target, chance, _ in outcomes]
            rewards[state, column] = sum(chance * paid for _, chance, paid in outcomes) / total
        chances, *where = zip(*entries, strict=True)
        matrix = scipy.sparse.csr_matrix((chances, where), (size, size))
        matrices.append(matrix.toarray() if size <= MOST_DENSE_STATES else matrix)
    return ids, matrices, rewards


def run_toolbox(matrices: list[Any], rewards: Any, discount: float) -> Any:
    """Each state's value."""
    if len(rewards) <= MOST_DENSE_STATES:
        solver = toolbox.PolicyIteration(np.array(matrices), rewards, discount, max_iter=100)
    else:
        solver = toolbox.ValueIteration(matrices, rewards, discount, EPSILON, max_iter=10**6)
    solver.run()
    return np.array(solver.V)


def time_whole(arguments: tuple[Any, ...], cap: int) -> str:
    """The seconds of a run with nothing left out, or a lower bound."""

    def limited() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (cap, cap))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        warnings.simplefilter("ignore")
        try:
            run_toolbox(*arguments)
        except MemoryError:
            raise SystemExit(1) from None

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, child = spent(), multiprocessing.get_context("fork").Process(target=limited)
    child.start()
    child.join()
    return f"{'>' if child.exitcode else ''}{spent() - before:.3f}"


def main() -> None:
    """Prints a row for each file and discount."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cap", type=int, default=30)
    options = parser.parse_args()
    print(f"{'file':30} discount difference     opsdp     whole iterations")
    for path in sorted(options.folder.glob("*.csv"), key=lambda path: path.stat().st_size):
        ids, matrices, rewards = read_arrays(path)
        for discount in DISCOUNTS:
            began = time.process_time()
            values = opsdp.FiniteMDP(path, discount=discount).solve().values
            own = time.process_time() - began
            with (
                mock.patch("mdptoolbox.util.check"),
                mock.patch.object(toolbox.ValueIteration, "_boundIter"),
            ):
                began = time.process_time()
                theirs = run_toolbox(matrices, rewards, discount)
                bare = time.process_time() - began
            difference = np.abs([values[id_] for id_ in ids] - theirs[:-1]).max()
            whole = time_whole((matrices, rewards, discount), options.cap)
            figures = f"{discount:8} {difference:10.1e} {own:9.3f} {whole:>9} {bare:10.3f}"
            print(f"{path.name:30} {figures}", flush=True)


if __name__ == "__main__":
    main()
