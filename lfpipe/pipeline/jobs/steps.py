"""The steps of a study as jobs, with the run's folder for their archive.

Each imports its own numerical code, since a short job spends most of its time on imports.
"""

import time
from itertools import product

from lfpipe.csv_tables import write_table
from lfpipe.observables.registry import NAMES
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Products
from lfpipe.pipeline.planning.states import SavedStates, state_name
from lfpipe.pipeline.planning.workspace import WORKING, Workspace
from lfpipe.studies.climbing import Climb, Tell
from lfpipe.studies.scan import joined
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
    saved, tell, names = SavedStates(workspace, job.study), _to_the_log(), list[str]()
    if job.name not in workspace.forced:
        for problem, condition in product(job.problems, job.conditions):
            saved.adopt(problem, condition)
    for study, problems in workspace.parts(job):
        climb = Climb(study, problems, job.conditions, saved, tell)
        climb.run()
        names += [state_name(p, one) for p, asked in climb.conditions.items() for one in asked]
    return Products(states=names, solved=saved.new_rungs)


def observe(workspace: Workspace, job: Job) -> Products:
    from lfpipe.studies import observing

    saved, tell = SavedStates(workspace, job.study), _to_the_log()
    for study, problems in workspace.parts(job):
        observing.observe(study, problems[0].method, saved, tell)
    return Products(states=[one.saved_name for one in workspace.observations(job)])


def _written(workspace: Workspace, job: Job, tables: dict[str, Table]) -> Products:
    home = workspace.out / job.study
    return Products([write_table(home / f"{name}.csv", *table) for name, table in tables.items()])


def gather(workspace: Workspace, job: Job) -> Products:
    saved = SavedStates(workspace, job.study)
    for name in set(NAMES) - saved.study.asked.keys():
        for table in (name, f"{name}_limit"):
            (workspace.out / job.study / f"{table}.csv").unlink(missing_ok=True)
    return _written(workspace, job, joined(measured_tables, saved.study, saved))


def extrapolate(workspace: Workspace, job: Job) -> Products:
    from lfpipe.studies.limit_tables import limit_tables

    saved = SavedStates(workspace, job.study)
    return _written(workspace, job, joined(limit_tables, saved.study, saved))
