"""The lowest levels of several studies in one figure."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.csv_tables import write_table
from lfpipe.report.convergence import draw_limit_line, inverse_label, ladder_points
from lfpipe.report.layout import arrange
from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, LINES, MASS, legend, look, our_style, panels, save, typeset
from lfpipe.rows import Row, as_columns, at_top_cutoff, filled, grouped, some, where
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.potentials import POTENTIAL
from lfpipe.studies.tables import SPECTRUM_COLUMNS

_MOST_POINTS = 4


def _lowest_rows(results: StudyResults) -> list[Row]:
    direct = filter(results.is_direct, where(results.table("limits"), level=0))
    rows = where(results.table("spectrum"), level=0)
    rows += [row | {"cutoff": None, "mass_squared": row["value"]} for row in direct]
    return [row | {"study": results.name} for row in rows]


def _label(results: StudyResults, method: str, members: dict[str, StudyResults]) -> str:
    """A study goes by its name if its title is long, or is also another's."""
    is_own = sum(other.title == results.title for other in members.values()) == 1
    title = results.title if is_own and len(results.title) <= 30 else results.name
    # Matplotlib reads $…$ as TeX, and leaves out a label that starts with an underscore.
    title = "\u200b" + title.replace("$", "\\$")
    return f"{title}: {LABELS[method]}" if len(results.axes) > 1 else title


def _limits(results: StudyResults, level: Row) -> list[Row]:
    """The limit of a row of the spectrum, if it has one."""
    same = {key: level[key] for key in ("method", "parity", "coupling", "level")}
    return filled(where(results.table("limits"), quantity="mass_squared", **same), "value")


def _draw(
    axes: Axes,
    members: dict[str, StudyResults],
    rows: list[Row],
    coupling: float | None,
    keys: FigureKeys,
) -> None:
    """Plot against 1/cutoff at one coupling; or, with None, against g at the highest cutoff."""
    cutoff_names: list[str] = []
    for number, ((study, method), levels) in enumerate(grouped(rows, "study", "method").items()):
        label, finite = _label(members[study], method, members), levels[0]["cutoff"] is not None
        style: dict[str, Any] = look(number) | {"ls": LINES[number % len(LINES)], "ms": 4}
        if coupling is None:
            scan = filled(at_top_cutoff(levels) if finite else levels, "mass_squared")
            if finite and scan:
                label += f", {typeset(members[study].cutoff_label(scan[0]))}"
            axes.plot(*as_columns(scan, "coupling", "mass_squared"), label=label, **style)
        elif finite:
            ladder = where(levels, coupling=coupling)
            axes.plot(*ladder_points(ladder, "mass_squared"), label=label, **style)
            cutoff_names.append(members[study].axes[method])
            for limit in _limits(members[study], ladder[0]) if keys.limit_lines and ladder else ():
                draw_limit_line(axes, limit, style["color"])
        else:
            for row in filled(where(levels, coupling=coupling), "mass_squared"):
                axes.axhline(row["mass_squared"], color="0.25", ls="--", label=label)
    title = f"lowest {rows[0]['parity']} level"
    if coupling is None:
        first, *others = {results.potential.coupling_label for results in members.values()}
        axes.set(xlabel="$g$" if others else first, title=title)
    else:
        axes.set(xlabel=inverse_label(cutoff_names or ["K"]), title=f"{title}, $g = {coupling:g}$")
    axes.set(ylabel=MASS, xlim=(0, None))
    legend(axes)


def comparison(name: str, studies: list[StudyResults], keys: FigureKeys) -> Figure:
    """A row of panels for each parity: against the coupling, and against the inverse cutoff."""
    studies = [
        replace(plain, name=f"{plain.name} {plain.study.point}") if plain.study.point else plain
        for results in studies
        for plain in some(results.points, _MOST_POINTS)
    ]
    rows = [row for results in studies for row in _lowest_rows(results)]
    members, parities = {results.name: results for results in studies}, grouped(rows, "parity")
    couplings = [set(results.study.couplings or ()) for results in studies]
    scans = max(map(len, couplings)) > 1
    # Convergence is shown at the coupling nearest 1 that all share.
    shared = sorted(set.intersection(*couplings), key=lambda g: abs(g - 1))[:1]
    views: list[float | None] = [*[None] * (scans or not shared), *shared]
    figure, grid = panels(name, len(parities), len(views))
    for levels, row_of_axes in zip(parities.values(), grid, strict=True):
        for coupling, axes in zip(views, row_of_axes, strict=True):
            _draw(axes, members, levels, coupling, keys)
    return figure


def draw_comparison(
    folder: Path, name: str, studies: list[StudyResults], keys: FigureKeys
) -> list[Path]:
    """Save the figure, and the table of its points."""
    rows = (row for results in studies for row in _lowest_rows(results))
    scanned = f" {POTENTIAL}" * any(results.study.scan for results in studies)
    table = write_table(folder / f"{name}.csv", f"study {SPECTRUM_COLUMNS}{scanned}", rows)
    with our_style(keys):
        return [*save(arrange(comparison(name, studies, keys), keys), folder / name), table]
