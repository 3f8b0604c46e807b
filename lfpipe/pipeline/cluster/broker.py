"""The owner of a run's Dask cluster, which serves the matrix jobs over a socket.

The cluster stops once the expected jobs are served, which frees its memory for the solves.
"""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from typing import Any

from lfpipe.errors import LfpipeError
from lfpipe.files import write_json
from lfpipe.methods.bundle import Bundle
from lfpipe.pipeline.cluster.failures import record_failure
from lfpipe.pipeline.cluster.pools import AddressPool, LocalPool, Pool
from lfpipe.pipeline.cluster.tasks import StoreAddress, store_bundles
from lfpipe.pipeline.planning.workspace import RECEIPTS, Workspace

# A task costs some milliseconds, so small bundles travel together.
_BATCH_BYTES, _BATCH_BUNDLES = 8_000_000, 64


def _batches(bundles: list[Bundle]) -> Iterator[list[Bundle]]:
    """The bundles in groups of one task each, the costliest first."""
    batch, cost = list[Bundle](), 0
    for bundle in sorted(bundles, key=lambda bundle: -bundle.cost):
        batch.append(bundle)
        cost += bundle.cost
        if cost >= _BATCH_BYTES or len(batch) == _BATCH_BUNDLES:
            yield batch
            batch, cost = [], 0
    yield from filter(None, [batch])


class Builder:
    """Submits the missing bundles of matrix jobs, each once. Every job calls it from a thread."""

    def __init__(self, workspace: Workspace, pool: Callable[[], Pool]) -> None:
        self._workspace, self._pool = workspace, pool
        self._address = StoreAddress(workspace.store, workspace.editions, workspace.writer)
        self._lock = threading.Lock()
        # Neighbouring blocks share bases, which are computed once.
        self._submitted: dict[Bundle, Any] = {}

    def _compute(self, bundles: list[Bundle], again: bool, priority: int) -> int:
        """Wait until these bundles are stored, and count those that this call had computed."""
        # Open the store anew each time, or NFS may still report a new bundle as absent.
        stored, missing = self._workspace.matrices().inventory(bundles)
        bundles, pool = [*missing, *stored] if again else missing, self._pool()
        added = []
        with self._lock:
            for batch in _batches([bundle for bundle in bundles if bundle not in self._submitted]):
                future = pool.client.submit(
                    store_bundles, self._address, batch, again, pure=False, priority=priority
                )
                self._submitted |= dict.fromkeys(batch, future)
                added.append(future)
        pool.gather(list({self._submitted[bundle] for bundle in bundles}))
        return sum(pool.gather(added))

    def build(self, job: str) -> int:
        """Store the bundles of a matrix job, and return how many had to be computed."""
        with self._lock:
            bundles = self._workspace.plan.matrix_jobs[job]
        bases = list({basis for b in bundles for basis in ([b] if b.is_basis else b.bases)})
        cost = sum(bundle.cost for bundle in bundles)
        again = job in self._workspace.forced
        # Large jobs first, so that the end is made of small tasks; and all bases before those.
        return self._compute(bases, again, 2**60 + cost) + self._compute(bundles, again, cost)


def _log(message: str) -> None:
    with suppress(OSError):
        print(f"{time.time():.2f} {message}", flush=True)


class Broker:
    """Starts the Dask cluster and answers each matrix job. `name` names the workers' Slurm jobs."""

    def __init__(self, workspace: Workspace, jobs: list[str], workers: int, name: str) -> None:
        self._out, self._expected, settings = workspace.out, set(jobs), workspace.config.cluster
        kind: type[Pool] = AddressPool if settings.kind == "address" else LocalPool
        if settings.kind == "slurm":
            # This sets a signal handler, which only the main thread may do.
            from lfpipe.pipeline.cluster.slurm import SlurmPool as kind
        self._pool: Future[Pool] = Future()
        self._failure: Future[int] = Future()
        self._builder, self._over = Builder(workspace, self._pool.result), threading.Event()
        self._threads = ThreadPoolExecutor(2 * len(jobs) + 2)
        self._closed = self._threads.submit(self._keep_pool, kind(settings, workers, name))

    def _keep_pool(self, pool: Pool) -> None:
        with closing(pool):
            try:
                pool.connect()
                _log(f"scheduler at {pool.client.scheduler.address}")
                if pool.settings.dashboard:
                    _log(f"dashboard at {pool.client.dashboard_link}")
                self._pool.set_result(pool)
                while not self._over.wait(0.5):
                    pool.supervise()
            except Exception as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        """The first failure ends every job, so that the run stops at once."""
        with suppress(InvalidStateError):
            self._failure.set_exception(error)

    def _serve(self, job: str) -> str:
        built = self._threads.submit(self._builder.build, job)
        wait([built, self._failure], return_when=FIRST_COMPLETED)
        try:
            count = (self._failure if self._failure.done() else built).result()
            write_json(self._out / RECEIPTS / job, {"computed": count})
        except Exception as error:
            self._fail(error)
            return f"failed {record_failure(self._out, job, error)}"
        _log(f"stored {job}")
        self._expected.discard(job)
        if not self._expected:
            self.close()
        return f"done computed {count} bundles"

    def _answer(self, connection: socket.socket) -> None:
        with connection, connection.makefile(encoding="utf-8") as request, suppress(OSError):
            connection.sendall(self._serve(request.readline().strip()).encode(errors="replace"))

    def listen(self, listener: socket.socket) -> None:
        while True:
            with suppress(OSError):
                threading.Thread(target=self._answer, args=listener.accept()[:1]).start()

    def close(self) -> None:
        self._fail(LfpipeError("the run was stopped"))
        self._over.set()
        wait([self._closed])
