"""A study's tables at finite cutoff, from its saved states."""

from collections.abc import Iterator

from lfpipe.flags import note_of
from lfpipe.methods.interface import Problem
from lfpipe.observables.critical_coupling import never_critical
from lfpipe.observables.registry import CRITICAL, NAMES
from lfpipe.pipeline.config.study import Study
from lfpipe.pipeline.config.tuning import Point, Target
from lfpipe.pipeline.jobs.saved_rows import unpack
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Products
from lfpipe.pipeline.planning.states import coupling_at, observation_name, state_name
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.pipeline.store.folder import Folder
from lfpipe.report.tables import SPECTRUM_COLUMNS, write_table
from lfpipe.rows import Row, by_cutoff, grouped, join_notes, where


def _head(problem: Problem) -> Row:
    return {"method": problem.method, "parity": problem.parity, "cutoff": problem.cutoff}


def _place(folder: Folder, problem: Problem, point: Point | None) -> Row:
    target = point.mass_squared if isinstance(point, Target) else None
    coupling = None if point is None else coupling_at(folder, problem, point)
    return _head(problem) | {"coupling": coupling, "target": target}


def spectrum_rows(folder: Folder, study: Study, method: str) -> list[Row]:
    """With the method's own additions. Those at infinite cutoff have no cutoff."""
    rows = []
    for problem in study.problems[method]:
        for point in study.points:
            levels = folder.label(state_name(problem, point)).facts["levels"][: study.levels]
            head = _place(folder, problem, point) | {"dimension": problem.dimension}
            rows += [head | {"level": number} | level for number, level in enumerate(levels)]
    for ladder in grouped(where(rows, level=0, target=None), "parity", "coupling").values():
        doubts = study.methods[method].doubts(by_cutoff(ladder, "mass_squared"))
        for row in ladder:
            row["doubt"] = doubts.get(row["cutoff"], "")
            row["note"] = join_notes(row["note"], row["doubt"])
    return rows


def _observable_rows(folder: Folder, study: Study, method: str, name: str) -> Iterator[Row]:
    never = note_of([never_critical(study.theory.potential)])
    critical = study.observed(name, method) if name == CRITICAL else set()
    for problem in (problem for problem in study.problems[method] if problem in critical):
        coupling = folder.label(state_name(problem, CRITICAL)).facts["coupling"]
        yield _head(problem) | {"coupling": coupling, "note": never * (coupling is None)}
    for observation in (own for own in study.observations(method) if own.name == name):
        label = folder.label(observation_name(observation))
        head = _place(folder, observation.problems[0], observation.point)
        yield from (head | row for row in unpack(folder.read(label), label.facts))


def gather(workspace: Workspace, job: Job) -> Products:
    study, folder = workspace.config.studies[job.study], workspace.states(job.study)
    home = workspace.out / job.study
    rows = (row for method in study.methods for row in spectrum_rows(folder, study, method))
    finite = (row for row in rows if row["cutoff"] is not None)
    extra = " target" * bool(study.tune)
    files = [write_table(home / "spectrum.csv", SPECTRUM_COLUMNS + extra, finite)]
    for name in set(NAMES) - study.asked.keys():
        (home / f"{name}.csv").unlink(missing_ok=True)
    for name, observable in study.asked.items():
        rows = (row for m in study.methods for row in _observable_rows(folder, study, m, name))
        files.append(write_table(home / f"{name}.csv", observable.columns + extra, rows))
    return Products(files)
