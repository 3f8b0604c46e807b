"""One run, from the lock on its output folder to the end of its helper."""

import atexit
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Set
from pathlib import Path
from uuid import uuid4

from lfpipe.machine import allow_many_files
from lfpipe.pipeline.cluster.helper import Helper, Order
from lfpipe.pipeline.cluster.queue import WAITING
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.planning.workspace import FAILURES, LOGS, RECEIPTS, WORK
from lfpipe.pipeline.running.output import check_folders, lock_output, prepare_folders
from lfpipe.pipeline.running.request import Request
from lfpipe.pipeline.running.targets import Targets

# Tells a job that Snakemake has sent to another node which run it belongs to.
OUT_VARIABLE = "LFPIPE_OUT"


def scratch_folder() -> Path:
    """A new folder that is removed when this process ends."""
    folder = tempfile.mkdtemp(prefix="lfpipe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class Session:
    """Holds the output folder. Nothing is written before the run is known to be acceptable.

    One that only asks, as a dry run does, takes no lock and writes nothing at all.
    """

    current: "Session | None" = None

    def __init__(self, config: Config, out: Path, allowance: Allowance, request: Request) -> None:
        # A run in progress changes what an estimate sees, so an existing folder is locked first.
        self._lock = lock_output(out) if (out / WORK).is_dir() and not request.asks else None
        self.estimate = estimate = Estimate(config, out, allowance)
        self.workspace, self.plan, self.allowance = estimate.workspace, estimate.plan, allowance
        self.out, self.pending = self.workspace.out, estimate.survey.pending
        self.request, self.targets = request, Targets(estimate, Path.cwd())
        if request.targets:
            estimate.choose(self.pending & self.targets.jobs_needed(request.targets))
        check_folders(estimate)
        if not allowance.allow_oversize:
            estimate.check_fit()
        if not request.asks:
            self._lock = self._lock or lock_output(out)
        # Snakemake makes its working directory and a folder in it, even in a dry run.
        self.workdir = self.out if (out / WORK).is_dir() else scratch_folder()
        self.started = self.interrupted = False
        self._helper: Helper | None = None
        # The run's token, and the names of its Slurm jobs.
        self._name = f"lfpipe-{uuid4().hex[:12]}"
        self.solves_name = f"{self._name}-solve"
        if not (self.pending or request.asks):
            self._reconcile()
        os.environ[OUT_VARIABLE] = str(self.out)
        atexit.register(self.close)
        Session.current = self

    def _reconcile(self) -> None:
        """Leave exactly the receipts that hold, and no message from an earlier run."""
        prepare_folders(self.estimate)
        for folder in (FAILURES, WAITING):
            shutil.rmtree(self.out / folder, ignore_errors=True)
        done = set(self.plan.names) - self.pending
        for path in [path for path in (self.out / RECEIPTS).rglob("*") if path.is_file()]:
            if path.relative_to(self.out / RECEIPTS).as_posix() not in done:
                path.unlink()
        for path in map(self.estimate.receipts.path, done.intersection(self.plan.matrix_jobs)):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    def start(self, jobs: Set[str], forced: Set[str] = frozenset()) -> None:
        """Prepare the folder and start the helper, once these jobs are sure to run."""
        if not self.started:
            self.estimate.choose(jobs, forced)
            self.pending = self.pending | forced
            self._reconcile()
            self.started = True
            allow_many_files()
            matrices = sorted(jobs & self.plan.matrix_jobs.keys())
            queued = [self._name] if matrices and self.plan.config.cluster.kind == "slurm" else []
            queued += [self.solves_name] if self.allowance.remote else []
            order = Order(self._name, matrices, self.estimate.workers, queued)
            self._helper = Helper(self.out, order, self.out / LOGS / "cluster.log")
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._interrupt)

    def _interrupt(self, number: int, frame: object) -> None:
        """End the running jobs by stopping the heartbeat, or Snakemake would wait for them."""
        self.interrupted = True
        if self._helper:
            self._helper.release()
        raise KeyboardInterrupt

    def close(self) -> None:
        helper, self._helper = self._helper, None
        if helper:
            helper.stop()
