"""A file that exists while a run does. Jobs watch it, here or on another node, and end with it."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

LIFELINE = Path(".work/alive")
# Given to a job when it is submitted, so that one left in a queue cannot join a later run.
TOKEN_VARIABLE = "LFPIPE_RUN"


def _token(out: Path) -> str | None:
    try:
        return (out / LIFELINE).read_text()
    except FileNotFoundError:
        return None


def cut(out: Path, token: str) -> None:
    """Unless a newer run has taken over."""
    with suppress(OSError):
        if _token(out) == token:
            (out / LIFELINE).unlink()


def follow(out: Path) -> None:
    """End this process when the run that started it has ended."""
    token = os.environ.get(TOKEN_VARIABLE)

    def watch() -> None:
        while True:
            with suppress(OSError):  # a network file system may stumble
                if token is None or _token(out) != token:
                    os.write(2, b"stopped: the run has ended\n")
                    os._exit(1)
            time.sleep(0.2)

    threading.Thread(target=watch, daemon=True).start()
