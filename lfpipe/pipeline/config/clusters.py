"""Where the Dask tasks run."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from lfpipe.errors import InputError
from lfpipe.settings import KeyProblem, Real, Settings, Switch, Text, Whole, between, one_of, quoted

_OPTIONS = {
    "local": {"workers", "dashboard"},
    "slurm": {"cores", "memory", "jobs", "interface", "dashboard"},
    "address": {"address", "tls_ca_file", "tls_cert", "tls_key"},
}
_DURATION = r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)"


def _matching(pattern: str, example: str) -> BeforeValidator:
    """A check that a value has this form. It ends up in a job script, which a shell reads."""

    def check(value: Any) -> str:
        if not re.fullmatch(pattern, str(value), re.ASCII):
            raise InputError(f"expected something like {example}, not {quoted(value)}")
        return str(value)

    return BeforeValidator(check)


Name = Annotated[str, _matching(r"\w[\w.,:@+-]{0,99}", "debug, physics or ib0")]


class Cluster(Settings):
    """Where the matrices are computed. Nothing here changes a result."""

    kind: Annotated[Literal["local", "slurm", "address"], one_of(*_OPTIONS)] = "local"
    """Processes on this machine, Slurm jobs, or a Dask scheduler that is already running."""
    workers: Annotated[Whole, between(1, 1024)] | None = None
    """local: how many worker processes. By default one for each core."""
    partition: Name | None = None
    """The Slurm partition, of workers and of large solves."""
    account: Name | None = None
    """The Slurm account, of workers and of large solves."""
    walltime: Annotated[str, _matching(_DURATION, "01:30:00 or 2-00:00:00")] = "01:00:00"
    """The time limit of each Slurm job, as [days-]hours:minutes:seconds."""
    cores: Annotated[Whole, between(1, 1024)] = 1
    """slurm: cores in each job, with one worker to a core."""
    memory: Annotated[str, _matching(r"(?i)\d{1,6}(\.\d{1,3})? ?[MGT](i?B)?", "4GB")] = "4GB"
    """slurm: memory of each job."""
    jobs: Annotated[Whole, between(1, 1000)] = 1
    """slurm: how many jobs to keep in the queue."""
    interface: Name | None = None
    """slurm: where this machine listens for workers. By default, towards Slurm's nodes."""
    dashboard: Switch = False
    """Serve Dask's dashboard, on loopback. It needs the package bokeh."""
    address: (
        Annotated[str, _matching(r"((tcp|tls)://)?[\w.\[\]:-]+:\d+", "tls://node:8786")] | None
    ) = None
    """address: where the scheduler listens."""
    tls_ca_file: Text | None = None
    """address: the certificate authority's file."""
    tls_cert: Text | None = None
    """address: the client's certificate."""
    tls_key: Text | None = None
    """address: the client's private key."""
    worker_timeout: Annotated[Real, between(1, 1e7)] = 120
    """Seconds to wait for a worker before the run fails. Time in Slurm's queue does not count."""
    large_solve_mb: Annotated[Real, between(0, 1e9)] = 100
    """A solve that holds more than this gets several threads, and goes to Slurm with --slurm."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not re.search("[1-9]", self.memory):
            raise KeyProblem("must be above 0", "memory")
        for key in sorted(self.model_fields_set - _OPTIONS[self.kind]):
            if kinds := [kind for kind, options in _OPTIONS.items() if key in options]:
                raise KeyProblem(f"this needs kind: {' or '.join(kinds)}", key)
        if self.kind == "address" and self.address is None:
            raise KeyProblem("kind: address needs the scheduler's address", "address")
        return self

    @property
    def minutes(self) -> int:
        parts = re.findall(_DURATION, self.walltime)[0]
        days, hours, minutes, seconds = (int(part or 0) for part in parts)
        return (24 * days + hours) * 60 + minutes + (seconds > 0)
