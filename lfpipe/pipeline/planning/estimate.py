"""What a run would do and cost, given what is stored and what this machine has."""

import shutil
from collections.abc import Set
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lfpipe.errors import InputError
from lfpipe.machine import most_local_workers, size_text
from lfpipe.methods.interface import Method, Problem
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.costs import (
    DRIVER_BYTES,
    state_bytes,
    stored_bytes,
    table_bytes,
    worker_bytes,
)
from lfpipe.pipeline.planning.receipts import Receipts
from lfpipe.pipeline.planning.workspace import RECORD, WORK, Workspace, last_record
from lfpipe.pipeline.store.editions import current_matrices
from lfpipe.pipeline.store.faults import check_folder

_OUR_NAMES = ("report.html", "provenance.json", ".snakemake/metadata/*", ".snakemake/locks/*")


class Allowance(NamedTuple):
    """What a run may use here. With `remote`, large solves run elsewhere."""

    cores: int
    memory: int
    remote: bool = False
    allow_oversize: bool = False


def _check_output(out: Path) -> None:
    """Refuse a folder in which we would replace someone else's files."""
    check_folder(out / WORK)
    if not ((out / WORK).is_dir() or any(out.glob("*/states/zarr.json"))):
        for path in (path for pattern in _OUR_NAMES for path in out.glob(pattern)):
            raise InputError(f"{path} is not lfpipe's, and was left untouched; give another --out")


def _existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.parents) if folder.exists())


def _at_hand(workspace: Workspace, name: str, memory: int, method: Method) -> float:
    """The cutoff up to which the matrices are stored, or saved states are in their bases."""
    study, folder = workspace.config.studies[name], workspace.states(name)
    matrices = workspace.matrices()
    problems = [problem for plain in study.points for problem in plain.problems[method.name]]
    # For each cutoff: whether its saved states are in stored bases; or None, if it has none.
    saved: dict[float, bool | None] = dict.fromkeys(sorted({p.cutoff or 0 for p in problems}))
    for problem in problems:
        labels = (
            folder.find(f"{problem.group}/{child}") for child in folder.children(problem.group)
        )
        if label := next(filter(None, labels), None):
            saved[problem.cutoff or 0] = label.facts["origin"]["bases"] != matrices.tie([])

    def is_at_hand(problem: Problem) -> bool:
        fits = method.cost(problem, study.levels).memory < memory
        return fits and not matrices.inventory(method.bundles(problem)).missing

    reach = max((cutoff for cutoff, stored in saved.items() if stored), default=0)
    for cutoff in (cutoff for cutoff in saved if cutoff > reach):
        if saved[cutoff] is False or not all(is_at_hand(p) for p in problems if p.cutoff == cutoff):
            break
        reach = cutoff
    return reach


def _with_engines(workspace: Workspace, memory: int) -> Config:
    """The configuration with each ladder's engine chosen, for jobs and later readers to follow.

    What is saved or stored already stays in use.
    """
    studies = {
        name: study.with_engines(partial(_at_hand, workspace, name, memory))
        for name, study in workspace.config.studies.items()
    }
    return workspace.config.model_copy(update={"studies": studies})


class Estimate:
    """The memory and disk of a run's `chosen` jobs: at first, all that are left. Writes nothing."""

    def __init__(self, config: Config, out: Path, allowance: Allowance) -> None:
        _check_output(out)
        last = last_record(out / RECORD)
        editions, vouched = last.get("editions", {}), last.get("vouched", [])
        config = _with_engines(Workspace(out.resolve(), config, editions), allowance.memory)
        self.workspace, self.allowance = Workspace(out.resolve(), config), allowance
        self.plan, self.room = self.workspace.plan, allowance.memory - DRIVER_BYTES
        self.states = [self.workspace.states(study) for study in config.studies]
        needed = [bundle for bundles in self.plan.matrix_jobs.values() for bundle in bundles]
        matrices, vouched = current_matrices(self.workspace.store, needed, editions, vouched)
        self.workspace.editions, self.workspace.vouched = matrices.editions, vouched
        self.receipts = Receipts(self.workspace, matrices)
        self.survey = self.receipts.survey()
        self.stored = sum(len(held.stored) for held in self.survey.inventories.values())
        self.choose(self.survey.pending)

    def choose(self, names: Set[str], forced: Set[str] = frozenset()) -> None:
        """The jobs to run, and those of them that are to reuse nothing."""
        self.chosen, self.workspace.forced = set(names), sorted(forced)
        jobs = [job for name, job in self.plan.jobs.items() if name in names]
        local = [job for job in jobs if not (self.allowance.remote and job.large)]
        self._local_jobs = sorted(local, key=lambda job: -job.memory)
        split = [job.memory for job in local if job.split]
        # How many of the split solves run at once.
        self.sharing = max(1, min(len(split), self.allowance.cores, self.room // max([1, *split])))
        held = {job: bundles for job, bundles in self.survey.inventories.items() if job in names}
        self.missing = [bundle for inventory in held.values() for bundle in inventory.missing]
        bundles = [*self.missing, *(b for job in held.keys() & forced for b in held[job].stored)]
        self.workers = self._workers(len(bundles), size := worker_bytes(bundles))
        # The workers have ended before the solves start.
        self.peak = DRIVER_BYTES + max(self.workers * size, self._side_by_side())
        store, out = self.workspace.store, self.workspace.out
        results = state_bytes(self.workspace, jobs) + table_bytes(self.workspace, jobs)
        self.writes = {store: stored_bytes(self.missing), out: results}

    def _workers(self, bundles: int, size: int) -> int:
        """How many workers this machine runs, for so many bundles and bytes each."""
        if self.plan.config.cluster.kind != "local" or not bundles:
            return 0
        fitting = max(1, self.room // size)
        asked, most = self.plan.config.cluster.workers, most_local_workers()
        if asked and asked > most:
            raise InputError(
                f"cluster.workers: the hard limit on open files (ulimit -Hn) allows {most} "
                f"workers, not {asked}"
            )
        return asked or min(self.allowance.cores, fitting, bundles, most)

    def _side_by_side(self) -> int:
        """The memory of the largest jobs that fit together."""
        cores, size, threads = self.allowance.cores, 0, 0
        for job in self._local_jobs:
            more = job.threads(cores, self.sharing)
            if not threads or (threads + more <= cores and size + job.memory <= self.room):
                size, threads = size + job.memory, threads + more
        return size

    def check_fit(self) -> None:
        cure = "Lower the cutoff, or pass --allow-oversize to try all the same."
        if self.peak > self.allowance.memory:
            largest = [f".{j.study} ({j.problems[-1]})" for j in self._local_jobs[:1] if j.problems]
            raise InputError(
                f"studies{''.join(largest)}: the run needs about {size_text(self.peak)} of memory, "
                f"and there is {size_text(self.allowance.memory)}. {cure}"
            )
        devices = {path: _existing(path).stat().st_dev for path in self.writes}
        for path, device in devices.items():
            needed = sum(size for other, size in self.writes.items() if devices[other] == device)
            if needed > (free := shutil.disk_usage(_existing(path)).free):
                raise InputError(
                    f"the run needs about {size_text(needed)} of disk at {path}, and "
                    f"{size_text(free)} is free. {cure}"
                )
