"""A study with its tables: all that the report draws from."""

from collections.abc import Callable
from dataclasses import dataclass

from lfpipe.methods.interface import Role
from lfpipe.rows import Row, where
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.study import Study
from lfpipe.theory.potentials.potential import Potential

LATEX_TABLE = "limits.tex"


@dataclass(frozen=True)
class StudyResults:
    """A study and its results. `table` gives the rows of a table by its name."""

    name: str
    study: Study
    table: Callable[[str], list[Row]]
    figures: FigureKeys

    @property
    def title(self) -> str:
        return self.study.title or self.name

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
        """The sentences of one kind: "warning" or "note"."""
        return [row["note"] for row in where(self.table("remarks"), kind=kind)]
