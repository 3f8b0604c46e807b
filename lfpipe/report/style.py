"""What all figures share: fonts, a marker and a colour for each method, and how they are saved."""

import re
from contextlib import AbstractContextManager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.files import replacing
from lfpipe.methods.registry import METHODS
from lfpipe.studies.figure_keys import FigureKeys

MASS = "$M^2/\\mu^2$"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "0.35"  # for an entry of a legend that holds for every colour
MARKERS = "os^DvPX*"
LINES = ["-", "--", "-.", ":"]
LABELS = {name: method.label for name, method in METHODS.items()}
FONT_SIZE = 10

# TrueType is embedded as it is. Matplotlib's default, Type 3, is refused by many journals.
_EMBEDDED: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "pdf.use14corefonts": False}
_TEXTS = [
    "font.size",
    "figure.titlesize",
    "axes.titlesize",
    "axes.labelsize",
    "xtick.labelsize",
    "ytick.labelsize",
    "legend.fontsize",
    "legend.title_fontsize",
]
# In points, beside text of the default size.
_STROKES = {
    "lines.markersize": 4.5,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 1.0,
    "axes.linewidth": 0.8,
    **{f"{axis}tick.major.width": 0.8 for axis in "xy"},
    **{f"{axis}tick.major.size": 3.5 for axis in "xy"},
}
_STYLE: dict[Any, Any] = {
    "font.size": FONT_SIZE,
    "legend.title_fontsize": 8,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "text.usetex": False,
}


def our_style(keys: FigureKeys) -> AbstractContextManager:
    """A context with our Matplotlib settings. Outside it, those of a notebook hold."""
    scale = (keys.font_size or FONT_SIZE) / FONT_SIZE
    strokes = {name: scale * points for name, points in _STROKES.items()}
    texts = dict.fromkeys(_TEXTS, keys.font_size) if keys.font_size else {}
    settings: dict[Any, Any] = {**_STYLE, **strokes, **texts}
    return matplotlib.rc_context(settings)


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save it at its full size and with its fonts, whatever a notebook's settings are."""
        with matplotlib.rc_context(_EMBEDDED | {"savefig.bbox": "standard"}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def look(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def method_look(method: str, **options: Any) -> dict[str, Any]:
    """Matplotlib's options for a method's colour and marker, with these on top."""
    return look(list(LABELS).index(method)) | options


def varied(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return look | changes


def typeset(label: str) -> str:
    """One of our own labels, with the symbols of the cutoffs and the coupling as mathematics."""
    label = label.replace("Δmax", "$\\Delta_\\mathrm{max}$")
    return re.sub(r"(?:^|(?<= ))([gK])(?= = )", r"$\1$", label)


def default_width(columns: int) -> float:
    """In inches."""
    return max(6.0, 4.6 * columns)


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    """A figure of the default size. `arrange` fits it to the key `figures` once it is drawn."""
    figure = _Figure(figsize=(default_width(columns), 3.5 * rows + 0.4), layout="constrained")
    # A user's title is text, not TeX.
    figure.suptitle(title if len(title) < 90 else title[:87] + "…", parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def legend_entries(axes: Axes) -> dict[str, tuple[Any, ...]]:
    """By label, all that was drawn under it. So a line and its band share one entry."""
    entries: dict[str, tuple[Any, ...]] = {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        entries[label] = (*entries.get(label, ()), handle)
    return entries


def legend(axes: Axes, **options: Any) -> None:
    if entries := legend_entries(axes):
        axes.legend(list(entries.values()), list(entries), **options)


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write the figure as PNG and PDF, with no date in either, and return the two paths."""
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")]
    for path, metadata in zip(paths, ({"Software": None}, {"CreationDate": None}), strict=True):
        with replacing(path) as aside:
            figure.savefig(aside, dpi=max(150, figure.dpi), metadata=metadata)
        figure.set_layout_engine("none")  # the layout is done, and costs as much as the drawing
    return paths
