"""The run's Dask workers: on this machine, or behind a scheduler that is already running."""

import logging
import os
import time
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, LocalCluster, Security
from distributed.config import defaults

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.config.clusters import Cluster

LOOPBACK = "127.0.0.1"
# It outranks every configuration file.
DASK_VARIABLE = "DASK_INTERNAL_INHERIT_CONFIG"
_DASK_SETTINGS = {
    # Dask's sampling of itself would take a few percent of the cores from the tasks.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    # Tasks hold no results to spill, so a worker that paused for memory would never resume.
    "distributed.worker.memory.pause": False,
    # These would override cluster.cores and cluster.memory.
    "jobqueue.slurm.job-cpu": None,
    "jobqueue.slurm.job-mem": None,
}


def reset_dask_settings() -> None:
    """Drop the user's settings of schedulers and workers, in this process and those it starts.

    They were made for other work: an idle timeout, say, ends a scheduler whose jobs are queued.
    """
    for name in [name for name in os.environ if name.startswith("DASK_DISTRIBUTED__")]:
        del os.environ[name]
    os.environ[DASK_VARIABLE] = dask.config.serialize(defaults | _DASK_SETTINGS)
    dask.config.refresh()


def scheduler_options(settings: Cluster) -> dict[str, Any]:
    """Options that keep Dask's HTTP server on loopback, and empty unless a dashboard is wanted."""
    if settings.dashboard and not find_spec("bokeh"):
        raise LfpipeError("cluster.dashboard needs the package bokeh; install it")
    if not settings.dashboard:
        dask.config.set({"distributed.scheduler.http.routes": []})
    return {"dashboard": settings.dashboard, "dashboard_address": f"{LOOPBACK}:0"}


class Pool:
    """A client whose waits end in an error, not a hang, when there are no workers."""

    client: Any = None
    cluster: Any = None

    def __init__(self, settings: Cluster, workers: int = 0, name: str = "") -> None:
        """`workers` counts the local workers, and `name` names Slurm's jobs."""
        self.settings, self._workers, self._name, self._last_seen = settings, workers, name, 0.0

    def connect(self) -> None:
        raise NotImplementedError

    def expects_workers(self) -> bool:
        return bool(self.client.nthreads())

    def supervise(self) -> None:
        """Raise if the work cannot go on. It is called about once a second."""
        if self.client.status != "running":
            raise LfpipeError("the connection to the Dask scheduler was lost")
        if self.expects_workers() or not self._last_seen:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > self.settings.worker_timeout:
            raise LfpipeError(
                f"the Dask scheduler has had no worker for {self.settings.worker_timeout:g} s; "
                "start some, or raise cluster.worker_timeout"
            )

    def gather(self, futures: list[Future]) -> list[int]:
        try:
            return self.client.gather(futures)
        except KilledWorker:
            cure = "give them more memory"
            raise LfpipeError(f"Dask workers keep dying on one task; {cure}") from None

    def close(self) -> None:
        for part in filter(None, (self.client, self.cluster)):
            part.close()


class LocalPool(Pool):
    """Workers on this machine. They use TLS, since its other users can reach loopback too."""

    def connect(self) -> None:
        reset_dask_settings()
        self.cluster = LocalCluster(
            n_workers=self._workers,
            threads_per_worker=1,
            memory_limit=0,  # the plan has seen to memory
            host=LOOPBACK,
            security=True,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=scheduler_options(self.settings),
            silence_logs=logging.WARNING,
            preload=["lfpipe.pipeline.cluster.tasks"],
        )
        self.client = Client(self.cluster)


class AddressPool(Pool):
    """The workers of a scheduler that someone else starts and stops."""

    def connect(self) -> None:
        settings, security = self.settings, None  # which leaves it to Dask's own configuration
        for key in ("tls_ca_file", "tls_cert", "tls_key"):
            if (file := getattr(settings, key)) and not os.access(file, os.R_OK):
                raise LfpipeError(f"cluster.{key}: cannot read {file}")
        if settings.tls_ca_file or settings.tls_cert:
            keys = {"tls_client_cert": settings.tls_cert, "tls_client_key": settings.tls_key}
            security = Security(require_encryption=True, tls_ca_file=settings.tls_ca_file, **keys)
        timeout = min(settings.worker_timeout, 30)
        try:
            self.client = Client(settings.address, security=security, timeout=timeout)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            cause = str(error)
            if "ssl_context" in cause:  # Dask's word for having no certificate
                cause = "it needs cluster.tls_ca_file, tls_cert and tls_key"
            raise LfpipeError(
                f"cannot reach the Dask scheduler at {settings.address}: {cause}"
            ) from error
