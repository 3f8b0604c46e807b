"""A run's output folder, and the record by which its jobs and later readers find their way."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from lfpipe.csv_tables import read_table
from lfpipe.files import read_json, write_json
from lfpipe.methods.interface import Problem
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.plan import Job, Plan
from lfpipe.pipeline.store import nfs
from lfpipe.pipeline.store.faults import FileDamageError, reading
from lfpipe.pipeline.store.folder import Folder, digest_of
from lfpipe.pipeline.store.matrices import Matrices
from lfpipe.pipeline.store.source import source_digest
from lfpipe.report.study import StudyResults
from lfpipe.studies.study import Observation, Study

# Relative to the output folder, which is the workflow's working directory.
WORK = Path(".work")
RECEIPTS = WORK / "done"
LOGS = WORK / "logs"
FAILURES = WORK / "failures"
RECORD = WORK / "run.json"
# Opens a line of a log that says how far a solve has come.
WORKING = "working on "


def read_record(path: Path) -> dict[str, Any]:
    """Read a run's `RECORD` or its provenance.json. Either holds the configuration."""
    nfs.refresh(path)
    with reading(path):
        record = read_json(path)
    if not (isinstance(record, dict) and "configuration" in record):
        raise FileDamageError(path, "is unreadable")
    return record


def last_record(path: Path) -> dict[str, Any]:
    """The record that an earlier run left at this path. Empty if it is lost or damaged."""
    with suppress(FileDamageError):
        return read_record(path)
    return {}


@dataclass
class Workspace:
    """An output folder, with the configuration that is run in it.

    `editions` name the store's group for each family of matrices. `vouched` has the hashes of
    matrices that other code wrote and that were checked. The `forced` jobs reuse nothing.
    """

    out: Path
    config: Config
    editions: dict[str, str] = field(default_factory=dict)
    vouched: list[str] = field(default_factory=list)
    forced: list[str] = field(default_factory=list)

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.config)

    @property
    def store(self) -> Path:
        return Path(self.config.store) if self.config.store else self.out / "store"

    @property
    def writer(self) -> str:
        """This run's place in the store. It is named after `out`, which one run at a time holds."""
        return digest_of(str(self.out))[:16]

    def matrices(self) -> Matrices:
        return Matrices(self.store, self.editions, self.writer)

    def states(self, study: str) -> Folder:
        return Folder(self.out / study / "states", "states", "run")

    def parts(self, job: Job) -> list[tuple[Study, list[Problem]]]:
        """A job's problems under their plain studies. Only a scan's job has more than one."""
        return self.config.studies[job.study].by_point(job.problems)

    def observations(self, job: Job) -> list[Observation]:
        """All that a job of the kind "observe" measures."""
        parts = self.parts(job)
        return [one for study, (first, *_) in parts for one in study.observations(first.method)]

    def results(self, name: str) -> StudyResults:
        """A study as the report layer sees it."""
        tables = cache(lambda table: read_table(self.out / name / f"{table}.csv"))
        return StudyResults(name, self.config.studies[name], tables, self.config.figures_of(name))

    def save(self) -> None:
        cluster = self.config.cluster.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        record = {
            "configuration": self.config.resolved() | {"cluster": cluster},
            "editions": self.editions,
            "vouched": self.vouched,
            "forced": self.forced,
            "source": source_digest(),
            # The first serves if the two folders moved together, the second if the results did.
            "store": [os.path.relpath(self.store.resolve(), self.out), str(self.store)],
        }
        if last_record(self.out / RECORD) != record:
            write_json(self.out / RECORD, record)

    @classmethod
    def load(cls, out: Path) -> Self:
        record = read_record(out / RECORD)
        config = Config.model_validate(record["configuration"])
        config = config.model_copy(update={"store": str(find_store(out))})
        return cls(out, config, record["editions"], forced=record.get("forced", []))


def find_store(out: Path) -> Path:
    """Where the last run in this folder kept its matrices."""
    if not (out / RECORD).exists():
        return out / "store"
    places = [out / place for place in read_record(out / RECORD)["store"]]
    return next((place.resolve() for place in places if place.is_dir()), places[-1])
