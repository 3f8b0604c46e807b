"""Snakemake, made to go by our receipts and to take result files as targets.

It deletes a job's outputs before the job and after a failure, trusts timestamps, and sees no change
in imported code. So it never owns a result file: the file's receipt stands in for it.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.settings.enums import RerunTrigger

from lfpipe.errors import InputError, LfpipeError
from lfpipe.machine import available_cores, machine_memory
from lfpipe.pipeline.config.load import load_config
from lfpipe.pipeline.planning.estimate import Allowance
from lfpipe.pipeline.planning.plan import MB, Job, Plan
from lfpipe.pipeline.planning.workspace import RECEIPTS, Workspace
from lfpipe.pipeline.running.request import Request, snakemake_request
from lfpipe.pipeline.running.session import OUT_VARIABLE, Session
from lfpipe.pipeline.running.targets import needs, upstream

# Matrix jobs only wait. This many at once keep a large cluster fed.
_MOST_CLIENTS = 48


def _receipt(name: str) -> str:
    return f"{RECEIPTS}/{name}"


@contextmanager
def _in_our_words() -> Iterator[None]:
    """Print our error and exit with 2. Snakemake would bury it in a traceback, and exit with 1."""
    try:
        yield
    except LfpipeError as error:
        print(f"lfpipe: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2) from error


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


class Steering(Rules):
    """The rules in the process that schedules the run, and so knows which jobs are left."""

    def __init__(self, workflow: Any, session: Session) -> None:
        super().__init__(session.workdir, session.plan)
        self._workflow, self._session = workflow, session
        self._budget_mb = max(1, session.estimate.room // MB)
        self._clients = min(_MOST_CLIENTS, 5 * session.estimate.workers or _MOST_CLIENTS)
        workflow.register_resource("dask_clients", self._clients)
        workflow.register_resource("local_mb", self._budget_mb)
        # With a cluster executor Snakemake counts no cores, whatever --local-cores says.
        workflow.register_resource("local_jobs", session.allowance.cores)
        workflow._prepare_dag = partial(self._prepare_dag, workflow._prepare_dag)
        if session.allowance.remote:
            from lfpipe.pipeline.cluster.executor import install

            install(session.solves_name)

    @_in_our_words()
    def _prepare_dag(self, prepare: Any, **options: Any) -> None:
        self._workflow.dag_settings.rerun_triggers = {RerunTrigger.MTIME}
        # The session has a lock, and a receipt is never half written.
        prepare(**options | {"nolock": True, "ignore_incomplete": True})
        self._workflow.persistence.save_iocache = lambda: None  # a dry run would write it
        dag, session = self._workflow.dag, self._session
        self._asked = dag.targetfiles
        for role in ("target", "force", "until", "omit", "priority"):
            setattr(dag, f"{role}files", self._stand_ins(getattr(dag, f"{role}files")))
        self._forced = self._forced_jobs(dag)
        self._running = session.pending | self._forced
        # Matrices that another run has stored need no job, and have no receipt here yet.
        self._present = {n for n in self._plan.names if (session.out / RECEIPTS / n).exists()}
        dag.targetfiles &= set(map(_receipt, self._present | self._running))
        dag.forcerules, dag.forcefiles = set(), set(map(_receipt, self._present & self._running))

    def _stand_ins(self, files: Iterable[str]) -> set[str]:
        """The receipts of the jobs that write these files."""
        return {_receipt(job) for file in files for job in self._session.targets.jobs(file)}

    def _forced_jobs(self, dag: Any) -> set[str]:
        """What the user forces, and all that follows from it, within the studies asked for."""
        plan, forced = self._plan, set[str]()
        studies = self._session.request.studies or plan.config.studies
        asked_for = upstream(plan, (f"plot/{name}" for name in studies))
        for name in plan.names:
            path, job = _receipt(name), plan.jobs.get(name)
            named = path in dag.forcefiles or any(r.is_producer(path) for r in dag.forcerules)
            follows = job and forced.intersection(needs(plan, job))
            if (named or follows) and (name in asked_for or (job and not job.study)):
                forced.add(name)
        return forced

    def inputs(self, job: Job | None) -> list[Any]:
        """The receipts that a job, or the rule `all`, waits for. Their timestamps are ignored."""
        if job is None:
            return sorted(map(_receipt, self._present | self._running))
        names = needs(self._plan, job)
        # A finished job is not run again for the sake of another study's share of a block.
        running = [name for name in names if name in self._running and job.name in self._running]
        done = [name for name in names if name in self._present and name not in self._running]
        return [*map(_receipt, running), *(ancient(_receipt(name)) for name in done)]

    def threads(self, job: Job) -> int:
        allowance, settings = self._session.allowance, self._workflow.resource_settings
        # This machine's size is no bound on a cluster.
        cores = (allowance.remote and (settings.cores or settings.local_cores)) or allowance.cores
        alone = job.large and allowance.remote
        return job.threads(cores, 1 if alone else self._session.estimate.sharing)

    def local_mb(self, job: Job) -> int:
        elsewhere = job.large and self._session.allowance.remote
        return 0 if elsewhere else min(ceil(job.memory / MB), self._budget_mb)

    def start(self) -> None:
        scheduler = self._workflow.scheduler
        jobs = {job.params.job for job in self._workflow.dag.needrun_jobs() if job.output}
        self._session.start(jobs, self._forced & jobs)
        # Snakemake's own pool has five threads beyond its cores, too few for jobs that only wait.
        local = scheduler._local_executor or scheduler._executor
        if hasattr(local, "pool"):
            local.workers = self._session.allowance.cores + self._clients
            local.pool = ThreadPoolExecutor(local.workers)
        if self._plan.config.cluster.kind == "local":
            scheduler.job_selector = partial(self._matrices_first, scheduler.job_selector)

    def _matrices_first(self, select: Any, ready: set[Any]) -> Any:
        """Hold other jobs back until the matrices are done, since local workers use every core."""
        jobs = ready | self._workflow.scheduler.running
        building = {job for job in jobs if job.resources.get("dask_clients")}
        return select(chosen) if (chosen := ready & building if building else ready) else []

    @_in_our_words()
    def finish(self) -> None:
        self._session.targets.check_written(self._asked)


def _plain_session(workflow: Any) -> Session:
    """The session of a run that `snakemake` itself started.

    Snakemake's merged `config` is not used, because a user's studies replace the shipped ones.
    """
    options, files = dict(workflow.config_settings.config), workflow.overwrite_configfiles
    if len(files) > 1 or options.keys() - {"out", "allow_oversize"}:
        raise InputError("give one --configfile; --config takes only out and allow_oversize")
    config = load_config(Path(files[0]) if files else None)
    # Under Snakemake's API the command line is another program's.
    is_command = "snakemake" in Path(sys.argv[0]).parts[-2:]
    request = snakemake_request(sys.argv[1:]) if is_command else Request()
    settings, oversize = workflow.resource_settings, bool(options.get("allow_oversize"))
    cores = (request.remote and settings.local_cores) or settings.cores or 2**20
    allowance = Allowance(min(cores, available_cores()), machine_memory(), request.remote, oversize)
    return Session(config, Path(str(options.get("out", "results"))), allowance, request)


@_in_our_words()
def rules_for(workflow: Any) -> Rules:
    if not workflow.is_main_process:
        return Rules(out := Path(os.environ[OUT_VARIABLE]), Workspace.load(out).plan)
    return Steering(workflow, Session.current or _plain_session(workflow))
