"""The key `figures`: a figure for one column of a journal."""

import re
from dataclasses import replace

import matplotlib
import pytest

import lfpipe
from lfpipe.pipeline.config.load import parse_config
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.report.comparison import comparison
from lfpipe.report.convergence import convergence
from lfpipe.report.figures import figure_for_notebook, study_figures
from lfpipe.report.layout import arrange
from lfpipe.report.style import our_style, panels
from lfpipe.rows import where
from lfpipe.studies.figure_keys import FIGURE_NAMES, FigureKeys
from tests.report.legibility import faults
from tests.runs import SHOWCASE

COLUMN = {"width": 3.4, "font_size": 8}


@pytest.fixture(scope="module")
def results(showcase):
    workspace = Workspace.load(showcase.out)
    return lambda name, **keys: replace(workspace.results(name), figures=FigureKeys(**keys))


def test_a_column_stacks_the_panels_and_a_crowded_legend_goes_above_its_own(results):
    paper = results("paper", **COLUMN, titles=False, panels={"convergence": [1, 2]})
    figure = figure_for_notebook(paper, "convergence")
    whole, close = figure.axes
    assert whole.bbox.x0 == close.bbox.x0
    assert whole.bbox.contains(*whole.get_legend().get_window_extent().p1)
    assert close.bbox.y1 < close.get_legend().get_window_extent().y0 < whole.bbox.y0
    assert not (figure.get_suptitle() or whole.get_title() or close.get_title())
    assert whole.get_legend().get_title().get_text() == "(a) lowest even level, $g = 1$"
    assert not list(faults(figure, 3.4, 8))


def test_long_titles_are_broken_in_a_comparison_and_stay_text(results):
    keys, title = FigureKeys(**COLUMN), "W" * 27 + "$_{"
    paper = results("paper")
    paper = replace(paper, study=paper.study.model_copy(update={"title": title}))
    with our_style(keys):
        figure = arrange(comparison(name := r"$\frac{ " + "long " * 15, [paper], keys), keys)
    assert figure.get_suptitle().split() == name.split() and "\n" in figure.get_suptitle()
    label = figure.axes[0].get_legend().get_texts()[0].get_text()
    assert title in label.replace("\n", "").replace("\\$", "$") and "\n" in label
    assert not list(faults(figure, 3.4, 8))


def test_the_check_finds_each_fault():
    figure, ((axes,),) = panels("W" * 80, 1, 1)
    axes.plot([0, 1], [0, 1], label="line")
    axes.legend(loc="center")
    found = " ".join(faults(figure, 3.4, 8))
    assert all(fault in found for fault in ("inches wide", "points", "cut off", "hides"))


def test_a_notebook_saves_the_exact_width_with_truetype_whatever_its_settings(tmp_path):
    keys = {"sectors": 2, "couplings": 1, "polynomial": {"order": [2, 4]}, "progress": False}
    figures = COLUMN | {"panels": {"convergence": 1}}
    with matplotlib.rc_context({"savefig.bbox": "tight", "pdf.fonttype": 3}):
        lfpipe.study(figures=figures, **keys).figure("convergence").savefig(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(3.4 * 72)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    with pytest.raises(lfpipe.InputError, match=r"panels\.convergence: the figure has 2 panels"):
        lfpipe.study(figures={"panels": {"convergence": 3}}, **keys).figure("convergence")


def test_without_the_key_a_figure_keeps_its_size_and_each_panel_has_a_legend(results):
    figure = arrange(convergence(results("paper")), FigureKeys(), "convergence")
    assert figure.get_size_inches() == pytest.approx([9.2, 7.4])
    assert figure.get_suptitle() == "paper" and all(axes.get_legend() for axes in figure.axes)
    assert set(study_figures(results("whole"))) < set(FIGURE_NAMES)


def test_limit_lines_are_at_the_limits(results):
    def heights(**keys):
        lines = convergence(results("paper", **keys)).axes[0].lines
        return {line.get_ydata()[0] for line in lines if list(line.get_xdata()) == [0, 1]}

    rows = where(results("paper").table("limits"), coupling=1, quantity="mass_squared")
    fitted = {row["value"] for row in rows if row["method"] != "continuum"}
    assert heights(limit_lines=True) - heights() == fitted and len(fitted) == 2


def with_figures(top, **own):
    studies = SHOWCASE["studies"].items()
    studies = {
        name: keys | ({"figures": own[name]} if name in own else {}) for name, keys in studies
    }
    return Config.model_validate(
        SHOWCASE | {"studies": studies} | ({"figures": top} if top else {})
    )


def test_a_study_overrides_key_by_key_and_a_comparison_follows_where_all_agree():
    config = with_figures(COLUMN, whole={"width": 7, "titles": False}, paper={"width": 7})
    assert config.figures_of("whole") == FigureKeys(width=7, font_size=8, titles=False)
    assert config.figures_of("whole", "paper") == FigureKeys(width=7, font_size=8)
    assert with_figures(COLUMN, whole={"width": 7}).figures_of("whole", "paper").width == 3.4


@pytest.mark.parametrize(
    ("config", "jobs"),
    [
        (with_figures(COLUMN), {"plot/whole", "plot/paper", "compare/both"}),
        (with_figures(None, paper={"limit_lines": True}), {"plot/paper"}),
    ],
)
def test_a_change_draws_again_and_computes_nothing(showcase, config, jobs):
    estimate = Estimate(config, showcase.out, Allowance(1, 10**10))
    assert estimate.survey.pending == jobs | {"report/run"}


@pytest.mark.parametrize(
    ("top", "own", "cause"),
    [
        ("{width: 86}", "{}", r"line 1: figures\.width: 86 is outside the limits 2 to 30"),
        ("{fontsize: 8}", "{}", "did you mean font_size"),
        ("{panels: {limit: 1}}", "{}", r"panels\.limit: unknown key; did you mean limits"),
        ("{panels: 1}", "{}", "expected figures with numbers"),
        (
            "{width: 3}",
            "{font_size: 20}",
            r"line 2: studies\.a\.figures: text of 20 points .* 3\.9",
        ),
    ],
)
def test_a_mistake_is_named(top, own, cause):
    text = f"figures: {top}\nstudies: {{a: {{couplings: 1, lfcc: {{order: 2}}, figures: {own}}}}}"
    with pytest.raises(lfpipe.InputError, match=cause):
        parse_config(text.encode())
