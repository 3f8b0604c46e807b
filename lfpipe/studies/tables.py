"""A study's tables at finite cutoff: the spectrum and the observables."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lfpipe.flags import note_of
from lfpipe.methods.interface import Problem
from lfpipe.observables.critical_coupling import never_critical
from lfpipe.observables.interface import LIMIT, TABLE
from lfpipe.observables.registry import CRITICAL
from lfpipe.rows import Row
from lfpipe.studies.archive import Archive
from lfpipe.studies.conditions import Condition, CriticalCoupling
from lfpipe.studies.measurement import measured_levels
from lfpipe.studies.study import Observation, Study

SPECTRUM_COLUMNS = "method parity cutoff dimension coupling level mass_squared residual note"


class Table(NamedTuple):
    """The names of the columns, with spaces between; and rows, which may be read only once."""

    columns: str
    rows: Iterable[Row]


def condition_columns(study: Study) -> str:
    """The further columns that say under which condition a row was found."""
    return " target" * bool(study.tune)


def _head(archive: Archive, problem: Problem, condition: Condition | None) -> Row:
    head = {"method": problem.method, "parity": problem.parity, "cutoff": problem.cutoff}
    if condition is None:
        return head
    return head | {
        "coupling": archive.rung(problem, condition).coupling,
        "target": condition.target,
    }


def observed_rows(archive: Archive, observation: Observation, for_limit: bool = False) -> list[Row]:
    """An observation's rows for its table or its limit, each with method, cutoff and coupling."""
    head = _head(archive, observation.problems[0], observation.condition)
    purpose = LIMIT if for_limit else TABLE
    return [
        head | row for row in archive.rows(observation) if row.get("serves", purpose) == purpose
    ]


def rows_under(
    study: Study, archive: Archive, method: str, name: str, condition: Condition | None
) -> list[Row]:
    """One method's rows of an observable under one condition, at every cutoff."""
    chosen = (
        one for one in study.observations(method) if (one.name, one.condition) == (name, condition)
    )
    return [row for observation in chosen for row in observed_rows(archive, observation)]


def _critical_rows(study: Study, archive: Archive, method: str) -> Iterator[Row]:
    observed, never = study.observed(CRITICAL, method), never_critical(study.theory.potential)
    for problem in (problem for problem in study.problems[method] if problem in observed):
        row = _head(archive, problem, CriticalCoupling())
        yield row | {"note": note_of([never] * (row["coupling"] is None))}


def _observable_rows(study: Study, archive: Archive, name: str) -> Iterator[Row]:
    for method in study.methods:
        if study.asked[name].is_condition:
            yield from _critical_rows(study, archive, method)
        for observation in (asked for asked in study.observations(method) if asked.name == name):
            if observation.condition is None or observation.condition.is_shown:
                yield from observed_rows(archive, observation)


def measured_tables(study: Study, archive: Archive) -> dict[str, Table]:
    """By name. Their rows are made as they are read."""
    extra = condition_columns(study)
    levels = (
        level.row() | {"mass_squared": level.value, "residual": level.error}
        for level in measured_levels(study, archive)
    )
    return {
        "spectrum": Table(
            SPECTRUM_COLUMNS + extra + " counterterm" * bool(study.counterterms), levels
        )
    } | {
        name: Table(observable.columns + extra, _observable_rows(study, archive, name))
        for name, observable in study.asked.items()
    }
