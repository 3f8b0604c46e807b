"""What would keep a journal from printing a figure, found from its texts' boxes and its pixels."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg


def _texts(axes):
    """Those of a panel that are printed. An axis also holds ticks beyond its ends."""
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label]
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = (*axis.get_major_ticks(), *axis.get_minor_ticks())
        shown = [tick for tick in ticks if low <= tick.get_loc() <= high]
        texts += [label for tick in shown for label in (tick.label1, tick.label2)]
    return texts + [text for child in axes.child_axes for text in _texts(child)]


def _ink_under_legends(figure):
    """Draw it without legends and shading, and name the panels with ink where the legend was."""
    boxes = {axes: axes.get_legend().get_window_extent() for axes in figure.axes}
    for axes in figure.axes:
        for artist in (axes.get_legend(), *axes.patches):
            artist.set_visible(False)
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for number, box in enumerate(boxes.values(), 1):
        (left, bottom), (right, top) = box.get_points().round().astype(int)
        if pixels[bottom:top, left:right].min() < 250:
            yield f"the legend of panel {number} hides something"


def faults(figure, width, font_size):
    """A sentence for each. The figure loses its legends on the way."""
    if figure.get_figwidth() != width:
        yield f"it is {figure.get_figwidth()} inches wide"
    texts = [*figure.texts, *(text for axes in figure.axes for text in _texts(axes))]
    texts = [text for text in texts if text.get_visible() and text.get_text()]
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    for text in texts + [text for one in legends for text in (one.get_title(), *one.get_texts())]:
        if text.get_fontsize() != font_size:
            yield f"{text} has {text.get_fontsize()} points"
    boxes = {one: one.get_window_extent() for one in texts + legends}
    for text, box in boxes.items():
        if figure.bbox.count_contains(box.corners()) < 4:
            yield f"{text} is cut off"
    for first, second in combinations(boxes, 2):
        if boxes[first].padded(-2).overlaps(boxes[second].padded(-2)):
            yield f"{first} runs into {second}"
    for number, axes in enumerate(figure.axes, 1):
        if min(axes.bbox.size) * 72 / figure.dpi < 7 * font_size:
            yield f"panel {number} is too small"
        if not axes.get_legend():
            yield f"panel {number} has no legend"
            return
    yield from _ink_under_legends(figure)
