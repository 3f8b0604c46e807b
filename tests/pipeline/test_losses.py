"""The loss of any one file: readers name it and the cure, and the next run restores it."""

import copy
import multiprocessing
import os
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

import numpy as np
import pytest

import lfpipe
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.running.output import prepare_folders
from lfpipe.pipeline.running.verification import verify
from tests.runs import small

# What needs no job.
TENDED = [
    "store/zarr.json",
    "store/polynomial-*/zarr.json",
    "store/polynomial-*/alpha1.0/V-3-3/zarr.json",
    "store/dlcq-*/periodic-12/zarr.json",
    "small/states/zarr.json",
    "small/states/dlcq/odd-12/zarr.json",
    ".work/run.json",
]
# With the job that makes each.
MADE = {
    "store/polynomial-*/alpha1.0/basis-3/4/c.0.0": "block/alpha1.0-3-3",
    "store/polynomial-*/alpha1.0/V-5-3/2_*/zarr.json": "block/alpha1.0-3-5",
    "store/dlcq-*/periodic-16/5_3/c.*": "resolution/periodic-16",
    "small/states/dlcq/odd-16/g1.0/c.0.0": "solve/small/dlcq-odd",
    "small/states/polynomial/odd-12/g1.0/zarr.json": "solve/small/polynomial-odd",
    "small/spectrum.csv": "gather/small",
    "small/limits.csv": "extrapolate/small",
    "small/convergence.png": "plot/small",
    "report.html": "report/run",
    "provenance.json": "report/run",
    ".work/done/solve/small/dlcq-odd": "solve/small/dlcq-odd",
    ".work/done/report/run": "report/run",
}


def estimate(project):
    return Estimate(Config.model_validate(small()), project.out, Allowance(1, 10**10))


def read_everything(out):
    run = lfpipe.open_run(out)
    repr(run)
    for name in ("spectrum", "limits", "fits"):
        run.table(name)
    for method in ("polynomial", "dlcq"):
        for cutoff in (12, None):
            run.hamiltonian(method=method, cutoff=cutoff).to_numpy(1.0)
        run.spectrum(method=method)


def test_each_lost_file_is_named_by_readers_and_due_in_the_next_run(copied):
    for pattern, job in MADE.items():
        path = next(copied.out.glob(pattern))
        path.rename(aside := copied.folder / "aside")
        assert job in estimate(copied).survey.pending
        if path.suffix in (".png", ".html") or ".work" in pattern:
            lfpipe.open_run(copied.out).spectrum(method="dlcq")
        else:
            with pytest.raises(lfpipe.LfpipeError, match="`lfpipe run`") as failure:
                read_everything(copied.out)
            assert (path.name if job == "report/run" else f"{path} is missing") in str(
                failure.value
            )
        aside.rename(path)


def test_a_smaller_cutoff_names_the_wider_strip_that_serves_it(copied):
    (path := next(copied.store.glob("polynomial-*/*/V-5-3/2_*/c.0.0"))).unlink()
    with pytest.raises(lfpipe.DamageError, match=f"{path.parent.name}/c.0.0 is missing"):
        lfpipe.open_run(copied.out).hamiltonian(method="polynomial", cutoff=8).to_numpy(1.0)


@pytest.mark.parametrize("loss", ["purged", "emptied"])
def test_a_run_with_no_job_left_restores_groups_and_its_record(copied, loss):
    for pattern in TENDED:
        path = next(copied.out.glob(pattern))
        path.unlink() if loss == "purged" else path.write_bytes(b"")
        planned = estimate(copied)
        assert not planned.survey.pending
        prepare_folders(planned)
        assert path.stat().st_size
    assert verify(None, copied.out, False)[1]


def test_verify_names_every_lost_file_and_one_run_restores_them_all(copied):
    paths = [next(copied.out.glob(pattern)) for pattern in [*TENDED, *MADE]]
    late = [
        copied.out / name for name in (".work/done/report/run", "report.html", ".work/run.json")
    ]
    # Each of the late ones vouches for others, so they go one at a time.
    for lost in ([path for path in paths if path not in late], *([path] for path in late)):
        kept = {path: path.read_bytes() for path in lost}
        for path in lost:
            path.unlink()
        text, sound = verify(Config.model_validate(small()), copied.out, False)
        assert [path for path in lost if f"{path} is missing" not in text] == []
        assert "`lfpipe run`" in text
        assert not sound
        for path, content in kept.items():
            path.write_bytes(content)
    cut = ["poly*/*/V-3-3/5_*", "dlcq*/periodic-12/5_3", "poly*/*/T-5-5/4_*"]
    emptied, shortened, gone = (next(copied.store.glob(f"{name}/c.*")) for name in cut)
    emptied.write_bytes(b"")
    os.truncate(shortened, 20)
    shutil.rmtree(gone.parent)
    report = verify(None, copied.out, False)[0]
    assert all(str(path.parent) in report for path in (emptied, shortened, gone))
    for path in paths:
        path.unlink()
    (copied.out / "small/spectrum.csv").write_text("method\n")
    assert "reused, 6 computed. Solves: 2 reused, 2 computed" in copied.run()
    assert [path for path in paths if not path.exists()] == []
    copied.assert_right()
    assert verify(None, copied.out, False)[1]


def test_a_lost_marker_is_not_called_a_damaged_bundle(copied):
    (copied.store / "zarr.json").unlink()
    assert verify(None, copied.out, True)[0].startswith("All 172 bundles are sound.")
    assert (copied.store / "zarr.json").exists()


def test_verify_names_an_edited_table(copied):
    (path := copied.out / "small/spectrum.csv").write_bytes(path.read_bytes().replace(b"1", b"2"))
    text, sound = verify(None, copied.out, False)
    assert f"{path} is not what the run wrote" in text
    assert not sound


def test_a_lost_record_is_named_when_the_store_lies_elsewhere(copied):
    shutil.move(copied.store, copied.folder / "elsewhere")
    (copied.out / ".work/run.json").unlink()
    run = lfpipe.open_run(copied.out)
    with pytest.raises(lfpipe.InputError, match=r"run\.json.* is missing.*store="):
        run.spectrum(method="dlcq")
    assert len(run.table("spectrum")) == 12


def test_damage_survives_pickling(copied):
    (copied.out / "small/fits.csv").write_bytes(b"")
    with pytest.raises(lfpipe.DamageError, match=r"fits\.csv is empty") as failure:
        lfpipe.open_run(copied.out).table("fits")
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


@pytest.mark.parametrize("method", ["polynomial", "dlcq"])
@pytest.mark.parametrize("twin", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_run_and_all_that_it_returns_can_be_copied(finished, method, twin):
    run = lfpipe.open_run(finished.out)
    spectrum, unread = run.spectrum(method=method), twin(run.hamiltonian(method=method))
    matrix = spectrum.hamiltonian.to_numpy(1.0)
    assert repr(twin(run)) == repr(run)
    for hamiltonian in (unread, twin(spectrum).hamiltonian, twin(run).hamiltonian(method=method)):
        assert np.array_equal(hamiltonian.to_numpy(1.0), matrix)
    assert lfpipe.fock_probabilities(twin(spectrum[0])) == lfpipe.fock_probabilities(spectrum[0])


def test_a_run_and_all_that_it_returns_work_in_a_process_pool(finished):
    run = lfpipe.open_run(finished.out)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for method in ("polynomial", "dlcq"):
            saved = pool.submit(methodcaller("spectrum", method=method), run).result()
            solved = pool.submit(lfpipe.solve, saved.hamiltonian, 1.0).result()
            np.testing.assert_allclose(solved.mass_squared, saved.mass_squared, atol=1e-10)
            content = pool.submit(lfpipe.fock_probabilities, saved[0]).result()
            assert content == lfpipe.fock_probabilities(saved[0])
