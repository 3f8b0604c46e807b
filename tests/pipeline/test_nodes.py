"""What a process learns of another node, through files whose absence NFS remembers."""

import itertools
import os
from types import SimpleNamespace

import pytest

from lfpipe.methods.polynomial.bundles import BasisBundle
from lfpipe.pipeline.cluster import executor, heartbeat, queue
from lfpipe.pipeline.cluster.broker import Builder
from lfpipe.pipeline.cluster.tasks import StoreAddress, store_bundles
from lfpipe.pipeline.config.model import Config
from lfpipe.pipeline.planning.plan import Plan
from lfpipe.pipeline.planning.workspace import Workspace
from tests.nfs_client import NfsClient
from tests.runs import EDITIONS, small, wait_for


@pytest.fixture
def node(monkeypatch, tmp_path):
    (tmp_path / ".work").mkdir()
    return NfsClient(monkeypatch, tmp_path)


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path, Config.model_validate(small()), EDITIONS)


def follow(monkeypatch, out, event):
    """Why a job ends, and after how many looks. `event` comes between them, in place of a sleep."""
    looks = itertools.count(1)
    monkeypatch.setattr(heartbeat, "time", SimpleNamespace(sleep=lambda _: event(next(looks))))
    return heartbeat.await_end(out, "run"), next(looks) - 1


def test_a_job_lives_as_long_as_the_beats_whatever_their_clock(tmp_path, node, monkeypatch):
    alive = tmp_path / heartbeat.LIFELINE
    alive.write_text("run")

    def beat(look):
        if look in (800, 1600):
            os.utime(alive, (2000 - look, 2000 - look))

    reason, looks = follow(monkeypatch, tmp_path, beat)
    assert "no sign of life for three minutes" in reason
    assert (looks - 1600) * heartbeat._LOOK_SECONDS == pytest.approx(180, abs=1)


def test_a_run_beats_until_it_is_cut(tmp_path, node, monkeypatch):
    monkeypatch.setattr(heartbeat, "_BEAT_SECONDS", 0.01)
    alive = tmp_path / heartbeat.LIFELINE
    alive.write_text("run")
    heartbeat.keep(tmp_path, "run")
    for _ in range(2):
        os.utime(alive, (1, 1))
        wait_for(lambda: alive.stat().st_mtime > 1, 30)
    heartbeat.cut(tmp_path, "another")
    assert alive.exists()
    heartbeat.cut(tmp_path, "run")
    assert not alive.exists()


def test_a_node_that_saw_one_run_end_serves_the_next(tmp_path, node, monkeypatch):
    alive = tmp_path / heartbeat.LIFELINE
    assert follow(monkeypatch, tmp_path, None) == ("the run has ended", 0)
    with node.elsewhere():
        alive.write_text("run")
    assert not alive.exists()  # the cache at work
    ending = follow(monkeypatch, tmp_path, lambda look: look == 3 and alive.write_text("later"))
    assert ending == ("the run has ended", 3)


def test_a_worker_that_missed_the_store_finds_it_later(workspace, node):
    address = StoreAddress(workspace.store, workspace.editions, workspace.writer)
    assert not workspace.store.exists()
    with node.elsewhere():
        workspace.matrices().folder.prepare()
    assert store_bundles(address, [BasisBundle(1.0, 3, 2)]) == 1


def test_the_node_that_ordered_bundles_sees_them(workspace, node):
    def submit(task, *arguments, **options):
        with node.elsewhere():
            return task(*arguments)

    workspace.matrices().folder.prepare()
    pool = SimpleNamespace(client=SimpleNamespace(submit=submit), gather=list)
    builder, jobs = Builder(workspace, lambda: pool), Plan(workspace.config).matrix_jobs
    job = next(name for name in jobs if name.startswith("block"))
    assert builder.build(job) >= len(jobs[job])
    assert not workspace.matrices().inventory(jobs[job]).missing


@pytest.mark.parametrize("entry", [None, queue.Entry("COMPLETED", "None", "", "", "")])
def test_the_receipt_of_a_solve_is_seen_when_its_job_ends(tmp_path, node, entry):
    receipt = tmp_path / ".work/done/solve_large/a"
    job = SimpleNamespace(output=[str(receipt)])
    assert "without a result" in executor._failure_of(job, None)
    with node.elsewhere():
        receipt.parent.mkdir(parents=True)
        receipt.touch()
    assert not receipt.exists()  # the cache at work
    assert executor._failure_of(job, entry) == ""
    assert receipt.exists()  # as Snakemake is about to ask
