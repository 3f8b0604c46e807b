"""A study's results, as values that say what they are of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import isnan, nan
from typing import Any

from lfpipe.flags import Flag, Flags, note_of, reason_of
from lfpipe.limits.limit import Limit, refused
from lfpipe.methods.interface import Problem
from lfpipe.rows import Row
from lfpipe.studies.archive import Archive, Rung
from lfpipe.studies.conditions import Condition
from lfpipe.studies.study import Study

MASS = "mass_squared"
_QUANTITIES = {"critical_coupling": "critical g", "vanishing_exponent": "g of exponent 0"}


def quantity_name(quantity: str, level: int | None) -> str:
    """As a reader sees it."""
    if quantity == MASS:
        return f"M² level {level}"
    return _QUANTITIES.get(quantity, quantity.replace("_", " "))


@dataclass(frozen=True)
class Measurement:
    """A value, what it is of, and the flags that a reader must know of.

    At a finite `cutoff`, `error` is the solver's residual and `counterterm` its strength.
    At infinite cutoff it is systematic, and
    `limit` has the fits behind it. Without a value both are NaN, and the flags say why.
    """

    quantity: str
    method: str
    parity: str
    coupling: float | None = None
    target: float | None = None
    level: int | None = None
    cutoff: float | None = None
    dimension: int | None = None
    counterterm: float | None = None
    value: float = nan
    error: float = nan
    flags: Flags = ()
    limit: Limit = Limit()  # noqa: RUF009 (it is immutable)

    @property
    def exists(self) -> bool:
        return not isnan(self.value)

    def at_infinity(self, limit: Limit, **changes: Any) -> "Measurement":
        """The same quantity, or that of the `changes`, with this limit for its value."""
        numbers = replace(self, value=limit.value, error=limit.error, flags=limit.flags)
        return replace(numbers, cutoff=None, dimension=None, limit=limit, **changes)

    def refused(self, cause: Flag) -> "Measurement":
        """Without its value, for this cause."""
        return self.at_infinity(refused(self.limit, cause))

    def row(self) -> Row:
        """Its cells in a table. The sentence is made here, last."""
        return vars(self) | {"note": note_of(self.flags), "reason": reason_of(self.flags)}


def _ladder_levels(study: Study, archive: Archive, ladder: list[Problem]) -> Iterator[Measurement]:
    """By cutoff, then by condition."""
    method = study.methods[ladder[0].method]
    rungs = {c: saved_rungs(study, archive, ladder, c) for c in study.shown_conditions(method.name)}
    doubted = {c: method.doubts(lowest_levels(rungs[c])) for c in rungs}
    for rung in (rung for step in zip(*rungs.values(), strict=True) for rung in step):
        problem, doubt = rung.problem, doubted[rung.condition].get(rung.problem.cutoff or 0)
        for number, level in enumerate(rung.levels[: study.levels]):
            flags = (*level.flags, doubt) if doubt and number == 0 else level.flags
            yield Measurement(
                MASS,
                method.name,
                problem.parity,
                rung.coupling,
                rung.condition.target,
                number,
                problem.cutoff,
                problem.dimension,
                rung.fixed.numbers.get("strength"),
                value=nan if level.mass_squared is None else level.mass_squared,
                error=nan if level.residual is None else level.residual,
                flags=flags,
            )


def saved_rungs(
    study: Study, archive: Archive, ladder: list[Problem], condition: Condition
) -> list[Rung]:
    """Those that the study has solved on this ladder, under this condition."""
    return [archive.rung(p, condition) for p in ladder if study.solves(p, condition)]


def ladder_of(rungs: list[Rung], number: Callable[[Rung], float | None]) -> dict[float, float]:
    """One number of each rung by cutoff, where there is one."""
    values = ((rung.problem.cutoff or 0, number(rung)) for rung in rungs)
    return {cutoff: value for cutoff, value in values if value is not None}


def lowest_levels(rungs: list[Rung]) -> dict[float, float]:
    return ladder_of(rungs, lambda rung: rung.levels[0].mass_squared)


def measured_levels(study: Study, archive: Archive) -> Iterator[Measurement]:
    """Every level at a finite cutoff, in the order of spectrum.csv."""
    for ladder in (ladder for method in study.methods for ladder in study.ladders(method)):
        if ladder[0].cutoff is not None:
            yield from _ladder_levels(study, archive, ladder)
