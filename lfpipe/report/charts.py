"""One figure for each observable: the lowest level's, at the highest cutoff and in the limit."""

import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lfpipe.observables.interface import Chart, Shape
from lfpipe.report.bands import draw_limit, draw_sample
from lfpipe.report.convergence import inverse_label, ladder_points
from lfpipe.report.study import StudyResults
from lfpipe.report.style import (
    COLOURS,
    GREY,
    LABELS,
    LINES,
    legend,
    method_look,
    panels,
    typeset,
    varied,
)
from lfpipe.rows import Row, as_columns, at_top_cutoff, filled, grouped, some, where

_MOST_COUPLINGS, _MOST_PANELS = 3, 4
_FAINT: dict[str, Any] = {"ls": ":", "lw": 0.7, "ms": 2, "mew": 0, "alpha": 0.7}


class _Panel(NamedTuple):
    """The column `y` of some `rows` of an observable's table, and their `limits`, if any."""

    axes: Axes
    results: StudyResults
    chart: Chart
    y: str
    rows: list[Row]
    limits: list[Row]

    @property
    def _column(self) -> str:
        return "target" if self.results.study.tune else "coupling"

    @property
    def couplings(self) -> list[Any]:
        """Those that are drawn. In a tuned study they are targets."""
        return some(sorted({row[self._column] for row in self.rows}), _MOST_COUPLINGS)

    def coupling_label(self, coupling: float) -> str:
        name = f"tuned to {self.results.tuned_to}" if self.results.study.tune else "$g$"
        return f"{name} = {coupling:g}"

    def curves(self, rows: list[Row]) -> dict[tuple, list[Row]]:
        """These rows by method and coupling, for the couplings that are drawn."""
        curves, couplings = grouped(rows, "method", self._column), self.couplings
        return {key: curve for key, curve in curves.items() if key[1] in couplings}

    def look(self, method: str, coupling: float) -> dict[str, Any]:
        """The colour tells the coupling, or the method if there is one coupling."""
        look, couplings = method_look(method), self.couplings
        return look | {"color": COLOURS[couplings.index(coupling)]} if couplings[1:] else look

    def visible(self, rows: list[Row]) -> list[Row]:
        """Without the rows that are zero, or rounding errors, on a logarithmic axis."""
        scales = (self.chart.x, "xscale"), (self.y, "yscale")
        logs = [column for column, scale in scales if scale in self.chart.options]
        return [row for row in rows if all(row[column] > 1e-30 for column in logs)]

    def cutoff_look(self, method: str) -> dict[str, Any]:
        """What the chart's shape changes in the look of the rows at one cutoff."""
        smooth = self.results.study.methods[method].smooth
        if self.chart.shape is Shape.STEPS:
            return {"marker": "", "drawstyle": "steps-post", "ls": "-" if smooth else "--"}
        if self.chart.shape is Shape.LINE and smooth:
            return {"marker": ""}
        return {"ls": ""} if self.chart.known else {}


def _draw_known(panel: _Panel, rows: list[Row], **look: Any) -> None:
    """Draw a closed form as a line, over the span of one coupling's rows."""
    axes, chart, potential = panel.axes, panel.chart, panel.results.potential
    if not chart.known:
        return
    x, coupling = np.linspace(rows[0][chart.x], rows[-1][chart.x], 60), rows[0]["coupling"]
    names, y = zip(*(chart.known(potential, coupling, at) for at in x), strict=True)
    if any(value is not None for value in y):
        label = None if names[0] in axes.get_legend_handles_labels()[1] else names[0]
        # As an artist it leaves the limits to the rows, even near a pole.
        axes.add_artist(Line2D(x, np.array(y, dtype=float), lw=0.8, label=label, **look))


def _draw_alone(panel: _Panel) -> None:
    """Rows that have no limit: against the inverse cutoff, or else at the highest cutoff."""
    for (method, coupling), curve in panel.curves(panel.rows).items():
        label = LABELS[method] + ("" if coupling is None else f", {panel.coupling_label(coupling)}")
        look = varied(panel.look(method, coupling), ms=3, ls=LINES[panel.couplings.index(coupling)])
        look |= panel.cutoff_look(method)
        if panel.chart.x == "cutoff":
            x, values = ladder_points(curve, panel.y)
            label += "" if values else ": no value"
        else:
            label += f", {typeset(panel.results.cutoff_label(curve[0]))}"
            x, values = as_columns(panel.visible(curve), panel.chart.x, panel.y)
        _draw_known(panel, curve, color=look["color"])
        panel.axes.plot(x, values, label=label, **look)


def _draw_method(panel: _Panel, method: str, line: str) -> None:
    """One method's limits, each over a fainter curve at the highest cutoff."""
    axes, chart, several = panel.axes, panel.chart, len(panel.couplings) > 1
    limits = panel.curves(where(panel.limits, method=method))
    limits = {key: curve for key, curve in limits.items() if filled(curve, "value")}
    curves = panel.curves(rows := where(panel.rows, method=method))
    faint = _FAINT | panel.cutoff_look(method)
    of_limit = f"{LABELS[method]}, {'smoothed ' * (chart.shape is Shape.STEPS)}limit"
    of_cutoff = f"{LABELS[method]}, {typeset(panel.results.cutoff_label(rows[0]))}"
    of_cutoff += "" if limits else ": no limit"
    if several:  # the legend then has the colours apart, and each method in grey
        grey = method_look(method, color=GREY)
        if limits:
            draw_sample(axes, chart, of_limit, **grey | {"ls": line})
        axes.plot([], [], label=of_cutoff, **grey | faint)
        of_limit = of_cutoff = ""
    for key, curve in curves.items():
        look = panel.look(*key)
        if key in limits:
            draw_limit(axes, chart, limits[key], of_limit, **look | {"ls": line})
        x, values = as_columns(panel.visible(curve), chart.x, panel.y)
        axes.plot(x, values, label=of_cutoff, **look | faint)


def _draw_with_limits(panel: _Panel) -> None:
    several = len(panel.couplings) > 1
    with_limit = {coupling for _, coupling in panel.curves(filled(panel.limits, "value"))}
    for number, coupling in enumerate(panel.couplings if several else ()):
        label = panel.coupling_label(coupling) + ": no limit" * (coupling not in with_limit)
        panel.axes.plot([], [], color=COLOURS[number], lw=3, label=label)
    for number, (method,) in enumerate(grouped(panel.rows, "method")):
        _draw_method(panel, method, ("-", "-.")[number % 2])
    by_coupling = {key[1]: (key, curve) for key, curve in panel.curves(panel.rows).items()}
    for key, curve in by_coupling.values():
        colour = panel.look(*key)["color"] if several else "k"
        _draw_known(panel, curve, color=colour, ls="--", zorder=5)


def _title(chart: Chart, rows: list[Row]) -> str:
    cells = {column: rows[0][column] for column in chart.split}
    parts = [cell if isinstance(cell, str) else f"{key} = {cell}" for key, cell in cells.items()]
    parts = [re.sub(r"^phi(\d*)$", r"$\\phi^{\1}$", part) for part in parts]
    return ", ".join(parts + ["lowest level"] * ("level" in rows[0]))


def _draw(panel: _Panel) -> None:
    axes, chart, title = panel.axes, panel.chart, _title(panel.chart, panel.rows)
    if panel.curves(filled(panel.limits, "value")):
        _draw_with_limits(panel)
        if len(panel.couplings) == 1:
            title = ", ".join(filter(None, [title, panel.coupling_label(panel.couplings[0])]))
    else:
        _draw_alone(panel)
    if any(len(line.get_xdata()) for line in axes.lines):  # type: ignore[arg-type]
        axes.set(**chart.options)
    cutoff_names = [panel.results.axes[row["method"]] for row in panel.rows]
    axes.set(xlabel=chart.xlabel or inverse_label(cutoff_names), ylabel=chart.ys[panel.y])
    axes.set_title(title)
    if chart.x == "cutoff":
        axes.set_xlim(left=0)
    if chart.shape is Shape.DISCRETE:
        axes.locator_params(axis="x", integer=True)
    legend(axes)


def observable_figure(results: StudyResults, name: str, chart: Chart) -> Figure:
    rows = [row for row in results.table(name) if not row.get("level")]
    rows = [row if "coupling" in row else row | {"coupling": None} for row in rows]
    if chart.x != "cutoff":
        rows = [row for row in rows if all(row[y] is not None for y in chart.ys)]
        rows = at_top_cutoff(rows, *chart.split)
    groups, limits = grouped(rows, *chart.split), grouped(results.curve_limits(name), *chart.split)
    # A series starts with powers that no cutoff changes.
    moving = [key for key in groups if any(len(grouped(groups[key], y)) > 1 for y in chart.ys)]
    shown = sorted(moving if chart.x == "cutoff" and moving else groups)[:_MOST_PANELS]
    cases, curve = [(key, y) for key in shown for y in chart.ys], results.study.asked[name].curve
    columns = 2 if len(cases) == 4 else max(1, len(cases))
    figure, grid = panels(results.title, max(1, len(cases) // columns), columns)
    for (key, y), axes in zip(cases, (axes for row in grid for axes in row), strict=False):
        of_panel = limits.get(key, []) if curve and curve.value == y else []
        _draw(_Panel(axes, results, chart, y, groups[key], of_panel))
    return figure
