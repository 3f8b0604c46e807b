"""What each figure shows. A caption holds whether its panels are side by side or stacked."""

from lfpipe.observables.interface import Shape
from lfpipe.report.study import StudyResults
from lfpipe.rows import filled

_FITS = (
    "A line is the fit that gives the limit, which is the open marker at zero. Its band grows "
    "from nothing at the last point to the limit's error. Without a limit there is no line."
)
_CAPTIONS = {
    "limits": (
        "First: the lowest level against the coupling, with a grey line for each cutoff and a "
        "marker for each limit. Second: the power p with which the error falls. As p nears zero "
        "the levels stop converging. In the shaded region no method found a limit."
    ),
    "convergence": (
        f"The lowest level against the inverse cutoff, and then a closer view. {_FITS}"
    ),
    "exact_masses": (
        "The limits of the bound states beside the exact masses of the theory with all sectors. "
        "Each second panel has their difference, with the limit's error."
    ),
    "spectrum": (
        "Every level against the coupling, at each method's highest cutoff. Nothing here is "
        "extrapolated, and a level that is drawn need not have a limit."
    ),
    "tuning": (
        "First: the coupling that meets the target at each cutoff, with its limit, if it has one, "
        "as the open marker at zero. Second: the levels at that coupling."
    ),
    "mass_curve": (
        "The particle's M² in units of λ/4π, against the limit of the coupling that gives it. The "
        "light-front coupling has a largest value, the turning point, and falls again beyond it. "
        "The equal-time coupling of the same theory keeps rising. Lines only join the points."
    ),
    "critical_coupling": (
        f"The coupling at which the lowest level of each cutoff reaches zero. {_FITS}"
    ),
}
_OF_SCAN = {
    "map": (
        "The lowest level, or in a tuned study the coupling that gives it. Each cell is one solved "
        "point. A plain cell is a limit at infinite cutoff, whose error is in limits.csv. A "
        "hatched one has no limit, and shows the highest cutoff. The critical line, if it was "
        "asked for, is where the level of one cutoff reaches zero; it is not extrapolated, and "
        "runs straight between the solved weights."
    ),
    "weights": (
        "The lowest level, or in a tuned study the coupling, against a scanned weight. Markers "
        "with error bars are limits, and open ones are in doubt. Lines join the values at the "
        "highest cutoff, where there is a vacuum and M² is positive."
    ),
}
COMPARISON = (
    "The lowest level of each study: against the coupling at its highest cutoff, or against the "
    "inverse cutoff at one coupling. The points are not extrapolated. A horizontal line is a value "
    "at infinite cutoff. Of a scan, up to four potentials are drawn."
)
_WITH_LIMIT_LINES = "convergence", "tuning", "critical_coupling"


def _limit_caption(results: StudyResults, name: str) -> str:
    """How a curve's limit is drawn, and the reasons for the points that have none."""
    rows, chart = results.curve_limits(name), results.study.asked[name].chart
    known = filled(rows, "value")
    missing = dict.fromkeys(row["reason"].replace("_", " ") for row in rows if row["value"] is None)
    if not known:
        return f" No point has a limit ({', '.join(missing)})." if rows else ""
    if chart and chart.shape is Shape.DISCRETE:
        text = " The open markers are the limits at infinite cutoff, with their errors."
    else:
        text = (
            " The strong line joins the limits at infinite cutoff, and its band is their error, "
            "which may be thinner than the line."
        )
    if missing:
        text += f" Where a point has no limit there is a gap ({', '.join(missing)})."
    return text + " A cross marks a limit that is in doubt." * any(row["reason"] for row in known)


def caption(results: StudyResults, figure: str) -> str:
    if results.study.scan:
        point = results.featured
        at = f"At the potential {point.study.point} alone; the tables have all."
        return _OF_SCAN.get(figure) or f"{at} {caption(point, figure)}"
    if figure in _CAPTIONS:
        has_lines = bool(results.figures.limit_lines) and figure in _WITH_LIMIT_LINES
        return _CAPTIONS[figure] + " A thin horizontal line is at each limit." * has_lines
    observable = results.study.asked[figure]
    if observable.chart and observable.chart.x == "cutoff":
        drawn = "Each point is one cutoff."
    else:
        level = "for the lowest level " * ("level" in observable.columns.split())
        drawn = f"It is drawn {level}at the highest cutoff.{_limit_caption(results, figure)}"
    if observable.chart and observable.chart.known:
        drawn += " Where a closed form is known it is a thin line, which is dashed beside a limit."
    tables = filter(None, [figure, results.study.curve_tables.get(figure)])
    files = " and ".join(f"{table}.csv" for table in tables)
    return f"{observable.caption} {drawn} All values are in {files}.".lstrip()


def shown_caption(results: StudyResults, figure: str) -> str:
    """The caption, and which of the panels that it describes are left."""
    kept = ", ".join(map(str, results.figures.panels_of(figure)))
    return caption(results, figure) + f" Panels kept: {kept}." * bool(kept)
