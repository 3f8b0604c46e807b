"""Figures against the coupling: the spectrum, the limits, and those beside exact masses."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.report.study import StudyResults
from lfpipe.report.style import (
    COLOURS,
    LABELS,
    LINES,
    MASS,
    legend,
    method_look,
    panels,
    typeset,
)
from lfpipe.rounding import with_error
from lfpipe.rows import Row, as_columns, at_top_cutoff, filled, grouped, some, where
from lfpipe.theory.sectors import MIXED

_MOST_CUTOFFS = 24
_MISS = "$(M^2 - M^2_\\mathrm{exact})/\\mu^2$"
_ESTIMATES = {"critical_coupling": ("critical $g$", "D"), "vanishing_exponent": ("$p = 0$", "v")}


def has_exponents(results: StudyResults) -> bool:
    return any(row["value"] for row in where(results.table("limits"), quantity="exponent"))


def spectrum(results: StudyResults) -> Figure:
    """Every level against the coupling, at each method's highest cutoff."""
    methods = grouped(at_top_cutoff(results.table("spectrum"), "parity"), "method")
    figure, (row_of_axes,) = panels(results.title, 1, len(methods))
    for ((method,), rows), axes in zip(methods.items(), row_of_axes, strict=True):
        for (parity, level), scan in grouped(rows, "parity", "level").items():
            label = typeset(f"{parity}, {results.cutoff_label(scan[0])}") if level == 0 else ""
            x, y = as_columns(filled(scan, "mass_squared"), "coupling", "mass_squared")
            side = parity == "even"
            marker = "os"[side] if len(x) < 30 else ""
            axes.plot(x, y, color=COLOURS[side], ls=LINES[side], marker=marker, ms=3, label=label)
        axes.axhline(0, color="0.6", lw=0.6)
        axes.set(xlabel=results.potential.coupling_label, ylabel=MASS, title=LABELS[method])
        legend(axes)
    return figure


def _draw_cutoffs(axes: Axes, results: StudyResults, rows: list[Row]) -> None:
    """Draw one level as a grey line for each cutoff. The higher the cutoff, the darker."""
    scans = some(list(grouped(rows, "cutoff").values()), _MOST_CUTOFFS)
    for number, scan in enumerate(scans):
        grey = colormaps["Greys"](0.3 + 0.55 * (number + 1) / len(scans))
        label = typeset(results.cutoff_label(scan[0])) if scan in (scans[0], scans[-1]) else ""
        axes.plot(*as_columns(scan, "coupling", "mass_squared"), color=grey, lw=0.6, label=label)


def _draw_limits(axes: Axes, rows: list[Row]) -> None:
    """Draw the limits, and shade the couplings above the last one that has any."""
    known = filled(rows, "value")
    for number, ((method,), scan) in enumerate(grouped(known, "method").items()):
        x, y, error = as_columns(scan, "coupling", "value", "error")
        style = method_look(method, ls="", capsize=2, zorder=4 - number)
        style |= {"mfc": "none", "ms": 7, "alpha": 0.7} if number else {"ms": 4}
        axes.errorbar(x, y, error, label=f"{LABELS[method]}, limit", **style)
    last = max((row["coupling"] for row in known if row["coupling"]), default=0)
    if beyond := [row["coupling"] for row in rows if row["coupling"] > last]:
        # Not far into a gap between couplings, where nothing was tried.
        start = min(beyond) - min((min(beyond) - last) / 2, max(beyond) / 20)
        axes.axvspan(start, max(beyond), color="#F0E442", alpha=0.2, lw=0, label="no limit found")


def _draw_estimates(axes: Axes, rows: list[Row]) -> None:
    """Mark the estimates of the critical coupling that these rows of limits hold."""
    for height, (quantity, (name, marker)) in enumerate(_ESTIMATES.items()):
        for row in filled(where(rows, quantity=quantity), "value"):
            x, y, error = row["value"], 0.06 * height, row["error"]
            label = f"{name}: {with_error(x, error)}"
            axes.errorbar(x, y, xerr=error, color="k", marker=marker, ls="", capsize=2, label=label)


def limits(results: StudyResults) -> Figure:
    """The lowest level at each cutoff and in the limit, and the power of its cutoff error."""
    parity = MIXED if results.potential.mixes_parities else "odd"
    rows = where(results.table("limits"), parity=parity)
    exponents = where(rows, quantity="exponent")
    methods = [row["method"] for row in exponents]
    figure, ((levels, powers),) = panels(results.title, 1, 2)
    ladder = where(results.table("spectrum"), method=methods[0], parity=parity, level=0)
    _draw_cutoffs(levels, results, ladder)
    lowest = where(rows, quantity="mass_squared", level=0)
    _draw_limits(levels, [row for row in lowest if row["method"] in methods])
    _draw_limits(powers, exponents)
    _draw_estimates(powers, where(rows, method=methods[0]))
    xlabel = results.potential.coupling_label
    levels.set(xlabel=xlabel, ylabel=MASS, title=f"lowest {parity} level")
    powers.set(xlabel=xlabel, ylabel="$p$", ylim=(-0.08, 2.1), xlim=levels.get_xlim())
    powers.set_title("the error falls as $\\Delta_\\mathrm{max}^{-p}$, or $K^{-p/2}$")
    legend(levels, loc="lower left")
    legend(powers, loc="upper right")
    return figure


def comparable(results: StudyResults) -> list[Row]:
    """The limits of levels whose mass in the full theory is known, with that as `exact`."""
    rows = filled(where(results.table("limits"), quantity="mass_squared"), "value")
    exact = results.potential.exact_mass_squared
    rows = [row | {"exact": exact(row["coupling"], row["parity"], row["level"])} for row in rows]
    return filled(rows, "exact")


def exact_masses(results: StudyResults) -> Figure:
    """The limits beside the exact masses of an integrable model, lightest first."""
    by_mass = sorted(comparable(results), key=lambda row: (row["level"], row["parity"] == "even"))
    potential, levels = results.potential, grouped(by_mass, "level", "parity")
    figure, grid = panels(results.title, len(levels), 2)
    for ((level, parity), rows), (masses, misses) in zip(levels.items(), grid, strict=True):
        couplings = np.linspace(0, 1.05 * max(row["coupling"] for row in rows), 200)
        curve = [potential.exact_mass_squared(g, parity, level) for g in couplings]
        masses.plot(couplings, np.array(curve, float), color="0.25", ls="--", label="exact")
        misses.axhline(0, color="0.25", ls="--", label="exact")
        for (method,), scan in grouped(rows, "method").items():
            x, y, error, exact = np.array(as_columns(scan, "coupling", "value", "error", "exact"))
            label = f"{LABELS[method]}, limit"
            style = method_look(method, ls="", capsize=2, mfc="none", label=label)
            masses.errorbar(x, y, error, **style)
            misses.errorbar(x, y - exact, error, **style)
        masses.set(xlabel=potential.coupling_label, ylabel=MASS, title=f"{parity} level {level}")
        misses.set(xlabel=potential.coupling_label, ylabel=_MISS)
        misses.set_title(f"{masses.get_title()}: limit − exact")
        legend(masses)
        legend(misses)
    return figure
