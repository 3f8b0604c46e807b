"""The jobs that a configuration asks for, and what they cost, from counting alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter

from lfpipe.methods.bundle import Bundle, widest
from lfpipe.methods.interface import Method, Problem, by_parity, covering
from lfpipe.pipeline.config.model import Config
from lfpipe.rows import grouped_by
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION
from lfpipe.studies.conditions import Condition
from lfpipe.studies.study import Study

MB = 10**6
# The interpreter with NumPy, SciPy and Numba's compiled kernels.
PROCESS_BYTES = 250 * MB
_FIGURE_BYTES = 200 * MB
# A row of a table as a dictionary: when it is read, and beside its array when it is saved.
_READ_ROW_BYTES, _SAVED_ROW_BYTES = 350, 600
MATRIX_KINDS = ("block", "resolution", "tensor")
DRAWING_KINDS = ("plot", "compare", "report")
# Our kernels are bound by memory bandwidth well before this.
_MOST_THREADS = 16
# A ladder that takes longer at one coupling pays for a process of its own.
_LONG_SECONDS = 3
# The points of a scan share their jobs until the memory of their solves adds up to this, which is
# some ten seconds' work. Saving a rung takes as long as solving one of the second size.
_BATCH_BYTES, _RUNG_BYTES = 500 * MB, MB


@dataclass(frozen=True, eq=False)
class Job:
    """One job of a run. Its `name` is the kind, then the subject.

    `needs` has the jobs that it waits for, without those that store matrices.
    A solve has `conditions`. One that is `split` has only one, and shares the cores with its like.
    In a scan, its `problems` may be those of several points.
    """

    name: str
    needs: tuple[str, ...] = ()
    memory: int = _FIGURE_BYTES
    study: str = ""
    problems: list[Problem] = field(default_factory=list)
    conditions: tuple[Condition, ...] = ()
    split: bool = False

    @property
    def kind(self) -> str:
        return self.name.partition("/")[0].removesuffix("_large")

    @property
    def large(self) -> bool:
        return self.name.partition("/")[0].endswith("_large")

    def threads(self, cores: int, sharing: int = 1) -> int:
        """How many of these cores it takes. `sharing` is how many split jobs run at once."""
        cores = max(1, cores // sharing) if self.split else cores
        return min(cores, _MOST_THREADS) if self.large or self.split else 1


def _saved_row_bytes(study: Study, methods: Iterable[str]) -> int:
    """The memory for observables' rows, which are handled one cutoff and coupling at a time."""
    counts = (
        study.count_rows(name, problems)
        for plain in study.points
        for method in methods
        for name in study.observables
        for problems in plain.subjects(name, method)
    )
    return _SAVED_ROW_BYTES * max(counts, default=0)


def _table_job_bytes(study: Study, tables: Iterable[str]) -> int:
    """The memory of a job that holds the spectrum and these observables' tables."""
    rows = sum(study.table_rows[name] for name in ("spectrum", *tables))
    return _FIGURE_BYTES + _READ_ROW_BYTES * rows


def _batches(study: Study, method: str) -> Iterator[list[Study]]:
    """A study's points, in runs that are worth a process each."""
    batch, work = list[Study](), 0
    for plain in study.points:
        if work > _BATCH_BYTES:
            yield batch
            batch, work = [], 0
        batch.append(plain)
        searches = plain.searches(method)
        for ladder in plain.ladders(method) if study.scan else ():
            top = plain.cost(ladder[-1], searches).memory
            work += len(searches) * (top + len(ladder) * _RUNG_BYTES)
    yield batch


def _merged(jobs: list[Job]) -> list[Job]:
    """Those of one name as one job, which comes after all that it needs."""
    merged = {
        name: replace(
            parts[0],
            needs=tuple(dict.fromkeys(need for part in parts for need in part.needs)),
            memory=max(part.memory for part in parts),
            problems=[problem for part in parts for problem in part.problems],
        )
        for (name,), parts in grouped_by(jobs, "name").items()
    }
    order = TopologicalSorter({name: job.needs for name, job in merged.items()}).static_order()
    return jobs if len(merged) == len(jobs) else [merged[name] for name in order]


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        self._bundles: dict[Problem, list[Bundle]] = {}

    def bundles(self, study: str, problems: list[Problem]) -> list[Bundle]:
        """What these problems of one method need from the store."""
        if not problems:
            return []
        method, bundles = self.config.studies[study].methods[problems[0].method], []
        for problem in covering(method, problems):
            if problem not in self._bundles:
                self._bundles[problem] = method.bundles(problem)
            bundles += self._bundles[problem]
        return list(dict.fromkeys(bundles)) if problems[0].point else bundles

    @cached_property
    def matrix_jobs(self) -> dict[str, list[Bundle]]:
        """One job for each sector block, resolution and tensor, whichever studies want it."""
        jobs: dict[str, dict[Bundle, None]] = {}
        for name, study in self.config.studies.items():
            for problems in (own for plain in study.points for own in plain.problems.values()):
                for bundle in self.bundles(name, problems):
                    jobs.setdefault(bundle.job, {})[bundle] = None
        return {job: widest(list(bundles)) for job, bundles in jobs.items()}

    @property
    def names(self) -> list[str]:
        """The names of all jobs, each after those that it needs."""
        return [*self.matrix_jobs, *self.jobs]

    def _large(self, size: int) -> str:
        return "_large" if size > self.config.cluster.large_solve_mb * MB else ""

    def _groups(
        self, study: Study, method: Method, problems: list[Problem]
    ) -> Iterator[tuple[str, list[Problem], tuple[Condition, ...], bool]]:
        """One parity's jobs: the end of the name, the problems, the conditions, and if it is split.

        Without matrices to load, a long ladder is a job for each condition. Otherwise nested
        cutoffs are one job, and of the others the small ones share a job.
        """
        searches = study.searches(method.name)
        costs = {p: study.cost(p, searches) for p in covering(method, problems)}
        large = [problem for problem, cost in costs.items() if self._large(cost.memory)]
        least_effort = min(search.effort(1e-6) for search in searches)
        if (seconds := costs[problems[-1]].seconds * max(1, least_effort)) and (
            seconds > _LONG_SECONDS or problems[-1] in large
        ):
            yield from ((f"-{one.name}", problems, (one,), True) for one in searches)
            return
        alone = [] if method.storage.nested else large
        if shared := [problem for problem in problems if problem not in alone]:
            yield "", shared, searches, False
        yield from ((f"-{problem.tag}", [problem], searches, False) for problem in alone)

    def _solves(self, name: str, study: Study, method: Method, folder: str) -> list[Job]:
        jobs: list[Job] = []
        for problems in study.climbing_order(method.name):
            leaders = jobs.copy()
            for ending, group, conditions, split in self._groups(study, method, problems):
                size = max(study.cost(p, conditions).memory for p in covering(method, group))
                subject = f"{name}/{folder}-{group[0].parity}{ending}"
                shared = {condition for condition in conditions if condition.parity}
                needs = tuple(job.name for job in leaders if shared.intersection(job.conditions))
                kind, memory = f"solve{self._large(size)}", size + PROCESS_BYTES
                jobs.append(Job(f"{kind}/{subject}", needs, memory, name, group, conditions, split))
        return jobs

    def _observation(
        self, name: str, study: Study, method: Method, folder: str, solves: list[Job]
    ) -> Job | None:
        asked = {
            key: study.observed(key, method.name)
            for key in study.observables
            if not study.asked[key].is_condition
        }
        if not (wanted := {problem for problems in asked.values() for problem in problems}):
            return None
        problems = [problem for problem in study.problems[method.name] if problem in wanted]
        highest = [ladder[-1] for ladder in by_parity(problems)]
        tops = covering(method, problems) if method.storage.nested else highest
        bases = [b.bytes for b in self.bundles(name, tops) if b.is_basis]
        dimension = tops[-1].dimension or 0
        size = sum(bases) + 4 * max(bases, default=0) + 32 * study.levels * dimension
        applies = any(study.asked[key].applies_operator for key in asked if asked[key])
        if applies or tops[-1].matrix_free:
            dense = 24 * min(dimension, WHOLE_SPECTRUM_DIMENSION) ** 2
            size += dense + sum(method.cost(top, 1).memory for top in tops)
        size += max(study.asked[key].memory(method, p) for key in asked for p in asked[key])
        size += _saved_row_bytes(study, [method.name])
        subject, needs = f"{name}/{folder}", tuple(job.name for job in solves)
        kind, memory = f"observe{self._large(size)}", size + PROCESS_BYTES
        return Job(f"{kind}/{subject}", needs, memory, name, problems)

    def _batch_jobs(self, name: str, batch: list[Study], method: Method) -> list[Job]:
        """The solves and observables of these points. The jobs are named after the first."""
        jobs, folders = list[Job](), (p.folder for x in batch for p in x.problems[method.name])
        folder = next(folders, method.name)
        for plain in batch:
            solves = self._solves(name, plain, method, folder)
            jobs += filter(None, [*solves, self._observation(name, plain, method, folder, solves)])
        return _merged(jobs)

    def _study_jobs(self, name: str, study: Study) -> list[Job]:
        jobs: list[Job] = []
        for method in study.methods.values():
            for batch in _batches(study, method.name):
                jobs += self._batch_jobs(name, batch, method)
        size = _table_job_bytes(study, []) + _saved_row_bytes(study, study.methods)
        gather = Job(f"gather/{name}", tuple(job.name for job in jobs), size, name)
        size = _table_job_bytes(study, study.fitted_tables)
        size += _saved_row_bytes(study, study.methods)
        extrapolate = Job(f"extrapolate/{name}", (gather.name,), size, name)
        size = _table_job_bytes(study, [*study.observables, *study.curve_tables.values()])
        return [*jobs, gather, extrapolate, Job(f"plot/{name}", (extrapolate.name,), size, name)]

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """All but the matrix jobs, each after those that it needs."""
        studies = self.config.studies
        jobs = [job for name, study in studies.items() for job in self._study_jobs(name, study)]
        for name, members in self.config.compare.items():
            needs = tuple(f"extrapolate/{member}" for member in members)
            jobs.append(Job(f"compare/{name}", needs))
        figures = tuple(job.name for job in jobs if job.kind in ("plot", "compare"))
        return {job.name: job for job in [*jobs, Job("report/run", figures)]}
