"""Runs jobs on Dask distributed. The workers need this package, but not the campaign's folder."""

import logging
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from bsk_reentry.campaign.case import Job, Result, fly_job, worker_death
from bsk_reentry.campaign.stock import offline_children
from bsk_reentry.campaign.store import Store
from bsk_reentry.support.errors import InputError

try:
    import dask
    import distributed
except ImportError as error:
    raise InputError(
        'The dask engine needs Dask. Install it with: pip install "dask[distributed]"'
    ) from error

_POLL_S = 0.1
_LOCAL_CONFIG = {
    # After 15 s, Dask would give up for good on a dead worker whose successor is still importing.
    "distributed.deploy.lost-worker-timeout": "365d",
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": None,  # compiled code can keep a worker from answering
    "distributed.worker.profile.enabled": False,
}


def run_on_dask(
    jobs: list[Job],
    store: Store,
    workers: int,
    scheduler: str | None,
    case_done: Callable[[], object],
) -> None:
    """Fly every job on the scheduler's cluster, or on a local one, and save it here."""
    with _client(scheduler, min(workers, len(jobs))) as client:
        # Dask blames a worker's death on every task that it held, so each suspect flies alone.
        for job in list(_fly_all(client, jobs, store, case_done)):
            for control in job.controls:
                alone = replace(job, controls=(control,))
                for guilty in _fly_all(client, [alone], store, lambda: None):
                    store.save(worker_death(guilty))
            case_done()


def _fly_all(
    client: Any, jobs: list[Job], store: Store, case_done: Callable[[], object]
) -> Iterator[Job]:
    """Yields the jobs that Dask gave up on, because their workers died."""
    waiting = deque(jobs)
    flying: dict[Any, Job] = {}
    while waiting or flying:
        # One job for each worker: none queues behind a long one, or fills the scheduler's memory.
        room = max(_worker_count(client), 1) - len(flying)
        for _ in range(min(room, len(waiting))):
            job = waiting.popleft()
            flying[client.submit(_fly, job, pure=False)] = job
        time.sleep(_POLL_S)
        for future in [future for future in flying if future.done()]:
            job = flying.pop(future)
            try:
                results = future.result()
            except distributed.KilledWorker:
                yield job
            except Exception as error:
                raise _cluster_failure(error) from error
            else:
                for result in results:
                    store.save(result)
                case_done()


def _fly(job: Job) -> list[Result]:
    return [result for result, _ in fly_job(job)]


def _worker_count(client: Any) -> int:
    try:
        threads = client.nthreads()
    except Exception as error:
        raise _cluster_failure(error) from error
    for address, count in threads.items():
        if count != 1:
            raise InputError(
                f"The Dask worker {address} has {count} threads, but the atmosphere model is not "
                "thread-safe. Start the workers with --nthreads 1."
            )
    return len(threads)


def _cluster_failure(error: Exception) -> InputError:
    return InputError(
        f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the scheduler is "
        "running, and that it and its workers have bsk-reentry. The same command then resumes."
    )


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    with ExitStack() as stack:
        cluster = scheduler
        if cluster is None:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            stack.enter_context(offline_children())
            cluster = stack.enter_context(_local_cluster(workers))
        try:
            client = distributed.Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}: {error}. "
                "Give the address that `dask scheduler` printed."
            ) from error
        yield stack.enter_context(client)


class _IgnoreCtrlC(distributed.WorkerPlugin):
    """The terminal sends it to local workers too, and each would print a traceback."""

    def setup(self, worker: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _local_cluster(workers: int) -> Any:
    """On loopback only. Dask itself gives each worker one BLAS thread."""
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # with None, its HTTP API still claims port 8787
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.ERROR,
        plugins=[_IgnoreCtrlC()],
    )
