"""Slurm's commands, and what their answers mean. Workers and solves are both watched by these."""

import os
import re
import shlex
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import NamedTuple

from lfpipe.errors import LfpipeError

WAITING = Path(".work/waiting")
POLL_SECONDS = 5
_RETRY_SECONDS, _MOST_REFUSED_SECONDS = 10, 3600
# These ends say nothing against the job itself.
LOST = ("CANCELLED", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL")
_ENDED = (*LOST, "COMPLETED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT")
# Slurm has set the job aside after a mishap, and only a person can release it.
_HELD = re.compile(r"REQUEUE_HOLD|RESV_DEL_HOLD|SPECIAL_EXIT|JobHoldMaxRequeue|requeued.*held")
# Reasons that lie in the request itself. The rest pass: PartitionNodeLimit, for one, is also
# given while nodes are drained, and limits per user or group lift as other jobs end.
_HOPELESS = re.compile(
    r"Partition(Config|TimeLimit)|Invalid(Account|QOS)|(Account|QOS)NotAllowed|QOSMin"
    r"|Max\w*Per(Job|Node|Limit)|BadConstraints|NeverSatisfied"
    r"|(account|QOS) not (permitted|known)"
)
# When sbatch names a limit, one job alone exceeds it, unless it counts submitted jobs.
_SIZE_LIMIT = re.compile(r"\b(QOS|Assoc|Max)(?!\w*Submit)[A-Z]")
_PASSING = re.compile(
    r"submit limit|Submit\w*Limit|MaxSubmit|rate limit|queue full|submissions disabled|standby mode"
    r"|timed out|Unable to (contact|connect)|socket|Zero Bytes|(send|receive|connection) failure"
    r"|temporarily|try again",
    re.IGNORECASE,
)
# They say how to reach Slurm. The other SLURM_ variables describe a job that we run inside.
_SITE = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
# The filters of the commands would hide our jobs; these of sbatch clash with our requests.
_HARMFUL = (
    *("SLURM_", "SQUEUE_", "SINFO_", "SCANCEL_"),
    *("SBATCH_MEM_PER_", "SBATCH_ARRAY_INX", "SBATCH_WAIT"),
)


def slurm_environment() -> dict[str, str]:
    """This process's environment, without the variables that would mislead Slurm's commands."""
    kept = {n: v for n, v in os.environ.items() if n in _SITE or not n.startswith(_HARMFUL)}
    if "SBATCH_CLUSTERS" in kept:  # squeue and scancel must look where sbatch sends the jobs
        kept["SLURM_CLUSTERS"] = kept["SBATCH_CLUSTERS"]
    return kept


class Entry(NamedTuple):
    """A job, as squeue shows it."""

    state: str
    reason: str
    partitions: str
    time_limit: str
    comment: str

    @property
    def ended(self) -> bool:
        return self.state.startswith(_ENDED)

    @property
    def waits(self) -> bool:
        """Whether it is queued, suspended, or waiting for a node to power up."""
        return not self.ended and self.state not in ("RUNNING", "COMPLETING")

    @property
    def obstacle(self) -> str:
        """Why the job will never start; empty if it may."""
        if self.waits and _HELD.search(f"{self.state} {self.reason}"):
            return f"it is held ({self.state}, {self.reason})"
        if self.state != "PENDING" or not _HOPELESS.search(self.reason):
            return ""
        # Slurm shows the reason of one partition, even while the job waits its turn in another.
        final = "," not in self.partitions or (
            self.reason == "PartitionTimeLimit" and _too_long(self.time_limit, self.partitions)
        )
        return self.reason if final else ""


def _call(command: list[str], script: str = "", seconds: float = 120) -> tuple[bool, str]:
    """Run a command, and return whether it succeeded, with its output or its error message."""
    try:
        done = subprocess.run(
            command,
            input=script,
            env=slurm_environment(),
            capture_output=True,
            errors="replace",
            timeout=seconds,
        )
    except FileNotFoundError:
        return False, f"there is no {command[0]} on the PATH"
    except subprocess.TimeoutExpired:
        return False, f"{command[0]} timed out"
    return not done.returncode, done.stderr if done.returncode else done.stdout


def _too_long(time_limit: str, partitions: str) -> bool:
    """Whether a job's time is above the limit of each of these partitions."""

    def length(duration: str) -> tuple[float, list[int]]:
        """A sort key for Slurm's [[days-]hours:]minutes:seconds. No digits mean infinite."""
        parts = [int(part) for part in re.findall(r"\d+", duration)]
        return len(parts) or inf, parts

    limits = {row[0]: length(row[1]) for row in _rows("sinfo", "--format=%R|%l") or []}
    return all(
        name in limits and length(time_limit) > limits[name] for name in partitions.split(",")
    )


def _rows(command: str, *options: str) -> list[list[str]] | None:
    """The fields of each line of squeue or sinfo, hidden partitions included."""
    answered, text = _call([command, "--all", "--noheader", *options])
    # With SLURM_CLUSTERS there is a heading all the same.
    return [line.split("|") for line in text.splitlines() if "|" in line] if answered else None


def node_addresses() -> list[str]:
    return [row[1] for row in _rows("sinfo", "--Node", "--format=%N|%o") or []]


def entries(name: str) -> dict[str, Entry] | None:
    """The jobs of this name by id, in hidden partitions too. None if Slurm does not answer."""
    rows = _rows("squeue", "--states=all", f"--name={name}", "--format=%i|%T|%r|%P|%l|%k")
    return None if rows is None else {row[0]: Entry(*row[1:6]) for row in rows if len(row) > 5}


def _directives(script: str) -> Iterator[str]:
    """The words of its #SBATCH lines, split as sbatch does."""
    for line in re.findall(r"(?m)^#SBATCH (.*)", script):
        try:
            yield from shlex.split(line, comments=True)
        except ValueError as error:
            raise LfpipeError(f"cannot read the line #SBATCH {line}: {error}") from None


def submit(script: str) -> tuple[bool, str]:
    """Submit a batch script, and return whether Slurm took it, with its id or Slurm's complaint."""
    # Variables such as SBATCH_ACCOUNT override a script's directives, but not the command line.
    body = re.sub(r"(?m)^#SBATCH .*\n", "", script)
    taken, text = _call(["sbatch", "--parsable", "--export=ALL", *_directives(script)], body)
    ids = re.findall(r"(?m)^(\d+)(?:;\S+)?$", text)  # a site's wrapper may say more
    return (True, ids[-1]) if taken and ids else (False, " ".join(text.split()))


def cancel(name: str) -> None:
    _call(["scancel", f"--name={name}"], seconds=5)


class Refusals:
    """When to try sbatch again after a submit limit or a busy controller, and when to give up."""

    def __init__(self) -> None:
        self.complaint, self._first, self._last = "", 0.0, 0.0

    @property
    def due(self) -> bool:
        return not self.complaint or time.monotonic() - self._last >= _RETRY_SECONDS

    def clear(self) -> None:
        self.complaint = ""

    def note(self, complaint: str, has_jobs_queued: bool) -> None:
        """Record a refusal. Raise if it is final, or lasts an hour with none of our jobs queued."""
        self._last = time.monotonic()
        if has_jobs_queued or not self.complaint:
            self._first = self._last
        self.complaint = complaint
        if _SIZE_LIMIT.search(complaint) or not _PASSING.search(complaint):
            raise LfpipeError(f"Slurm rejected a job: {complaint}")
        if self._last - self._first > _MOST_REFUSED_SECONDS:
            raise LfpipeError(f"Slurm has refused our jobs for an hour: {complaint}")


def announce(out: Path, who: str, jobs: dict[str, Entry] | None, complaint: str = "") -> None:
    """Write why the workers or the solves wait to a file that the progress line reads."""
    causes = {
        job.reason if job.state == "PENDING" and job.reason != "None" else job.state
        for job in (jobs or {}).values()
        if job.waits
    }
    causes |= {complaint, "squeue does not answer" if jobs is None else ""} - {""}
    path = out / WAITING / who
    with suppress(OSError):
        if causes:
            path.parent.mkdir(exist_ok=True)
            path.write_text(f"{who} wait for Slurm: {', '.join(sorted(causes))}", encoding="utf-8")
        else:
            path.unlink(missing_ok=True)


def announcements(out: Path) -> list[str]:
    with suppress(OSError):
        return [path.read_text(encoding="utf-8") for path in sorted((out / WAITING).iterdir())]
    return []
