"""Measure one method's observables in its saved states."""

from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from lfpipe.errors import InputError
from lfpipe.flags import has_reason, note_of
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import Subject
from lfpipe.solvers.spectrum import Spectrum, State
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.climbing import Tell
from lfpipe.studies.study import Study
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.parameters import Parameters


def observe(study: Study, method: str, archive: Archive, tell: Tell) -> None:
    """All that the study asks of this method, and the archive does not hold yet."""
    observations = study.observations(method)
    observed = dict.fromkeys(p for observation in observations for p in observation.problems)

    @cache
    def opener(parity: str) -> Any:
        return study.methods[method].open(archive.read, [p for p in observed if p.parity == parity])

    system = lru_cache(2)(lambda problem: opener(problem.parity)(problem))

    def states(rungs: dict[Problem, Rung], count: int, problem: Problem) -> list[State]:
        return list(spectrum_of(rungs[problem], system(problem), archive)[:count])

    for observation in (asked for asked in observations if not archive.has_rows(asked)):
        tell(observation.saved_name)
        name, problems, condition = observation
        options = study.observables[name]
        rungs = {problem: archive.rung(problem, condition) for problem in problems if condition}
        at = next((rung.parameters for rung in rungs.values()), Parameters(0.0))
        if at is None:  # the condition was not met, which the spectrum's table explains
            archive.save_rows(observation, [])
            continue
        subject = Subject(
            at.coupling,
            options,
            {problem: system(problem).with_terms(at.extra) for problem in problems},
            {problem: list(rung.levels) for problem, rung in rungs.items()},
            partial(states, rungs, study.observed_levels(name)),
        )
        archive.save_rows(observation, study.asked[name].rows(subject))


def spectrum_of(rung: Rung, hamiltonian: Hamiltonian, archive: Archive) -> Spectrum:
    """A saved rung with its eigenvectors, in the basis of this Hamiltonian."""
    if (at := rung.parameters) is None:
        raise InputError(f"{rung} has no levels: {note_of(rung.fixed.flags)}")
    if (vectors := archive.vectors(rung)) is None:
        raise InputError(f"the vectors of {rung.problem} were not kept; run with `vectors: all`")
    numbers = [(level.mass_squared, level.residual, level.accuracy) for level in rung.levels]
    masses, residuals, accuracies = np.array(numbers, dtype=float).T
    confirmed = not has_reason(rung.levels[0].flags, LevelReason.PERHAPS_NOT_LOWEST)
    stable = not has_reason(rung.levels[0].flags, LevelReason.SOFT_BOSONS_BELOW)
    solved = at.coupling, masses, residuals, vectors, "saved", accuracies
    whole = hamiltonian.with_terms(at.extra)
    return Spectrum(whole, *solved, extra=at.extra, confirmed=confirmed, stable=stable)
