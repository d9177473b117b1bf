"""The process in which Basilisk's Monte Carlo controller runs its pool of workers."""

import copy
import multiprocessing
import os
import pickle
import shutil
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.campaign.processes import descendants, kill_all
from bsk_reentry.campaign.stock import Controller
from bsk_reentry.campaign.store import Store
from bsk_reentry.support.atomic import write_atomically


@dataclass(frozen=True)
class Board:
    """A scratch folder through which the jobs go out, and the workers say what they have taken."""

    folder: Path

    def post(self, jobs: list[Job]) -> None:
        (self.folder / "jobs").write_bytes(pickle.dumps(jobs))

    def jobs(self) -> list[Job]:
        return list(pickle.loads((self.folder / "jobs").read_bytes()))

    def take(self, case: int) -> None:
        write_atomically(self.folder / f"taken-{case}-{os.getpid()}", b"")

    def taken(self) -> dict[int, int]:
        """The process that took each case."""
        words = (path.name.split("-") for path in self.folder.glob("taken-*"))
        return {int(case): int(pid) for _, case, pid in words}


class _OneBatch(Controller):
    """Gives one pool all the jobs. The stock batches each wait for their slowest run."""

    def __init__(self, board: Board, store: Store, workers: int) -> None:
        super().__init__()
        self._board, self._jobs = board, board.jobs()
        self.setExecutionFunction(partial(_fly_and_save, store))
        self.setThreadCount(min(workers, len(self._jobs)))
        self.setExecutionCount(self.numProcess)

    def generateSims(self, _: list[int]) -> Iterator[Any]:
        for job in self._jobs:
            parameters = copy.copy(self.simParams)
            parameters.index = job.case
            parameters.creationFunction = partial(_take, self._board, job)
            yield parameters


def run_pool(board: Board, store: Store, workers: int, start_method: str) -> None:
    """Fly the posted jobs. This is the whole life of a freshly spawned process."""
    threading.Thread(target=_end_with_parent, args=(board,), daemon=True).start()
    multiprocessing.set_start_method(start_method, force=True)
    if start_method == "forkserver":  # which would else begin with the user's script
        multiprocessing.set_forkserver_preload([__name__])
    tempfile.tempdir = str(board.folder)  # a killed pool cannot clear up after itself
    _OneBatch(board, store, workers).executeSimulations()


def _take(board: Board, job: Job) -> Job:
    board.take(job.case)
    return job


def _fly_and_save(store: Store, job: Job) -> None:
    try:
        for result, _ in fly_job(job):
            store.save(result)
    except Exception as error:
        # Basilisk would go on to the next job, and leave this one looking as if it were in flight.
        raise SystemExit(f"Case {job.case} could not be saved: {error}") from error


def _end_with_parent(board: Board) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        kill_all(descendants(os.getpid()))
        shutil.rmtree(board.folder, ignore_errors=True)
        os._exit(1)
