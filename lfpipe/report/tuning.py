"""A tuned study: the coupling that each cutoff needs, and the levels that go with it."""

from matplotlib.figure import Figure

from lfpipe.report.convergence import draw_fit, inverse_label, plottable
from lfpipe.report.study import StudyResults
from lfpipe.report.style import LABELS, LINES, MASS, legend, method_look, panels
from lfpipe.rows import grouped, some, where

_MOST_TARGETS = 4


def tuning(results: StudyResults) -> Figure:
    rows = plottable(results.table("spectrum"), "mass_squared")
    targets = some([condition.target for condition in results.study.conditions], _MOST_TARGETS)
    figure, grid = panels(results.title, len(targets), 2)
    for target, (left, right) in zip(targets, grid, strict=True):
        ladders = grouped(where(rows, target=target), "method", "parity", "level")
        for (method, parity, level), ladder in ladders.items():
            x, look = [1 / row["cutoff"] for row in ladder], method_look(method)
            look["ms"] = 3
            label, line = f"{LABELS[method]}, {parity}" * (level == 0), LINES[parity == "even"]
            right.plot(x, [row["mass_squared"] for row in ladder], ls=line, label=label, **look)
            if LABELS[method] not in left.get_legend_handles_labels()[1]:
                left.plot(x, [row["coupling"] for row in ladder], label=LABELS[method], **look)
        for row in where(results.table("limits"), target=target, quantity="coupling"):
            if row["value"] is not None:
                draw_fit(left, results, row)
        for axes, name in ((left, "tuned $g$"), (right, MASS)):
            axes.set(xlabel=inverse_label(list(results.axes.values())), ylabel=name)
            axes.set(xlim=(0, None), title=f"tuned to {results.tuned_to} = {target:g}")
            legend(axes)
    return figure
