"""What each figure shows."""

from lfpipe.report.study import StudyResults

_FITS = (
    "A line is the fit that gives the limit, which is the open marker at zero. Its band grows "
    "from nothing at the last point to the limit's error. Without a limit there is no line."
)
_CAPTIONS = {
    "limits": (
        "Left: the lowest level against the coupling, with a grey line for each cutoff and a "
        "marker for each limit. Right: the power p with which the error falls. As p nears zero "
        "the levels stop converging. In the shaded region no method found a limit."
    ),
    "convergence": (
        f"The lowest level against the inverse cutoff; on the right, a closer view. {_FITS}"
    ),
    "exact_masses": (
        "The limits of the bound states beside the exact masses of the theory with all sectors. "
        "On the right is their difference, with the limit's error."
    ),
    "spectrum": (
        "Every level against the coupling, at each method's highest cutoff. Nothing here is "
        "extrapolated, and a level that is drawn need not have a limit."
    ),
    "tuning": (
        "Left: the coupling that meets the target at each cutoff, with its limit, if it has one, "
        "as the open marker at zero. Right: the levels at that coupling."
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
COMPARISON = (
    "The lowest level of each study: against the coupling at its highest cutoff, or against the "
    "inverse cutoff at one coupling. Nothing here is extrapolated."
)


def caption(results: StudyResults, figure: str) -> str:
    if figure in _CAPTIONS:
        return _CAPTIONS[figure]
    observable = results.study.asked[figure]
    if observable.chart and observable.chart.x == "cutoff":
        drawn = "Each point is one cutoff."
    else:
        level = "for the lowest level " * ("level" in observable.columns.split())
        drawn = f"It is drawn {level}at the highest cutoff."
    return f"{observable.caption} {drawn} All values are in {figure}.csv.".lstrip()
