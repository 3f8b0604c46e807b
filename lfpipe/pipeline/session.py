"""One run, from the lock on its output folder to the end of its helper."""

import atexit
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from filelock import FileLock, Timeout

from lfpipe.errors import InputError
from lfpipe.pipeline import costs
from lfpipe.pipeline.cluster.client import SOCKET_VARIABLE
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.lifeline import LIFELINE
from lfpipe.pipeline.plan import Plan
from lfpipe.pipeline.receipts import Receipts, Survey
from lfpipe.pipeline.store.fingerprint import editions
from lfpipe.pipeline.workspace import FAILURES, LOGS, RECEIPTS, WORK, Workspace

# Tells a job that Snakemake has sent to another node which run it belongs to.
OUT_VARIABLE = "LFPIPE_OUT"


class Limits(NamedTuple):
    """What a run may use here. With `remote`, large solves run elsewhere."""

    cores: int
    memory: int
    remote: bool = False
    allow_oversize: bool = False


def sends_jobs_away(snakemake_arguments: Sequence[str]) -> bool:
    options = {argument.partition("=")[0] for argument in snakemake_arguments}
    return bool(options & {"-e", "--executor", "--profile", "--workflow-profile"})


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


class Forecast:
    """What a run would do and cost. It writes nothing."""

    def __init__(self, config: Config, out: Path, limits: Limits) -> None:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file; the results need a folder")
        self.workspace, self.limits = Workspace(out.resolve(), config, editions()), limits
        self.plan = Plan(config)
        self.states = [self.workspace.states(study) for study in config.studies]
        self.receipts = Receipts(self.workspace, self.plan)
        self.survey: Survey = self.receipts.survey()
        jobs = [job for name, job in self.plan.jobs.items() if name in self.survey.pending]
        self.local_jobs = [job for job in jobs if not (limits.remote and job.large)]
        missing = self.survey.missing
        self.workers = costs.local_workers(self.plan, missing, limits.cores, limits.memory)
        self.peak = costs.peak_bytes(
            self.plan, self.local_jobs, missing, limits.cores, limits.memory
        )
        self.writes = {
            self.workspace.store: costs.stored_bytes(missing),
            self.workspace.out: costs.state_bytes(self.workspace, jobs),
        }

    def check_fit(self) -> None:
        largest = max(self.local_jobs, key=lambda job: job.memory, default=None)
        culprit = "studies"
        if largest and largest.problems:
            culprit = f"studies.{largest.study} ({largest.problems[-1]})"
        costs.check_fit(self.peak, self.limits.memory, culprit, self.writes)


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
        self._broker: subprocess.Popen[bytes] | None = None
        self._reconcile()
        os.environ[OUT_VARIABLE] = str(self.out)
        atexit.register(self.stop)
        Session.current = self

    def _reconcile(self) -> None:
        """Leave exactly the receipts that hold, so that Snakemake runs exactly the rest."""
        for name in ("locks", "incomplete", "metadata"):
            shutil.rmtree(self.out / ".snakemake" / name, ignore_errors=True)
        shutil.rmtree(self.out / FAILURES, ignore_errors=True)
        self._dropped = {path.name for path in (self.out / RECEIPTS).glob("compare/*")}
        done = {*self.plan.matrix_jobs, *self.plan.jobs} - self.pending
        for path in [path for path in (self.out / RECEIPTS).rglob("*") if path.is_file()]:
            if path.relative_to(self.out / RECEIPTS).as_posix() not in done:
                path.unlink()
        for job in done.intersection(self.plan.matrix_jobs):
            path = self.forecast.receipts.path(job)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    def _prepare_folders(self) -> None:
        # They vouch for the whole folder, which is about to change.
        if self.pending:
            for name in ("provenance.json", "report.html"):
                (self.out / name).unlink(missing_ok=True)
        for figure in self.out.glob("compare/*.*"):
            name = figure.name.rpartition(".")[0]
            if name not in self.workspace.config.compare and name in self._dropped:
                figure.unlink()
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
            self._start_broker()
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._interrupt)

    def _start_broker(self) -> None:
        self.started, token = True, uuid4().hex
        self._prepare_folders()
        (self.out / LIFELINE).write_text(token)
        # A socket's path has to be short, which one under TMPDIR need not be.
        folder = tempfile.mkdtemp(
            "", "lfpipe-", "/tmp" if len(tempfile.gettempdir()) > 70 else None
        )
        os.environ[SOCKET_VARIABLE] = f"{folder}/socket"
        with (
            socket.socket(socket.AF_UNIX) as listener,
            (self.out / LOGS / "cluster.log").open("wb") as log,
        ):
            listener.bind(os.environ[SOCKET_VARIABLE])
            listener.listen(256)
            self._broker = subprocess.Popen(
                # Not with -m: each worker would import the main module again.
                [sys.executable, "-c", "from lfpipe.pipeline.cluster.broker import main; main()"],
                cwd=self.out,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
            jobs = sorted(self.pending.intersection(self.plan.matrix_jobs))
            order = {"socket": listener.fileno(), "folder": folder, "token": token, "jobs": jobs}
        assert self._broker.stdin
        self._broker.stdin.write(
            json.dumps(order | {"workers": self.forecast.workers}).encode() + b"\n"
        )
        self._broker.stdin.flush()

    def _release_broker(self) -> None:
        if self._broker and self._broker.stdin:
            with suppress(OSError):
                (self.out / LIFELINE).unlink(missing_ok=True)
                self._broker.stdin.close()

    def _interrupt(self, number: int, frame: object) -> None:
        """Snakemake would wait for its running jobs; cutting their lifeline ends them."""
        self.interrupted = True
        self._release_broker()
        raise KeyboardInterrupt

    def stop(self) -> None:
        self._release_broker()
        broker, self._broker = self._broker, None
        if broker:
            with suppress(subprocess.TimeoutExpired):
                broker.wait(30)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(broker.pid, signal.SIGKILL)
            shutil.rmtree(Path(os.environ[SOCKET_VARIABLE]).parent, ignore_errors=True)
