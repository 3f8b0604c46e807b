"""Ladders without stored matrices: which engine is chosen, the jobs, and what is saved."""

import os
import shutil
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest

import lfpipe
from lfpipe.pipeline.config.load import load_config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.planning.workspace import LOGS, WORKING
from lfpipe.pipeline.running.progress import solves_at_work
from lfpipe.pipeline.running.summary import plan_summary
from tests.pipeline.test_clusters import needs_slurm, queue
from tests.runs import ROOT, Project, only, small, wait_for

GB = 10**9


def estimate(project, memory=20 * GB, cores=2, **changes):
    project.configure(small(**changes))
    return Estimate(
        load_config(project.folder / "config.yaml"), project.out, Allowance(cores, memory)
    )


def stored_cutoffs(found):
    problems = found.plan.config.studies["small"].problems["polynomial"]
    return [problem.cutoff for problem in problems if not problem.matrix_free]


@pytest.mark.parametrize(
    ("polynomial", "stored"),
    [
        ({"delta_max": [8, 30]}, [8, 30]),
        ({"delta_max": [8, 34]}, []),
        ({"delta_max": [8, 34], "engine": "stored"}, [8, 34]),
        ({"delta_max": [8, 34], "stored_up_to": 20}, [8]),
        ({"delta_max": [8, 34], "endpoint_exponent": 2}, [8, 34]),
        ({"delta_max": [8, 34], "max_order": {3: 20}}, [8, 34]),
        ({"delta_max": [8, 12], "engine": "matrix_free"}, []),
    ],
)
def test_the_engine_is_chosen_for_the_job(fresh, polynomial, stored):
    assert stored_cutoffs(estimate(fresh, polynomial=polynomial)) == stored


@pytest.mark.parametrize("hard", [{"levels": 40}, {"tolerance": 1e-12}, {"couplings": 100}])
def test_what_is_hard_for_the_engine_takes_blocks_while_they_fit(fresh, hard):
    assert stored_cutoffs(estimate(fresh, polynomial={"delta_max": 34}, **hard)) == [34]
    assert stored_cutoffs(estimate(fresh, polynomial={"delta_max": 80}, **hard)) == []


def test_blocks_that_a_store_has_are_used(fresh, finished):
    shutil.copytree(finished.store, fresh.store)
    assert stored_cutoffs(estimate(fresh, polynomial={"delta_max": [6, 10, 14, 34]})) == [6, 10]


@pytest.mark.parametrize(
    ("polynomial", "cause"),
    [
        ({"delta_max": 12, "endpoint_exponent": 2}, "endpoint_exponent"),
        ({"delta_max": 12, "max_order": {3: 4}}, "max_order"),
        ({"order": 4}, "not order"),
        ({"delta_max": 12, "stored_up_to": 4}, "goes with engine auto"),
    ],
)
def test_what_the_engine_cannot_do_is_refused_by_name(fresh, polynomial, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        estimate(fresh, sectors=[1, 3, 5], polynomial=polynomial | {"engine": "matrix_free"})


def test_a_scan_shares_the_cores_as_far_as_the_memory_allows(fresh):
    scan = {"sectors": "all", "couplings": [0.5, 1], "polynomial": {"delta_max": [40, 60]}}
    scan |= {"levels": 1, "observables": ["critical_coupling"]}
    roomy = estimate(fresh, cores=12, **scan)
    jobs = [job for job in roomy.plan.jobs.values() if job.split]
    assert sorted(
        (job.problems[0].parity, *(one.name for one in job.conditions)) for job in jobs
    ) == [
        (parity, task)
        for parity in ("even", "odd")
        for task in ("critical_coupling", "g0.5", "g1.0")
    ]
    assert jobs[0].threads(12, roomy.sharing) == 2
    tight = estimate(fresh, int(1.5 * max(job.memory for job in jobs)), 12, **scan)
    assert jobs[0].threads(12, tight.sharing) == 12
    tight.check_fit()
    assert "core-minutes" in plan_summary(roomy)


def test_progress_shows_this_runs_unfinished_solves(tmp_path):
    session = SimpleNamespace(out=tmp_path, pending={"solve/a", "solve/b", "solve/c", "solve/d"})
    (logs := tmp_path / LOGS / "solve").mkdir(parents=True)
    for name in "abc":
        (logs / f"{name}.log").write_text(
            f"{WORKING}{name}: residual 1e-03\n" + "solved\n" * (name == "b")
        )
    os.utime(logs / "c.log", (0, 0))
    assert list(solves_at_work(session, time.time() - 60)) == ["a: residual 1e-03"]


def test_a_stored_run_is_extended_without_matrices(copied):
    chunks, ladder = copied.chunks(), {"delta_max": [8, 12, 14, 16, 31]}
    asked = [{"fock_probabilities": {"cutoffs": 14}}]
    copied.configure(small(polynomial=ladder, vectors="needed", observables=asked, tolerance=1e-6))
    assert "4 reused, 3 computed" in copied.run()
    assert copied.chunks() == chunks
    copied.assert_right()
    run = lfpipe.open_run(copied.out)
    assert run.provenance["configuration"]["studies"]["small"]["polynomial"]["stored_up_to"] == 12
    for cutoff in (14, 31):
        state = run.spectrum(method="polynomial", cutoff=cutoff)[0]
        image = run.hamiltonian(method="polynomial", cutoff=cutoff).to_scipy(1.0) @ state.vector
        np.testing.assert_allclose(image, state.mass_squared * state.vector, atol=1e-6)
    with pytest.raises(lfpipe.InputError, match="vectors: all"):
        run.spectrum(method="polynomial", cutoff=16)
    same = {"polynomial": ladder, "vectors": "needed", "observables": asked, "tolerance": 1e-6}
    assert not estimate(copied, **same).survey.pending
    assert (
        "solve/small/polynomial-odd" in estimate(copied, **same | {"vectors": "all"}).survey.pending
    )


def test_saved_coordinates_keep_their_meaning():
    """The fixture's vectors must stay eigenvectors of the operator that this code builds."""
    run = lfpipe.open_run(ROOT / "tests/data/matrix-free/results")
    stored = lfpipe.solve(lfpipe.polynomial_hamiltonian("odd", delta_max=9), 1.0)
    for state, expected in zip(run.spectrum(), stored, strict=True):
        image = run.hamiltonian().to_numpy(1.0) @ state.vector
        np.testing.assert_allclose(image, expected.mass_squared * state.vector, atol=1e-10)


@needs_slurm
@pytest.mark.xdist_group("clusters")
def test_a_scan_runs_as_separate_slurm_jobs_and_survives_the_loss_of_one(tmp_path):
    study = {"sectors": "odd", "couplings": [0.3, 0.6, 1.0, 1.2], "levels": 1}
    study["polynomial"] = {"delta_max": [8, 12], "engine": "matrix_free"}
    cluster = {"large_solve_mb": 0, "partition": "test"}
    project = Project(tmp_path / "scan", {"studies": {"small": study}, "cluster": cluster})
    before = set(queue("--states=all"))
    process = project.start("run", "--cores", 1, "--slurm", *only())
    lost = wait_for(lambda: queue("--states=RUNNING"))[0]
    subprocess.run(["scancel", lost], check=True)
    assert "8 computed" in project.finish(process)
    assert len(set(queue("--states=COMPLETED")) - before - {lost}) == 4
    top = lfpipe.polynomial_hamiltonian("odd", delta_max=12)
    for row in project.table()[4:]:
        expected = lfpipe.solve(top, float(row["coupling"]))[0].mass_squared
        assert float(row["mass_squared"]) == pytest.approx(expected, abs=1e-10)
