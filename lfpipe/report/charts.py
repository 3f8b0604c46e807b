"""One figure for each observable. Functions are the lowest level's, at the highest cutoff."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lfpipe.observables.interface import Chart
from lfpipe.report.convergence import inverse_label, ladder_points
from lfpipe.report.study import StudyResults
from lfpipe.report.style import COLOURS, LABELS, LINES, legend, method_look, panels
from lfpipe.rows import Row, as_columns, at_top_cutoff, grouped, some

_MOST_COUPLINGS, _MOST_PANELS = 3, 4


def _draw_known(
    axes: Axes, results: StudyResults, chart: Chart, rows: list[Row], colour: str
) -> None:
    """Draw a closed form as a line, over the span of one coupling's rows."""
    assert chart.known
    x, coupling = np.linspace(rows[0][chart.x], rows[-1][chart.x], 60), rows[0]["coupling"]
    names, y = zip(*(chart.known(results.potential, coupling, at) for at in x), strict=True)
    if any(value is not None for value in y):
        label = None if names[0] in axes.get_legend_handles_labels()[1] else names[0]
        # As an artist it leaves the limits to the rows, even near a pole.
        axes.add_artist(Line2D(x, np.array(y, dtype=float), color=colour, lw=0.8, label=label))


def _draw(axes: Axes, results: StudyResults, chart: Chart, y: str, rows: list[Row]) -> None:
    point = "target" if results.study.tune else "coupling"
    name = f"tuned to {results.tuned_to}" if results.study.tune else "g"
    couplings = some(sorted({row[point] for row in rows}), _MOST_COUPLINGS)
    logs = [key for key, scale in ((chart.x, "xscale"), (y, "yscale")) if scale in chart.options]
    for (method, coupling), curve in grouped(rows, "method", point).items():
        if coupling not in couplings:
            continue
        number, smooth = couplings.index(coupling), results.study.methods[method].smooth
        label = LABELS[method] + ("" if coupling is None else f", {name} = {coupling:g}")
        style = method_look(method, ls=LINES[number], ms=3)
        if len(couplings) > 1:
            style["color"] = COLOURS[number]
        if chart.x == "cutoff":
            x, values = ladder_points(curve, y)
            label += "" if values else ": no value"
        else:
            label += f", {results.cutoff_label(curve[0])}"
            curve = [row for row in curve if all(row[key] > 1e-30 for key in logs)]
            x, values = as_columns(curve, chart.x, y)
        if chart.x == "mass_squared":
            style |= {"marker": "", "drawstyle": "steps-post", "ls": "-" if smooth else "--"}
        elif chart.x == "x" and smooth:
            style["marker"] = ""
        if chart.known:
            style["ls"] = ""
            _draw_known(axes, results, chart, curve, style["color"])
        axes.plot(x, values, label=label, **style)
    if any(len(line.get_xdata()) for line in axes.lines):  # type: ignore[arg-type]
        axes.set(**chart.options)
    axes.set_xlabel(chart.xlabel or inverse_label([results.axes[row["method"]] for row in rows]))
    if chart.x == "cutoff":
        axes.set_xlim(left=0)
    if chart.x == "bosons":
        axes.locator_params(axis="x", integer=True)
    legend(axes)


def observable_figure(results: StudyResults, name: str, chart: Chart) -> Figure:
    rows = [row for row in results.table(name) if not row.get("level")]
    rows = [row if "coupling" in row else row | {"coupling": None} for row in rows]
    if chart.x != "cutoff":
        rows = [row for row in rows if all(row[y] is not None for y in chart.ys)]
        rows = at_top_cutoff(rows, *chart.split)
    groups = grouped(rows, *chart.split)
    # A series starts with powers that no cutoff changes.
    moving = [key for key in groups if any(len(grouped(groups[key], y)) > 1 for y in chart.ys)]
    shown = sorted(moving if chart.x == "cutoff" and moving else groups)[:_MOST_PANELS]
    cases = [(key, y) for key in shown for y in chart.ys]
    columns = 2 if len(cases) == 4 else max(1, len(cases))
    figure, grid = panels(results.title, max(1, len(cases) // columns), columns)
    for (key, y), axes in zip(cases, (axes for row in grid for axes in row), strict=False):
        _draw(axes, results, chart, y, groups[key])
        title = ", ".join(
            f"{column} = {part}" if isinstance(part, int) else part
            for column, part in zip(chart.split, key, strict=True)
        )
        lowest = ", lowest level" if "level" in groups[key][0] else ""
        axes.set(ylabel=chart.ys[y], title=title + lowest)
    return figure
