"""Snakemake as its users know it: files as targets, questions, forcing; and single studies."""

import re
import shutil

import pytest

import lfpipe
from lfpipe.methods.polynomial.bundles import BasisBundle
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.planning.plan import Job
from lfpipe.pipeline.planning.receipts import Receipts
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.pipeline.running.targets import Targets
from lfpipe.pipeline.store.matrices import Matrices
from tests.runs import EDITIONS, SHOWCASE, Project, only, planned, small

SECOND = {"sectors": "even", "couplings": [1.0], "dlcq": {"resolution": 6}}
TOO_LARGE = {"sectors": "odd", "couplings": 1, "levels": 1000, "dlcq": {"resolution": 90}}
TABLES = {"gather_tables": 1, "extrapolate_limits": 1}


def three_studies(**changes):
    studies = small(**changes)["studies"] | {"second": SECOND, "huge": TOO_LARGE}
    return {"studies": studies, "compare": {"both": ["small", "second"], "all": list(studies)}}


def test_a_result_file_is_a_target_and_the_graph_shows_what_it_takes(copied):
    copied.configure(three_studies(couplings=[1, 2]))
    target = "results/small/limits.csv"
    graph = copied.snakemake(target, "--dag")
    nodes = re.findall(r'label = "(\w+).*style="(.*)"', graph)
    solid = [rule for rule, style in nodes if "dashed" not in style]
    assert sorted(solid) == ["extrapolate_limits", "gather_tables", "solve_small", "solve_small"]
    assert {rule for rule, _ in nodes} - set(solid) == {"store_block", "store_resolution"}
    assert planned(copied.snakemake(target)) == TABLES | {"solve_small": 2}
    assert {row["coupling"] for row in copied.table("limits")} == {"1.0", "2.0"}
    assert not list(copied.out.glob("second/*.csv"))
    assert "Nothing to be done" in copied.run("--", target)


@pytest.mark.parametrize(
    "stop", [("--until", "results/small/convergence.png"), ("--omit-from", "results/report.html")]
)
def test_result_files_also_say_where_to_start_and_stop(copied, stop):
    output = copied.snakemake("-n", "--forcerun", "results/small/limits.csv", *stop)
    assert planned(output) == {"extrapolate_limits": 1, "plot_study": 1}


def targets_of(project, config=None):
    config = Config.model_validate(config) if config else Workspace.load(project.out).config
    return Targets(Estimate(config, project.out, Allowance(1, 10**10)), project.folder)


def test_every_file_that_a_run_writes_is_a_target_even_before_the_run(showcase, tmp_path):
    after, before = targets_of(showcase), targets_of(Project(tmp_path), SHOWCASE)
    receipts = Receipts(Workspace.load(showcase.out))
    writers = {name: job for job in receipts.plan.jobs for name in receipts.read(job)["files"]}
    assert writers["whole/curves.csv"] == "extrapolate/whole"
    for name, job in writers.items():
        assert after.jobs(f"results/{name}") == before.jobs(f"results/{name}") == [job]
    for pattern, kinds in [
        ("store/*/zarr.json", {"block", "resolution", "tensor"}),
        ("*/states/zarr.json", {"solve", "observe"}),
        (".work/*/gather/*", {"gather"}),
    ]:
        paths = [str(path.relative_to(showcase.folder)) for path in showcase.out.glob(pattern)]
        for targets in (before, after):
            assert {Job(job).kind for path in paths for job in targets.jobs(path)} == kinds


def test_the_store_is_a_target(copied):
    shutil.rmtree(next(copied.store.glob("dlcq-*/periodic-12")))
    shutil.rmtree(copied.out / ".work/done/block")  # as if another run had stored these
    assert planned(copied.snakemake("-n", "results/store")) == {"store_resolution": 1}


@pytest.mark.parametrize(
    "target",
    [
        "small/limits.csv",
        "results/small/spectrum.png",
        "results/small/mass_shift.csv",
        "results/other/limits.csv",
        "results/store/none",
        ".work/done/solve/none",
        "config.yaml",
        "solve_small",
    ],
)
def test_what_no_job_writes_is_no_target(finished, target):
    with pytest.raises(lfpipe.InputError, match=f"this run does not write {target}; "):
        targets_of(finished).jobs_needed(["all", target])


def test_an_unknown_target_is_refused_in_our_words(copied):
    wrong = "results/small/limit.csv"
    refusal = f"lfpipe: this run does not write {wrong}; did you mean results/small/limits.csv?\n"
    assert copied.run("--", wrong, status=2) == refusal
    assert copied.snakemake("--until", wrong, status=2).endswith(refusal)
    (copied.out / "small/convergence.pdf").unlink()
    output = copied.run("--", "results/small/spectrum.png", status=2)
    assert "lfpipe: this run does not write results/small/spectrum.png; " in output


def test_forcing_computes_again_and_rewrites_no_matrix(copied):
    copied.configure(small(observables={"fock_probabilities": {"cutoffs": 8}}))
    matrices, states = copied.chunks(), copied.chunks(copied.out / "small/states")
    output = copied.run(*only(), "--forceall")
    assert f"0 reused, {len(matrices)} computed. Solves: 0 reused, 4 computed" in output
    copied.assert_right()
    before = copied.chunks(copied.out / "small/states")
    assert not states.items() & before.items()
    # The DLCQ solve follows from its matrix, and the observable is named by its rule.
    forced = ["--forcerun", ".work/done/resolution/periodic-12", "observe_small"]
    output = copied.snakemake("results/small/spectrum.csv", *forced)
    rules = ["store_resolution", "solve_small", "observe_small", "gather_tables"]
    assert planned(output) == dict.fromkeys(rules, 1)
    kept = before.items() & copied.chunks(copied.out / "small/states").items()
    assert {path.parts[-4:-2] for path, _ in kept} == {("polynomial", f"odd-{k}") for k in (8, 12)}
    assert copied.chunks() == matrices


def test_a_forced_bundle_that_differs_is_named_and_left(copied):
    view, basis = Matrices(copied.store, EDITIONS, "test"), BasisBundle(1.0, 3, 2)
    view.folder.prepare()
    view.folder.write(view.name(basis), 2 * view.read(basis), {"bases": {}}, keep=lambda _: False)
    chunks = copied.chunks()
    with pytest.raises(lfpipe.LfpipeError, match=r"basis-3/2 is not what .* new `store`"):
        Matrices(copied.store, EDITIONS, "test").compute(basis, again=True)
    assert copied.chunks() == chunks


def test_one_study_runs_alone_and_finished_ones_stay_in_the_report(copied):
    copied.configure(three_studies())
    assert "did you mean second?" in copied.run("--study", "secnd", status=2)
    assert "would refuse" in copied.command("plan")
    plan = copied.command("plan", "--study", "second")
    assert "Jobs to run: 7 of" in plan
    assert not re.search("would refuse|small |huge", plan)
    states = copied.chunks(copied.out / "small/states")
    assert "Solves: 4 reused, 1 computed" in copied.run("--study", "second", "--", "--forceall")
    assert copied.chunks(copied.out / "small/states") == states
    assert lfpipe.open_run(copied.out).studies == ["small", "second"]
    assert [path.name for path in copied.out.glob("compare/*.csv")] == ["both.csv"]
    assert "Nothing to do" in copied.run("--study", "small", "--study", "second")
    (copied.out / "small/limits.csv").unlink()
    assert "run a copy" in copied.run("results/provenance.json", "--study", "second", status=2)
