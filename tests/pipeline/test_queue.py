"""How we read Slurm's queue and what we tell it, against stand-ins for its commands."""

import os
import re
import signal
from contextlib import suppress

import psutil
import pytest

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import queue
from lfpipe.pipeline.cluster.fleet import Fleet
from tests.runs import ROOT, small, wait_for
from tests.stand_ins import FAILED, SUBMIT_LIMIT, TIMEOUT, StandInSlurm
from tests.workers import running

SCRIPT = "#!/bin/sh\n#SBATCH -J ours\n#SBATCH -A physics\nwork\n"
PROFILE = ["--snakefile", ROOT / "Snakefile", "--profile", ROOT / "workflow/profiles/slurm"]


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    stand_in = StandInSlurm(tmp_path / "bin")
    monkeypatch.setenv("PATH", stand_in.path)
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    monkeypatch.setattr(queue, "POLL_SECONDS", 0)
    monkeypatch.setattr(queue, "_RETRY_SECONDS", 0)
    (tmp_path / ".work").mkdir()
    return stand_in


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("CONFIGURING|None", "CONFIGURING"),
        ("SUSPENDED|None", "SUSPENDED"),
        *(
            (f"PENDING|{reason}", reason)
            for reason in (
                "PartitionNodeLimit",
                "PartitionDown",
                "QOSMaxJobsPerUserLimit",
                "AssocGrpCPUMinutesLimit",
                "ReqNodeNotAvail, Reserved for maintenance",
            )
        ),
    ],
)
def test_a_job_that_may_yet_start_is_waited_for_aloud(slurm, tmp_path, state, cause):
    slurm.set("state", state)
    fleet = Fleet(tmp_path, "ours", SCRIPT, 2)
    assert all(fleet.tend(set()) for _ in range(4))
    assert len(slurm.lines("taken")) == 2
    assert queue.announcements(tmp_path) == [f"workers wait for Slurm: {cause}"]
    slurm.set("state", "RUNNING|None")
    assert not fleet.tend(set())
    assert not queue.announcements(tmp_path)


@pytest.mark.parametrize(
    "reason",
    [
        *("PartitionTimeLimit", "InvalidQOS", "QOSNotAllowed", "AccountNotAllowed"),
        *("QOSMinCpuNotSatisfied", "QOSMaxWallDurationPerJobLimit", "AssocMaxMemPerNode"),
        *("QOSMaxMemoryPerNode", "MaxMemPerLimit", "launch failed requeued held"),
        "Job's QOS not known, so it can't use this partition (a allows b)",
        "Job's account not permitted to use this partition (a denies b including b)",
    ],
)
def test_a_job_that_can_never_start_is_an_error(slurm, tmp_path, reason):
    slurm.set("state", f"PENDING|{reason}")
    with pytest.raises(LfpipeError, match=f"never start.*{re.escape(reason)}"):
        Fleet(tmp_path, "ours", SCRIPT, 1).tend(set())


@pytest.mark.parametrize("state", ["REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"])
def test_a_job_that_slurm_has_put_on_hold_is_an_error(slurm, tmp_path, state):
    slurm.set("state", f"{state}|None")
    with pytest.raises(LfpipeError, match=f"never start.*{state}"):
        Fleet(tmp_path, "ours", SCRIPT, 1).tend(set())


def test_jobs_that_end_are_replaced_unless_none_connects(slurm, tmp_path):
    slurm.set("state", "TIMEOUT|TimeLimit")
    fleet = Fleet(tmp_path, "ours", SCRIPT, 1)
    for number in range(1, 6):
        fleet.tend({str(number)})
        fleet.tend(set())
    assert len(slurm.lines("taken")) == 6
    with pytest.raises(LfpipeError, match="keep ending"):
        [fleet.tend(set()) for _ in range(3)]


@pytest.mark.parametrize(
    "complaint",
    [
        SUBMIT_LIMIT,
        SUBMIT_LIMIT.partition("\n")[2],
        SUBMIT_LIMIT.replace("QOSMaxSubmitJobPerUserLimit", "MaxSubmitJobsPerAccount"),
        TIMEOUT,
        f"{FAILED} Rate limit exceeded",
        f"{FAILED} Unexpected missing socket error",
        f"{FAILED} Message receive failure",
    ],
)
def test_a_refusal_that_may_pass_is_tried_again_but_not_for_ever(
    slurm, tmp_path, monkeypatch, complaint
):
    slurm.set("sbatch.error", complaint)
    fleet, unlucky = (Fleet(tmp_path, "ours", SCRIPT, 1) for _ in range(2))
    assert fleet.tend(set())
    assert complaint[-30:] in queue.announcements(tmp_path)[0]
    monkeypatch.setattr(queue, "_MOST_REFUSED_SECONDS", 0)
    with pytest.raises(LfpipeError, match="has refused"):
        unlucky.tend(set())
    slurm.set("sbatch.error", "")
    fleet.tend(set())
    assert len(slurm.lines("taken")) == 1


@pytest.mark.parametrize(
    "limit",
    [
        *("QOSMaxWallDurationPerJobLimit", "QOSMaxCpuPerUserLimit", "QOSMaxMemoryPerUser"),
        *("QOSGrpCpuLimit", "AssocGrpMemLimit", "MaxMemoryPerAccount"),
    ],
)
def test_a_limit_on_size_is_not_taken_for_a_submit_limit(slurm, tmp_path, limit):
    slurm.set("sbatch.error", SUBMIT_LIMIT.replace("QOSMaxSubmitJobPerUserLimit", limit))
    with pytest.raises(LfpipeError, match=f"rejected.*{limit}"):
        Fleet(tmp_path, "ours", SCRIPT, 1)


def test_a_busy_controller_causes_no_second_job(slurm, tmp_path):
    slurm.set("sbatch.error", TIMEOUT)
    slurm.set("squeue.error", "slurm_load_jobs error: Socket timed out on send/recv operation")
    fleet = Fleet(tmp_path, "ours", SCRIPT, 1)
    slurm.set("sbatch.error", "")
    assert fleet.tend(set())
    assert "squeue does not answer" in queue.announcements(tmp_path)[0]
    slurm.set("squeue.error", "")
    slurm.set("rows", "77|RUNNING|None|usual|1:00:00|\n")
    assert not fleet.tend(set())
    assert not slurm.lines("taken")


def test_sbatch_gets_the_site_s_variables_and_our_options(slurm, monkeypatch):
    site = {"SLURM_CLUSTERS": "site", "SLURM_CONF_SERVER": "master", "SBATCH_QOS": "long"}
    harmful = {"SLURM_JOB_ID": "5", "SLURM_MEM_PER_CPU": "9", "SBATCH_MEM_PER_CPU": "9"}
    for name, value in (site | harmful).items():
        monkeypatch.setenv(name, value)
    assert queue.submit(SCRIPT) == (True, "1")
    seen = dict(line.partition("=")[::2] for line in slurm.lines("environment"))
    assert site.items() <= seen.items()
    assert not harmful.keys() & seen.keys()
    assert slurm.lines("taken")[0].endswith("-J ours -A physics")


def test_an_interface_that_this_machine_lacks_is_named():
    from lfpipe.pipeline.cluster.slurm import _listening_place  # the import sets a signal handler

    with pytest.raises(LfpipeError, match=r"cluster\.interface.* has .*lo.*but no absent0"):
        _listening_place("absent0")


def test_a_directive_with_an_open_quote_is_named(slurm):
    with pytest.raises(LfpipeError, match="--comment='a b"):
        queue.submit("#!/bin/sh\n#SBATCH --comment='a b\n#SBATCH -J 'ours\n")


def clients(project):
    """The matrix jobs, without the shells that started them."""
    return [job for job in running(project, "cluster.client") if job.cmdline()[1:2] == ["-m"]]


def test_the_end_of_an_allocation_cancels_all_that_is_queued(copied, slurm):
    """Slurm sends SIGTERM to every process. Our next look at the queue would be in an hour."""
    cluster = {"kind": "slurm", "interface": "lo", "account": "physics", "large_solve_mb": 0}
    copied.configure(small({"cluster": cluster}, couplings=[2], polynomial={"delta_max": 20}))
    inside = {"SLURM_JOB_ID": "5", "SLURM_CLUSTERS": "site", "SBATCH_ACCOUNT": "other"}
    arguments = ["--cores", 32, "--slurm", "--", "--seconds-between-status-checks", 3600]
    process = copied.start("run", *arguments, env=inside)
    wait_for(lambda: len(slurm.lines("taken")) == 3)
    wait_for(lambda: len(clients(copied)) > 10, 30)
    next(line for line in process.stdout if "workers wait for Slurm: Priority" in line)
    assert all("-A physics" in line for line in slurm.lines("taken"))
    assert "SLURM_CLUSTERS=site" in slurm.lines("environment")
    for member in copied.processes():
        with suppress(psutil.Error):
            member.terminate()
    assert "interrupted" in copied.finish(process, status=1)
    names = {re.search(r"(?:-J|--job-name) (\S+)", line)[1] for line in slurm.lines("taken")}
    assert {f"--name={name}" for name in names} == set(slurm.lines("scancel.calls"))
    wait_for(lambda: not copied.processes(), 30)


def test_solves_through_the_profile_get_their_cores_and_are_never_awaited_in_vain(copied, slurm):
    """Of the three, one can never start, and two have left squeue."""
    copied.configure(small({"cluster": {"large_solve_mb": 0}}, couplings=[2]))
    slurm.set("rows", "1|PENDING|QOSMaxMemoryPerJob|usual|1:00:00|\n")
    options = ["--local-cores", 3, "--keep-going", "--seconds-between-status-checks", 1]
    output = copied.command(
        *PROFILE, *options, module="snakemake", env={"SBATCH_PARTITION": "mine"}, status=1
    )
    assert "never start it: QOSMaxMemoryPerJob" in output
    assert "left the queue without a result" in output
    assert len(slurm.lines("taken")) == 3
    for line in slurm.lines("taken"):
        assert "--cpus-per-task=3" in line
        assert "-p mine" in line
    assert slurm.lines("scancel.calls")


def test_the_broker_cancels_when_both_it_and_the_run_are_ended(fresh, slurm):
    fresh.configure(small({"cluster": {"kind": "slurm", "interface": "lo"}}))
    process = fresh.start("run")
    wait_for(lambda: slurm.lines("taken"))
    process.send_signal(signal.SIGSTOP)
    try:
        children = psutil.Process(process.pid).children()
        (broker,) = [child for child in children if child in running(fresh, "cluster.helper")]
        broker.terminate()
        wait_for(lambda: slurm.lines("scancel.calls"), 30)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    wait_for(lambda: not fresh.processes(), 30)
