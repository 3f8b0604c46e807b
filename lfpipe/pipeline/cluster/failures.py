"""How a job reports a failure: the traceback to its log, and one message for the run's summary."""

import errno
import traceback
from contextlib import suppress
from pathlib import Path

from lfpipe.errors import LfpipeError
from lfpipe.files import write_text
from lfpipe.pipeline.planning.workspace import FAILURES
from lfpipe.pipeline.store import nfs
from lfpipe.pipeline.store.faults import is_read_only, obstacle


def describe(error: BaseException) -> str:
    if message := obstacle(error):
        return message
    if isinstance(error, OSError) and is_read_only(error) and error.filename:
        return (
            f"cannot use {error.filename2 or error.filename}: {error.strerror}. "
            "Get access to it, or name another --out or store; finished work is kept."
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"cannot write: {error.strerror}. Free some space and run again; finished work is kept."
        )
    if isinstance(error, MemoryError):
        return "out of memory. See `lfpipe plan`, and lower the cutoff or --cores."
    return str(error) if isinstance(error, LfpipeError) else f"{type(error).__name__}: {error}"


def record_failure(out: Path, job: str, error: BaseException) -> str:
    message = describe(error)
    with suppress(OSError):  # the disk may be full
        write_text(out / FAILURES / job, message)
    with suppress(OSError):
        traceback.print_exception(error)
    return message


def recorded_failures(out: Path) -> dict[str, str]:
    nfs.refresh(out / FAILURES)
    files = sorted(path for path in (out / FAILURES).rglob("*") if path.is_file())
    return {str(path.relative_to(out / FAILURES)): path.read_text("utf-8") for path in files}
