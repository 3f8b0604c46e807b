"""The owner of a run's Dask cluster, which serves the matrix jobs over a socket.

The cluster stops once the expected jobs are served, which frees its memory for the solves.
"""

import socket
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import closing, suppress

from lfpipe.errors import LfpipeError
from lfpipe.files import write_json
from lfpipe.pipeline.cluster.builder import Builder
from lfpipe.pipeline.cluster.failures import record_failure
from lfpipe.pipeline.cluster.pools import AddressPool, LocalPool, Pool
from lfpipe.pipeline.planning.workspace import RECEIPTS, Workspace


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
