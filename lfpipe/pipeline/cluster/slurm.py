"""Dask workers as Slurm jobs, which are replaced when they are lost."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from dask_jobqueue import SLURMCluster
from distributed import Client, Security

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster.pools import LOOPBACK, WORKER_ENVIRONMENT, Pool, scheduler_options
from lfpipe.pipeline.config.clusters import Cluster
from lfpipe.pipeline.workspace import LOGS, WORK

_POLL_SECONDS = 5
_MOST_FAILURES = 3
# Reasons for which Slurm accepts a job and never starts it.
_HOPELESS = re.compile(r"Partition(Config|TimeLimit|NodeLimit|Inactive)|Invalid|PerJob|BadConstr")


def _private_security(folder: Path) -> Security:
    """A fresh key and certificate, in files that only this user can read."""
    temporary = Security.temporary()
    folder.mkdir(mode=0o700)
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    for path, text in ((key, temporary.tls_client_key), (certificate, temporary.tls_ca_file)):
        path.touch(mode=0o600)
        path.write_text(text)
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=str(certificate),
        **{f"tls_{role}_cert": str(certificate) for role in roles},
        **{f"tls_{role}_key": str(key) for role in roles},
    )


class SlurmPool(Pool):
    """Jobs start in the output folder, so their scripts hold relative paths that need no quoting.

    They are submitted and watched here: Dask's own scaling swallows a rejected submission, and
    misses a job that is cancelled before it connects.
    """

    def __init__(self, settings: Cluster) -> None:
        super().__init__(settings)
        if not shutil.which("sbatch"):
            raise LfpipeError("cluster.kind is slurm, but there is no sbatch on the PATH")
        # Inside a Slurm job these would leak that job's resources into ours.
        for name in [n for n in os.environ if n.startswith("SLURM_") and n != "SLURM_CONF"]:
            del os.environ[name]
        self._name, self._keys = f"lfpipe-{uuid4().hex[:8]}", WORK / f"tls-{uuid4().hex[:8]}"
        self._jobs: dict[str, Any] = {}
        self._numbers, self._connected = count(), set[str]()
        self._failures, self._polled, self._queued = 0, time.monotonic(), True
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        settings, prefix = self.settings, "DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON__"
        exports = {
            (prefix + k if k.startswith("MALLOC") else k): v for k, v in WORKER_ENVIRONMENT.items()
        }
        self.cluster = SLURMCluster(
            queue=settings.partition,
            account=settings.account,
            cores=settings.cores,
            processes=settings.cores,
            memory=settings.memory if settings.memory[-1] in "bB" else settings.memory + "B",
            walltime=settings.walltime,
            interface=settings.interface,
            job_name=self._name,
            python=shlex.quote(sys.executable),
            log_directory=str(LOGS / "workers"),
            job_script_prologue=[f"export {name}={value}" for name, value in exports.items()],
            worker_extra_args=["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            security=_private_security(self._keys),
            scheduler_options=scheduler_options(settings),
        )
        self.client = Client(self.cluster)
        self._fill()

    def _fill(self) -> None:
        while len(self._jobs) < self.settings.jobs:
            spec, name = self.cluster.new_spec, f"job{next(self._numbers)}"

            async def submit(spec: Any = spec, name: str = name) -> Any:
                return await spec["cls"](
                    self.cluster.scheduler_address, name=name, **spec["options"]
                )

            try:
                self._jobs[name] = self.cluster.sync(submit)
            except RuntimeError as error:
                cause = " ".join(str(error).rpartition("stderr:")[2].split())
                raise LfpipeError(f"Slurm rejected the workers' job: {cause}") from error

    def _queue(self) -> dict[str, list[str]] | None:
        """State and reason by job id; None if Slurm does not answer just now."""
        command = ["squeue", "--noheader", f"--name={self._name}", "--format=%i %T %r"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False)
        rows = [line.split(maxsplit=2) for line in answer.stdout.splitlines()]
        return None if answer.returncode else {row[0]: row[1:] for row in rows}

    def _review(self, queue: dict[str, list[str]]) -> None:
        for name, job in list(self._jobs.items()):
            state, reason = queue.get(job.job_id, ["GONE", ""])
            if state == "PENDING" and _HOPELESS.search(reason):
                raise LfpipeError(f"Slurm will never start the workers' job: {reason}")
            if state in ("GONE", "COMPLETING"):
                del self._jobs[name]
                self._failures = 0 if name in self._connected else self._failures + 1
        if self._failures >= _MOST_FAILURES * self.settings.jobs:
            logs = (LOGS / "workers").resolve()
            raise LfpipeError(f"Slurm jobs keep ending before their workers connect; see {logs}")
        self._queued = any(state == "PENDING" for state, _ in queue.values())
        self._fill()

    def expects_workers(self) -> bool:
        workers = self.cluster.scheduler.workers.values()
        present = {str(worker.name).partition("-")[0] for worker in list(workers)}
        self._connected |= present
        overdue = time.monotonic() - self._polled > _POLL_SECONDS
        if overdue and not present.issuperset(self._jobs):
            self._polled = time.monotonic()
            if (queue := self._queue()) is not None:
                self._review(queue)
        return bool(present) or self._queued

    def close(self) -> None:
        subprocess.run(["scancel", f"--name={self._name}"], check=False)
        shutil.rmtree(self._keys, ignore_errors=True)
        if hasattr(self, "client"):
            super().close()
