"""All the figures of one study."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from lfpipe.report.charts import observable_figure
from lfpipe.report.convergence import convergence, critical_coupling
from lfpipe.report.layout import arrange
from lfpipe.report.limits import comparable, exact_masses, has_exponents, limits, spectrum
from lfpipe.report.scan_map import against_weight, scan_map
from lfpipe.report.study import StudyResults
from lfpipe.report.style import our_style, save
from lfpipe.report.tuning import has_curve, mass_curve, tuning
from lfpipe.studies.figure_keys import FIGURE_NAMES

_OF_SCAN: dict[str, Callable[[StudyResults], Figure]] = {"map": scan_map, "weights": against_weight}


def _of_featured(draw: Callable[[StudyResults], Figure], results: StudyResults) -> Figure:
    return draw(results.featured)


def study_figures(results: StudyResults) -> dict[str, Callable[[StudyResults], Figure]]:
    """The figures that apply to a study, by name. The report opens with the first."""
    study = results.study
    if study.scan:
        point = results.featured
        of_point = {
            name: partial(_of_featured, draw) for name, draw in study_figures(point).items()
        }
        return _OF_SCAN | of_point
    figures: dict[str, Callable[[StudyResults], Figure]] = {"convergence": convergence}
    if study.tune:
        figures = {"mass_curve": mass_curve} if has_curve(results) else {}
        figures["tuning"] = tuning
    elif len(study.conditions) > 1 and results.table("spectrum"):
        figures = {"limits": limits} | figures if has_exponents(results) else figures
        figures["spectrum"] = spectrum
    if not study.tune and comparable(results):
        figures = {"exact_masses": exact_masses} | figures
    for name, observable in study.asked.items():
        chart = observable.chart
        figures[name] = (
            partial(observable_figure, name=name, chart=chart) if chart else critical_coupling
        )
    if all(row["value"] is None for row in results.table("limits")):
        figures = {name: figures[name] for name in study.asked} | figures
    return figures


def _drawn(results: StudyResults, name: str, draw: Callable[[StudyResults], Figure]) -> Figure:
    return arrange(draw(results), results.figures, name)


def draw_study(results: StudyResults, folder: Path) -> list[Path]:
    """Save the figures that apply to a study, and remove those that no longer do."""
    figures = study_figures(results)
    for name in set(FIGURE_NAMES) - figures.keys():
        for kind in ("png", "pdf"):
            (folder / f"{name}.{kind}").unlink(missing_ok=True)
    with our_style(results.figures):
        saved = [save(_drawn(results, name, draw), folder / name) for name, draw in figures.items()]
    return [path for paths in saved for path in paths]


def figure_for_notebook(results: StudyResults, name: str) -> Figure:
    with our_style(results.figures):
        figure = _drawn(results, name, study_figures(results)[name])
        figure.draw_without_rendering()  # ticks take their style when they are first drawn
    return figure
