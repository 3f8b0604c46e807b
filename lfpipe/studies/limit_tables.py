"""A study's tables at infinite cutoff: the limits, their fits and curves, and the remarks."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

from lfpipe.limits.limit import Limit
from lfpipe.limits.reasons import LimitReason
from lfpipe.methods.interface import Method
from lfpipe.observables.registry import CRITICAL
from lfpipe.rows import Row
from lfpipe.studies.archive import Archive
from lfpipe.studies.counterterm import TunedCounterterm
from lfpipe.studies.counterterm_verdicts import counterterm_limits
from lfpipe.studies.cross_checks import share_verdicts
from lfpipe.studies.curve_limits import curve_tables
from lfpipe.studies.measurement import MASS, Measurement, measured_levels
from lfpipe.studies.remarks import remarks
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table, condition_columns
from lfpipe.studies.verdicts import Verdicts

_DRAWN = (MASS, 0), (CRITICAL, None), ("coupling", None)
_OF_WHAT = "method parity coupling level quantity"


def _method_limits(study: Study, method: Method, archive: Archive) -> Iterable[Measurement]:
    conditions = study.conditions_of[method.name]
    if tuned := [one for one in conditions if isinstance(one, TunedCounterterm)]:
        return counterterm_limits(study, method.name, archive, tuned)
    limits = Verdicts(study, method, archive).limits()
    if (keys := study.counterterms.get(method.name)) and keys.strength:
        return (limit.refused(LimitReason.STATED_STRENGTH()) for limit in limits)
    return limits


def study_limits(study: Study, archive: Archive) -> list[Measurement]:
    """Every limit of every method, or the reason why there is none."""
    limits: list[Measurement] = []
    for method in study.methods.values():
        of_method = _method_limits(study, method, archive)
        limits += sorted(of_method, key=lambda limit: limit.parity, reverse=True)
    return list(share_verdicts(study, limits))


def _fit_rows(head: Row, limit: Limit) -> Iterator[Row]:
    for label, value, counted in limit.fits:
        chosen = label == limit.model
        note = "chosen" if chosen else "enters the error" if counted else "not used"
        error = limit.error if chosen else None
        yield head | {"value": value, "error": error, "model": label, "note": note}


def _curve_rows(head: Row, limit: Limit, top: float) -> Iterator[Row]:
    """The error is shared out along the way from the `top` cutoff to infinity."""
    steps = (abs(b - a) * (x < 1 / top) for (_, a), (x, b) in pairwise(limit.curve))
    ways = list(accumulate(steps, initial=0.0))
    for (inverse, value), way in zip(limit.curve, ways, strict=False):
        share = way / ways[-1] if ways[-1] else float(inverse == 0)
        yield head | {"inverse_cutoff": inverse, "value": value, "error": share * limit.error}


def _curves(study: Study, limits: list[tuple[Row, Limit]]) -> Iterator[Row]:
    """Those that the figures draw."""
    for head, limit in limits:
        if (head["quantity"], head["level"]) in _DRAWN and limit.curve:
            ladder = (p for p in study.problems[head["method"]] if p.parity == head["parity"])
            yield from _curve_rows(head, limit, max(problem.cutoff or 0 for problem in ladder))


def limit_tables(study: Study, archive: Archive) -> dict[str, Table]:
    """By name."""
    measurements = study_limits(study, archive)
    limits = [(one.row(), one.limit) for one in measurements]
    columns = f"{_OF_WHAT} value error model note{condition_columns(study)}"
    said = remarks(study, measured_levels(study, archive), measurements)
    return {
        "limits": Table(f"{columns} reason", (row | {"model": fit.model} for row, fit in limits)),
        "fits": Table(columns, (row for limit in limits for row in _fit_rows(*limit))),
        "curves": Table(
            f"{_OF_WHAT} inverse_cutoff value error{condition_columns(study)}",
            _curves(study, limits),
        ),
        "remarks": Table("kind note", said),
    } | curve_tables(study, archive, measurements)
