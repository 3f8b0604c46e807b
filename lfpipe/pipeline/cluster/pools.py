"""The run's Dask workers: on this machine, or behind a scheduler that is already running."""

import logging
import time
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, LocalCluster, Security, as_completed

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.config.clusters import Cluster

LOOPBACK = "127.0.0.1"
# Dask's default has the allocator return memory at once, and our temporaries fault it back in.
WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    # Tasks hold no results to spill, so a worker that paused for memory would never resume.
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
}


def scheduler_options(settings: Cluster) -> dict[str, Any]:
    """Dask always serves HTTP. Keep that on loopback, and empty unless a dashboard is wanted."""
    # Dask's sampling of itself would take a few percent of the cores from the tasks.
    dask.config.set(
        {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
    )
    if settings.dashboard and not find_spec("bokeh"):
        raise LfpipeError("cluster.dashboard needs the package bokeh; install it")
    if not settings.dashboard:
        dask.config.set({"distributed.scheduler.http.routes": []})
    return {"dashboard": settings.dashboard, "dashboard_address": f"{LOOPBACK}:0"}


class Pool:
    """A client whose waits end in an error, not a hang, when there are no workers."""

    client: Client
    cluster: Any = None

    def __init__(self, settings: Cluster) -> None:
        self.settings, self._last_seen = settings, time.monotonic()

    def expects_workers(self) -> bool:
        return bool(self.client.nthreads())

    def supervise(self) -> None:
        """Raise if the work cannot go on. It is called about once a second."""
        if self.client.status != "running":
            raise LfpipeError("the connection to the Dask scheduler was lost")
        if self.expects_workers():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > self.settings.worker_timeout:
            raise LfpipeError(
                f"the Dask scheduler has had no worker for {self.settings.worker_timeout:g} s; "
                "start some, or raise cluster.worker_timeout"
            )

    def wait(self, futures: Iterable[Future]) -> None:
        for future in as_completed(futures):
            try:
                if future.status != "finished":
                    future.result()  # raises
            except KilledWorker:
                raise LfpipeError(
                    "Dask workers keep dying on one task; give them more memory"
                ) from None

    def close(self) -> None:
        self.client.close()
        if self.cluster is not None:
            self.cluster.close()


class LocalPool(Pool):
    """On loopback, and with TLS all the same: other users of the machine reach loopback too."""

    def __init__(self, settings: Cluster, workers: int) -> None:
        super().__init__(settings)
        key = "distributed.nanny.pre-spawn-environ"
        dask.config.set({key: dask.config.get(key) | WORKER_ENVIRONMENT})
        self.cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,  # the plan has seen to memory
            host=LOOPBACK,
            security=True,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=scheduler_options(settings),
            silence_logs=logging.WARNING,
            preload=["lfpipe.pipeline.cluster.tasks"],
        )
        self.client = Client(self.cluster)


class AddressPool(Pool):
    def __init__(self, settings: Cluster) -> None:
        super().__init__(settings)
        security = None
        if settings.tls_ca_file or settings.tls_cert:
            security = Security(
                require_encryption=True,
                tls_ca_file=settings.tls_ca_file,
                tls_client_cert=settings.tls_cert,
                tls_client_key=settings.tls_key,
            )
        try:
            timeout = min(settings.worker_timeout, 30)
            self.client = Client(settings.address, security=security, timeout=timeout)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise LfpipeError(
                f"cannot reach the Dask scheduler at {settings.address}: {error}"
            ) from error
