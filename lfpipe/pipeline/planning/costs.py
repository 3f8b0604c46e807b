"""The memory, disk and time that bundles, states, tables, workers and solves take."""

from collections.abc import Iterable
from itertools import product

from lfpipe.methods.bundle import Bundle
from lfpipe.methods.interface import Problem
from lfpipe.pipeline.planning.plan import MB, PROCESS_BYTES, Job
from lfpipe.pipeline.planning.states import state_name
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.studies.study import Study
from lfpipe.studies.tables import SPECTRUM_COLUMNS

# Snakemake, and the helper that runs Dask's scheduler.
DRIVER_BYTES = 250 * MB
# With Dask and zarr, the tables that it caches, and the memory that its allocator keeps.
_WORKER_BYTES = PROCESS_BYTES + 200 * MB
# A bundle's folder, its metadata and the unused half of its chunk's last block.
_BUNDLE_OVERHEAD = 10_000
# The usual width of a cell in a CSV table, with its comma. Other columns hold every digit.
_WIDTHS = {"method": 10, "parity": 5, "cutoff": 3, "coupling": 5, "dimension": 5, "level": 2}
_WIDTHS |= {"bosons": 2, "power": 2, "operator": 5, "route": 9, "s": 7, "note": 25}
_ALL_DIGITS = 20


def stored_bytes(bundles: Iterable[Bundle]) -> int:
    return sum(bundle.bytes + _BUNDLE_OVERHEAD for bundle in bundles)


def _with_studies(workspace: Workspace, job: Job) -> list[tuple[Study, Problem]]:
    """Each problem of a job, after the plain study that it belongs to."""
    return [(study, problem) for study, problems in workspace.parts(job) for problem in problems]


def state_bytes(workspace: Workspace, jobs: Iterable[Job]) -> int:
    """The disk that these jobs need for the states that are not saved yet."""
    total = 0
    for job in (job for job in jobs if job.kind == "solve"):
        folder = workspace.states(job.study)
        for study, problem in _with_studies(workspace, job):
            size, saved = sum(problem.dimensions.values()), set(folder.children(problem.group))
            for condition in job.conditions:
                needed = condition.has_levels and study.solves(problem, condition)
                if needed and condition.name not in saved:
                    kept = study.keeps_vectors(problem, condition) * min(size, study.levels)
                    total += 8 * size * kept + _BUNDLE_OVERHEAD
    return total


def _saved_row_bytes(workspace: Workspace, job: Job) -> int:
    """The disk for the observations that are not saved yet: 8 bytes for each cell that varies."""
    study, folder = workspace.config.studies[job.study], workspace.states(job.study)
    total = 0
    for observation in workspace.observations(job):
        name, problems, _ = observation
        if not (folder.root / observation.saved_name).exists():
            columns = set(study.asked[name].columns.split()) - {"method", "cutoff", "coupling"}
            total += 8 * len(columns) * study.count_rows(name, problems) + _BUNDLE_OVERHEAD
    return total


def _csv_bytes(study: Study) -> int:
    columns = {name: observable.columns for name, observable in study.asked.items()}
    for name, table in study.curve_tables.items():
        columns[table] = " ".join([*study.asked[name].curve_columns, "value error note"])
    cells = study.scan.cells(study.scan.points[-1]).values() if study.scan else ()
    of_scan = sum(len(str(cell)) + 2 for cell in cells)
    return sum(
        study.table_rows[name]
        * (of_scan + sum(_WIDTHS.get(c, _ALL_DIGITS) for c in header.split()))
        for name, header in (columns | {"spectrum": SPECTRUM_COLUMNS}).items()
    )


def table_bytes(workspace: Workspace, jobs: list[Job]) -> int:
    """The disk for the rows that these jobs write: once among the saved states, once as CSV."""
    studies = workspace.config.studies
    saved = sum(_saved_row_bytes(workspace, job) for job in jobs if job.kind == "observe")
    return saved + sum(_csv_bytes(studies[job.study]) for job in jobs if job.kind == "gather")


def _observing_seconds(workspace: Workspace, job: Job) -> float:
    """That of the solves which observables add."""
    study, folder = workspace.config.studies[job.study], workspace.states(job.study)
    method = study.methods[job.problems[0].method]
    missing = (o for o in workspace.observations(job) if not (folder.root / o.saved_name).exists())
    return sum(
        study.asked[name].seconds(method, problem, study.observables[name])
        for name, problems, _ in missing
        for problem in problems
    )


def solve_seconds(workspace: Workspace, jobs: Iterable[Job]) -> float:
    """The processor time of the solves that need no stored matrices, and are not saved yet."""
    jobs = list(jobs)
    seconds = sum(_observing_seconds(workspace, job) for job in jobs if job.kind == "observe")
    for job in (job for job in jobs if job.conditions):
        folder = workspace.states(job.study)
        for (study, problem), condition in product(_with_studies(workspace, job), job.conditions):
            needed = problem.matrix_free and study.solves(problem, condition)
            if needed and not folder.find(state_name(problem, condition)):
                usual = study.cost(problem, [condition]).seconds
                seconds += usual * condition.effort(study.demand.tolerance)
    return seconds


def worker_bytes(missing: list[Bundle]) -> int:
    """One worker's peak: the bases of one job, and a few copies of the largest array."""
    bases: dict[str, set[Bundle]] = {}
    for bundle in missing:
        bases.setdefault(bundle.job, set()).update(bundle.bases)
    held = max((sum(basis.bytes for basis in needed) for needed in bases.values()), default=0)
    return _WORKER_BYTES + held + max((b.copies * b.bytes for b in missing), default=0)
