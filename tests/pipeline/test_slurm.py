"""A real Slurm with two nodes and accounting: its reasons, its limits, and a node's death."""

import os
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import queue as watch
from lfpipe.pipeline.cluster.fleet import Fleet
from tests.real_slurm import NODES, SLURM, add_qos, call, dead, needs_slurm, queue
from tests.runs import Project, only, small, wait_for

pytestmark = [needs_slurm, pytest.mark.xdist_group("clusters")]

# Every Python on a node imports this. It holds the work at known points, whatever the load.
GATES = """
import os, sys, time
from pathlib import Path

gates, node, states = Path(__file__).parent, os.uname().nodename, []

def hold(mark, until):
    (gates / mark).touch()
    while not until():
        time.sleep(0.05)

def before(event, arguments):
    if event != "os.rename" or str(arguments[1]).endswith(".json"):
        return
    if "/store/" in str(arguments[1]):  # until workers on both nodes have a bundle to store
        hold(f"worker-{node}", lambda: len(list(gates.glob("worker-*"))) == 2)
    elif "/states/" in str(arguments[1]):
        states.append(arguments[1])
        if len(states) == 2:  # one state is saved, and the next is half written
            hold(f"solve-{node}-{os.environ['SLURM_JOB_ID']}", (gates / "open").exists)

if "SLURM_JOB_ID" in os.environ:
    sys.addaudithook(before)
"""


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    call("scancel", "--user=root")
    wait_for(lambda: not queue())


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    """Makes a fleet of sleeping jobs from sbatch's options."""
    monkeypatch.setattr(watch, "POLL_SECONDS", 0)
    monkeypatch.setattr(watch, "_RETRY_SECONDS", 0)
    (tmp_path / ".work").mkdir()

    def make(options, size=1):
        script = f"#!/bin/sh\n#SBATCH -o /dev/null {options}\nsleep 600\n"
        return Fleet(tmp_path, tmp_path.name, script, size)

    return make


def move_python(monkeypatch, folder):
    """Start runs with the same environment under another path."""
    folder.symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(folder / "bin" / Path(sys.executable).name))


def tend_until(fleet, condition):
    def look():
        time.sleep(0.2)
        fleet.tend(set())
        return condition()

    wait_for(look)


def assert_hopeless(fleet, reason):
    with pytest.raises(LfpipeError, match=f"never start.*{reason}"):
        tend_until(fleet, lambda: False)


def test_a_run_on_two_nodes_survives_the_death_of_one(tmp_path, finished, monkeypatch):
    """Of the two solves that die, Slurm requeues one, and we submit the other again."""
    (gates := tmp_path / "gates").mkdir()
    (gates / "sitecustomize.py").write_text(GATES)
    move_python(monkeypatch, tmp_path / "Ann's $HOME env")
    cluster = {"kind": "slurm", "jobs": 2, "memory": "1GB", "large_solve_mb": 0}
    project = Project(tmp_path / 'a "$run"', small({"cluster": cluster}, couplings=[0.5, 1.0]))
    settings = {
        "PYTHONPATH": os.pathsep.join([str(gates), *filter(None, [os.getenv("PYTHONPATH")])]),
        "DASK_JOBQUEUE__SLURM__JOB_EXTRA_DIRECTIVES": "['--exclusive']",
    }
    # Two solves fill a node.
    options = [
        "--set-resources",
        "solve_large:cpus_per_task=2",
        "--seconds-between-status-checks=1",
    ]
    process = project.start("run", "--cores", 1, "--slurm", *only(), *options, env=settings)
    try:
        wait_for(lambda: len(list(gates.glob("solve-*"))) == 3 or process.poll() is not None, 300)
        assert process.poll() is None, process.communicate()[0]
        assert {path.name for path in gates.glob("worker-*")} == {f"worker-{n}" for n in NODES}
        solves = Counter(path.name.split("-")[1] for path in gates.glob("solve-*"))
        assert solves.keys() == NODES
        ((victim, _),) = solves.most_common(1)
        requeued, lost = queue(f"--nodelist={victim}")
        call("scontrol", "update", f"JobId={lost}", "Requeue=0")
        saved = project.chunks(project.out / "small/states")
        with dead(victim):
            wait_for(lambda: requeued in queue("--states=PENDING"))
            call("scontrol", "update", f"JobId={requeued}", "StartTime=now")  # not in two minutes
            (gates / "open").touch()
            project.finish(process)
    finally:
        process.kill()
    ends = queue("--states=all", f"--jobs={requeued},{lost}", "--format=%i %T")
    assert set(ends) == {f"{requeued} COMPLETED", f"{lost} NODE_FAIL"}
    assert len(saved) == 3
    assert saved.items() <= project.chunks(project.out / "small/states").items()
    ours = [float(row["mass_squared"]) for row in project.table() if row["coupling"] == "1.0"]
    assert ours == pytest.approx(
        [float(row["mass_squared"]) for row in finished.table()], abs=1e-10
    )
    project.assert_right()
    project.assert_sound()


def test_solves_that_snakemake_groups_share_one_job(copied, monkeypatch):
    """This is the one case in which Snakemake runs on the node."""
    move_python(monkeypatch, copied.folder / "an env")
    copied.configure(small({"cluster": {"large_solve_mb": 0}}))
    before = set(queue("--states=all"))
    options = ["--groups", "solve_large=solves", "--group-components", "solves=3"]
    copied.run("--slurm", *only(), *options, "--seconds-between-status-checks=1")
    assert len(set(queue("--states=COMPLETED")) - before) == 1
    copied.assert_right()


def test_a_run_that_asks_more_than_its_qos_allows_fails_at_once(fresh):
    add_qos("narrow", "MaxTRESPerUser=cpu=1", "Flags=DenyOnLimit")
    fresh.configure(small({"cluster": SLURM | {"cores": 2}}))
    output = fresh.run(status=1, env={"SBATCH_QOS": "narrow"})
    assert "Slurm rejected a job: sbatch: error: QOSMaxCpuPerUserLimit" in output


def test_limits_on_the_number_of_jobs_are_reported_and_waited_out(fleet, tmp_path):
    add_qos("few", "MaxSubmitJobsPerUser=2", "MaxJobsPerUser=1")
    jobs = fleet("--qos=few", 3)
    tend_until(jobs, lambda: "QOSMaxJobsPerUserLimit" in str(watch.announcements(tmp_path)))
    assert "QOSMaxSubmitJobPerUserLimit" in watch.announcements(tmp_path)[0]
    limits = ["MaxSubmitJobsPerUser=3", "MaxJobsPerUser=3"]
    call("sacctmgr", "--immediate", "modify", "qos", "few", "set", *limits)
    tend_until(jobs, lambda: len(queue("--states=RUNNING")) == 3)


def test_what_sbatch_will_never_take_is_an_error(fleet):
    add_qos("lean", "MaxTRESPerUser=mem=500", "Flags=DenyOnLimit")
    with pytest.raises(LfpipeError, match=r"rejected.*QOSMaxMemoryPerUser"):
        fleet("--qos=lean --mem=1000")
    with pytest.raises(LfpipeError, match=r"rejected.*invalid partition"):
        fleet("--partition=nowhere")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--partition=closed", "Job's account not permitted"),
        ("--partition=short,test --time=1-00:00:00", "PartitionTimeLimit"),
    ],
)
def test_a_job_that_no_partition_will_start_is_an_error(fleet, options, reason):
    assert_hopeless(fleet(options), reason)


@pytest.mark.parametrize("state", [[], ["State=SpecialExit"]])
def test_a_job_that_is_requeued_on_hold_is_an_error(fleet, state):
    jobs = fleet("")
    (number,) = wait_for(lambda: queue("--states=RUNNING"))
    call("scontrol", "update", f"JobId={number}", "Requeue=1")
    call("scontrol", "requeuehold", *state, number)
    wait_for(lambda: not queue("--states=RUNNING,COMPLETING"))
    assert_hopeless(jobs, "held")


def test_a_reason_against_one_of_several_partitions_is_not_final(fleet, tmp_path):
    blocker = call("sbatch", "--parsable", "-N2", "--exclusive", "-o/dev/null", "--wrap=sleep 600")
    wait_for(lambda: queue("--states=RUNNING"))
    jobs = fleet("--partition=test,short --time=60", 2)
    tend_until(jobs, lambda: "PartitionTimeLimit" in str(watch.announcements(tmp_path)))
    call("scancel", blocker.strip())
    tend_until(jobs, lambda: len(queue("--states=RUNNING")) == 2)


def test_directives_keep_their_quotes_and_cannot_rename_our_jobs(fleet, tmp_path):
    fleet("""--hold --comment="Ann's  run" -J other # --partition=nowhere""")
    assert queue("--format=%j: %k") == [f"{tmp_path.name}: Ann's  run"]
