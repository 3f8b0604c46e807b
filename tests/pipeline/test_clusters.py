"""Schedulers that are already running, and a real Slurm. All of it is on loopback."""

import os
import re
import signal
import subprocess

import pytest
from distributed import Client, LocalCluster, Security

from tests.runs import small, wait_for

needs_slurm = pytest.mark.skipif(
    "LFPIPE_TEST_SLURM" not in os.environ,
    reason="no test Slurm; as root, run `.ci/slurm make test` to include these",
)
SLURM = {
    "kind": "slurm",
    "interface": "lo",
    "partition": "test",
    "memory": "1GB",
    "walltime": "00:10:00",
}
pytestmark = pytest.mark.xdist_group("clusters")


def queue(*options):
    command = ["squeue", "--noheader", "--format=%i", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_a_running_scheduler_is_used_and_left_running(fresh):
    private = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", **private) as cluster:
        settings = {"kind": "address", "address": cluster.scheduler_address}
        fresh.configure(small({"cluster": settings | {"worker_timeout": 2}}))
        assert "has had no worker" in fresh.run(status=1)
        cluster.scale(1)
        fresh.configure(small({"cluster": settings}))
        fresh.run()
        assert len(cluster.scheduler.workers) == 1
    fresh.assert_right()
    fresh.configure(small({"cluster": settings | {"worker_timeout": 2}}, dlcq={"resolution": 9}))
    assert "cannot reach the Dask scheduler" in fresh.run(status=1)


@needs_slurm
def test_slurm_workers_are_private_and_a_cancelled_one_is_replaced(tmp_path, fresh):
    fresh.folder = fresh.folder.rename(tmp_path / "à part")
    fresh = type(fresh)(fresh.folder, small({"cluster": SLURM}, polynomial={"delta_max": [12, 30]}))
    process = fresh.start("run")
    wait_for(lambda: len(fresh.chunks()) > 10)
    (job,) = queue()
    subprocess.run(["scancel", job], check=True)
    address = re.search(r"tls://\S+", (fresh.out / ".work/logs/cluster.log").read_text())[0]
    (key,) = fresh.out.glob(".work/tls-*/key.pem")
    assert key.stat().st_mode & 0o077 == key.parent.stat().st_mode & 0o077 == 0
    certificate = str(key.with_name("certificate.pem"))
    right = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=str(key))
    Client(address, security=right, timeout=30).close()
    other = Security.temporary()
    wrong = Security(
        tls_ca_file=certificate,
        tls_client_cert=other.tls_client_cert,
        tls_client_key=other.tls_client_key,
    )
    for target, security in ((address, wrong), (address.replace("tls", "tcp"), None)):
        with pytest.raises(OSError, match=r"(?i)timed out|certificate|handshake|closed"):
            Client(target, security=security, timeout=2)
    wait_for(lambda: set(queue()) - {job})
    fresh.finish(process)
    fresh.assert_right()
    wait_for(lambda: not queue(), 30)
    assert not key.exists()


@needs_slurm
def test_large_solves_go_to_slurm(copied):
    before = set(queue("--states=all"))
    copied.configure(
        small(
            {"cluster": {"large_solve_mb": 0.1, "partition": "test"}}, dlcq={"resolution": [12, 32]}
        )
    )
    copied.run("--slurm")
    copied.assert_right()
    assert "Nothing to do." in copied.run("--slurm")
    assert len(set(queue("--states=COMPLETED")) - before) == 1
    wait_for(lambda: not queue(), 30)


@needs_slurm
def test_a_killed_run_leaves_the_queue_empty(fresh):
    fresh.configure(small({"cluster": SLURM | {"jobs": 2}}))
    process = fresh.start("run")
    wait_for(lambda: len(queue()) == 2)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    wait_for(lambda: not queue() and not fresh.processes(), 60)
    assert not list(fresh.out.glob(".work/tls-*"))


@needs_slurm
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"partition": "nowhere"}, "Slurm rejected"),
        ({"walltime": "9-00:00:00"}, "will never start"),
    ],
)
def test_a_job_that_slurm_will_not_run_is_an_error(fresh, change, message):
    fresh.configure(small({"cluster": SLURM | change}))
    assert message in fresh.run(status=1)
    wait_for(lambda: not queue(), 30)
