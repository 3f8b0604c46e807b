"""A run's processes, and what a Dask worker must be like wherever it runs."""

from contextlib import suppress

import psutil

MANY_THREADS = {"OMP_NUM_THREADS": "4", "OPENBLAS_NUM_THREADS": "4"}


def running(project, text):
    """The project's processes with this text in their command line."""
    matching = []
    for process in project.processes():
        with suppress(psutil.Error):
            matching += [process] * (text in " ".join(process.cmdline()))
    return matching


def lone_worker(project):
    """The only worker. It must have one thread and our allocator, whatever the user has set."""
    (worker,) = running(project, "--multiprocessing-fork")
    expected = dict.fromkeys(MANY_THREADS, "1") | {"MALLOC_TRIM_THRESHOLD_": str(2**28)}
    assert expected.items() <= worker.environ().items()
    return worker
