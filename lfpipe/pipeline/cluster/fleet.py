"""Keeps a fixed number of identical worker jobs in Slurm's queue.

Dask's own scaling swallows a rejected submission, and misses a job that is cancelled before it
connects.
"""

import time
from pathlib import Path

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import queue
from lfpipe.pipeline.planning.workspace import LOGS

WORKER_LOGS = LOGS / "workers"
_MOST_FAILURES = 3


class Fleet:
    def __init__(self, out: Path, name: str, script: str, size: int) -> None:
        self._out, self._name, self._size = out, name, size
        # Last, so that they prevail. A requeued job would come back beside its replacement.
        self._script = f"{script}\n#SBATCH --no-requeue -J {name}\n"
        self._jobs, self._connected = set[str](), set[str]()
        self._refusals, self._failures = queue.Refusals(), 0
        self._polled, self._waits = time.monotonic(), True
        self._fill()

    def _fill(self) -> None:
        while len(self._jobs) < self._size and self._refusals.due:
            taken, answer = queue.submit(self._script)
            if not taken:
                self._refusals.note(answer, bool(self._jobs))
                return
            self._refusals.clear()
            self._jobs.add(answer)
            self._waits = True

    def _review(self, entries: dict[str, queue.Entry]) -> None:
        """Adopt the jobs that squeue lists, even one whose sbatch timed out, and add the rest."""
        live = {n: job for n, job in entries.items() if job.waits or job.state == "RUNNING"}
        for obstacle in filter(None, (job.obstacle for job in live.values())):
            raise LfpipeError(f"Slurm will never start the workers' job: {obstacle}")
        for number in self._jobs - live.keys():
            self._failures = 0 if number in self._connected else self._failures + 1
        if self._failures >= _MOST_FAILURES * self._size:
            logs = (self._out / WORKER_LOGS).resolve()
            raise LfpipeError(
                f"Slurm jobs keep ending before their workers connect; see {logs}. "
                "If they cannot reach this machine, set cluster.interface"
            )
        self._jobs, self._waits = set(live), any(job.waits for job in live.values())
        if len(live) >= self._size:
            self._refusals.clear()
        self._fill()

    def tend(self, present: set[str]) -> bool:
        """Replace lost jobs, and return whether any waits for Slurm.

        `present` has the ids of the jobs that have a connected worker.
        """
        self._connected |= present
        if len(present) >= self._size:
            self._waits = False
            queue.announce(self._out, "workers", {})
        elif time.monotonic() - self._polled >= queue.POLL_SECONDS:
            if (entries := queue.entries(self._name)) is not None:
                self._review(entries)
            self._polled, self._waits = time.monotonic(), self._waits or entries is None
            queue.announce(self._out, "workers", entries, self._refusals.complaint)
        return self._waits or bool(self._refusals.complaint)
