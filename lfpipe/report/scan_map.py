"""The figures of a scan: the lowest level over two parameters, and against one weight."""

from itertools import pairwise, product
from math import nan
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from lfpipe.observables.registry import CRITICAL
from lfpipe.report.scan_grid import (
    Cell,
    Parameter,
    Place,
    ScanGrid,
    Standing,
    held_text,
    scan_grids,
)
from lfpipe.report.study import StudyResults
from lfpipe.report.style import COLOURS, LABELS, legend, look, panels, typeset
from lfpipe.rows import some

_MOST_PANELS, _MOST_CURVES, _MOST_TICKS = 3, 4, 7
# Without its dark end, on which hatching and the critical line would be lost.
_SCALE = ListedColormap(colormaps["viridis"](np.linspace(0.35, 1, 256)))
# To show the critical line, the axis of g goes on to the first of these multiples of the map's top
# that holds any of it.
_REACHES = 2, 5
_CRITICAL_LINE: dict[str, Any] = {"color": "k", "lw": 1.6, "ls": "-"}
_WITHOUT_VACUUM: dict[str, Any] = {"color": "0.2", "lw": 1.0, "ls": ":"}
_ZERO_WITHOUT_VACUUM = "$M^2 = 0$, with no vacuum"


def _edges(values: tuple[float, ...]) -> list[float]:
    """A cell reaches halfway to its neighbours."""
    if len(values) == 1:
        half = abs(values[0]) / 10 or 0.1
        return [values[0] - half, values[0] + half]
    inner = [(low + high) / 2 for low, high in pairwise(values)]
    return [2 * values[0] - inner[0], *inner, 2 * values[-1] - inner[-1]]


def _is_past_zero(grid: ScanGrid, cell: Cell) -> bool:
    return not grid.is_tuned and cell.value is not None and cell.value <= 0


def _marking(grid: ScanGrid, cell: Cell) -> tuple[str, str, str] | None:
    """The label, hatching and colour of a cell that is not a plain limit."""
    cutoff = typeset(grid.cutoff_label())
    if _is_past_zero(grid, cell):
        return f"$M^2 \\leq 0$ at {cutoff}", "///", "#F4B6A0"
    return {
        Standing.DOUBTFUL_LIMIT: ("limit in doubt", "..", "none"),
        Standing.FINITE_CUTOFF: (f"no limit: at {cutoff}", "///", "none"),
        Standing.NO_VACUUM: ("no vacuum", "xx", "0.85"),
        Standing.MISSING: ("no value", "", "0.95"),
    }.get(cell.standing)


class _Map:
    """One panel: `x` is a weight, and every parameter but it and `y` is `held`."""

    def __init__(self, grid: ScanGrid, x: Parameter, y: Parameter, held: Place) -> None:
        self.grid, self.x, self.y, self.held = grid, x, y, held
        self.places = [[{**held, x: a, y: b} for a in x.values] for b in y.values]
        self.cells = [list(map(grid.cell, row)) for row in self.places]
        shown = [[None if _is_past_zero(grid, c) else c.value for c in row] for row in self.cells]
        self.values = np.ma.masked_invalid(np.array(shown, dtype=float))

    def _mark(self, axes: Axes) -> None:
        corners: dict[tuple[str, str, str], list] = {}
        spans = product(pairwise(_edges(self.y.values)), pairwise(_edges(self.x.values)))
        cells = [cell for row in self.cells for cell in row]
        markings = {cell: _marking(self.grid, cell) for cell in cells}
        for ((low, high), (left, right)), cell in zip(spans, cells, strict=True):
            if marking := markings[cell]:
                box = [(left, low), (right, low), (right, high), (left, high)]
                corners.setdefault(marking, []).append(box)
        if None in markings.values():
            axes.fill([], [], color=_SCALE(0.6), lw=0, label="limit")
        for (label, hatch, colour), boxes in corners.items():
            style: dict[str, Any] = {"facecolor": colour, "edgecolor": "0.3", "lw": 0}
            axes.add_collection(PolyCollection(boxes, hatch=hatch, label=label, **style))

    def _critical_against_weight(self, axes: Axes) -> None:
        cells, (low, high) = list(map(self.grid.critical, self.places[0])), axes.get_ylim()
        found = [cell.highest for cell in cells if cell.highest]
        within = ([g for g in found if g < reach * high] for reach in _REACHES)
        if not (near := next(filter(None, within), None)):
            _say_not_on_the_map(axes, self.grid)
            return
        _draw_critical(axes, self.grid, self.x, cells)
        margin = 0.04 * (max([high, *near]) - min([low, *near]))
        ends = [low, high, *(g + side * margin for g in near for side in (-1, 1))]
        axes.set_ylim(min(ends), max(ends))

    def _contour(self, axes: Axes, ratios: Any, label: str, style: dict[str, Any]) -> bool:
        """Draw where the ratio is 1, and say whether it is so anywhere."""
        if min(ratios.shape) < 2 or not (ratios.count() and ratios.min() < 1 < ratios.max()):
            return False
        line = dict(zip(("colors", "linewidths", "linestyles"), style.values(), strict=True))
        drawn = axes.contour(self.x.values, self.y.values, ratios, [1], **line)
        if is_drawn := any(len(path) for path in drawn.get_paths()):
            axes.plot([], [], label=label, **style)
        return is_drawn

    def _critical_contour(self, axes: Axes) -> None:
        """Where g/g_c = 1. That ratio is linear in the weight of φ⁴ alone, and 0 without a g_c."""
        coupling = self.held[self.grid.condition]
        critical = [[self.grid.critical(place).highest for place in row] for row in self.places]
        ratios = np.ma.array([[coupling / g if g else 0.0 for g in row] for row in critical])
        lacking = np.array([[c.standing is Standing.NO_VACUUM for c in row] for row in self.cells])
        is_drawn = lacking.any() and self._contour(
            axes, ratios, _ZERO_WITHOUT_VACUUM, _WITHOUT_VACUUM
        )
        with_vacuum = np.ma.masked_where(lacking, ratios)
        is_drawn |= self._contour(axes, with_vacuum, _critical_label(self.grid), _CRITICAL_LINE)
        if not is_drawn:
            _say_not_on_the_map(axes, self.grid)

    def draw(self, axes: Axes, scale: Normalize) -> None:
        grid, x, y = self.grid, _edges(self.x.values), _edges(self.y.values)
        mesh = axes.pcolormesh(x, y, self.values, cmap=_SCALE, norm=scale)
        if self.values.count():
            # As an inset it follows its panel, wherever `arrange` puts that.
            bar = axes.inset_axes((1.03, 0, 0.045, 1))
            axes.figure.colorbar(mesh, cax=bar, label=grid.quantity_label)
        self._mark(axes)
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), xlabel=self.x.label, ylabel=self.y.label)
        if grid.has_critical and not grid.is_tuned:
            (self._critical_contour if self.y.term else self._critical_against_weight)(axes)
        for axis, parameter, edges in ((axes.xaxis, self.x, x), (axes.yaxis, self.y, y)):
            widths, span = np.diff(edges), np.ptp(axis.get_view_interval())
            if span <= 1.01 * _MOST_TICKS * widths.min() and span < 1.5 * widths.sum():
                axis.set_ticks(parameter.values, [f"{value:g}" for value in parameter.values])
        axes.set_title(_title(grid, self.held))
        legend(axes, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.5, ncols=2)


def _title(grid: ScanGrid, held: Place) -> str:
    return "\n".join(filter(None, [f"{LABELS[grid.method]}, {grid.level_name}", held_text(held)]))


def _critical_label(grid: ScanGrid) -> str:
    return f"critical line at {typeset(grid.cutoff_label(CRITICAL))}"


def _say_not_on_the_map(axes: Axes, grid: ScanGrid) -> None:
    axes.plot([], [], label=f"{_critical_label(grid)}: not on the map", **_CRITICAL_LINE)


def _draw_limits(axes: Axes, x: Parameter, cells: list[Cell], **style: Any) -> None:
    """Markers with their errors. One in doubt is open."""
    for standing, face in ((Standing.LIMIT, None), (Standing.DOUBTFUL_LIMIT, "white")):
        pairs = zip(x.values, cells, strict=True)
        if known := [(at, c.limit, c.error) for at, c in pairs if c.standing is standing]:
            weights, values, errors = np.array(known).T
            axes.errorbar(weights, values, errors, ls="", capsize=2, mfc=face, **style)


def _highest(cells: list[Cell]) -> list[float]:
    return [nan if cell.highest is None else cell.highest for cell in cells]


def _draw_critical(axes: Axes, grid: ScanGrid, x: Parameter, cells: list[Cell]) -> None:
    proper = [Cell(c.standing) if c.standing is Standing.NO_VACUUM else c for c in cells]
    if proper != cells:
        label = _ZERO_WITHOUT_VACUUM
        axes.plot(x.values, _highest(cells), "o", ms=3, mfc="white", label=label, **_WITHOUT_VACUUM)
    if any(cell.highest for cell in proper):
        label = _critical_label(grid)
        axes.plot(x.values, _highest(proper), "o", ms=3, label=label, **_CRITICAL_LINE)
    _draw_limits(axes, x, cells, color=COLOURS[1], marker="D", label="critical $g$, limit")


def _by_length(parameters: list[Parameter]) -> list[Parameter]:
    return sorted(parameters, key=lambda parameter: -len(parameter.values))


def _maps(grid: ScanGrid) -> list[_Map]:
    """Over the two parameters with the most values, at some values of the third."""
    parameters = [*grid.weights, grid.condition]
    first, second, *others = _by_length(parameters)
    x, y = sorted((first, second), key=parameters.index)
    held = {parameter: parameter.middle for parameter in others}
    steps = [{third: at} for third in others[:1] for at in some(third.values, _MOST_PANELS)]
    return [_Map(grid, x, y, held | step) for step in steps or [{}]]


def scan_map(results: StudyResults) -> Figure:
    """A row of maps for each method. All have one scale of colours."""
    grids = (next(scan_grids(results, method), None) for method in results.study.methods)
    rows = [_maps(grid) for grid in grids if grid]
    maps = [one for row in rows for one in row]
    shape = (1, len(maps)) if len(rows[0]) == 1 else (len(rows), len(rows[0]))
    figure, places = panels(results.title, *shape)
    figure.set_figheight(figure.get_figheight() + 0.8 * shape[0])  # for the legends below
    values = np.concatenate([one.values.compressed() for one in maps])
    scale = Normalize(values.min(), values.max()) if len(values) else Normalize(0, 1)
    for one, axes in zip(maps, (axes for row in places for axes in row), strict=True):
        one.draw(axes, scale)
    return figure


def _draw_curves(axes: Axes, grid: ScanGrid) -> None:
    x, *others = _by_length(grid.weights)
    held = {parameter: parameter.middle for parameter in others}
    for number, value in enumerate(some(grid.condition.values, _MOST_CURVES)):
        given, style = {grid.condition: value}, look(number)
        cells = [grid.cell({**held, **given, x: at}) for at in x.values]
        levels = _highest([Cell(c.standing) if _is_past_zero(grid, c) else c for c in cells])
        line = {"color": style["color"], "lw": 0.7, "marker": "+"}
        axes.plot(x.values, levels, label=held_text(given), **line)
        _draw_limits(axes, x, cells, label=held_text(given), **style)
    if grid.is_tuned and grid.has_critical:
        _draw_critical(axes, grid, x, [grid.critical({**held, x: at}) for at in x.values])
    axes.plot([], [], color="0.4", lw=0.7, marker="+", label=typeset(grid.cutoff_label()))
    axes.set(xlabel=x.label, ylabel=grid.quantity_label, title=_title(grid, held))
    legend(axes)


def against_weight(results: StudyResults) -> Figure:
    """For each method and parity, the lowest level against the weight with the most values."""
    grids = [grid for method in results.study.methods for grid in scan_grids(results, method)]
    columns = 1 if len(grids) % 2 else 2
    figure, places = panels(results.title, len(grids) // columns, columns)
    for grid, axes in zip(grids, (axes for row in places for axes in row), strict=True):
        _draw_curves(axes, grid)
    return figure
