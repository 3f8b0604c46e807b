"""Receipts: the workflow's declared outputs. Each says what a job was asked, and what it made.

A job is done if its receipt still matches, whatever the timestamps and `.snakemake/` say.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from xxhash import xxh3_128_hexdigest

from lfpipe.files import read_json, write_json
from lfpipe.pipeline.planning.plan import DRAWING_KINDS, Job
from lfpipe.pipeline.planning.workspace import RECEIPTS, Workspace
from lfpipe.pipeline.store import nfs
from lfpipe.pipeline.store.folder import digest_of
from lfpipe.pipeline.store.matrices import Inventory, Matrices
from lfpipe.pipeline.store.source import report_digest, source_digest


class Products(NamedTuple):
    """Files in the output folder, the names of saved states, and how many of those are new."""

    files: list[Path] = []  # noqa: RUF012 (never changed)
    states: list[str] = []  # noqa: RUF012
    solved: int = 0


class Survey(NamedTuple):
    inventories: dict[str, Inventory]
    pending: set[str]


def _file_digest(path: Path) -> str | None:
    with suppress(OSError):
        return xxh3_128_hexdigest(path.read_bytes())
    return None


class Receipts:
    def __init__(self, workspace: Workspace, matrices: Matrices | None = None) -> None:
        self.workspace, self.plan = workspace, workspace.plan
        self.matrices = matrices or workspace.matrices()

    def path(self, job: str) -> Path:
        return self.workspace.out / RECEIPTS / job

    def read(self, job: str) -> dict[str, Any]:
        """A job's receipt. It is empty if there is none."""
        nfs.refresh(self.path(job))
        with suppress(OSError, ValueError):
            if isinstance(receipt := read_json(self.path(job)), dict):
                return receipt
        return {}

    def _request(self, job: Job) -> object:
        """All that decides the job's products, apart from those of the jobs that it needs."""
        config = self.workspace.config
        if job.kind == "report":
            return config.resolved(), self.workspace.editions, str(config.cluster.kind)
        if job.kind == "compare":
            members = [need.partition("/")[2] for need in job.needs]
            titles = [config.studies[member].title for member in members]
            return job.needs, titles, config.figures_of(*members).model_dump()
        study = config.studies[job.study]
        if job.kind == "plot":
            figures = config.figures_of(job.study)
            return study.model_dump(mode="json", exclude={"figures"}), figures.model_dump()
        if not job.problems:
            return study.model_dump(mode="json", exclude={"title", "figures"})
        study, method = self.workspace.parts(job)[0][0], job.problems[0].method
        conditions = [condition.name for condition in job.conditions or study.conditions_of[method]]
        options = {
            name: options.model_dump(mode="json")
            for name, options in study.observables.items()
            if (name in conditions if job.kind == "solve" else not study.asked[name].is_condition)
        }
        return [
            [(problem.tag, problem.identity) for problem in job.problems],
            [conditions, study.demand, options],
            study.vectors == "needed" and study.model_dump(mode="json", include={"observables"}),
            self.matrices.tie(self.plan.bundles(job.study, job.problems)),
        ]

    def _key(self, job: Job) -> str:
        needs = [self.read(need) for need in job.needs]
        inputs = [[receipt.get(part) for part in ("key", "files", "digest")] for receipt in needs]
        code = source_digest(), job.kind in DRAWING_KINDS and report_digest()
        return digest_of([self._request(job), inputs, code])

    def _digest(self, job: Job, states: list[str]) -> str:
        return digest_of(states and list(map(self.workspace.states(job.study).find, states)))

    def write(self, job: Job, products: Products) -> None:
        out = self.workspace.out
        receipt = products._asdict() | {
            "key": self._key(job),
            "digest": self._digest(job, products.states),
            "files": {str(path.relative_to(out)): _file_digest(path) for path in products.files},
        }
        write_json(self.path(job.name), receipt)

    def changed_files(self, job: str) -> list[Path]:
        """The files that a job wrote, and that have since been lost or altered."""
        out, files = self.workspace.out, self.read(job).get("files", {})
        return [out / name for name, digest in files.items() if _file_digest(out / name) != digest]

    def _holds(self, job: Job) -> bool:
        receipt = self.read(job.name)
        if receipt.get("key") != self._key(job) or self.changed_files(job.name):
            return False
        return self._digest(job, receipt.get("states", [])) == receipt.get("digest")

    def survey(self) -> Survey:
        """What is left to do. It changes nothing."""
        inventories = {
            job: self.matrices.inventory(bundles) for job, bundles in self.plan.matrix_jobs.items()
        }
        pending = {job for job, inventory in inventories.items() if inventory.missing}
        building = bool(pending)
        for name, job in self.plan.jobs.items():
            waits = pending.intersection(job.needs) or (building and job.kind == "report")
            if waits or not self._holds(job):
                pending.add(name)
        return Survey(inventories, pending)
