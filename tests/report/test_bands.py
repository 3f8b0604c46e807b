"""A curve's limit is drawn where its table has one, and nowhere else."""

import numpy as np
from matplotlib.collections import PolyCollection

from lfpipe.report.captions import caption
from lfpipe.report.figures import study_figures
from lfpipe.report.study import StudyResults
from lfpipe.studies.figure_keys import FigureKeys
from lfpipe.studies.study import Study

HEAD = {"method": "polynomial", "parity": "odd", "coupling": 1.0, "level": 0, "cutoff": 12}


def drawn(name, limits, reasons=()):
    """The panel and caption of an observable with these limits: {argument: (value, error)}."""
    keys = {"sectors": "odd", "couplings": 1, "polynomial": {"delta_max": 12}}
    study = Study.model_validate(keys | {"observables": name})
    argument, column = study.asked[name].curve[:2]
    rows = [HEAD | {argument: x, column: 0.5} for x in limits]
    of_limit = [
        HEAD | {argument: x, "value": value, "error": error, "reason": dict(reasons).get(x, "")}
        for x, (value, error) in limits.items()
    ]
    excited = [row | {"level": 1, "value": 9.0, "error": 1.0} for row in of_limit]
    tables = {name: rows, f"{name}_limit": of_limit + excited, "limits": []}
    results = StudyResults("a", study, tables.__getitem__, FigureKeys())
    (axes,) = study_figures(results)[name](results).axes
    return axes, caption(results, name)


def bars(axes):
    """Each error bar as x, bottom and top."""
    segments = (one for drawn in axes.containers for one in drawn.lines[2][0].get_segments())
    return [(x, low, high) for (x, low), (_, high) in segments]


def marked(axes, marker):
    lines = (line for line in axes.lines if line.get_marker() == marker)
    return [tuple(point) for line in lines for point in line.get_xydata()]


def test_a_band_spans_the_error_and_has_gaps_and_a_lone_point_has_a_bar():
    limits = {x / 16: (1.0 + x, 0.25) for x in range(1, 11)}
    limits |= dict.fromkeys([4 / 16, 6 / 16], (None, None))
    reasons = {4 / 16: "no_power", 6 / 16: "no_power", 9 / 16: "may_grow"}
    axes, text = drawn("parton_distribution", limits, reasons)
    (band,) = (shapes for shapes in axes.collections if isinstance(shapes, PolyCollection))
    spans = [tuple(path.get_extents().extents) for path in band.get_paths()]
    wide = [span for span in spans if span[0] < span[2]]
    assert wide == [(1 / 16, 1.75, 3 / 16, 4.25), (7 / 16, 7.75, 10 / 16, 11.25)]
    assert bars(axes) == [(5 / 16, 5.75, 6.25)]
    assert marked(axes, "x") == [(9 / 16, 10)]
    assert "band" in text and "gap (no power)" in text and "in doubt" in text
    assert "parton_distribution_limit.csv" in text


def test_a_discrete_argument_has_bars_and_a_value_within_its_error_of_zero_is_a_bound():
    axes, text = drawn("fock_probabilities", {1: (0.75, 0.125), 3: (0.25, 0.125), 5: (1e-9, 1e-6)})
    assert not any(isinstance(shapes, PolyCollection) for shapes in axes.collections)
    assert bars(axes) == [(1, 0.625, 0.875), (3, 0.125, 0.375)]
    np.testing.assert_allclose(marked(axes, "v"), [(5, 1.001e-6)])
    assert "band" not in text


def test_without_any_limit_the_caption_says_why():
    axes, text = drawn("parton_distribution", {0.5: (None, None)}, {0.5: "past_critical"})
    assert not axes.collections and len(axes.lines) == 1
    assert "No point has a limit (past critical)" in text
