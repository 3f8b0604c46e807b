"""The lowest levels of several studies in one figure."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from lfpipe.csv_tables import write_table
from lfpipe.report.convergence import inverse_label, plottable
from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, LINES, MASS, coupling_label, look, panels, save
from lfpipe.rows import Row, at_top_cutoff, grouped, where
from lfpipe.studies.tables import SPECTRUM_COLUMNS


def _lowest_rows(results: StudyResults) -> list[Row]:
    direct = filter(results.is_direct, where(results.table("limits"), level=0))
    rows = where(results.table("spectrum"), level=0)
    rows += [row | {"cutoff": None, "mass_squared": row["value"]} for row in direct]
    return [row | {"study": results.name} for row in rows]


def _label(results: StudyResults, method: str) -> str:
    # Matplotlib reads $…$ as TeX, and leaves out a label that starts with an underscore.
    title = "\u200b" + (results.title if len(results.title) <= 30 else results.name[:30]).replace(
        "$", "\\$"
    )
    return f"{title}: {LABELS[method]}" if len(results.axes) > 1 else title


def _draw(
    axes: Axes, members: dict[str, StudyResults], rows: list[Row], coupling: float | None
) -> None:
    """Against 1/cutoff at one coupling; or, with None, against the coupling at the top cutoff."""
    names: list[str] = []
    for number, ((study, method), own) in enumerate(grouped(rows, "study", "method").items()):
        label, finite = _label(members[study], method), own[0]["cutoff"] is not None
        style: dict[str, Any] = look(number) | {"ls": LINES[number % len(LINES)], "ms": 4}
        if coupling is None:
            own = [
                row
                for row in (at_top_cutoff(own) if finite else own)
                if row["mass_squared"] is not None
            ]
            label += (
                f", {members[study].axes[method]} = {own[0]['cutoff']:g}" if finite and own else ""
            )
            x = [row["coupling"] for row in own]
        else:
            own = [row for row in where(own, coupling=coupling) if row["mass_squared"] is not None]
            if not finite:
                for row in own:
                    axes.axhline(row["mass_squared"], color="0.25", ls="--", label=label)
                continue
            own = plottable(own, "mass_squared")
            x, names = [1 / row["cutoff"] for row in own], [*names, members[study].axes[method]]
        axes.plot(x, [row["mass_squared"] for row in own], label=label, **style)
    title = f"lowest {rows[0]['parity']} level" + (
        "" if coupling is None else f", $g = {coupling:g}$"
    )
    axes.set(
        xlabel=coupling_label(*(own.potential for own in members.values()))
        if coupling is None
        else inverse_label(names or ["K"]),
        ylabel=MASS,
        title=title,
    )
    axes.set_xlim(left=0)
    axes.legend()


def draw_comparison(folder: Path, name: str, studies: list[StudyResults]) -> list[Path]:
    rows = [row for results in studies for row in _lowest_rows(results)]
    members, parities = {results.name: results for results in studies}, grouped(rows, "parity")
    couplings = [set(results.study.couplings or ()) for results in studies]
    scans = max(map(len, couplings)) > 1
    # Convergence is shown at the coupling nearest 1 that all share.
    shared = sorted(set.intersection(*couplings), key=lambda g: abs(g - 1))[:1]
    views: list[float | None] = [*[None] * (scans or not shared), *shared]
    figure, grid = panels(name, len(parities), len(views))
    for own, row_of_axes in zip(parities.values(), grid, strict=True):
        for coupling, axes in zip(views, row_of_axes, strict=True):
            _draw(axes, members, own, coupling)
    table = write_table(folder / f"{name}.csv", f"study {SPECTRUM_COLUMNS}", rows)
    return [*save(figure, folder / name), table]
