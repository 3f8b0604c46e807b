"""The limit of each point of an observable's curves, or the reason why it has none.

A curve has a limit only where the level that it is measured in has one. So every verdict on the
levels holds for the curves too.
"""

from collections.abc import Iterator
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.flags import Flags, doubts, has_reason, note_of, reason_of
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.laws import law_for, require_law
from lfpipe.limits.pointwise import CurveLimit, PointwiseLaw, fit_where_known, no_curve
from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.limits.tuned_curves import tuned_curve
from lfpipe.methods.interface import Method
from lfpipe.observables.interface import Curve, Observable
from lfpipe.rows import Row, grouped
from lfpipe.studies.archive import Archive
from lfpipe.studies.conditions import Condition
from lfpipe.studies.counterterm import TunedCounterterm
from lfpipe.studies.counterterm_verdicts import tuned_ladders
from lfpipe.studies.measurement import MASS, Measurement, saved_rungs
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table, condition_columns, observed_rows

_OF_A_WHOLE_PARITY = LimitReason.PAST_CRITICAL, LimitReason.MASS_NEAR_ZERO, LimitReason.CAPPED


class _Samples(NamedTuple):
    """The cells that name each point, and its `values` [cutoff, point], NaN where it has none."""

    points: list[tuple]
    cutoffs: Floats
    values: Floats

    def at(self, points: list[tuple]) -> "_Samples":
        """These points alone."""
        places = {point: n for n, point in enumerate(self.points)}
        padded = np.pad(self.values, ((0, 0), (0, 1)), constant_values=np.nan)
        return _Samples(points, self.cutoffs, padded[:, [places.get(one, -1) for one in points]])


def _samples(study: Study, archive: Archive, name: str, method: str, under: Condition) -> _Samples:
    kind, places, by_cutoff = study.asked[name], dict[tuple, int](), {}
    assert kind.curve
    columns = _point_columns(kind)
    for one in study.observations(method):
        if (one.name, one.condition) == (name, under):
            rows = observed_rows(archive, one, for_limit=True)
            at = [places.setdefault(tuple(map(row.get, columns)), len(places)) for row in rows]
            values = np.array(
                [row.get("for_limit", row[kind.curve.value]) for row in rows], dtype=float
            )
            by_cutoff[one.problems[0].cutoff] = np.array(at, dtype=int), values
    table = np.full((len(by_cutoff), len(places)), np.nan)
    for row, (filled, numbers) in zip(table, by_cutoff.values(), strict=True):
        row[filled] = numbers
    return _Samples(list(places), np.array(list(by_cutoff), dtype=float), table)


def _point_columns(kind: Observable) -> list[str]:
    return [column for column in kind.curve_columns if column not in ("method", "coupling")]


def _place(of: Condition | Measurement) -> float | None:
    """The target that it is tuned to, or else its coupling."""
    return of.coupling if of.target is None else of.target


def _said(value: float, error: float, flags: Flags) -> Row:
    return {"value": value, "error": error, "reason": reason_of(flags), "note": note_of(flags)}


class _Curves:
    """The curves of one method at one coupling or target. `limits` are its other limits there."""

    def __init__(
        self, study: Study, archive: Archive, method: Method, limits: list[Measurement]
    ) -> None:
        levels = [one for one in limits if one.quantity == MASS]
        self._tuned_coupling = next((one.value for one in limits if one.quantity == "coupling"), 0)
        self._study, self._archive, self._method = study, archive, method
        self._problems = {ladder[0].parity: ladder for ladder in study.ladders(method.name)}
        self._levels = {(one.parity, one.level): one for one in levels}
        self._lead = levels[0]  # the lowest level, of the odd parity if there is one
        conditions = study.conditions_of[method.name]
        self._conditions = [one for one in conditions if _place(one) == _place(self._lead)]

    def _is_particle(self, level: Measurement) -> bool:
        return level is self._lead and 1 in self._problems[level.parity][-1].dimensions

    def _is_bound(self, level: Measurement) -> bool:
        return self._is_particle(level) or has_reason(level.flags, LimitRemark.EXACT_MASS)

    def _objections(self, curve: Curve, level: Measurement | None) -> Flags:
        """Why a curve has no limit in this level, or in the vacuum if that is None."""
        if not (measured := level or self._lead).exists:
            return doubts(measured.flags)
        if level is None:  # the curve may rest on either parity
            flags = (flag for one in self._levels.values() for flag in one.flags)
            return tuple(flag for flag in flags if flag.reason in _OF_A_WHOLE_PARITY)[:1]
        # Only in φ⁴ theory have a continuum's levels been held against the free particles in them.
        is_tested = (
            self._study.theory.potential.has_running_exponent and not curve.needs_bound_state
        )
        return () if is_tested or self._is_bound(level) else (LimitReason.NOT_BOUND(),)

    def _usual_law(self, level: Measurement | None) -> PointwiseLaw:
        """Other levels than the particle settle in less orderly ways, and take the levels' laws."""
        # Of two lists of sectors, the longer has the more careful law.
        longest = max(self._problems.values(), key=lambda problems: max(problems[-1].dimensions))
        problems = self._problems[level.parity] if level else longest
        ladder = self._method.ladder(self._study.theory, problems)
        assert ladder
        is_orderly = level is None or self._is_particle(level)
        potential, law = self._study.theory.potential, require_law(ladder.law)
        law = law_for(potential, law, bound_state=is_orderly and ladder.usual)
        fit = Fitter(law, ladder.objections, ladder.leading, self._lead.limit)
        return fit.for_curves() if is_orderly else fit.for_each_point()

    def _fit(
        self, curve: Curve, level: Measurement | None, cells: Row, samples: list[_Samples]
    ) -> CurveLimit:
        """`samples` has one entry, or one for each shape of a tuned counterterm."""
        if shapes := [one for one in self._conditions if isinstance(one, TunedCounterterm)]:
            ladders = tuned_ladders(self._study, self._archive, self._method.name, shapes)
            by_shape = {s.shape: one[1:] for s, one in zip(shapes, samples, strict=True)}
            return tuned_curve(ladders, by_shape, lambda usual: curve.law(usual, cells))
        return fit_where_known(curve.law(self._usual_law(level), cells), *samples[0][1:])

    def _slow_error(self, cutoff: float) -> float:
        """The shares by which the particle's M² and a tuned coupling miss their limits there."""
        problems = self._problems[self._lead.parity]
        saved = saved_rungs(self._study, self._archive, problems, self._conditions[0])
        share = 0.0
        for rung in (one for one in saved if one.problem.cutoff == cutoff and one.levels):
            if self._is_particle(self._lead):
                share += abs((rung.levels[0].mass_squared or 0.0) / self._lead.value - 1)
            if self._tuned_coupling:
                share += abs((rung.coupling or 0.0) / self._tuned_coupling - 1)
        return share

    def _checked(self, name: str, points: list[tuple], limit: CurveLimit) -> CurveLimit:
        """With what the curve's highest cutoff says beyond its values."""
        kind = self._study.asked[name]
        assert kind.curve
        if not (kind.curve.slow_share or kind.curve.objections):
            return limit
        asked = self._study.observations(self._method.name)
        top = [one for one in asked if (one.name, one.condition) == (name, self._conditions[0])][-1]
        if kind.curve.slow_share:
            share = kind.curve.slow_share * self._slow_error(top.problems[0].cutoff or 0)
            limit = limit._replace(error=limit.error + share * np.abs(limit.value))
        if not (objections := kind.curve.objections):
            return limit
        rows = grouped(observed_rows(self._archive, top, for_limit=True), *_point_columns(kind))
        return limit.withheld([objections(rows[at][0]) if at in rows else () for at in points])

    def rows(self, name: str) -> Iterator[Row]:
        """Those of one observable's table of limits."""
        kind, method = self._study.asked[name], self._method.name
        assert kind.curve
        samples = [_samples(self._study, self._archive, name, method, c) for c in self._conditions]
        condition = self._conditions[0]
        head = {"method": method, "coupling": condition.coupling, "target": condition.target}
        cells = [dict(zip(_point_columns(kind), one, strict=True)) for one in samples[0].points]
        if not cells and condition in self._study.observed_under(name, method):
            # No cutoff has met the condition, so not even the points are known.
            yield head | _said(nan, nan, doubts(self._lead.flags) or (LimitReason.NO_VALUES(),))
        for rows in grouped(cells, *_point_columns(kind)[:-1]).values():
            first = rows[0]
            level = self._levels[first["parity"], first["level"]] if "level" in first else None
            points = [tuple(row.values()) for row in rows]
            if objections := self._objections(kind.curve, level):
                limit = no_curve(len(rows), *objections)
            else:
                chosen = [one.at(points) for one in samples]
                limit = self._fit(kind.curve, level, first, chosen)
                limit = self._checked(name, points, limit)
            inherited = () if objections else doubts((level or self._lead).flags)
            for row, value, error, flags in zip(rows, *limit, strict=True):
                yield head | row | _said(value, error, flags + inherited * isfinite(value))


def _rows(study: Study, archive: Archive, limits: list[Measurement], name: str) -> Iterator[Row]:
    for method in (one for one in study.methods.values() if study.subjects(name, one.name)):
        own = [one for one in limits if one.method == method.name]
        for place in dict.fromkeys(_place(one) for one in own if one.quantity == MASS):
            there = [one for one in own if _place(one) == place]
            yield from _Curves(study, archive, method, there).rows(name)


def curve_tables(study: Study, archive: Archive, limits: list[Measurement]) -> dict[str, Table]:
    """By name, from the study's other `limits`. Their rows are made as they are read."""
    said = ["value", "error", "reason", "note"]
    return {
        table: Table(
            " ".join(study.asked[name].curve_columns + said) + condition_columns(study),
            _rows(study, archive, limits, name),
        )
        for name, table in study.curve_tables.items()
    }
