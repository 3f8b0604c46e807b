"""The Slurm that `.ci/slurm` starts. Its tests are in one xdist group, so each has it alone."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

from tests.runs import wait_for

needs_slurm = pytest.mark.skipif(
    "LFPIPE_TEST_SLURM" not in os.environ,
    reason="no test Slurm; as root, run `.ci/slurm make test` to include these",
)
NODES = {"node1", "node2"}
# Only the head has an interface of this name.
SLURM = {
    "kind": "slurm",
    "interface": "bridge0",
    "partition": "test",
    "memory": "1GB",
    "walltime": "00:10:00",
}


def call(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def queue(*options):
    """The jobs' ids, unless the options ask for another field."""
    return call("squeue", "--noheader", "--format=%i", *options).splitlines()


def add_qos(name, *limits):
    """A quality of service that jobs may ask for. It stays, so each test needs a new name."""
    call("sacctmgr", "--immediate", "add", "qos", name, *limits)
    call("sacctmgr", "--immediate", "modify", "user", "root", "set", f"qos+={name}")
    trial = ["sbatch", "--test-only", f"--qos={name}", "--mem=1", "--wrap=true"]
    wait_for(lambda: not subprocess.run(trial, capture_output=True).returncode)


@contextmanager
def dead(node):
    """All its processes end at once and tell nobody. Afterwards it is started again."""
    for number in (signal.SIGSTOP, signal.SIGKILL, signal.SIGKILL):
        for pid in call("ip", "netns", "pids", node).split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), number)
    try:
        # As the controller would after SlurmdTimeout. A short one would misfire on a busy machine.
        call("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=Not responding")
        yield
    finally:
        call(f"{os.environ['LFPIPE_TEST_SLURM']}/boot", node)
        wait_for(lambda: ":6818" in call("ss", "--net", node, "--listening", "--tcp", "--numeric"))
        call("scontrol", "update", f"NodeName={node}", "State=RESUME")
        wait_for(lambda: call("sinfo", "-h", "-p", "test", "-n", node, "-o", "%t") == "idle\n")
