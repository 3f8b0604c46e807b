"""What the rules of the Snakefile ask of each job."""

import os
from collections.abc import Callable
from math import ceil
from pathlib import Path
from typing import Any

from lfpipe.machine import available_cores
from lfpipe.pipeline.planning.plan import MB, Job, Plan


class Rules:
    """Inputs, threads and resources. This base class serves a Snakemake started on another node."""

    def __init__(self, workdir: Path, plan: Plan) -> None:
        self.workdir, self._plan = workdir, plan

    def of_job(self, kind: str, function: Callable[[Job], Any]) -> Callable[[Any], Any]:
        return lambda wildcards: function(self._plan.jobs[f"{kind}/{wildcards.subject}"])

    def inputs(self, job: Job | None) -> list[Any]:
        return []

    def threads(self, job: Job) -> int:
        return job.threads(available_cores())  # what Slurm has granted

    def local_mb(self, job: Job) -> int:
        return 0

    def resources(self, kind: str) -> dict[str, Any]:
        cluster = self._plan.config.cluster
        slurm = {
            "runtime": cluster.minutes,
            # The plugin would name the default partition, which overrides this variable.
            "slurm_partition": cluster.partition or os.environ.get("SBATCH_PARTITION"),
            "slurm_account": cluster.account,
        }
        return {
            "local_mb": self.of_job(kind, self.local_mb),
            "local_jobs": int(not kind.endswith("_large")),
            # With room to spare, since a cluster kills a job that exceeds it.
            "mem_mb": self.of_job(kind, lambda job: ceil(1.3 * job.memory / MB) + 300),
            **{key: value for key, value in slurm.items() if value and kind.endswith("_large")},
        }
