"""Studies whose levels are given, and not solved for."""

from lfpipe.methods.interface import Level
from lfpipe.studies.archive import MemoryArchive, Rung
from lfpipe.studies.conditions import Fixed
from lfpipe.studies.limit_tables import study_limits


def limits_of(study, mass_squared):
    """The study's limits, if its lowest level is `mass_squared(problem, condition)`."""
    archive = MemoryArchive()
    for problem in (problem for ladder in study.problems.values() for problem in ladder):
        for condition in study.conditions:
            levels = [Level(mass_squared(problem, condition), 0.0)]
            archive.save(
                Rung(problem, condition, Fixed(condition.coupling), levels, study.demand, False),
                None,
            )
    return study_limits(study, archive)
