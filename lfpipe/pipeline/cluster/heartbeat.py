"""A file that a run keeps touching. Jobs watch it, here or on another node, and end with it."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from lfpipe.pipeline.store import nfs

LIFELINE = Path(".work/alive")
# Given to a job when it is submitted, so that one left in a queue cannot join a later run.
TOKEN_VARIABLE = "LFPIPE_RUN"
_BEAT_SECONDS, _LOOK_SECONDS = 5.0, 0.2
# Three minutes. Looks are counted, so neither a node's clock nor a suspension matters.
_MOST_SILENT_LOOKS = 900


def _pulse(out: Path, token: str | None) -> int | None:
    """The time of the last beat, or None if the file is gone or another run's."""
    with suppress(FileNotFoundError), (out / LIFELINE).open() as file:
        # NFS caches a path's times, but not those of a file that has just been opened.
        return os.fstat(file.fileno()).st_mtime_ns if file.read() == token else None
    return None


def keep(out: Path, token: str) -> None:
    """Beat for as long as this process lives and the file is this run's."""

    def beat() -> None:
        while True:
            with suppress(OSError):
                if _pulse(out, token) is None:
                    return
                os.utime(out / LIFELINE)
            time.sleep(_BEAT_SECONDS)

    threading.Thread(target=beat, daemon=True).start()


def cut(out: Path, token: str) -> None:
    """Remove the file, which ends the run's jobs. A newer run's file is left alone."""
    with suppress(OSError):
        if _pulse(out, token) is not None:
            (out / LIFELINE).unlink()


def await_end(out: Path, token: str | None) -> str:
    """Return, with the reason, once the run has ended or its node has died."""
    last, silent = None, 0
    while silent < _MOST_SILENT_LOOKS:
        silent += 1
        with suppress(OSError):  # a network file system may stumble
            if _pulse(out, token) is None:
                nfs.refresh(out / LIFELINE)  # this node may remember the end of an earlier run
            if (pulse := _pulse(out, token)) is None:
                return "the run has ended"
            if pulse != last:
                last, silent = pulse, 0
        time.sleep(_LOOK_SECONDS)
    return "the run has given no sign of life for three minutes"


def follow(out: Path) -> None:
    """End this process when the run that started it has ended."""

    def watch() -> None:
        reason = await_end(out, os.environ.get(TOKEN_VARIABLE))
        with suppress(OSError):
            os.write(2, f"stopped: {reason}\n".encode())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
