"""Fit a drawn figure to the key `figures`: its panels, width and titles, and room for each legend.

Every figure passes through `arrange`, so the code that draws one need not know its size.
"""

from itertools import pairwise
from math import ceil
from string import ascii_lowercase

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfpipe.errors import InputError
from lfpipe.report.legends import is_clear, place_above, place_inside
from lfpipe.report.style import default_width, legend_entries
from lfpipe.report.wrapping import wrap
from lfpipe.studies.figure_keys import POINTS_PER_INCH, FigureKeys

# These are in units of the font size, and a panel includes its labels.
_NARROWEST_PANEL, _FLATTEST_PANEL, _TALLEST_PANEL, _PAGE_HEIGHT = 24, 17, 26, 76
# What the ticks and the label of an axis take of a panel's width, and of its height.
_Y_AXIS, _X_AXIS = 6, 4
_ASPECT = 0.72
# A PNG has the resolution that journals ask for, unless that makes it wider than this.
_DOTS_PER_INCH, _MOST_PIXELS = 300, 2400


def _em() -> float:
    """The font size, in inches."""
    return rcParams["font.size"] / POINTS_PER_INCH


def _panels(figure: Figure) -> list[Axes]:
    """In reading order. A colour bar is no panel: it has no place on the grid."""
    return [axes for axes in figure.axes if axes.get_subplotspec()]


def _count_columns(figure: Figure) -> int:
    panels = _panels(figure)
    return min(len(panels), panels[0].get_gridspec().ncols)  # type: ignore[union-attr]


def _grow(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)


def _lay_out(figure: Figure) -> None:
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)


def _keep_panels(figure: Figure, name: str, numbers: tuple[int, ...]) -> None:
    """Remove the others, and narrow the figure by the columns that they leave empty."""
    panels = _panels(figure)
    if numbers[-1] > len(panels):
        count = f"{len(panels)} panel" + "s" * (len(panels) > 1)
        raise InputError(f"figures.panels.{name}: the figure has {count}, not {numbers[-1]}")
    columns = _count_columns(figure)
    for axes in (axes for number, axes in enumerate(panels, 1) if number not in numbers):
        axes.remove()
    figure.set_figwidth(default_width(min(columns, len(numbers))))


def _stack(figure: Figure, width: float) -> tuple[int, float, float]:
    """Keep as many columns as fit this width. Returns their number, and a panel's size."""
    panels, em = _panels(figure), _em()
    columns = max(1, min(_count_columns(figure), int(width / (_NARROWEST_PANEL * em))))
    rows = ceil(len(panels) / columns)
    height = min(_ASPECT * width / columns, _TALLEST_PANEL * em, _PAGE_HEIGHT * em / rows)
    height = max(height, _FLATTEST_PANEL * em)
    grid = figure.add_gridspec(rows, columns)
    for number, axes in enumerate(panels):
        axes.set_subplotspec(grid[number])
    figure.set_size_inches(width, rows * height)
    return columns, width / columns, height


def _take_titles(figure: Figure) -> dict[Axes, str]:
    """Remove all titles. Returns each panel's, after a letter if there are several panels."""
    panels, headings = _panels(figure), {}
    for number, axes in enumerate(panels):
        letter = ascii_lowercase[number % 26] * (1 + number // 26)
        headings[axes] = (f"({letter}) " * (len(panels) > 1) + axes.get_title()).strip()
        axes.set_title("")
    figure.suptitle("").set(visible=False, in_layout=False)
    return headings


def _wrap_texts(figure: Figure, columns: int, width: float, height: float) -> None:
    """Break titles and labels to a panel of this size, and add the height that the titles take."""
    panels, em, dots = _panels(figure), _em(), figure.dpi
    for axes in panels:
        wrap(axes.title, (width - _Y_AXIS * em) * dots)
        wrap(axes.xaxis.label, (width - _Y_AXIS * em) * dots)
        wrap(axes.yaxis.label, (height - _X_AXIS * em) * dots)
    for title in figure.texts:
        wrap(title, (figure.get_figwidth() - em) * dots)
    rows = (
        [axes.title for axes in panels[n : n + columns]] for n in range(0, len(panels), columns)
    )
    for titles in (figure.texts, *rows):
        heights = [title.get_window_extent().height / dots for title in titles if title.get_text()]
        _grow(figure, max(heights) + 0.6 * em if heights else 0)


def _thin_ticks(axes: Axes) -> None:
    """Take fewer ticks along x, until their labels are a font size apart."""
    locator, gap = axes.xaxis.get_major_locator(), _em() * axes.figure.dpi
    for bins in range(8, 1, -1) if isinstance(locator, MaxNLocator) else ():
        boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
        if all(right.x0 - left.x1 > gap for left, right in pairwise(boxes)):
            return
        axes.locator_params(axis="x", nbins=bins)


def _place_legends(figure: Figure, columns: int, headings: dict[Axes, str]) -> None:
    """A legend that finds no room in its panel goes above it, and the figure grows by as much."""
    panels = _panels(figure)
    inside = [axes for axes in panels if legend_entries(axes) or headings.get(axes)]
    crowded = [axes for axes in inside if not place_inside(axes, headings.get(axes, ""))]
    added = [0.0] * ceil(len(panels) / columns)
    while True:
        for axes in crowded:
            row, inches = panels.index(axes) // columns, place_above(axes, headings.get(axes, ""))
            _grow(figure, max(0, inches - added[row]))
            added[row] = max(added[row], inches)
            inside.remove(axes)
        _lay_out(figure)
        if not (crowded := [axes for axes in inside if not is_clear(axes)]):
            return


def arrange(figure: Figure, keys: FigureKeys, name: str = "") -> Figure:
    """The same figure, fitted to these keys. Call it within `our_style`, when all is drawn."""
    if kept := keys.panels_of(name):
        _keep_panels(figure, name, kept)
    if not (kept or keys.width or keys.font_size or keys.titles is False):
        return figure
    width = keys.width or figure.get_figwidth()
    figure.set_dpi(min(_DOTS_PER_INCH, _MOST_PIXELS // width))
    headings = _take_titles(figure) if keys.titles is False else {}
    for legend in filter(None, map(Axes.get_legend, figure.axes)):
        legend.remove()
    columns, *panel_size = _stack(figure, width)
    _wrap_texts(figure, columns, *panel_size)
    figure.align_ylabels()
    for axes in _panels(figure):  # so that the two labels at a corner do not touch
        axes.tick_params(axis="x", which="both", pad=0.65 * rcParams["font.size"])
    _lay_out(figure)
    for axes in _panels(figure):
        _thin_ticks(axes)
    _place_legends(figure, columns, headings)
    figure.set_layout_engine("none")  # another layout could move a legend onto the data
    return figure
