"""Find one result of a finished study, by as few arguments as tell it from the others."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from lfpipe.arguments import require_real, shown
from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import Spectrum
from lfpipe.studies.archive import Archive
from lfpipe.studies.observing import spectrum_of
from lfpipe.studies.study import Study
from lfpipe.theory.hamiltonian import Hamiltonian


def choose(what: str, given: Any, among: Iterable[Any]) -> Any:
    """The choice that was given, or the only one."""
    choices = list(dict.fromkeys(among))
    if given is None and len(choices) == 1:
        return choices[0]
    if given is not None and choices and not isinstance(choices[0], str):
        given = require_real(what, given)
    if not (isinstance(given, str | float) and given in choices):
        raise InputError(
            f"give {what} as one of {', '.join(map(repr, choices[:30]))}; not {shown(given)}"
        )
    return choices[choices.index(given)]


def as_frame(columns: Iterable[str], rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(columns))
    return table.astype({key: float for key in table if table[key].isna().all()})


def find_problem(
    study: Study, method: str | None, parity: str | None, cutoff: float | None
) -> Problem:
    """One that has a Hamiltonian; by default at the highest cutoff."""
    problems = [p for ladder in study.problems.values() for p in ladder if p.dimensions]
    for key, given in (("method", method), ("parity", parity)):
        chosen = choose(key, given, [getattr(problem, key) for problem in problems])
        problems = [problem for problem in problems if getattr(problem, key) == chosen]
    ladder = {problem.cutoff: problem for problem in problems}
    return problems[-1] if cutoff is None else ladder[choose("cutoff", cutoff, ladder)]


def open_hamiltonian(study: Study, archive: Archive, problem: Problem) -> Hamiltonian:
    return study.methods[problem.method].open(archive.read, [problem])(problem)


def find_spectrum(
    study: Study, archive: Archive, problem: Problem, coupling: float | None, target: float | None
) -> Spectrum:
    """A tuned study takes `target`, and any other `coupling`."""
    key, other = ("target", "coupling") if study.tune else ("coupling", "target")
    given = {"coupling": coupling, "target": target}
    if given[other] is not None:
        raise InputError(f"this study takes {key}=, not {other}=")
    conditions = {
        getattr(condition, key): condition for condition in study.shown_conditions(problem.method)
    }
    rung = archive.rung(problem, conditions[choose(key, given[key], conditions)])
    return spectrum_of(rung, open_hamiltonian(study, archive, problem), archive)[: study.levels]
