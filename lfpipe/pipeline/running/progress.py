"""How far a run has come, by its receipts."""

import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from lfpipe.pipeline.cluster.queue import announcements
from lfpipe.pipeline.planning.plan import MATRIX_KINDS
from lfpipe.pipeline.planning.workspace import LOGS, RECEIPTS, WORKING
from lfpipe.pipeline.running.session import Session

_MOST_SOLVES, _QUIET_SECONDS = 4, 60
_STAGES = {
    "matrices": MATRIX_KINDS,
    "solves": ("solve", "observe"),
    "output": ("gather", "extrapolate", "plot", "compare", "report"),
}


def unfinished(session: Session) -> set[str]:
    return {job for job in session.pending if not (session.out / RECEIPTS / job).exists()}


def solves_at_work(session: Session, since: float) -> Iterator[str]:
    """The cutoff and the residual of each running solve, from the last line of its log."""
    for job in sorted(job for job in unfinished(session) if job.startswith("solve")):
        log = session.out / LOGS / f"{job}.log"
        with suppress(OSError):
            if (status := log.stat()).st_mtime >= since:  # or it is an earlier run's
                with log.open("rb") as file:
                    file.seek(max(0, status.st_size - 300))
                    last = file.read().decode(errors="replace").rstrip().rpartition("\n")[2]
                yield from [last.removeprefix(WORKING)] * last.startswith(WORKING)


def _progress(session: Session) -> str:
    left, parts = unfinished(session), []
    for stage, kinds in _STAGES.items():
        if jobs := {job for job in session.estimate.chosen if job.startswith(kinds)}:
            parts.append(f"{stage} {len(jobs - left)}/{len(jobs)}")
    return "; ".join([", ".join(parts), *filter(None, announcements(session.out))])


@contextmanager
def showing_progress(session: Session, screen: TextIO) -> Iterator[None]:
    """Show progress: on a terminal in one line, and in a file with a new line for any news."""
    over, start, terminal = threading.Event(), time.monotonic(), screen.isatty()

    def show() -> None:
        shown, quiet_until, since = None, 0.0, time.time()
        while not over.wait(0.5 if terminal else 3):
            if not session.started:
                continue
            text, now = _progress(session), time.monotonic()
            solves = list(solves_at_work(session, since))[:_MOST_SOLVES]
            if terminal or text != shown or (solves and now > quiet_until):
                line = f"{now - start:6.0f} s  {'; '.join([text, *solves])}"
                shown, quiet_until = text, now + _QUIET_SECONDS * bool(solves)
                rewritten = f"\r{line[: shutil.get_terminal_size().columns - 1]}\033[K"
                print(rewritten if terminal else f"{line}\n", end="", file=screen, flush=True)
        if terminal:
            print("\r\033[K", end="", file=screen, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
