"""One run, from the lock on its output folder to the end of its helper."""

import atexit
import os
import shutil
import signal
import threading
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lfpipe.errors import InputError
from lfpipe.pipeline.cluster.helper import Helper
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.forecast import Forecast, Limits
from lfpipe.pipeline.workspace import FAILURES, LOGS, RECEIPTS, WORK, find_store
from lfpipe.report.files import read_json

# Tells a job that Snakemake has sent to another node which run it belongs to.
OUT_VARIABLE = "LFPIPE_OUT"


def lock_output(out: Path) -> FileLock:
    """The system drops this lock with its process, so a killed run needs no unlocking."""
    (out / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / WORK / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another run is using {out}; wait for it, or give another --out"
        ) from None
    return lock


class Session:
    """Holds the output folder. Nothing is written before the run is known to be acceptable."""

    current: "Session | None" = None

    def __init__(self, config: Config, out: Path, limits: Limits) -> None:
        # A run in progress changes what a forecast sees, so an existing folder is locked first.
        self._lock = lock_output(out) if (out / WORK).is_dir() else None
        self.forecast = forecast = Forecast(config, out, limits)
        if not limits.allow_oversize:
            forecast.check_fit()
        self._lock = self._lock or lock_output(out)
        self.workspace, self.plan, self.limits = forecast.workspace, forecast.plan, limits
        self.out, self.pending = self.workspace.out, forecast.survey.pending
        self.started = self.interrupted = False
        self._helper: Helper | None = None
        self._reconcile()
        if not self.pending and find_store(self.out) != self.workspace.store.resolve():
            self.workspace.save()  # the store has moved, and nothing else has changed
        os.environ[OUT_VARIABLE] = str(self.out)
        atexit.register(self.stop)
        Session.current = self

    def _reconcile(self) -> None:
        """Leave exactly the receipts that hold, so that Snakemake runs exactly the rest."""
        for name in ("locks", "incomplete", "metadata"):
            shutil.rmtree(self.out / ".snakemake" / name, ignore_errors=True)
        shutil.rmtree(self.out / FAILURES, ignore_errors=True)
        done = {*self.plan.matrix_jobs, *self.plan.jobs} - self.pending
        for path in [path for path in (self.out / RECEIPTS).rglob("*") if path.is_file()]:
            if path.relative_to(self.out / RECEIPTS).as_posix() not in done:
                path.unlink()
        for job in done.intersection(self.plan.matrix_jobs):
            path = self.forecast.receipts.path(job)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    def _repeats_last_run(self) -> bool:
        with suppress(OSError, ValueError, LookupError, TypeError):
            last = read_json(self.out / "provenance.json")["configuration"]
            return bool(last == self.workspace.config.resolved())
        return False

    def _prepare_folders(self) -> None:
        # They vouch for the whole folder, which is about to change.
        if self.pending:
            (self.out / "report.html").unlink(missing_ok=True)
            if not self._repeats_last_run():  # else it may be the very file that is being run
                (self.out / "provenance.json").unlink(missing_ok=True)
        for pattern in ("*/.*.unfinished*", ".*.unfinished*", f"{WORK}/tls-*/*.pem"):
            for leftover in self.out.glob(pattern):
                leftover.unlink(missing_ok=True)
        store = self.workspace.matrices().folder
        # A store that is complete may be someone else's, and read-only.
        if self.forecast.survey.missing or not store.marked:
            store.prepare()
        for folder in self.forecast.states:
            folder.prepare()
        (self.out / LOGS).mkdir(parents=True, exist_ok=True)
        self.workspace.save()

    def start(self) -> None:
        """Called when jobs are sure to run, so never in a dry run. Snakemake calls it too."""
        if not self.started:
            self.started = True
            self._prepare_folders()
            jobs = sorted(self.pending.intersection(self.plan.matrix_jobs))
            self._helper = Helper(self.out, jobs, self.forecast.workers)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._interrupt)

    def _interrupt(self, number: int, frame: object) -> None:
        """Snakemake would wait for its running jobs; cutting their lifeline ends them."""
        self.interrupted = True
        if self._helper:
            self._helper.release()
        raise KeyboardInterrupt

    def stop(self) -> None:
        helper, self._helper = self._helper, None
        if helper:
            helper.stop()
