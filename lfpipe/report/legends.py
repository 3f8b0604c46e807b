"""A place for a panel's legend where it hides no data: in the panel, or else above it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from lfpipe.report.style import legend_entries
from lfpipe.report.wrapping import wrap

# Matplotlib's name for each place, and where it is across and up the panel. Corners come first.
_PLACES: dict[Any, tuple[float, float]] = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower left": (0, 0),
    "lower right": (1, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
    "lower center": (0.5, 0),
}
# How far the y axis may be extended to make room, as a share of its range.
_HEADROOMS = 0, 0.1, 0.2, 0.3, 0.45, 0.6
# In units of the font size: the gap to the frame, to the data, and the space for a line's sample.
_INSET, _CLEARANCE, _SAMPLE = 0.6, 0.45, 1.9
# Within a panel a frame keeps the legend's markers from being taken for data.
_FRAMED: dict[str, Any] = {"edgecolor": "0.8", "fancybox": False, "framealpha": 1, "borderpad": 0.3}
_UNFRAMED: dict[str, Any] = {"frameon": False, "borderpad": 0}
_COMPACT: dict[str, Any] = {
    "labelspacing": 0.3,
    "handlelength": 1.5,
    "handletextpad": _SAMPLE - 1.5,
    "columnspacing": 1,
    "alignment": "left",
}


def _em(legend: Legend) -> float:
    """The font size, in pixels."""
    return legend.prop.get_size_in_points() * legend.figure.dpi / 72


def _covers_data(axes: Axes, box: Bbox) -> bool:
    """Whether a marker, a line, a band or a map reaches into this box of pixels."""
    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        joined = line.get_linestyle() != "None" and len(path) > 1
        if box.count_contains(path.vertices) or (joined and path.intersects_bbox(box, False)):
            return True
    for shapes in axes.collections:
        if not isinstance(shapes, LineCollection | PolyCollection):
            return True
        paths: Iterator[Path] = map(shapes.get_transform().transform_path, shapes.get_paths())
        if any(path.intersects_bbox(box, isinstance(shapes, PolyCollection)) for path in paths):
            return True
    return any(box.overlaps(one.get_window_extent()) for one in (*axes.images, *axes.texts))


def _shaded_area(axes: Axes, box: Bbox) -> float:
    """How much of the box lies on shaded regions. A legend may, but is easier to read elsewhere."""
    shared = (Bbox.intersection(box, patch.get_window_extent()) for patch in axes.patches)
    return sum(part.width * part.height for part in shared if part)


def _free_places(axes: Axes, legend: Legend) -> list[Any]:
    """Where the legend would hide nothing, the best place first."""
    em, size = _em(legend), np.array(legend.get_window_extent().size)
    room = axes.bbox.padded(-_INSET * em)
    if np.any(size > room.size):
        return []
    corners = {name: room.p0 + (room.size - size) * share for name, share in _PLACES.items()}
    boxes = {name: Bbox([corner, corner + size]) for name, corner in corners.items()}
    free = [name for name in boxes if not _covers_data(axes, boxes[name].padded(_CLEARANCE * em))]
    return sorted(free, key=lambda name: _shaded_area(axes, boxes[name]))


def _new_legend(axes: Axes, heading: str, columns: int, **place: Any) -> Legend:
    """A legend whose texts are broken to the width of the panel."""
    entries = legend_entries(axes)
    handles, labels = list(entries.values()), list(entries)
    legend = axes.legend(handles, labels, title=heading, ncols=columns, **_COMPACT, **place)
    legend.get_frame().set_linewidth(0.5)
    length = axes.bbox.width - 2 * (_INSET + _FRAMED["borderpad"]) * _em(legend)
    for text in legend.get_texts():
        wrap(text, length - _SAMPLE * _em(legend))
    wrap(legend.get_title(), length)
    return legend


def place_inside(axes: Axes, heading: str) -> bool:
    """Put the legend in a free part of the panel, extending the y axis upwards if that makes one.

    Returns whether there was such a part.
    """
    limits, scale = axes.get_ylim(), axes.yaxis.get_transform()
    low, high = scale.transform(np.array(limits))
    legend = _new_legend(axes, heading, 1, loc="upper right", borderaxespad=_INSET, **_FRAMED)
    legend.set_in_layout(False)
    for headroom in _HEADROOMS:
        top = scale.inverted().transform(np.array([high + headroom * (high - low)]))[0]
        axes.set_ylim(limits[0], top)
        if places := _free_places(axes, legend):
            legend.set_loc(places[0])
            return True
    axes.set_ylim(limits)
    return False


def place_above(axes: Axes, heading: str) -> float:
    """Put the legend between the panel and its title. Returns the inches that it takes."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": _INSET}
    for columns in (3, 2, 1):
        legend = _new_legend(axes, heading, columns, **place, **_UNFRAMED)
        box, em = legend.get_window_extent(), _em(legend)
        if box.width + 2 * em <= axes.bbox.width:
            break
    inches = (box.height + _INSET * em) / axes.figure.dpi
    axes.set_title(axes.get_title(), y=1, pad=72 * inches + 6)
    return inches


def is_clear(axes: Axes) -> bool:
    """Whether a legend in the panel is still whole and off the data, after a new layout."""
    legend = axes.get_legend()
    assert legend
    box = legend.get_window_extent()
    inside = axes.bbox.count_contains(box.corners()) == 4
    return inside and not _covers_data(axes, box.padded(0.7 * _CLEARANCE * _em(legend)))
