"""`lfpipe run` and `lfpipe.study` take the same steps, and give the same tables."""

import pytest

from lfpipe.pipeline.config.load import load_config
from tests.runs import ROOT, SHOWCASE, Project
from tests.studies.same_tables import assert_same_tables

# The ladders end here: high enough for most to have a limit, and quick.
HIGHEST = {"delta_max": 18, "order": 16, "resolution": 24}


def shortened(study):
    keys = study.model_dump(mode="json", exclude_none=True)
    for method in (keys[name] for name in study.methods if isinstance(keys[name], dict)):
        for key in HIGHEST.keys() & method.keys():
            method[key] = [cutoff for cutoff in method[key] if cutoff <= HIGHEST[key]]
    for options in keys.get("observables", {}).values():
        options.pop("cutoffs", None)  # they may lie above the shortened ladder
    if couplings := keys.get("couplings"):
        keys["couplings"] = couplings[:: 1 + len(couplings) // 5] + couplings[-1:]
    if ratios := keys.get("tune", {}).get("mass_ratio"):
        keys["tune"]["mass_ratio"] = [ratios[0], ratios[-1]]
    if study.scan:
        keys["potential"] |= {str(term): w[-2:] for term, w in study.scan.scanned.items()}
        keys["couplings"] = couplings[:2]
    return keys


def test_every_example_gives_the_same_tables_notes_and_reasons(tmp_path):
    files = [ROOT / "config.yaml", *sorted((ROOT / "examples").glob("*.yaml"))]
    studies = {
        f"{file.stem}-{name}": shortened(study)
        for file in files
        for name, study in load_config(file).studies.items()
    }
    project = Project(tmp_path, {"studies": studies})
    project.run_in_this_process(figures=False)
    reasons = set()
    for name, keys in studies.items():
        reasons |= set(assert_same_tables(keys, project.out / name).table("limits").reason)
    assert {"", "no_exponent", "too_few_points"} <= reasons


@pytest.mark.parametrize("name", SHOWCASE["studies"])
def test_every_method_and_observable_gives_the_same_tables(showcase, name):
    solved = assert_same_tables(SHOWCASE["studies"][name], showcase.out / name)
    assert name != "whole" or "past_critical" in set(solved.table("limits").reason)
