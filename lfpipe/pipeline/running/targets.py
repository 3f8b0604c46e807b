"""Part of a run: the jobs behind some result files, or behind some studies."""

import os
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from pathlib import Path

from lfpipe.errors import InputError
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Estimate
from lfpipe.pipeline.planning.plan import Job, Plan
from lfpipe.pipeline.planning.workspace import LOGS, RECEIPTS, WORK
from lfpipe.report.study import LATEX_TABLE
from lfpipe.settings import quoted, suggestion


def needs(plan: Plan, job: Job) -> list[str]:
    """The jobs that a job waits for, those that store its matrices included.

    The report waits for every matrix, since it records them all.
    """
    storing = {bundle.job for bundle in plan.bundles(job.study, job.problems)}
    return [*job.needs, *sorted(plan.matrix_jobs if job.kind == "report" else storing)]


def upstream(plan: Plan, names: Iterable[str]) -> set[str]:
    """These jobs, and all that they wait for."""
    needed = set(names)
    for name, job in reversed(plan.jobs.items()):
        if name in needed:
            needed.update(needs(plan, job))
    return needed


class Targets:
    """The files and folders that a run writes, as a command line in the folder `origin` names them.

    A path within the store or a study's `states` stands for that whole folder. Which figures a
    study has is known once they are drawn; until then, any name for one is accepted.
    """

    def __init__(self, estimate: Estimate, origin: Path) -> None:
        self._estimate, self._origin = estimate, origin
        self._out, self._plan = estimate.workspace.out, estimate.plan

    def _names(self, job: Job) -> list[str]:
        """The files that a job writes, relative to the output folder."""
        if job.kind == "report":
            return ["report.html", "provenance.json"]
        if job.kind == "compare":
            return [f"{job.name}.{ending}" for ending in ("csv", "png", "pdf")]
        if job.kind == "plot":
            drawn = self._estimate.receipts.read(job.name).get("files", ())
            return list(dict.fromkeys([f"{job.study}/{LATEX_TABLE}", *drawn]))
        study = self._plan.config.studies[job.study]
        tables = {
            "gather": ("spectrum", *study.observables),
            "extrapolate": ("limits", "fits", "curves", "remarks", *study.curve_tables.values()),
        }
        files = [f"{table}.csv" for table in tables.get(job.kind, ())] or ["states"]
        return [f"{job.study}/{file}" for file in files]

    @cached_property
    def _results(self) -> dict[Path, list[str]]:
        jobs = {self._estimate.workspace.store.resolve(): list(self._plan.matrix_jobs)}
        for job in self._plan.jobs.values():
            for name in self._names(job):
                jobs.setdefault((self._out / name).resolve(), []).append(job.name)
        return jobs

    @cached_property
    def _records(self) -> dict[Path, list[str]]:
        """Each job's receipt and log."""
        receipts, logs = (self._out / RECEIPTS).resolve(), (self._out / LOGS).resolve()
        names = self._plan.names
        return {path: [name] for name in names for path in (receipts / name, logs / f"{name}.log")}

    def path(self, target: str) -> Path:
        """Resolve a target. Receipts and logs start at the output folder, as in Snakemake's log."""
        folder = self._out if Path(target).is_relative_to(WORK) else self._origin
        return (folder / target).resolve()

    def jobs(self, target: str) -> list[str]:
        """The jobs that write a target. A target that no job writes is refused."""
        path, pending = self.path(target), self._estimate.survey.pending
        for known in (self._results, self._records):
            if path in known:
                return known[path]
        for folder in self._results.keys() & path.parents:
            if path.exists() or pending.intersection(self._results[folder]):
                return self._results[folder]
        for study in self._plan.config.studies if path.suffix in (".png", ".pdf") else ():
            if path.parent == (self._out / study).resolve() and f"plot/{study}" in pending:
                return [f"plot/{study}"]
        raise self._refusal(target)

    def check_written(self, targets: Iterable[str]) -> None:
        """After a run, refuse the targets that it was hoped to write, and did not."""
        for target in targets:
            if not (self.path(target) in self._records or self.path(target).exists()):
                raise self._refusal(target)

    def _refusal(self, target: str) -> InputError:
        others = (path for path in self._results if path != self.path(target))
        names = [os.path.relpath(path, self._origin) for path in others]
        return InputError(f"this run does not write {target}; {suggestion(target, names)}")

    def jobs_needed(self, targets: Iterable[str]) -> set[str]:
        """All the jobs that these targets need. The rule `all` ends in the report."""
        jobs = (["report/run"] if target == "all" else self.jobs(target) for target in targets)
        return upstream(self._plan, chain.from_iterable(jobs))


def narrowed(whole: Estimate, studies: list[str], file: Path | None) -> Config:
    """The configuration with these studies alone, and finished ones, which stay in the report."""
    config, jobs = whole.plan.config, whole.plan.jobs
    for name in (name for name in studies if name not in config.studies):
        cure = suggestion(name, list(config.studies))
        raise InputError(f"--study: there is no study {quoted(name)}; {cure}")
    dropped = {jobs[name].study for name in whole.survey.pending & jobs.keys()}.difference(studies)
    if dropped - {""} and file and file.resolve() == whole.workspace.out / "provenance.json":
        raise InputError(f"--study would drop the other studies from {file}; run a copy of it")
    kept = {name: study for name, study in config.studies.items() if name not in dropped}
    compare = {name: drawn for name, drawn in config.compare.items() if dropped.isdisjoint(drawn)}
    return config.model_copy(update={"studies": kept, "compare": compare})
