"""The lowest levels of several studies in one figure."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from lfpipe.csv_tables import write_table
from lfpipe.report.convergence import inverse_label, ladder_points
from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, LINES, MASS, look, our_style, panels, save
from lfpipe.rows import Row, as_columns, at_top_cutoff, filled, grouped, where
from lfpipe.studies.tables import SPECTRUM_COLUMNS


def _lowest_rows(results: StudyResults) -> list[Row]:
    direct = filter(results.is_direct, where(results.table("limits"), level=0))
    rows = where(results.table("spectrum"), level=0)
    rows += [row | {"cutoff": None, "mass_squared": row["value"]} for row in direct]
    return [row | {"study": results.name} for row in rows]


def _label(results: StudyResults, method: str) -> str:
    title = results.title if len(results.title) <= 30 else results.name[:30]
    # Matplotlib reads $…$ as TeX, and leaves out a label that starts with an underscore.
    title = "\u200b" + title.replace("$", "\\$")
    return f"{title}: {LABELS[method]}" if len(results.axes) > 1 else title


def _draw(
    axes: Axes, members: dict[str, StudyResults], rows: list[Row], coupling: float | None
) -> None:
    """Plot against 1/cutoff at one coupling; or, with None, against g at the highest cutoff."""
    cutoff_names: list[str] = []
    for number, ((study, method), levels) in enumerate(grouped(rows, "study", "method").items()):
        label, finite = _label(members[study], method), levels[0]["cutoff"] is not None
        style: dict[str, Any] = look(number) | {"ls": LINES[number % len(LINES)], "ms": 4}
        if coupling is None:
            scan = filled(at_top_cutoff(levels) if finite else levels, "mass_squared")
            label += f", {members[study].cutoff_label(scan[0])}" if finite and scan else ""
            axes.plot(*as_columns(scan, "coupling", "mass_squared"), label=label, **style)
        elif finite:
            ladder = where(levels, coupling=coupling)
            axes.plot(*ladder_points(ladder, "mass_squared"), label=label, **style)
            cutoff_names.append(members[study].axes[method])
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
    axes.legend()


def draw_comparison(folder: Path, name: str, studies: list[StudyResults]) -> list[Path]:
    rows = [row for results in studies for row in _lowest_rows(results)]
    members, parities = {results.name: results for results in studies}, grouped(rows, "parity")
    couplings = [set(results.study.couplings or ()) for results in studies]
    scans = max(map(len, couplings)) > 1
    # Convergence is shown at the coupling nearest 1 that all share.
    shared = sorted(set.intersection(*couplings), key=lambda g: abs(g - 1))[:1]
    views: list[float | None] = [*[None] * (scans or not shared), *shared]
    table = write_table(folder / f"{name}.csv", f"study {SPECTRUM_COLUMNS}", rows)
    with our_style():
        figure, grid = panels(name, len(parities), len(views))
        for levels, row_of_axes in zip(parities.values(), grid, strict=True):
            for coupling, axes in zip(views, row_of_axes, strict=True):
                _draw(axes, members, levels, coupling)
        return [*save(figure, folder / name), table]
