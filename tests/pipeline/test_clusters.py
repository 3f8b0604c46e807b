"""Schedulers that are already running, on loopback, and runs on a real Slurm."""

import gc
import re
import signal
import subprocess
import time
from contextlib import closing, suppress

import psutil
import pytest
from distributed import Client, LocalCluster, Security

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster.pools import AddressPool
from lfpipe.pipeline.config.clusters import Cluster
from tests.real_slurm import SLURM, needs_slurm, queue
from tests.runs import only, small, wait_for
from tests.stand_ins import SUBMIT_LIMIT, TIMEOUT, wrap
from tests.workers import MANY_THREADS, lone_worker

pytestmark = pytest.mark.xdist_group("clusters")


def credentials(folder, security):
    """As files beside the configuration, which names them by relative paths."""
    texts = (security.tls_ca_file, security.tls_client_cert, security.tls_client_key)
    files = {"tls_ca_file": "ca.pem", "tls_cert": "client.pem", "tls_key": "client.key"}
    for name, text in zip(files.values(), texts, strict=True):
        (folder / name).write_text(text)
    return files


def test_a_running_scheduler_is_used_over_tls_and_left_running(fresh):
    private = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    private |= {"host": "127.0.0.1", "security": Security.temporary()}
    with LocalCluster(n_workers=0, threads_per_worker=1, **private) as cluster:
        settings = {"kind": "address", "address": cluster.scheduler_address}
        settings |= credentials(fresh.folder, private["security"])
        fresh.configure(small({"cluster": settings | {"worker_timeout": 2}}))
        assert "has had no worker" in fresh.run(status=1)
        cluster.scale(1)
        fresh.configure(small({"cluster": settings}))
        fresh.solve()
        assert len(cluster.scheduler.workers) == 1
    fresh.assert_right()
    fresh.configure(small({"cluster": settings | {"worker_timeout": 2}}, dlcq={"resolution": 9}))
    assert "cannot reach the Dask scheduler" in fresh.run(status=1)


def test_a_scheduler_needs_tls_files_only_if_it_has_tls(tmp_path):
    def connect(address, **files):
        settings = Cluster(kind="address", address=address, worker_timeout=2, **files)
        with closing(AddressPool(settings)) as pool:
            pool.connect()

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster:
        connect(cluster.scheduler_address)
    files = credentials(tmp_path, Security.temporary())
    files = {key: str(tmp_path / name) for key, name in files.items()}
    with LocalCluster(security=True, **options) as cluster:
        for given, cause in (
            ({}, "tls_ca_file"),
            (files, "(?i)certificate"),
            (files | {"tls_key": str(tmp_path / "absent.key")}, r"tls_key.*absent\.key"),
        ):
            with pytest.raises(LfpipeError, match=cause):
                connect(cluster.scheduler_address, **given)
            gc.collect()  # Dask deadlocks if a failed client is collected while another starts


@needs_slurm
def test_slurm_workers_are_private_and_a_cancelled_one_is_replaced(tmp_path, fresh):
    fresh.folder = fresh.folder.rename(tmp_path / "à part")
    fresh = type(fresh)(fresh.folder, small({"cluster": SLURM}, polynomial={"delta_max": [12, 30]}))
    overridden = {"SBATCH_PARTITION": "nowhere", "SBATCH_JOB_NAME": "x", "SQUEUE_PARTITION": "x"}
    process = fresh.start("run", *only(), env=MANY_THREADS | overridden)
    wait_for(lambda: len(fresh.chunks()) > 10 or process.poll())
    lone_worker(fresh)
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


def jobs_here(project):
    count = 0
    for process in project.processes():
        with suppress(psutil.Error):
            words = process.cmdline()
            count += words[2:3] == ["lfpipe.pipeline.jobs"] and "_large" not in words[3]
    return count


@needs_slurm
def test_large_solves_go_to_a_slurm_that_is_busy_and_forgetful(copied, tmp_path):
    """sbatch refuses, then takes the job but times out; squeue drops it when it ends."""
    before, tools = set(queue("--states=all")), tmp_path / "bin"
    refuse = f'mkdir {tools}/once 2>&- && {{ echo "{SUBMIT_LIMIT}" >&2; exit 1; }}'
    wrap(tools, "sbatch", f'{refuse}\nreal "$@" >/dev/null; echo "{TIMEOUT}" >&2; exit 1')
    path = wrap(tools, "squeue", 'real "$@" | grep -v COMPLETED; exit 0')
    cluster = {"large_solve_mb": 0.1, "partition": "test"}
    studies = small(dlcq={"resolution": [12, 32]})["studies"]
    studies["second"] = {"sectors": "all", "couplings": [1.0], "polynomial": {"delta_max": 6}}
    copied.configure({"cluster": cluster, "studies": studies})
    process, counts = copied.start("run", "--cores", 1, "--slurm", env={"PATH": path}), set()
    wait_for(lambda: counts.add(jobs_here(copied)) or time.sleep(0.1) or process.poll() is not None)
    assert "solves wait for Slurm" in copied.finish(process)
    assert max(counts) == 1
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
def test_a_job_that_slurm_will_never_start_ends_the_run(fresh):
    fresh.configure(small({"cluster": SLURM | {"walltime": "9-00:00:00"}}))
    assert "will never start" in fresh.run(status=1)
    wait_for(lambda: not queue(), 30)
