"""`lfpipe run` and `lfpipe.study` take the same steps, and give the same tables."""

import pytest

import lfpipe
from lfpipe.csv_tables import read_table
from lfpipe.pipeline.config.load import load_config
from lfpipe.studies.lookup import as_frame
from tests.runs import ROOT, SHOWCASE, Project
from tests.studies.same_tables import assert_same_table

# The lowest cutoffs of each ladder: enough for a limit, and quick.
RUNGS = {"delta_max": 7, "order": 9, "resolution": 7}


def assert_same_tables(keys, folder):
    solved = lfpipe.study(**keys, progress=False)
    tables = {path.stem: path for path in folder.glob("*.csv")}
    assert {"spectrum", "limits", "fits", "curves", "remarks"} <= tables.keys()
    for name, path in tables.items():
        header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
        assert_same_table(solved.table(name), as_frame(header, read_table(path)), name)
    return solved


def shortened(study):
    keys = study.model_dump(mode="json", exclude_none=True)
    for method in (keys[name] for name in study.methods if isinstance(keys[name], dict)):
        method |= {key: method[key][:most] for key, most in RUNGS.items() if key in method}
    return keys


def test_every_example_gives_the_same_tables_notes_and_reasons(tmp_path):
    files = [ROOT / "config.yaml", *sorted((ROOT / "examples").glob("*.yaml"))]
    studies = {
        f"{file.stem}-{name}": shortened(study)
        for file in files
        for name, study in load_config(file).studies.items()
    }
    project = Project(tmp_path, {"studies": studies})
    project.run("--", *(f"results/{name}/limits.csv" for name in studies))
    reasons = set()
    for name, keys in studies.items():
        reasons |= set(assert_same_tables(keys, project.out / name).table("limits").reason)
    assert {"", "past_critical", "too_few_points"} <= reasons


@pytest.mark.parametrize("name", SHOWCASE["studies"])
def test_every_method_and_observable_gives_the_same_tables(showcase, name):
    assert_same_tables(SHOWCASE["studies"][name], showcase.out / name)
