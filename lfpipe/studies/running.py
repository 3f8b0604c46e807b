"""A whole study in one process. The pipeline takes the same steps, as separate jobs."""

from itertools import chain, product

from lfpipe.arguments import require_fit
from lfpipe.methods.interface import covering
from lfpipe.studies.archive import MemoryArchive
from lfpipe.studies.climbing import Climb, Tell
from lfpipe.studies.limit_tables import limit_tables
from lfpipe.studies.observing import observe
from lfpipe.studies.scan import joined
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table, measured_tables


def _vector_bytes(study: Study) -> int:
    return sum(
        8 * min(study.levels, size := sum(problem.dimensions.values())) * size
        for problem in chain(*study.problems.values())
        for condition in study.conditions_of[problem.method]
        if study.keeps_vectors(problem, condition)
    )


def _shared_bytes(study: Study) -> int:
    """The matrices that a scan keeps for all its points."""
    bundles = {
        bundle
        for plain in study.points * bool(study.scan)
        for name, method in plain.methods.items()
        for problem in covering(method, plain.problems[name])
        for bundle in method.bundles(problem)
    }
    return sum(bundle.bytes for bundle in bundles)


def _require_room(study: Study) -> None:
    """Refuse a study at once if its largest solve does not fit beside all that it keeps."""
    kept = sum(map(_vector_bytes, study.points)) + _shared_bytes(study)
    for plain in study.points:
        for top in (ladder[-1] for method in plain.methods for ladder in plain.ladders(method)):
            solve = plain.cost(top, plain.searches(top.method)).memory
            require_fit(f"the study, at {top},", kept + solve)


def carry_out(study: Study, archive: MemoryArchive, tell: Tell) -> dict[str, Table]:
    """Solve, observe and extrapolate. The tables come back by name."""
    _require_room(study)
    with archive.sharing_matrices(bool(study.scan)):
        for method, plain in product(study.methods, study.points):
            for ladder in plain.climbing_order(method):
                Climb(plain, ladder, plain.searches(method), archive, tell).run()
            observe(plain, method, archive, tell)
    tell("limits")
    return joined(measured_tables, study, archive) | joined(limit_tables, study, archive)
