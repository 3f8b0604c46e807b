"""A study with its tables: all that the report draws from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from lfpipe.methods.interface import Role
from lfpipe.rows import Row, filled, grouped, where
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.potentials import POTENTIAL
from lfpipe.studies.study import Study
from lfpipe.theory.potentials.potential import Potential

LATEX_TABLE = "limits.tex"
_MOST_PLACES = 3


class _ByPoint:
    """A scan's tables, each split by its potentials when it is first read."""

    def __init__(self, table: Callable[[str], list[Row]]) -> None:
        self._whole, self._parts = table, dict[str, dict[tuple, list[Row]]]()

    def table(self, point: str, name: str) -> list[Row]:
        if name not in self._parts:
            self._parts[name] = grouped(self._whole(name), POTENTIAL)
        return self._parts[name].get((point,), [])


@dataclass(frozen=True)
class StudyResults:
    """A study and its results. `table` gives the rows of a table by its name."""

    name: str
    study: Study
    table: Callable[[str], list[Row]]
    figures: FigureKeys

    @property
    def title(self) -> str:
        title = self.study.title or self.name
        # In front, where a long title does not cut it off.
        return f"{self.study.point}: {title}" if self.study.point else title

    @cached_property
    def points(self) -> list["StudyResults"]:
        """The results at each potential of a scan, as those of a plain study; or else these."""
        if not self.study.scan:
            return [self]
        parts = _ByPoint(self.table)
        return [
            replace(self, study=plain, table=partial(parts.table, str(plain.point)))
            for plain in self.study.points
        ]

    @cached_property
    def featured(self) -> "StudyResults":
        """The point that stands for a scan where only one can: a middle one with most results."""

        def merit(plain: StudyResults) -> tuple[bool, int, int]:
            limits = filled(where(plain.table("limits"), level=0, quantity="mass_squared"), "value")
            levels = filled(where(plain.table("spectrum"), level=0), "mass_squared")
            return not plain.potential.is_free, len(limits), len(levels)

        if len(self.points) == 1:
            return self.points[0]
        merits = list(map(merit, self.points))
        most = max(merits)
        best = [plain for plain, own in zip(self.points, merits, strict=True) if own == most]
        return best[len(best) // 2]

    @property
    def potential(self) -> Potential:
        return self.study.theory.potential

    @property
    def axes(self) -> dict[str, str]:
        """What each method calls its cutoff."""
        return {name: method.axis for name, method in self.study.methods.items()}

    def cutoff_label(self, row: Row) -> str:
        """A row's cutoff under its method's name for it, such as "K = 24"."""
        return f"{self.axes[row['method']]} = {row['cutoff']:g}"

    @property
    def tuned_to(self) -> str:
        """What the column `target` holds."""
        return "M²/g" if self.study.tune and self.study.tune.mass_ratio else "M²"

    def is_direct(self, row: Row) -> bool:
        """Whether a row of limits was solved for, and not extrapolated."""
        return self.study.methods[row["method"]].role is Role.DIRECT

    def curve_limits(self, name: str) -> list[Row]:
        """An observable's limits in the lowest level, or in the vacuum. Not all have any."""
        table = self.study.curve_tables.get(name)
        return [row for row in self.table(table) if not row.get("level")] if table else []

    def remarks(self, kind: str) -> list[str]:
        """The sentences of one kind: "warning" or "note". In a scan, each says where it holds."""
        rows = where(self.table("remarks"), kind=kind)
        if not self.study.scan:
            return [row["note"] for row in rows]
        return [f"{self._places(own)}: {note}" for (note,), own in grouped(rows, "note").items()]

    def _places(self, rows: list[Row]) -> str:
        places = list(dict.fromkeys(row[POTENTIAL] for row in rows))
        if len(places) == len(self.points) > 1:
            return "at every potential"
        more = len(places) - _MOST_PLACES
        return f"at {', '.join(places[:_MOST_PLACES])}" + f" and {more} more" * (more > 0)
