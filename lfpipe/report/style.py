"""What all figures share: fonts, a marker and a colour for each method, and how they are saved."""

from contextlib import AbstractContextManager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfpipe.files import replacing
from lfpipe.methods.registry import METHODS

MASS = "$M^2/\\mu^2$"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "os^DvPX*"
LINES = ["-", "--", "-.", ":"]
LABELS = {name: method.label for name, method in METHODS.items()}

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.1,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def our_style() -> AbstractContextManager:
    """A context with our Matplotlib settings. Outside it, those of a notebook hold."""
    return matplotlib.rc_context(_STYLE)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def look(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def method_look(method: str, **options: Any) -> dict[str, Any]:
    """Matplotlib's options for a method's colour and marker, with these on top."""
    return look(list(LABELS).index(method)) | options


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    figure = _Figure(figsize=(max(6.0, 4.6 * columns), 3.5 * rows + 0.4), layout="constrained")
    # A user's title is text, not TeX.
    figure.suptitle(title if len(title) < 90 else title[:87] + "…", parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def legend(axes: Axes, **options: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(handles[:12], labels[:12], **options)


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write the figure as PNG and PDF, with no date in either, and return the two paths."""
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")]
    for path, metadata in zip(paths, ({"Software": None}, {"CreationDate": None}), strict=True):
        with replacing(path) as aside:
            figure.savefig(aside, dpi=150, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is done, and costs as much as the drawing
    return paths
