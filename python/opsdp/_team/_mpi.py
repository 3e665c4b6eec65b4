"""Workers on other MPI ranks. Rank 0 learns, and each other rank keeps a worker for it.

A rank that dies ends the whole job. So the environment lives in a child process of the rank, which
is replaced as any worker is, and never calls MPI.
"""

from __future__ import annotations

import functools
import itertools
import multiprocessing.util
import time
from typing import Any, NoReturn

from .._errors import InputError
from ._process import LocalWorker, Maker
from ._serving import Order

# MPI's own waiting keeps a core busy. This sleeps for a share of the time waited so far instead.
NAP_SHARE, SHORTEST_NAP, LONGEST_NAP = 0.02, 2e-5, 0.005

_numbers = itertools.count()


@functools.cache
def _ranks() -> Any:
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError('workers="mpi" needs mpi4py: pip install "opsdp[mpi]"') from error
    if MPI.COMM_WORLD.size < 2:
        raise InputError(
            'workers="mpi" needs a rank to learn and at least one to play: start the program with '
            "mpirun or srun"
        )
    ranks = MPI.COMM_WORLD.Dup()
    if ranks.rank == 0:
        # At exit, and after the agents have dismissed their workers.
        multiprocessing.util.Finalize(None, _release, (ranks,), exitpriority=-1)
    return ranks


def _next_message(ranks: Any, source: int) -> Any:
    began = time.monotonic()
    while not ranks.iprobe(source):
        time.sleep(min(SHORTEST_NAP + NAP_SHARE * (time.monotonic() - began), LONGEST_NAP))
    return ranks.recv(source=source)


def _release(ranks: Any) -> None:
    """Ends the other ranks, and takes whatever they have still sent."""
    for rank in range(1, ranks.size):
        ranks.send(None, rank)
    for rank in range(1, ranks.size):
        while _next_message(ranks, rank) is not None:
            pass


def _host(ranks: Any) -> NoReturn:
    """Serves every agent that rank 0 makes, until its program ends."""
    workers: dict[int, LocalWorker] = {}
    sending: list[Any] = []
    while (message := _next_message(ranks, 0)) is not None:
        name, number, order, recipe = message
        if recipe is not None:
            workers[name] = LocalWorker(*recipe)
        if order is None:
            workers[name].dismiss()
            workers.pop(name).stop()
            continue
        workers[name].send(order)
        answer = workers[name].receive(unwanted=lambda: bool(ranks.iprobe(0)))
        sending = [request for request in sending if not request.Test()]
        sending.append(ranks.isend((number, answer), 0))
    for worker in workers.values():
        worker.dismiss()
        worker.stop()
    ranks.send(None, 0)
    for request in sending:
        request.Wait()
    raise SystemExit(0)


class RemoteWorker:
    """As `LocalWorker`. Orders are numbered, so that an abandoned one's answer is passed over."""

    def __init__(self, rank: int, maker: Maker, timeout: float | None) -> None:
        self._rank, self._recipe = rank, (maker, timeout)
        self._name, self._awaited, self._hosted = next(_numbers), -1, False

    def send(self, order: Order) -> None:
        """Returns at once."""
        self._awaited, recipe = next(_numbers), None if self._hosted else self._recipe
        _ranks().send((self._name, self._awaited, order, recipe), self._rank)
        self._hosted = True

    def receive(self) -> Any:
        """Waits for the answer, or a `Crash`."""
        while True:
            number, answer = _next_message(_ranks(), self._rank)
            if number == self._awaited:
                return answer

    def dismiss(self) -> None:
        """Has the rank end the worker."""
        if self._hosted:
            self._hosted = False
            _ranks().send((self._name, -1, None, None), self._rank)

    def stop(self) -> None:
        """The rank sees to that."""


def remote_workers(maker: Maker, timeout: float | None) -> list[RemoteWorker]:
    """One on each rank but 0. On those ranks this serves, and then ends the program."""
    ranks = _ranks()
    if ranks.rank > 0:
        _host(ranks)
    return [RemoteWorker(rank, maker, timeout) for rank in range(1, ranks.size)]
