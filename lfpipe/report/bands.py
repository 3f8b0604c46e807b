"""The limit of a curve: a line in a band, or error bars. A point without a limit is a gap."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lfpipe.observables.interface import Chart, Shape
from lfpipe.report.style import GREY, varied
from lfpipe.rows import Row, as_columns

# With so few points the band between them is a guide to the eye, and each gets an error bar.
_FEW_POINTS = 8


def draw_limit(axes: Axes, chart: Chart, rows: list[Row], label: str, **look: Any) -> None:
    """Draw one curve from its rows in a table of limits. `look` has a color, marker and ls."""
    rows = sorted(rows, key=lambda row: row[chart.x])
    x, value, error = np.array(as_columns(rows, chart.x, "value", "error"), dtype=float)
    doubted = np.array([bool(row["reason"]) for row in rows])
    if chart.options.get("yscale") == "log" and (unseen := value <= error).any():
        # Such an axis cannot show that a value is zero within its error.
        bound = varied(look, marker="v", ls="", mfc="none")
        axes.plot(x[unseen], np.abs(value[unseen]) + error[unseen], **bound)
        axes.plot([], [], label="upper bound", **varied(bound, color=GREY))
        value[unseen] = np.nan
    known = np.isfinite(value)
    is_alone = known & ~np.pad(known[1:], (0, 1)) & ~np.pad(known[:-1], (1, 0))
    has_bar = known if chart.shape is Shape.DISCRETE or len(x) <= _FEW_POINTS else is_alone
    if chart.shape is not Shape.DISCRETE:
        edges = value - error, value + error
        axes.fill_between(x, *edges, color=look["color"], alpha=0.3, lw=0, label=label)
        axes.plot(x, value, label=label, zorder=2.5, **varied(look, marker=""))
    if has_bar.any():
        bars = varied(look, ls="", mfc="none", capsize=2, zorder=3)
        axes.errorbar(x[has_bar], value[has_bar], error[has_bar], label=label, **bars)
    if (doubted := known & doubted).any():
        axes.plot(x[doubted], value[doubted], "kx", ms=3, mew=0.6, zorder=4, label="in doubt")


def draw_sample(axes: Axes, chart: Chart, label: str, **look: Any) -> None:
    """Add an entry to the legend that looks like a limit, and draw nothing."""
    if chart.shape is Shape.DISCRETE:
        axes.plot([], [], label=label, **varied(look, ls="", mfc="none"))
    else:
        axes.fill_between([], [], [], color=look["color"], alpha=0.3, lw=0, label=label)
        axes.plot([], [], label=label, **varied(look, marker=""))
