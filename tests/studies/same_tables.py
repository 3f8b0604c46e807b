"""Whether two ways through a study gave the same tables."""

import numpy as np
import pandas as pd

import lfpipe
from lfpipe.csv_tables import read_table
from lfpipe.studies.lookup import as_frame

# A fit magnifies the rounding of its levels, and one that is not used may be far out.
_TOLERANCES = {"limits": 1e-6, "curves": 1e-6, "fits": 1e-4}


def assert_same_table(ours, theirs, name):
    """Words exactly, and numbers as closely as the solver gives them. Residuals may differ."""
    assert list(ours.columns) == list(theirs.columns), name
    assert len(ours) == len(theirs), name
    for column in ours.columns.drop("residual", errors="ignore"):
        if pd.api.types.is_numeric_dtype(ours[column]):
            tolerance = _TOLERANCES.get(name, 1e-6 if name.endswith("_limit") else 1e-7)
            np.testing.assert_allclose(
                ours[column], theirs[column], tolerance, tolerance, err_msg=f"{name}: {column}"
            )
        else:
            assert ours[column].tolist() == theirs[column].tolist(), (name, column)


def assert_same_tables(keys, folder):
    """Solve the study with `lfpipe.study`, and compare with the tables in a run's folder."""
    solved = lfpipe.study(**keys, progress=False)
    tables = {path.stem: path for path in folder.glob("*.csv")}
    assert {"spectrum", "limits", "fits", "curves", "remarks"} <= tables.keys()
    for name, path in tables.items():
        header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
        assert_same_table(solved.table(name), as_frame(header, read_table(path)), name)
    return solved
