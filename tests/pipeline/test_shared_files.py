"""File systems as clusters have them: cached, read-only, full, or without locks."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import lfpipe
from lfpipe.methods.lfcc.method import ShellBundle
from lfpipe.methods.polynomial.bundles import BasisBundle
from lfpipe.pipeline.cluster.failures import describe, record_failure, recorded_failures
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.estimate import Allowance, Estimate
from lfpipe.pipeline.running import output
from lfpipe.pipeline.running.verification import verify
from lfpipe.pipeline.store.folder import Folder
from lfpipe.pipeline.store.matrices import Matrices
from tests.nfs_client import NfsClient
from tests.runs import EDITIONS, small

NAME = "dlcq-0/group/first"


@pytest.fixture
def store(tmp_path):
    Folder(tmp_path / "store", "matrices", "test").prepare()
    return tmp_path / "store"


@pytest.fixture
def node(monkeypatch, tmp_path):
    return NfsClient(monkeypatch, tmp_path)


@pytest.mark.parametrize("neighbour", ["lfcc-0/W/0", "dlcq-0/other/0", "dlcq-0/group/0"])
@pytest.mark.parametrize("reader", ["new", "listing", "old"])
def test_a_bundle_from_another_node_is_seen_after_a_failed_lookup(store, node, neighbour, reader):
    folder = Folder(store, "matrices", "test")
    folder.write(neighbour, np.zeros(2), {})
    assert not folder.find(NAME)
    with node.elsewhere():
        Folder(store, "matrices", "test").write(NAME, np.ones(2), {})
    assert not (store / NAME).exists()  # the cache at work
    if reader == "old":
        assert folder.read(folder.label(NAME)).all()
    elif reader == "new":
        assert Folder(store, "matrices").find(NAME)
    else:
        assert "first" in Folder(store, "matrices").children("dlcq-0/group")


def test_a_rival_s_bundle_is_not_discarded_for_a_failed_lookup(store, node):
    folder = Folder(store, "matrices", "test")

    def arrive(aside, name, keep, publish=folder._publish):
        assert not folder.find(NAME)
        with node.elsewhere():
            Folder(store, "matrices", "test").write(NAME, np.ones(2), {})
        publish(aside, name, keep)

    folder._publish = arrive
    folder.write(NAME, np.zeros(2), {})
    assert folder.read(folder.label(NAME)).all()


def test_a_view_that_missed_a_bundle_and_its_bases_reads_them_once_they_are_there(store, node):
    shell, view = ShellBundle(2), Matrices(store, EDITIONS)
    missing = view.inventory([*shell.bases, shell]).missing
    with node.elsewhere():
        assert all(Matrices(store, EDITIONS, "test").compute(bundle) for bundle in missing)
        expected = Matrices(store, EDITIONS).read(shell)
    assert np.array_equal(view.read(shell), expected)


def test_a_survey_opens_each_group_once_however_many_bundles_it_lacks(store, node):
    folder = Folder(store, "matrices", "test")
    folder.write(NAME, np.ones(2), {})
    folder, before = Folder(store, "matrices"), node.opened
    assert not any(folder.find(f"dlcq-0/group/{number}") for number in range(300))
    assert node.opened - before == 2


def test_a_failure_on_another_node_is_seen(tmp_path, node):
    assert not recorded_failures(tmp_path)
    with node.elsewhere():
        record_failure(tmp_path, "solve/a", lfpipe.ConvergenceError("stalled"))
    assert recorded_failures(tmp_path) == {"solve/a": "stalled"}


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


def make_read_only(monkeypatch, folder):
    """Permissions do not bind root, so the calls that create files stand in for the mount."""

    def guard(function, creates):
        def call(path, *arguments, **options):
            if str(path).startswith(str(folder)) and creates(path, *arguments):
                raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))
            return function(path, *arguments, **options)

        return call

    writing = os.O_WRONLY | os.O_RDWR
    monkeypatch.setattr(os, "open", guard(os.open, lambda path, flags, *_: flags & writing))
    monkeypatch.setattr(os, "mkdir", guard(os.mkdir, lambda path, *_: not os.access(path, os.F_OK)))


def estimate(project, **changes):
    return Estimate(Config.model_validate(small(**changes)), project.out, Allowance(1, 10**10))


def test_a_read_only_store_serves_what_it_has_and_refuses_more(copied, monkeypatch):
    (copied.store / "zarr.json").unlink()
    make_read_only(monkeypatch, copied.store)
    with pytest.raises(lfpipe.InputError, match=r"store lacks \d+ bundles.*Read-only.*set `store`"):
        output.prepare_folders(estimate(copied, dlcq={"resolution": 18}))
    assert (copied.out / "report.html").exists()
    assert len(lfpipe.open_run(copied.out).table("spectrum")) == 12
    output.prepare_folders(estimate(copied, couplings=[2]))


def test_read_only_results_can_be_verified_and_a_run_names_them(copied, monkeypatch):
    shutil.rmtree(next(copied.store.glob("polynomial-*")))
    make_read_only(monkeypatch, copied.out)
    assert "basis-3/4 is missing" in verify(None, copied.out, False)[0]
    assert len(lfpipe.open_run(copied.out).spectrum(method="dlcq"))
    with pytest.raises(OSError, match="Read-only") as refusal:
        output.lock_output(copied.out)
    assert "another --out" in describe(refusal.value)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_folder_still_takes_one_run(tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr(output, "LEASE_SECONDS", 1.0)
    lock = output.lock_output(tmp_path)
    monkeypatch.setattr(output.SoftFileLease, "acquire", impatient(output.SoftFileLease.acquire))
    with pytest.raises(lfpipe.InputError, match="another run"):
        output.lock_output(tmp_path)
    lock.release()
    output.lock_output(tmp_path).release()


def impatient(acquire):
    return lambda self, timeout: acquire(self, timeout=0.1)


KILLED_ELSEWHERE = """
import errno, fcntl, os, pathlib, socket, sys
def flock(*arguments): raise OSError(errno.ENOSYS, "")
socket.gethostname = lambda: "another-node"
from lfpipe.pipeline.running import output
fcntl.flock, output.LEASE_SECONDS = flock, 1.0
lock = output.lock_output(pathlib.Path(sys.argv[1]))
os.kill(os.getpid(), 9)
"""


def test_without_flock_a_run_killed_on_another_node_needs_no_unlocking(tmp_path, monkeypatch):
    assert subprocess.run([sys.executable, "-c", KILLED_ELSEWHERE, tmp_path]).returncode == -9
    assert any("another-node" in path.read_text() for path in (tmp_path / ".work").iterdir())
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    monkeypatch.setattr(output, "LEASE_SECONDS", 1.0)
    lock = output.lock_output(tmp_path)
    assert lock.is_locked
    lock.release()


def test_verify_names_a_shell_made_from_a_replaced_basis(store):
    shell, basis = ShellBundle(2), BasisBundle(1.0, 3, 2)
    for bundle in [*shell.bases, shell]:
        Matrices(store, EDITIONS, "test").compute(bundle)
    view = Matrices(store, EDITIONS, "test")
    view.folder.write(view.name(basis), -view.read(basis), {"bases": {}}, keep=lambda _: False)
    config = Config.model_validate(small())
    text, sound = verify(config, store.parent, False)
    assert f"{view.name(shell)} was made from another basis" in text
    assert not (sound or Matrices(store, EDITIONS).find(shell))
    verify(config, store.parent, True)
    assert verify(config, store.parent, False) == ("All 2 bundles are sound.", True)
