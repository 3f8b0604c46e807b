"""A whole study in one process. The pipeline takes the same steps, as separate jobs."""

from lfpipe.arguments import require_fit
from lfpipe.studies.archive import Archive
from lfpipe.studies.climbing import Climb, Tell
from lfpipe.studies.limit_tables import limit_tables
from lfpipe.studies.observing import observe
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table, measured_tables


def _require_room(study: Study) -> None:
    """Refuse a study at once if its largest solve does not fit beside all the vectors it keeps."""
    problems = [problem for ladder in study.problems.values() for problem in ladder]
    kept = sum(
        8 * min(study.levels, size := sum(problem.dimensions.values())) * size
        for problem in problems
        for condition in study.conditions_of[problem.method]
        if study.keeps_vectors(problem, condition)
    )
    for top in (ladder[-1] for method in study.methods for ladder in study.ladders(method)):
        require_fit(
            f"the study, at {top},", kept + study.cost(top, study.searches(top.method)).memory
        )


def carry_out(study: Study, archive: Archive, tell: Tell) -> dict[str, Table]:
    """Solve, observe and extrapolate. The tables come back by name."""
    _require_room(study)
    for method in study.methods:
        for ladder in study.climbing_order(method):
            Climb(study, ladder, study.searches(method), archive, tell).run()
        observe(study, method, archive, tell)
    tell("limits")
    return measured_tables(study, archive) | limit_tables(study, archive)
