"""Dask workers as Slurm jobs, which are replaced when they are lost."""

import os
import shlex
import shutil
import socket
import sys
from contextlib import suppress
from pathlib import Path

import dask
import psutil
from dask_jobqueue import SLURMCluster
from distributed import Client, Security

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import queue
from lfpipe.pipeline.cluster.environment import WORKER_ENVIRONMENT
from lfpipe.pipeline.cluster.fleet import WORKER_LOGS, Fleet
from lfpipe.pipeline.cluster.pools import (
    DASK_VARIABLE,
    LOOPBACK,
    Pool,
    reset_dask_settings,
    scheduler_options,
)
from lfpipe.pipeline.planning.workspace import WORK

_ROLES = ("client", "scheduler", "worker")
_MOST_LOOKUPS = 4


def _prologue() -> list[str]:
    """A worker job's first lines. They repeat our variables, which a site may drop or change."""
    variables = WORKER_ENVIRONMENT | {DASK_VARIABLE: os.environ[DASK_VARIABLE]}
    return [
        'ulimit -Sn "$(ulimit -Hn)"',  # a job's workers are started by one process
        *(f"export {name}={value}" for name, value in variables.items()),
    ]


def _listening_place(interface: str | None) -> dict[str, str]:
    """Where the scheduler listens. A worker takes the interface of its node that leads there.

    Dask's own choice is the way to the internet, or else the address of the host's name, which is
    often loopback. So by default take the way to Slurm's nodes.
    """
    if interface := interface or dask.config.get("jobqueue.slurm.interface"):
        if interface not in (known := psutil.net_if_addrs()):
            choices = ", ".join(known)
            raise LfpipeError(f"cluster.interface: this machine has {choices}, but no {interface}")
        return {"interface": interface}
    for node in list(dict.fromkeys(queue.node_addresses()))[:_MOST_LOOKUPS]:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((node, 1))  # this only looks up the route, and sends nothing
            if not (address := probe.getsockname()[0]).startswith("127."):
                return {"host": address}
    return {}


def _private_security(folder: Path) -> Security:
    """A fresh key and certificate, in files that only this user can read."""
    temporary = Security.temporary()
    folder.mkdir(mode=0o700)
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    for path, text in ((key, temporary.tls_client_key), (certificate, temporary.tls_ca_file)):
        path.touch(mode=0o600)
        path.write_text(text)
    files = {"key": str(key), "cert": str(certificate)}
    roles = {f"tls_{role}_{kind}": files[kind] for role in _ROLES for kind in files}
    return Security(require_encryption=True, tls_ca_file=files["cert"], **roles)


class SlurmPool(Pool):
    """Workers in Slurm jobs. These start in the output folder, so their paths need no quoting."""

    def connect(self) -> None:
        settings = self.settings
        if not shutil.which("sbatch"):
            raise LfpipeError("cluster.kind is slurm, but there is no sbatch on the PATH")
        reset_dask_settings()
        self.cluster = SLURMCluster(
            queue=settings.partition,
            account=settings.account,
            cores=settings.cores,
            processes=settings.cores,
            memory=settings.memory if settings.memory[-1] in "bB" else settings.memory + "B",
            walltime=settings.walltime,
            interface="",  # the workers'; None would mean that of Dask's configuration
            job_name=self._name,
            python=shlex.quote(sys.executable),
            log_directory=str(WORKER_LOGS),
            job_script_prologue=_prologue(),
            worker_extra_args=["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            security=_private_security(WORK / f"tls-{self._name}"),
            scheduler_options=scheduler_options(settings) | _listening_place(settings.interface),
        )
        self.client = Client(self.cluster)
        spec, address = self.cluster.new_spec, self.cluster.scheduler_address
        script = spec["cls"](address, name="job$SLURM_JOB_ID", **spec["options"]).job_script()
        self._fleet = Fleet(Path(), self._name, script, settings.jobs)

    def expects_workers(self) -> bool:
        names = [str(worker.name) for worker in list(self.cluster.scheduler.workers.values())]
        present = {name.removeprefix("job").partition("-")[0] for name in names}
        return self._fleet.tend(present) or bool(present)

    def close(self) -> None:
        queue.cancel(self._name)
        queue.announce(Path(), "workers", {})
        shutil.rmtree(WORK / f"tls-{self._name}", ignore_errors=True)
        super().close()
