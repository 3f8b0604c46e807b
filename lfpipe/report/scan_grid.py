"""A scanned study as a grid: its parameters, and the lowest level at each of their values."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from lfpipe.observables.registry import CRITICAL
from lfpipe.report.study import StudyResults
from lfpipe.report.style import MASS
from lfpipe.rows import Row, at_top_cutoff, filled, where
from lfpipe.theory.potentials.registry import TermKey, term_label


class Parameter(NamedTuple):
    """A scanned weight; or, without a `term`, the study's couplings or targets."""

    term: TermKey | None
    values: tuple[float, ...]
    name: str
    label: str

    @property
    def middle(self) -> float:
        """The value at which a figure holds it. Where it can, that is not 0."""
        values = [value for value in self.values if value] or self.values
        return values[len(values) // 2]


# A value for each parameter.
Place = Mapping[Parameter, float]


class Standing(Enum):
    """What a cell's value is."""

    LIMIT = auto()
    DOUBTFUL_LIMIT = auto()
    FINITE_CUTOFF = auto()
    NO_VACUUM = auto()
    MISSING = auto()


class Cell(NamedTuple):
    """The limit with its error, if there is one; and the value at the highest cutoff."""

    standing: Standing
    limit: float | None = None
    error: float | None = None
    highest: float | None = None

    @property
    def value(self) -> float | None:
        return self.highest if self.limit is None else self.limit


def held_text(place: Place) -> str:
    return ", ".join(f"{parameter.name} = {value:g}" for parameter, value in place.items())


def _cell(limits: list[Row], highest: float | None) -> Cell:
    for row in filled(limits, "value"):
        standing = Standing.DOUBTFUL_LIMIT if row["reason"] else Standing.LIMIT
        return Cell(standing, row["value"], row["error"], highest)
    return Cell(Standing.MISSING if highest is None else Standing.FINITE_CUTOFF, highest=highest)


class ScanGrid:
    """One method's results for one parity. A potential that mixes the parities counts as odd.

    In a tuned study that level is given, and a cell holds the coupling that gives it.
    """

    def __init__(self, results: StudyResults, method: str, even: bool) -> None:
        assert results.study.scan
        self.results, self.method, self.is_even = results, method, even
        scan, self.is_tuned = results.study.scan, bool(results.study.tune)
        self.weights = [
            Parameter(term, values, *[f"weight of {term_label(term)}"] * 2)
            for term, values in scan.scanned.items()
        ]
        self.condition = self._condition()
        self._points = {
            tuple(point.weights[term] for term in scan.scanned): plain
            for point, plain in zip(scan.points, results.points, strict=True)
        }
        self._rows = cache(self._read)

    def _condition(self) -> Parameter:
        conditions = self.results.points[0].study.conditions
        if self.is_tuned:
            targets, name = tuple(one.target or 0.0 for one in conditions), self.results.tuned_to
            return Parameter(None, targets, name, f"tuned to {name}")
        labels = {plain.potential.coupling_label for plain in self.results.points} - {"$g$"}
        named = len(labels) == 1 and all(isinstance(one.term, str) for one in self.weights)
        couplings = tuple(one.coupling or 0.0 for one in conditions)
        return Parameter(None, couplings, "$g$", labels.pop() if named else "$g$")

    def _read(self, weights: tuple[float, ...], table: str) -> list[Row]:
        """Of a table at finite cutoff, only the rows at the highest."""
        rows = where(self._points[weights].table(table), method=self.method)
        rows = [row for row in rows if (row["parity"] == "even") == self.is_even]
        return rows if table == "limits" else at_top_cutoff(rows)

    def _key(self, place: Place) -> tuple[float, ...]:
        return tuple(place[weight] for weight in self.weights)

    def _of_all_points(self, table: str) -> Iterator[Row]:
        return (row for weights in self._points for row in self._rows(weights, table))

    def cutoff_label(self, table: str = "spectrum") -> str:
        return next(map(self.results.cutoff_label, self._of_all_points(table)), "no cutoff")

    @property
    def level_name(self) -> str:
        parities = {row["parity"] for row in self._of_all_points("limits")}
        return f"lowest {parities.pop()} level" if len(parities) == 1 else "lowest level"

    @property
    def quantity_label(self) -> str:
        return "tuned $g$" if self.is_tuned else MASS

    @property
    def has_critical(self) -> bool:
        return CRITICAL in self.results.study.observables and any(self._of_all_points(CRITICAL))

    def cell(self, place: Place) -> Cell:
        weights, at = self._key(place), place[self.condition]
        given = {"target" if self.is_tuned else "coupling": at}
        top = next(iter(where(self._rows(weights, "spectrum"), level=0, **given)), {})
        if self._points[weights].potential.instability(top.get("coupling") or 0.0):
            return Cell(Standing.NO_VACUUM)
        column, level = ("coupling", None) if self.is_tuned else ("mass_squared", 0)
        limits = where(self._rows(weights, "limits"), quantity=column, level=level, **given)
        return _cell(limits, top.get(column))

    def critical(self, place: Place) -> Cell:
        """The coupling at which the level reaches zero. It may do so where there is no vacuum."""
        weights = self._key(place)
        highest = next((row["coupling"] for row in self._rows(weights, CRITICAL)), None)
        # Just below it, since sine-Gordon's level reaches zero where its vacuum ends.
        if highest and self._points[weights].potential.instability(highest * (1 - 1e-6)):
            return Cell(Standing.NO_VACUUM, highest=highest)
        return _cell(where(self._rows(weights, "limits"), quantity=CRITICAL), highest)


def scan_grids(results: StudyResults, method: str) -> Iterator[ScanGrid]:
    """For each parity that the method has, the odd one first. Of a tuned study, the tuned one."""
    studies = [plain.study for plain in results.points]
    if results.study.tune:
        parities = {study.conditions[0].parity for study in studies}
    else:
        parities = {problem.parity for study in studies for problem in study.problems[method]}
    for even in sorted({parity == "even" for parity in parities}):
        yield ScanGrid(results, method, even)
