"""The limits of ladders with a tuned counterterm. Each is compared between the term's shapes."""

from collections.abc import Callable, Iterator
from functools import partial

from lfpipe.limits.limit import Limit, no_limit
from lfpipe.limits.reasons import LimitReason
from lfpipe.limits.tuned import TunedLadders, turning_point
from lfpipe.rows import grouped_by
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.counterterm import TunedCounterterm, tuned_rung
from lfpipe.studies.measurement import MASS, Measurement, ladder_of, saved_rungs
from lfpipe.studies.study import Study
from lfpipe.studies.tables import rows_under
from lfpipe.theory.counterterm import Counterterm

# For each shape of the counterterm, one parity's rungs.
ByShape = dict[Counterterm, list[Rung]]
Shapes = list[TunedCounterterm]


def _limit(ladders: TunedLadders, rungs: ByShape, number: Callable[[Rung], float | None]) -> Limit:
    return ladders.limit({shape: ladder_of(rungs[shape], number) for shape in rungs})


def _mass_squared(level: int, rung: Rung) -> float | None:
    return rung.levels[level].mass_squared if level < len(rung.levels) else None


def _higher_level(ladders: TunedLadders, rungs: ByShape, level: int) -> Limit:
    """Any but the particle. A flag on a rung that enters the fits rules its limit out."""
    fitted = (r for ladder in rungs.values() for r in ladder if r.problem.cutoff in ladders.cutoffs)
    flags = [
        flag for rung in fitted for one in rung.levels[level : level + 1] for flag in one.flags
    ]
    if flags and not ladders.objections:
        return no_limit(LimitReason.DOUBTFUL_LEVEL(doubt=flags[-1]))
    return _limit(ladders, rungs, partial(_mass_squared, level))


def _of_the_particle(
    study: Study, archive: Archive, ladders: TunedLadders, rungs: ByShape
) -> Iterator[tuple[str, Limit]]:
    yield MASS, ladders.mass_squared()
    yield "exponent", ladders.exponent()
    yield (
        "one_boson_probability",
        _limit(ladders, rungs, lambda r: r.levels[0].one_boson_probability),
    )
    tops = {shape: ladder[-1] for shape, ladder in rungs.items() if ladder}
    for name, observable in study.asked.items():
        if observable.tuned_limits:
            rows = {
                shape: rows_under(study, archive, top.problem.method, name, top.condition)
                for shape, top in tops.items()
            }
            if any(rows.values()):
                yield from observable.tuned_limits(rows, ladders)


def tuned_ladders(study: Study, archive: Archive, method: str, shapes: Shapes) -> TunedLadders:
    """The particle's rungs under these conditions, which differ only in the counterterm's shape."""
    odd = study.ladders(method)[0]
    saved = {one.shape: saved_rungs(study, archive, odd, one) for one in shapes}
    rungs = {s: [tuned_rung(r.problem.cutoff or 0, r.fixed) for r in saved[s]] for s in saved}
    return TunedLadders(shapes[0].fixed, rungs)


def counterterm_limits(
    study: Study, method: str, archive: Archive, conditions: list[TunedCounterterm]
) -> Iterator[Measurement]:
    """Those of each coupling or mass ratio; and with ratios, the turning point."""
    odd, *others = study.ladders(method)
    of_ratios = []
    for shapes in grouped_by(conditions, "fixed").values():
        rungs = {one.shape: saved_rungs(study, archive, odd, one) for one in shapes}
        ladders = tuned_ladders(study, archive, method, shapes)
        of = Measurement(MASS, method, "odd", shapes[0].coupling, shapes[0].target, level=0)
        if of.target:
            of_ratios.append(ladders)
            yield of.at_infinity(ladders.coupling(), quantity="coupling", level=None)
        for name, limit in _of_the_particle(study, archive, ladders, rungs):
            yield of.at_infinity(limit, quantity=name)
        for problems in (odd, *others):
            rungs = {one.shape: saved_rungs(study, archive, problems, one) for one in shapes}
            for level in range(problems is odd, study.levels):
                limit = _higher_level(ladders, rungs, level)
                yield of.at_infinity(limit, parity=problems[0].parity, level=level)
    if of_ratios:
        yield Measurement("turning_point", method, "odd").at_infinity(turning_point(of_ratios))
