"""`study`: one study in this process, from its keys to its tables and figures."""

from collections.abc import Iterable, Mapping
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import ValidationError

from lfpipe.arguments import require_instance
from lfpipe.csv_tables import as_written
from lfpipe.display import html_table, progress_line
from lfpipe.errors import InputError
from lfpipe.report.latex import limits_table
from lfpipe.report.study import StudyResults
from lfpipe.report.text import brief_rows, header, remark_lines, study_text
from lfpipe.settings import MAX_LIST_LENGTH, first_problem
from lfpipe.solvers.spectrum import Spectrum
from lfpipe.studies.archive import Archive, MemoryArchive
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.lookup import as_frame, choose, find_point, find_problem, find_spectrum
from lfpipe.studies.running import carry_out
from lfpipe.studies.study import Study
from lfpipe.studies.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SolvedStudy:
    """The tables, states and figures of one study. It shows its limits, and the remarks on them."""

    def __init__(self, study: Study, archive: Archive, tables: dict[str, Table]) -> None:
        self._study, self._archive = study, archive
        self._columns = {name: table.columns.split() for name, table in tables.items()}
        rows = {name: as_written(*table) for name, table in tables.items()}
        figures = study.figures or FigureKeys()
        self._results = StudyResults(study.title or "study", study, rows.__getitem__, figures)

    def table(self, name: str) -> pd.DataFrame:
        """A table such as "spectrum" or "limits", as `lfpipe run` writes it."""
        name = choose("the table", name, self._columns)
        return as_frame(self._columns[name], self._results.table(name))

    def spectrum(
        self,
        *,
        method: str | None = None,
        parity: str | None = None,
        cutoff: float | None = None,
        coupling: float | None = None,
        target: float | None = None,
        potential: Any = None,
    ) -> Spectrum:
        """The levels with their eigenvectors, by default at the highest cutoff.

        An argument may be left out if the study has one value of it. A tuned study takes `target`
        in place of `coupling`. In a scan, `potential` has the scanned weights by term, as in
        {"sine_gordon": 0.5}, or is a cell of the tables' column of that name.
        """
        study = find_point(self._study, potential)
        problem = find_problem(study, method, parity, cutoff)
        return find_spectrum(study, self._archive, problem, coupling, target)

    def figure(self, name: str, *, potential: Any = None) -> "Figure":
        """A Matplotlib figure such as "convergence", as `lfpipe run` draws it.

        In a scan, `potential` chooses the point for a figure that shows only one.
        """
        from lfpipe.report.figures import figure_for_notebook, study_figures

        results = self._results
        if potential is not None:
            chosen = find_point(self._study, potential)
            results = next(plain for plain in results.points if plain.study is chosen)
        return figure_for_notebook(results, choose("the figure", name, study_figures(results)))

    def latex(self) -> str:
        """The limits as a LaTeX table: the text that `lfpipe run` writes to limits.tex."""
        return limits_table(self._results)

    def __repr__(self) -> str:
        return study_text(self._results)

    def _repr_html_(self) -> str:
        rows, omitted = brief_rows(self._results)
        lines = "".join(
            f"<p>{escape(line)}</p>" for line in [*omitted, *remark_lines(self._results)]
        )
        return html_table(self._results.title, header(self._results), rows) + lines


def _as_keys(value: Any) -> Any:
    """Ranges, tuples and arrays as the lists of a configuration, and without keys that are None."""
    if isinstance(value, Mapping):
        return {key: _as_keys(item) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(map(_as_keys, islice(value, 10 * MAX_LIST_LENGTH + 1)))
    return value


def _checked(keys: dict[str, Any]) -> Study:
    try:
        return Study.model_validate(_as_keys(keys)).with_engines()
    except ValidationError as error:
        problem = first_problem(error)
    # Outside the handler: Dask pickles an error with its context, which would hold the bad value.
    raise InputError(f"{'.'.join(problem.keys) or 'the study'}: {problem}")


def study(*, progress: bool = True, **keys: Any) -> SolvedStudy:
    """Solve a theory on ladders of cutoffs, and extrapolate to infinite cutoff.

    `keys` are those of one study in a configuration, and the results are those of `lfpipe run`.
    No file is written. With `progress`, a line on the standard error says how far it has come.

    >>> ladder = {"delta_max": range(8, 21, 2)}
    >>> solved = study(sectors="odd", couplings=0.5, levels=1, polynomial=ladder, progress=False)
    >>> round(solved.table("limits").value[0].item(), 3)
    0.934
    """
    checked = _checked(keys)
    archive = MemoryArchive()
    with progress_line(require_instance("progress", progress, bool, "give True or False")) as tell:
        return SolvedStudy(checked, archive, carry_out(checked, archive, tell))
