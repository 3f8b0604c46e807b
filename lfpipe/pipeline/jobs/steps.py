"""The steps of a study as jobs, with the run's folder for their archive.

Each imports its own numerical code, since a short job spends most of its time on imports.
"""

import time

from lfpipe.csv_tables import write_table
from lfpipe.observables.registry import NAMES
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Products
from lfpipe.pipeline.planning.states import SavedStates, state_name
from lfpipe.pipeline.planning.workspace import WORKING, Workspace
from lfpipe.studies.climbing import Climb, Tell
from lfpipe.studies.tables import Table, measured_tables


def _to_the_log() -> Tell:
    """A function that logs at most a line each second, for the run's progress line to find."""
    last = time.monotonic()

    def tell(line: str) -> None:
        nonlocal last
        if time.monotonic() > last + 1:
            print(WORKING + line, flush=True)
            last = time.monotonic()

    return tell


def solve(workspace: Workspace, job: Job) -> Products:
    saved = SavedStates(workspace, job.study)
    climb = Climb(saved.study, job.problems, job.conditions, saved, _to_the_log())
    climb.run()
    names = [state_name(p, one) for p, conditions in climb.conditions.items() for one in conditions]
    return Products(states=names, solved=saved.new_rungs)


def observe(workspace: Workspace, job: Job) -> Products:
    from lfpipe.studies import observing

    saved, method = SavedStates(workspace, job.study), job.problems[0].method
    observing.observe(saved.study, method, saved, _to_the_log())
    return Products(states=[one.saved_name for one in saved.study.observations(method)])


def _written(workspace: Workspace, job: Job, tables: dict[str, Table]) -> Products:
    home = workspace.out / job.study
    return Products([write_table(home / f"{name}.csv", *table) for name, table in tables.items()])


def gather(workspace: Workspace, job: Job) -> Products:
    saved = SavedStates(workspace, job.study)
    for name in set(NAMES) - saved.study.asked.keys():
        for table in (name, f"{name}_limit"):
            (workspace.out / job.study / f"{table}.csv").unlink(missing_ok=True)
    return _written(workspace, job, measured_tables(saved.study, saved))


def extrapolate(workspace: Workspace, job: Job) -> Products:
    from lfpipe.studies.limit_tables import limit_tables

    saved = SavedStates(workspace, job.study)
    return _written(workspace, job, limit_tables(saved.study, saved))
