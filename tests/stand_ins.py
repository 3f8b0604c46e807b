"""Slurm's commands as scripts that print what its manual says, and record how they were called."""

import os
import shutil

SUBMIT_LIMIT = (
    "sbatch: error: QOSMaxSubmitJobPerUserLimit\n"
    "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)
FAILED = "sbatch: error: Batch job submission failed:"
TIMEOUT = f"{FAILED} Socket timed out on send/recv operation"
_SCRIPTS = {
    "sbatch": """
        [ -s sbatch.error ] && { cat sbatch.error >&2; exit 1; }
        exec 9>lock; flock 9  # jobs are submitted side by side, and need distinct numbers
        cat >script; env >environment
        echo "$*" >>taken; echo "$(wc -l <taken);site"
    """,
    # Every job is in a hidden partition, and SLURM_CLUSTERS adds a heading.
    "squeue": """
        [ -s squeue.error ] && { cat squeue.error >&2; exit 1; }
        echo 'CLUSTER: site'
        case " $* $SQUEUE_PARTITION" in *' --all '*' ') ;; *) exit 0;; esac
        [ -f rows ] && exec cat rows
        name=$(echo "$*" | sed 's/.*--name.\\([^ ]*\\).*/\\1/')
        grep -nse "$name " taken | sed "s/:.*/|$(cat state)|usual|1:00:00|/"
    """,
    "scontrol": "echo 'MinJobAge = 30 sec'; echo 'MaxArraySize = 1001'",
    "sinfo": """case "$*" in *--Node*) ;; *) echo 'usual*';; esac""",
    "sacctmgr": "echo physics",
    "sacct": "exit 1",
    "scancel": "",
}


def script(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)


def wrap(folder, name, body):
    """A script before the real command, which it has as `real`. Returns the PATH to use."""
    script(folder, name, f"real() {{ '{shutil.which(name)}' \"$@\"; }}\n{body}")
    return f"{folder}:{os.environ['PATH']}"


class StandInSlurm:
    """Jobs are numbered from 1, and all are in the same state."""

    def __init__(self, folder):
        self.folder, self.path = folder, f"{folder}:{os.environ['PATH']}"
        for name, body in _SCRIPTS.items():
            script(folder, name, f"cd '{folder}'; echo \"$*\" >>{name}.calls\n{body}")
        self.set("state", "PENDING|Priority")

    def set(self, name, text):
        (self.folder / name).write_text(text)

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []
