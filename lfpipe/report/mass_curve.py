"""A study tuned to mass ratios: the mass against the coupling, through the turning point."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, legend, method_look, panels
from lfpipe.rounding import with_error
from lfpipe.rows import Row, as_columns, filled, grouped, where

_RATIO = "$M^2/(\\lambda/4\\pi)$"


def _known(results: StudyResults, quantity: str) -> list[Row]:
    return filled(where(results.table("limits"), quantity=quantity), "value")


def has_curve(results: StudyResults) -> bool:
    tune = results.study.tune
    return bool(tune and tune.mass_ratio and len(_known(results, "coupling")) > 1)


def _draw(axes: Axes, rows: list[Row]) -> None:
    for (method,), points in grouped(rows, "method").items():
        x, y, error = as_columns(points, "value", "target", "error")
        style: dict[str, Any] = method_look(method) | {"lw": 0.6, "elinewidth": 1.1, "capsize": 2}
        axes.errorbar(x, y, xerr=error, label=f"{LABELS[method]}, limit", **style)
    axes.set(ylabel=_RATIO, ylim=(0, None))


def mass_curve(results: StudyResults) -> Figure:
    """Against the light-front coupling, and against the equal-time one if that is known."""
    equal_time = _known(results, "equal_time_coupling")
    figure, ((light_front, *others),) = panels(results.title, 1, 1 + bool(equal_time))
    _draw(light_front, _known(results, "coupling"))
    for row in _known(results, "turning_point"):
        value, error = row["value"], row["error"]
        label = f"turning point: {with_error(value, error)}"
        light_front.axvspan(value - error, value + error, color="0.6", alpha=0.3, lw=0, label=label)
    light_front.set(xlabel=results.potential.coupling_label, title="on the light front")
    legend(light_front, loc="upper right")
    for axes in others:
        _draw(axes, equal_time)
        axes.set(xlabel="$\\lambda/(4\\pi m^2)$", title="against the equal-time coupling")
        legend(axes, loc="upper right")
    return figure
