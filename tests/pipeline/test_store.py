import json
import re
import shutil

import numpy as np
import pytest
import zarr
from hypothesis import given, settings, strategies as st

import lfpipe
from lfpipe.csv_tables import write_table
from lfpipe.methods.interface import Problem
from lfpipe.methods.polynomial.bundles import BasisBundle, truncation_bundles
from lfpipe.methods.polynomial.method import open_hamiltonians
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.pipeline.cluster.failures import describe
from lfpipe.pipeline.cluster.tasks import StoreAddress, store_bundles
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance
from lfpipe.pipeline.running.request import Request
from lfpipe.pipeline.running.session import Session
from lfpipe.pipeline.running.verification import verify
from lfpipe.pipeline.store.folder import Folder
from lfpipe.pipeline.store.matrices import Matrices
from tests import known
from tests.runs import EDITIONS, ROOT, Project, small

FIXTURE = ROOT / "tests/data/format-1"
NAME, OTHER = "dlcq-0/group/first", "dlcq-0/group/second"


@pytest.fixture
def folder(tmp_path):
    Folder(tmp_path / "store", "matrices", "test").prepare()
    folder = Folder(tmp_path / "store", "matrices", "test")
    folder.write(NAME, np.arange(12.0).reshape(3, 4), {})
    folder.write(OTHER, np.zeros((3, 4)), {})
    return folder


def test_plain_zarr_reads_a_bundle_and_the_first_write_stays(folder):
    folder.write(NAME, np.ones((3, 4)), {})
    group = zarr.open_group(folder.root, mode="r")
    assert np.array_equal(group[NAME][:], np.arange(12.0).reshape(3, 4))
    assert not folder.read(folder.label(OTHER)).any()


@pytest.mark.parametrize("file", ["c.0.0", "zarr.json"])
def test_no_flipped_bit_changes_what_is_read(folder, file):
    path, caught = folder.root / NAME / file, 0
    original = path.read_bytes()
    for at, bit in np.random.default_rng(0).integers(0, [len(original), 8], (100, 2)):
        path.write_bytes(original[:at] + bytes([original[at] ^ 1 << bit]) + original[at + 1 :])
        try:
            assert np.array_equal(folder.read(folder.label(NAME)), np.arange(12.0).reshape(3, 4))
        except lfpipe.DamageError:
            caught += 1
            assert list(folder.check()[1]) == [NAME]
    assert caught > 25


DAMAGE = {
    "missing chunk": lambda own, other: (own / "c.0.0").unlink(),
    "empty chunk": lambda own, other: (own / "c.0.0").write_bytes(b""),
    "truncated chunk": lambda own, other: (own / "c.0.0").write_bytes(
        (own / "c.0.0").read_bytes()[:-9]
    ),
    "swapped chunk": lambda own, other: shutil.copy(other / "c.0.0", own),
    "swapped bundle": lambda own, other: shutil.copytree(other, own, dirs_exist_ok=True),
    "missing metadata": lambda own, other: (own / "zarr.json").unlink(),
    "empty metadata": lambda own, other: (own / "zarr.json").write_bytes(b""),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_named_and_repair_discards_just_that(folder, kind):
    DAMAGE[kind](folder.root / NAME, folder.root / OTHER)
    with pytest.raises(lfpipe.DamageError, match=NAME):
        folder.read(folder.label(NAME))
    assert list(folder.check()[1]) == [NAME]
    assert "1 are damaged; discarded" in verify(None, folder.root.parent, True)[0]
    sound, damage = folder.check()
    assert (list(sound), damage) == ([OTHER], {})


@pytest.mark.parametrize("purge", [lambda path: None, shutil.rmtree], ids=["alone", "with staging"])
def test_a_store_that_lost_its_marker_is_still_ours(folder, purge):
    (folder.root / "zarr.json").unlink()
    purge(folder.root / ".lfpipe-staging")
    again = Folder(folder.root, "matrices", "test")
    assert again.lost_groups() == [""]
    again.prepare()
    assert Folder(folder.root, "matrices").marked


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("command", [["run"], ["verify", "--repair"], ["plan"]], ids=" ".join)
@pytest.mark.parametrize("kind", ["newer", "foreign"])
def test_a_newer_or_foreign_store_is_refused_and_untouched(fresh, kind, command):
    fresh.store.mkdir(parents=True)
    attributes = {"lfpipe": {"kind": "matrices", "format": 2}} if kind == "newer" else {}
    (fresh.store / "zarr.json").write_text(json.dumps({"attributes": attributes}))
    before = contents(fresh.folder)
    assert "left untouched" in fresh.command(*command, status=2)
    assert contents(fresh.folder) == before


@pytest.mark.parametrize("what", ["a file", "a broken link"])
@pytest.mark.parametrize(
    "place",
    [
        *("", "store", "store/.lfpipe-staging", "store/dlcq-{dlcq}", "compare", ".snakemake"),
        *("store/polynomial-{polynomial}/alpha1.0/V-3-1", "small", "small/states/dlcq/odd-12"),
        *(".work", ".work/done", ".work/logs/solve", ".work/failures"),
    ],
)
def test_a_file_in_place_of_a_folder_is_refused_and_untouched(fresh, place, what):
    Folder(fresh.store, "matrices").prepare()
    Folder(fresh.out / "small/states", "states").prepare()
    path = fresh.out / place.format(**EDITIONS)
    shutil.rmtree(path, ignore_errors=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine") if what == "a file" else path.symlink_to("nowhere")
    config = Config.model_validate(small({"compare": {"alone": "small"}}))
    before = contents(fresh.folder)
    with pytest.raises(lfpipe.InputError, match=re.escape(f"{path} is {what}, where lfpipe needs")):
        Session(config, fresh.out, Allowance(1, 10**10), Request(asks=True))
    assert contents(fresh.folder) == before


def test_what_gets_in_the_way_of_a_job_is_named(folder, tmp_path):
    (folder.root / "dlcq-1").touch()
    with pytest.raises(FileExistsError) as failure:
        folder.write("dlcq-1/group/first", np.ones(3), {})
    assert f"{folder.root}/dlcq-1 is a file, where lfpipe needs a folder" in describe(failure.value)
    (tmp_path / "limits.csv").mkdir()
    with pytest.raises(IsADirectoryError) as failure:
        write_table(tmp_path / "limits.csv", "value", [])
    assert "limits.csv is a folder, where lfpipe needs a file" in describe(failure.value)


cuts = st.builds(
    lambda sectors, order, caps: polynomial_truncation(sectors, order=order, max_order=caps),
    st.sampled_from([[2, 4], [4, 6], [2, 4, 6]]),
    st.integers(0, 7),
    st.dictionaries(st.sampled_from([2, 4, 6]), st.integers(0, 7)),
)


@settings(max_examples=12)
@given(st.lists(cuts, min_size=2, max_size=4))
def test_any_history_of_cutoffs_stores_each_tile_once(tmp_path_factory, truncations):
    root, tiles = tmp_path_factory.mktemp("store"), []
    Folder(root, "matrices", "test").prepare()
    for truncation in truncations:
        for bundle in Matrices(root, EDITIONS).inventory(truncation_bundles(truncation)).missing:
            Matrices(root, EDITIONS, "test").compute(bundle)
            if not isinstance(bundle, BasisBundle):
                tiles += [(*bundle.strip[:4], order) for order in bundle.strip.partner_orders]
    assert len(tiles) == len(set(tiles))
    for truncation in truncations:
        problem = Problem("polynomial", "even", 0, truncation, 0)
        stored = open_hamiltonians(Matrices(root, EDITIONS).read, [problem])(problem)
        np.testing.assert_allclose(
            stored.to_numpy(1), type(stored).compute(truncation).to_numpy(1), atol=1e-11
        )


def test_a_worker_refuses_a_store_that_it_cannot_see_and_code_that_is_not_its_own(folder, tmp_path):
    bundles = [BasisBundle(1.0, 2, 2)]
    with pytest.raises(lfpipe.LfpipeError, match="cannot see the store"):
        store_bundles(StoreAddress(tmp_path / "elsewhere", EDITIONS, "test"), bundles)
    with pytest.raises(lfpipe.LfpipeError, match="other numerical code"):
        store_bundles(StoreAddress(folder.root, EDITIONS, "test", "other"), bundles)
    assert not (tmp_path / "elsewhere").exists()


def test_a_run_of_format_1_opens_whole(tmp_path):
    project = Project(shutil.copytree(FIXTURE, tmp_path / "old"))
    assert "are sound" in project.command("verify")
    run = lfpipe.open_run(project.out)
    for method, text in (("polynomial", "0.79242265661"), ("dlcq", "0.93362702479")):
        state = run.spectrum(method=method)[0]
        assert known.agrees(state.mass_squared, text)
        np.testing.assert_allclose(
            run.hamiltonian(method=method).to_numpy(1.0) @ state.vector,
            state.mass_squared * state.vector,
            atol=1e-11,
        )
    assert len(run.table("spectrum")) == 6
