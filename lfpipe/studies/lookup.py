"""Find one result of a finished study, by as few arguments as tell it from the others."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from lfpipe.arguments import require_real, shown
from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import Spectrum
from lfpipe.studies.archive import Archive
from lfpipe.studies.observing import spectrum_of
from lfpipe.studies.potentials import Scan
from lfpipe.studies.study import Study
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.potentials.registry import (
    TermKey,
    by_term,
    find_named,
    require_potential,
    require_weight,
)

_MOST_POTENTIALS = 12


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


def _asked_weights(scan: Scan, given: object) -> dict[TermKey, float]:
    """From weights by term, from the text in a table, or from one weight or one name alone."""
    if isinstance(given, Mapping):
        return by_term(given, require_weight)
    if isinstance(given, str):
        labelled = (dict(point.weights) for point in scan.points if str(point) == given)
        named = (p for p in scan.points if p.potential == find_named(given))
        return next(labelled, None) or next((dict(point.weights) for point in named), {})
    if given is None or len(scan.scanned) > 1:
        return {}
    return {term: require_weight(term, given) for term in scan.scanned}


def find_point(study: Study, potential: object) -> Study:
    """The plain study with this potential. Terms whose weights are left out may have any."""
    if not (scan := study.scan):
        if potential is not None and require_potential(potential) != study.theory.potential:
            raise InputError(f"the study has one potential, {study.theory.potential.label}")
        return study
    asked = _asked_weights(scan, potential)
    found = [
        plain
        for plain, point in zip(study.points, scan.points, strict=True)
        if all(point.weights.get(term, 0.0) == weight for term, weight in asked.items())
    ]
    if len(found) == 1 and (asked or potential is None):
        return found[0]
    listed = ", ".join(map(str, scan.points[:_MOST_POTENTIALS]))
    more = ", …" * (len(scan.points) > _MOST_POTENTIALS)
    raise InputError(f"give potential as one of {listed}{more}; not {shown(potential)}")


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
