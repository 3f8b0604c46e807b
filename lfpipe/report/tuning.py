"""The figures of a tuned study: the coupling that each cutoff needs, and the mass against it."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.report.convergence import draw_fit, inverse_label, ladder_points, plottable
from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, LINES, MASS, legend, method_look, panels
from lfpipe.rounding import with_error
from lfpipe.rows import Row, as_columns, filled, grouped, some, where

_MOST_TARGETS = 4
_RATIO = "$M^2/(\\lambda/4\\pi)$"


def _known(results: StudyResults, quantity: str) -> list[Row]:
    """The limits of this quantity that have a value."""
    return filled(where(results.table("limits"), quantity=quantity), "value")


def tuning(results: StudyResults) -> Figure:
    """For some targets, the tuned coupling and the levels that go with it, against 1/cutoff."""
    rows = plottable(results.table("spectrum"), "mass_squared")
    targets = some([condition.target for condition in results.study.conditions], _MOST_TARGETS)
    figure, grid = panels(results.title, len(targets), 2)
    for target, (left, right) in zip(targets, grid, strict=True):
        ladders = grouped(where(rows, target=target), "method", "parity", "level")
        for (method, parity, level), ladder in ladders.items():
            look = method_look(method, ms=3)
            label, line = f"{LABELS[method]}, {parity}" * (level == 0), LINES[parity == "even"]
            right.plot(*ladder_points(ladder, "mass_squared"), ls=line, label=label, **look)
            if LABELS[method] not in left.get_legend_handles_labels()[1]:
                left.plot(*ladder_points(ladder, "coupling"), label=LABELS[method], **look)
        for row in where(_known(results, "coupling"), target=target):
            draw_fit(left, results, row)
        for axes, name in ((left, "tuned $g$"), (right, MASS)):
            axes.set(xlabel=inverse_label(list(results.axes.values())), ylabel=name)
            axes.set(xlim=(0, None), title=f"tuned to {results.tuned_to} = {target:g}")
            legend(axes)
    return figure


def has_curve(results: StudyResults) -> bool:
    tune = results.study.tune
    return bool(tune and tune.mass_ratio and len(_known(results, "coupling")) > 1)


def _draw_masses(axes: Axes, rows: list[Row]) -> None:
    for (method,), points in grouped(rows, "method").items():
        x, y, error = as_columns(points, "value", "target", "error")
        style = method_look(method, lw=0.6, elinewidth=1.1, capsize=2)
        axes.errorbar(x, y, xerr=error, label=f"{LABELS[method]}, limit", **style)
    axes.set(ylabel=_RATIO, ylim=(0, None))


def mass_curve(results: StudyResults) -> Figure:
    """The mass against the light-front coupling, and against the equal-time one if it is known."""
    equal_time = _known(results, "equal_time_coupling")
    figure, ((light_front, *others),) = panels(results.title, 1, 1 + bool(equal_time))
    _draw_masses(light_front, _known(results, "coupling"))
    for row in _known(results, "turning_point"):
        value, error = row["value"], row["error"]
        label = f"turning point: {with_error(value, error)}"
        light_front.axvspan(value - error, value + error, color="0.6", alpha=0.3, lw=0, label=label)
    light_front.set(xlabel=results.potential.coupling_label, title="on the light front")
    legend(light_front, loc="upper right")
    for axes in others:
        _draw_masses(axes, equal_time)
        axes.set(xlabel="$\\lambda/(4\\pi m^2)$", title="against the equal-time coupling")
        legend(axes, loc="upper right")
    return figure
