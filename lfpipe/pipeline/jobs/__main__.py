"""`python -m lfpipe.pipeline.jobs NAME` runs one job of the run in the working directory."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import heartbeat
from lfpipe.pipeline.cluster.failures import record_failure
from lfpipe.pipeline.planning.plan import DRAWING_KINDS
from lfpipe.pipeline.planning.receipts import Receipts
from lfpipe.pipeline.planning.states import discard_saved
from lfpipe.pipeline.planning.workspace import RECORD, Workspace, read_record
from lfpipe.pipeline.store.source import source_digest


def main(name: str) -> int:
    out = Path.cwd()
    heartbeat.follow(out)
    try:
        if read_record(out / RECORD)["source"] != source_digest():
            cure = "install the same lfpipe"
            raise LfpipeError(f"this job has other numerical code than the run; {cure}")
        workspace = Workspace.load(out)
        job = workspace.plan.jobs[name]
        if name in workspace.forced:
            discard_saved(workspace, job)
        # Loaded by name, so that each job imports only its own libraries.
        module = "publish" if job.kind in DRAWING_KINDS else "steps"
        run = getattr(import_module(f"lfpipe.pipeline.jobs.{module}"), job.kind)
        Receipts(workspace).write(job, run(workspace, job))
    except Exception as error:
        record_failure(out, name, error)
        return 1
    return 0


if __name__ == "__main__":
    # Imports would otherwise spend a good part of a short job in the collector and in teardown.
    gc.set_threshold(200_000)
    status = main(sys.argv[1])
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
