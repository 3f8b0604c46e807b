"""Figures against 1/cutoff: levels and critical couplings on the way to their limits."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, MASS, legend, method_look, panels
from lfpipe.rounding import with_error
from lfpipe.rows import Row, as_columns, at_top_cutoff, filled, grouped, some, where

_MOST_ROWS = 4
_OF_WHAT = "method", "parity", "coupling", "target", "level", "quantity"


def inverse_label(names: list[str]) -> str:
    inverses = {"K": "$1/K$", "Δmax": "$1/\\Delta_\\mathrm{max}$"}
    return " or ".join(inverses.get(name, f"1/{name}") for name in dict.fromkeys(names))


def plottable(rows: list[Row], column: str) -> list[Row]:
    """The rows with a value in this column. Order 0 has no place on an axis of 1/cutoff."""
    return [row for row in filled(rows, column) if row["cutoff"]]


def ladder_points(rows: list[Row], column: str) -> tuple[list[float], list[float]]:
    """The x and y of a plot of this column against 1/cutoff."""
    cutoffs, values = as_columns(plottable(rows, column), "cutoff", column)
    return [1 / cutoff for cutoff in cutoffs], values


def _draw_direct(axes: Axes, row: Row, with_value: bool) -> None:
    threshold = row["quantity"] == "threshold"
    name = "threshold" if threshold else "bound state" if row["parity"] == "even" else "exact"
    label = f"{name} {row['value']:.5f}" if with_value else name
    axes.axhline(row["value"], color="0.25", ls=":" if threshold else "--", zorder=3, label=label)


def draw_limit_line(axes: Axes, limit: Row, colour: str) -> None:
    axes.axhline(limit["value"], color=colour, lw=0.7, zorder=1.5)


def draw_fit(axes: Axes, results: StudyResults, limit: Row) -> None:
    """Draw a limit with its error, and the curve that leads to it."""
    style = method_look(limit["method"])
    if results.figures.limit_lines:
        draw_limit_line(axes, limit, style["color"])
    keys = {key: limit[key] for key in _OF_WHAT if key in limit}
    curve = where(results.table("curves"), **keys)
    x, y, error = np.array(as_columns(curve, "inverse_cutoff", "value", "error"))
    axes.plot(x, y, color=style["color"], lw=0.9)
    axes.fill_between(x, y - error, y + error, color=style["color"], alpha=0.2, lw=0)
    style |= {"capsize": 3, "mfc": "white", "ls": "", "clip_on": False, "zorder": 4}
    axes.errorbar(0, limit["value"], limit["error"], **style)


def _label(method: str, limit: Row | None, with_value: bool) -> str:
    if limit is None:
        return f"{LABELS[method]}: no limit"
    doubt = f" ({limit['reason'].replace('_', ' ')})" if limit["reason"] else ""
    value = f" → {with_error(limit['value'], limit['error'])}" if with_value else ""
    return f"{LABELS[method]}{doubt}{value}"


def _draw_ladders(
    axes: Axes,
    results: StudyResults,
    rows: list[Row],
    column: str,
    limits: list[Row],
    with_values: bool = True,
) -> None:
    """Draw each method's ladder and limit. The legend states the limits, if `with_values`."""
    fitted = {row["method"]: row for row in limits if not results.is_direct(row)}
    for (method,), ladder in grouped(rows, "method").items():
        x, y = ladder_points(ladder, column)
        label = _label(method, fitted.get(method), with_values)
        axes.plot(x, y, ls="", label=label, **method_look(method))
    for row in fitted.values():
        draw_fit(axes, results, row)
    for row in filter(results.is_direct, limits):
        _draw_direct(axes, row, with_values)
    axes.set_xlabel(inverse_label([results.axes[row["method"]] for row in rows] or ["K"]))
    axes.set_xlim(left=0)


def _zoom(axes: Axes, rows: list[Row], limits: list[Row]) -> None:
    """Narrow the view to the limits, and to the cutoffs from half of each method's highest."""
    tops = {row["method"]: row["cutoff"] for row in at_top_cutoff(rows)}
    near = [row for row in rows if 2 * row["cutoff"] >= tops[row["method"]]]
    values = [row["mass_squared"] for row in near]
    values += [row["value"] + side * row["error"] for row in limits for side in (-1, 1)]
    if not near:
        return
    margin = 0.07 * (max(values) - min(values)) or 0.01
    right = 1.06 / min(row["cutoff"] for row in near)
    axes.set(xlim=(0, right), ylim=(min(values) - margin, max(values) + margin))
    axes.locator_params(axis="x", nbins=6)


def _lowest_limits(limits: list[Row]) -> list[Row]:
    """The lowest level's limits and the even threshold. A level that is the threshold is left out.

    The odd threshold is too far away to draw.
    """
    known = filled(limits, "value")
    thresholds = where(known, quantity="threshold", parity="even")
    drawn = [row["value"] for row in thresholds]
    lowest = where(known, level=0, quantity="mass_squared")
    return [row for row in lowest if row["value"] not in drawn] + thresholds


def _chosen(couplings: list[float], most: int) -> list[float]:
    """At most this many couplings, evenly spread, with the strongest and the one nearest 1."""
    spread, central = some(couplings, most), min(couplings, key=lambda g: abs(g - 1))
    return spread if central in spread else sorted([central, *spread[1:]])


def convergence(results: StudyResults) -> Figure:
    """The lowest level: for each parity and some couplings, all cutoffs and a closer view."""
    limits = grouped(where(results.table("limits"), quantity="mass_squared"), "parity", "coupling")
    parities, couplings = (list(dict.fromkeys(column)) for column in zip(*limits, strict=True))
    couplings = _chosen([g for g in couplings if g > 0] or couplings, _MOST_ROWS // len(parities))
    cases = [(parity, coupling) for coupling in couplings for parity in parities]
    figure, grid = panels(results.title, len(cases), 2)
    for (parity, coupling), (whole, close) in zip(cases, grid, strict=True):
        rows = where(results.table("spectrum"), parity=parity, coupling=coupling, level=0)
        rows = plottable(rows, "mass_squared")
        ends = _lowest_limits(where(results.table("limits"), parity=parity, coupling=coupling))
        for axes in (whole, close):
            _draw_ladders(axes, results, rows, "mass_squared", ends, with_values=axes is close)
            if (exact := results.potential.exact_mass_squared(coupling, parity, 0)) is not None:
                label = "exact, all sectors" + f" {exact:.7f}" * (axes is close)
                axes.axhline(exact, color="0.25", ls="--", label=label)
            legend(axes, loc="best")
        _zoom(close, rows, ends)
        whole.set(ylabel=MASS, title=f"lowest {parity} level, $g = {coupling:g}$")
        close.set(ylabel=MASS, title=f"{parity}, $g = {coupling:g}$: the highest cutoffs")
    return figure


def critical_coupling(results: StudyResults) -> Figure:
    parities = grouped(results.table("critical_coupling"), "parity")
    figure, (row_of_axes,) = panels(results.title, 1, len(parities))
    for ((parity,), rows), axes in zip(parities.items(), row_of_axes, strict=True):
        limits = where(results.table("limits"), parity=parity, quantity="critical_coupling")
        ladders = plottable(rows, "coupling")
        _draw_ladders(axes, results, ladders, "coupling", filled(limits, "value"))
        axes.set(ylabel="critical $g$", title=parity)
        legend(axes, loc="best")
    return figure
