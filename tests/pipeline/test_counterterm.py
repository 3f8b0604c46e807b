"""A tuned counterterm in the pipeline: planned, saved, extended and opened like any ladder."""

import pytest

import lfpipe
from lfpipe.pipeline.config.load import load_config
from lfpipe.pipeline.planning.costs import solve_seconds
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from tests.runs import Project, only
from tests.studies.same_tables import assert_same_table


def keys(top, counterterm="tuned", **changes):
    polynomial = {"delta_max": {"from": 12, "to": top, "step": 2}, "counterterm": counterterm}
    held = changes or {"tune": {"mass_ratio": [0.6, 0.7]}}
    return {"sectors": "odd", "levels": 1, "polynomial": polynomial} | held


def test_a_tuned_ladder_is_extended_without_tuning_again(tmp_path):
    project = Project(tmp_path, {"studies": {"small": keys(24)}})
    project.run(*only())
    saved = project.chunks(project.out / "small/states")
    project.configure({"studies": {"small": keys(28)}})
    assert "Solves: 28 reused, 8 computed" in project.run()
    assert saved.items() < project.chunks(project.out / "small/states").items()
    run, at_once = lfpipe.open_run(project.out), lfpipe.study(**keys(28), progress=False)
    assert_same_table(run.table("spectrum"), at_once.table("spectrum"), "spectrum")
    extended, direct = run.table("limits"), at_once.table("limits")
    assert extended.reason.equals(direct.reason)
    # The exponent comes from ⟨U⟩, which errs by the residual and not by its square.
    assert ((extended.value - direct.value).abs() / direct.error).max() < 1e-3
    assert run.table("limits").query("quantity == 'coupling'").value.notna().all()
    assert (project.out / "small/mass_curve.png").exists()
    (state,) = run.spectrum(target=0.6, cutoff=20)
    image = state.hamiltonian.to_scipy(state.coupling) @ state.vector
    assert image == pytest.approx(0.6 * state.coupling * state.vector, abs=1e-6)


def test_the_plan_counts_the_tuning_and_the_second_shape(tmp_path):
    estimates = {}
    for counterterm in ("none", "tuned"):
        Project(tmp_path, {"studies": {"small": keys(44, counterterm, couplings=1)}})
        config = load_config(tmp_path / "config.yaml")
        estimates[counterterm] = Estimate(config, tmp_path / "out", Allowance(2, 10**10))
    plain, tuned = (solve_seconds(e.workspace, e.plan.jobs.values()) for e in estimates.values())
    assert tuned > 4 * plain > 0
    assert sum(job.split for job in estimates["tuned"].plan.jobs.values()) == 2
