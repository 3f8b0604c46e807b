"""`lfpipe run`: Snakemake with its output in a log, and ours on the screen."""

import errno
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster.failures import describe, recorded_failures
from lfpipe.pipeline.config.load import SHIPPED
from lfpipe.pipeline.planning.workspace import LOGS
from lfpipe.pipeline.running.progress import showing_progress, unfinished
from lfpipe.pipeline.running.request import NO_DEFAULT_PROFILE
from lfpipe.pipeline.running.session import Session, scratch_folder
from lfpipe.pipeline.running.summary import run_summary

SLURM_PROFILE = SHIPPED / "workflow" / "profiles" / "slurm"
_FULL_BYTES = 10**7


@contextmanager
def _redirected(log: Path) -> Iterator[TextIO]:
    """Send all output, that of child processes too, to the log. Yields the true stderr."""
    sys.stdout.flush()
    saved = os.dup(1), os.dup(2)
    with log.open("wb") as file, os.fdopen(saved[1], "w", errors="replace") as screen:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        try:
            yield screen
        finally:
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError):
                    stream.flush()
            os.dup2(saved[0], 1)
            os.dup2(saved[1], 2)
            os.close(saved[0])


def _ensure_cache() -> None:
    """Find Snakemake a cache. It will not start without one, and a home may be read-only."""
    from snakemake.common import get_appdirs

    cache = Path(get_appdirs().user_cache_dir, "snakemake/source-cache")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = str(scratch_folder())


def _snakemake(session: Session) -> bool:
    from snakemake.cli import main

    _ensure_cache()
    allowance, request = session.allowance, session.request
    cores = "--local-cores" if allowance.remote and not request.asks else "--cores"
    arguments = ["--snakefile", str(SHIPPED / "Snakefile"), "--directory", str(session.workdir)]
    arguments += [cores, str(allowance.cores), "--scheduler", "greedy", "--drop-metadata"]
    arguments += ["--max-jobs-per-timespan", "1000/1s"] * (not allowance.remote)
    arguments += ["--profile", str(SLURM_PROFILE)] * request.slurm
    try:
        main([*arguments, *NO_DEFAULT_PROFILE, "--nocolor", *request.arguments])
    except SystemExit as status:
        if isinstance(status.__cause__, LfpipeError):
            raise status.__cause__ from None
        return not status.code
    return True


def _answer(session: Session) -> str:
    """What Snakemake prints for a dry run or another question."""
    with tempfile.NamedTemporaryFile() as log:
        with _redirected(Path(log.name)):
            succeeded = _snakemake(session)
        text = log.read().decode(errors="replace").rstrip()
    if not succeeded:
        raise LfpipeError(f"Snakemake failed:\n{text}")
    return text


def _failure(session: Session, log: Path) -> LfpipeError:
    causes = {message: job for job, message in recorded_failures(session.out).items()}
    lines = [f"{job}: {message}" for message, job in list(causes.items())[:5]]
    if not lines and shutil.disk_usage(log).free < _FULL_BYTES:  # no room for a message either
        lines = [describe(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))]
    if not lines:
        tail = [line for line in log.read_text(errors="replace").splitlines() if line.strip()][-15:]
        lines = ["No job left a message; one may have been killed. From Snakemake's log:", *tail]
    lines = ["the run failed; the same command resumes it.", *lines, f"Logs: {log.parent}"]
    return LfpipeError("\n  ".join(lines))


def run(session: Session, out: Path, start: float) -> str:
    """Run the workflow, and return what to tell the user. `start` is when the command began."""
    if session.request.asks:
        return _answer(session)
    extra, log = session.request.arguments, session.out / LOGS / "snakemake.log"
    if session.pending or extra:
        log.parent.mkdir(exist_ok=True)
        with _redirected(log) as screen, showing_progress(session, screen), closing(session):
            if not extra:  # the workers start while Snakemake does
                session.start(session.pending)
            succeeded = _snakemake(session)
        if session.interrupted:
            raise KeyboardInterrupt
        if not succeeded or (unfinished(session) and not extra):
            raise _failure(session, log)
        if not session.started:  # Snakemake found nothing to run
            return log.read_text(errors="replace").rstrip()
    return run_summary(session, out, time.monotonic() - start)
