import numpy as np

from lfpipe.pipeline.store.saved_rows import pack, unpack


def test_rows_keep_the_layout_in_which_releases_saved_them():
    rows = [
        {"level": 0, "shift": -0.5, "note": ""},
        {"level": 1, "shift": None, "note": "undefined"},
    ]
    array = np.array([[0, -0.5, 0], [1, np.nan, 1]])
    words = {"note": ["", "undefined"]}
    layout = {"columns": ["level", "shift", "note"], "words": words, "counts": ["level"]}
    assert unpack(array, layout) == rows
    np.testing.assert_equal(pack(rows), (array, layout))
