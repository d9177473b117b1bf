"""Runs jobs on Basilisk's Monte Carlo controller, and looks after its pool from outside.

That pool waits for ever for a worker that has died, outlives a killed parent, and with one worker
ignores Ctrl-C. So it runs in a process of its own, which this one watches and can end.
"""

import multiprocessing
import pickle
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.process import BaseProcess
from pathlib import Path

import psutil

from bsk_reentry.campaign.case import Job, worker_death
from bsk_reentry.campaign.engines.basilisk_pool import Board, run_pool
from bsk_reentry.campaign.processes import (
    descendants,
    is_running,
    kill_all,
    worker_environment,
)
from bsk_reentry.campaign.stock import offline_children
from bsk_reentry.campaign.store import Store
from bsk_reentry.support.errors import InputError

_TRIES = 2  # a flight whose worker dies this often counts as crashed
_POLL_S = 0.2
_STALL_S = 300.0  # with jobs left and none in flight, as when a worker dies as it takes one
_PARTING_S = 5.0


def run_on_basilisk(
    jobs: list[Job], store: Store, workers: int, case_done: Callable[[], object]
) -> None:
    """Fly and save every job, in as many pools as it takes."""
    deaths: Counter[tuple[int, str]] = Counter()
    while jobs:
        taken = _run_one_pool(jobs, store, workers, case_done)
        if not taken:
            raise InputError(
                "The workers stopped before taking a case. In a script, start the campaign under "
                '`if __name__ == "__main__":`, and define functions at the top of a file.'
            )
        for job in _unfinished(jobs, store):
            flight = job.case, job.controls[0]
            deaths[flight] += job.case in taken
            if deaths[flight] == _TRIES:
                store.save(worker_death(job))
                if len(job.controls) == 1:
                    case_done()
        jobs = _unfinished(jobs, store)


def _unfinished(jobs: list[Job], store: Store) -> list[Job]:
    left = (replace(job, controls=store.pending(job.case, job.controls)) for job in jobs)
    return [job for job in left if job.controls]


def _run_one_pool(
    jobs: list[Job], store: Store, workers: int, case_done: Callable[[], object]
) -> set[int]:
    """Returns the cases that its workers took."""
    start_method = multiprocessing.get_start_method(allow_none=True)
    start_method = start_method or multiprocessing.get_all_start_methods()[0]
    with tempfile.TemporaryDirectory(prefix="bsk-", ignore_cleanup_errors=True) as scratch:
        board = Board(Path(scratch))
        try:
            board.post(jobs)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"The workers cannot be sent your dispersions, policies and functions: {error}. "
                "Define them at the top level of a file, not as lambdas or inside functions."
            ) from error
        # Spawned, so that the pool forks from a process that has never run a simulation's threads.
        host = multiprocessing.get_context("spawn").Process(
            target=run_pool, args=(board, store, workers, start_method)
        )
        watch = _Watch(host, board, store, jobs)
        try:
            with worker_environment(), offline_children():
                host.start()
            watch.until_settled(case_done)
        finally:
            watch.end_pool()
        return set(board.taken())


class _Watch:
    """Follows one pool until each job is saved or has lost its worker."""

    def __init__(self, host: BaseProcess, board: Board, store: Store, jobs: list[Job]) -> None:
        self._host, self._board, self._store = host, board, store
        self._open = {job.case: job.controls for job in jobs}
        self._family: set[psutil.Process] = set()  # remembered, in case the host dies before them

    def until_settled(self, case_done: Callable[[], object]) -> None:
        last_busy, host_alive = time.monotonic(), True
        while host_alive and time.monotonic() - last_busy < _STALL_S:
            time.sleep(_POLL_S)
            host_alive = self._host.is_alive()
            taken = {case: pid for case, pid in self._board.taken().items() if case in self._open}
            self._note_family(set(taken.values()))
            lost = {case for case, pid in taken.items() if not is_running(pid)}
            for case in taken:
                if not self._store.pending(case, self._open[case]):
                    del self._open[case]
                    case_done()
            if not self._open:
                self._host.join(_PARTING_S)
            if self._open.keys() <= lost:
                return
            if taken.keys() - lost:
                last_busy = time.monotonic()

    def end_pool(self) -> None:
        if self._host.pid is not None:
            if self._host.is_alive():
                psutil.Process(self._host.pid).suspend()  # or it would replace its dead workers
                self._family.update(descendants(self._host.pid))
            self._host.kill()
            kill_all(self._family)
            self._host.join()

    def _note_family(self, busy: set[int]) -> None:
        known = {process.pid for process in self._family}
        if self._host.pid is not None and (not known or busy - known - {self._host.pid}):
            self._family.update(descendants(self._host.pid))
