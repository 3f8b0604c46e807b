"""Snakemake's Slurm executor, with our own watch on the queue.

The plugin looks ever more rarely, up to three minutes apart, and cannot be woken to stop. It waits
for ever on a job that has left squeue or can never start, and fails on any complaint of sbatch.
On the node it starts Snakemake twice, with an srun between that has lost SLURM_CONF.
"""

import asyncio
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.utils import get_job_wildcards
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from lfpipe.errors import LfpipeError
from lfpipe.pipeline.cluster import queue
from lfpipe.pipeline.cluster.environment import THREAD_VARIABLES
from lfpipe.pipeline.cluster.failures import record_failure
from lfpipe.pipeline.planning.workspace import FAILURES, LOGS
from lfpipe.pipeline.store import nfs

_MOST_LOSSES = 2


def _failure_of(job: Any, entry: queue.Entry | None) -> str | None:
    """Why a job failed: "" if it succeeded, and None if it may yet do so."""
    if entry and not entry.ended:
        return f"Slurm will never start it: {obstacle}" if (obstacle := entry.obstacle) else None
    # Snakemake looked for these before the job ran, and NFS may remember that they were absent.
    made = [nfs.exists(Path(output)) for output in job.output]
    if entry:
        return "" if entry.state == "COMPLETED" else f"its Slurm job ended as {entry.state}"
    return "" if all(made) else "its Slurm job has left the queue without a result"


class Executor(plugin.Executor):
    """Sends large solves to Slurm. Its paths are relative to the output folder, as Snakemake's."""

    job_name = ""

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._to_submit: list[Any] = []
        self._losses: Counter[int] = Counter()
        self._refusals, self._has_jobs_queued = queue.Refusals(), False
        # Inside a job the plugin would drop every SLURM_ variable, those of the site too.
        kept = queue.slurm_environment()
        for name in os.environ.keys() - kept.keys():
            del os.environ[name]
        os.environ.update(kept)
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        super().__post_init__()
        # With --wrap a shell would read the paths in the command once too often.
        self.workflow.executor_settings.pass_command_as_script = True
        self.array_jobs = set[str]()  # their tasks are told apart by the Snakemake that we skip
        if not self.workflow.executor_settings.jobname_prefix:
            self.run_uuid = self.job_name  # the name that the helper cancels if the run is killed

    def format_job_exec(self, job: Any) -> str:
        """The batch script. It runs the rule's command itself; only a group needs Snakemake."""
        if job.is_group():
            return super().format_job_exec(job)
        threads = f"${{SLURM_CPUS_PER_TASK:-{job.threads}}}"
        commands = [
            self.workflow.remote_execution_settings.precommand,
            shlex.join(["cd", str(Path.cwd())]),
            shlex.join(["mkdir", "-p", str(Path(job.log[0]).parent)]),
            *(f"export {name}={threads}" for name in THREAD_VARIABLES),
            f"exec {job.shellcmd}",
        ]
        return " &&\n".join(filter(None, commands))

    def get_python_executable(self) -> str:
        return shlex.quote(sys.executable)

    def additional_general_args(self) -> str:
        """No further options, so that a group runs in the batch step and needs no srun."""
        return ""

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Leave the account to Slurm if none is given. The plugin would guess one."""
        return super().get_account_arg(job) if job.resources.get("slurm_account") else iter([""])

    def report_job_error(self, job_info: Any, msg: Any = None, **options: Any) -> None:
        if job_info.external_jobid is None:
            complaint = str(msg).partition("message was")[2].partition("sbatch call:")[0] or msg
            complaint = " ".join(str(complaint).split()).strip("'.")
            try:
                self._refusals.note(complaint, self._has_jobs_queued)
            except LfpipeError as error:
                msg = str(error)
            else:
                self._to_submit.append(job_info.job)
                return
        name = Path(job_info.job.log[0]).relative_to(LOGS).as_posix().removesuffix(".log")
        if not nfs.exists(FAILURES / name):  # keep a message that the job itself has left
            record_failure(Path(), name, LfpipeError(msg))
        super().report_job_error(job_info, msg, **options)

    def _submit_again(self, entries: dict[str, queue.Entry]) -> None:
        """Submit refused and lost jobs again, except one that Slurm took before sbatch gave up."""
        taken = {
            entry.comment: number
            for number, entry in entries.items()
            if not entry.ended or entry.state == "COMPLETED"
        }
        while self._to_submit and self._refusals.due:
            job = self._to_submit.pop(0)
            # The plugin marks each job with this comment.
            number = taken.get(f"rule_{job.name}_wildcards_{get_job_wildcards(job)}")
            if number or not _failure_of(job, None):  # it may even have come and gone
                info = SubmittedJobInfo(job, external_jobid=number or "gone", aux={})
                self.report_job_submission(info)
            else:
                self.run_job(job)
        if not self._to_submit:
            self._refusals.clear()

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        entries = queue.entries(self.run_uuid) if active_jobs or self._to_submit else {}
        self._has_jobs_queued = bool(active_jobs)
        for info in active_jobs:
            job, entry = info.job, (entries or {}).get(info.external_jobid)
            failure = None if entries is None else _failure_of(job, entry)
            if failure is None:
                yield info
            elif entry and entry.state in queue.LOST and self._losses[job.jobid] < _MOST_LOSSES:
                self._losses[job.jobid] += 1
                self._to_submit.append(job)  # it goes on from its last saved cutoff
            elif failure:
                self.report_job_error(info, failure)
            else:
                self.report_job_success(info)
        if entries is not None and self.wait:
            self._submit_again(entries)
        queue.announce(Path(), "solves", entries, self._refusals.complaint)

    async def sleep(self) -> None:
        seconds = self.workflow.remote_execution_settings.seconds_between_status_checks
        end = time.monotonic() + seconds
        while self.wait and time.monotonic() < end:
            await asyncio.sleep(0.1)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Cancel all jobs of our name: `active_jobs` is empty while the queue is being read."""
        queue.cancel(self.run_uuid)

    def shutdown(self) -> None:
        super().shutdown()
        queue.cancel(self.run_uuid)  # those that can never start, or were on their way in


def install(job_name: str) -> None:
    """From now on `--executor slurm` means this class."""
    Executor.job_name = job_name
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor
