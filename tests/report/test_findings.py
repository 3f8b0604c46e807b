"""The report, the figures and a notebook say what the tables say."""

import re

import numpy as np
import pytest

import lfpipe
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.report.convergence import convergence
from lfpipe.rows import grouped, where


@pytest.mark.parametrize("law", ["order", "resolution", "delta_max"])
def test_a_curve_is_the_function_that_was_fitted(law):
    exact = {"order": lambda x: 0.5 + (x / (1 + 2 * x)) ** 2, "resolution": lambda x: 0.5 + x}
    exact = exact.get(law, lambda x: 0.5 + x**0.8)
    inverses, values = np.transpose(
        lfpipe.extrapolate({k: exact(1 / k) for k in range(8, 41, 2)}, law).curve
    )
    assert inverses[0] > 1 / 40 and inverses[-1] == 0
    np.testing.assert_allclose(values, exact(inverses), atol=1e-5)


def test_figures_draw_a_limit_where_the_table_has_one(showcase):
    results = Workspace.load(showcase.out).results("whole")
    limits = where(results.table("limits"), quantity="mass_squared", level=0)
    keys = "method", "parity", "coupling"
    curves = grouped(where(results.table("curves"), quantity="mass_squared"), *keys)
    assert {key: (own[-1]["value"], own[-1]["error"]) for key, own in curves.items()} == {
        key: (row["value"], row["error"])
        for key, (row,) in grouped(limits, *keys).items()
        if row["value"] is not None
    }
    for axes in convergence(results).axes[::2]:
        label = axes.get_legend_handles_labels()[1][0]
        assert label.endswith("no limit") == ("g = 1$" not in axes.get_title()), label


def test_the_page_opens_with_the_answer_and_its_figure(showcase):
    page = (showcase.out / "report.html").read_text(encoding="utf-8")
    study = page.partition('<h2 id="study-1"')[2]
    assert study.index("lowest odd M²") < study.index("<img") < study.index("<h3>Limits")
    assert all(len(text) > 80 for text in re.findall("</b>(.*)</figcaption>", page))
    assert "resolution: [40, 50," in page


def test_a_notebook_shows_tables():
    spectrum = lfpipe.solve(lfpipe.polynomial_hamiltonian([2], order=0), 1.0)
    assert "<td>0</td><td>9.000000000</td>" in spectrum._repr_html_()
    assert "<td>1.00 ± 0.10</td><td>a &lt; b</td>" in lfpipe.Limit(1, 0.1, "a < b")._repr_html_()
    assert "too few points" in lfpipe.extrapolate({8: 1.0}, "order")._repr_html_()
