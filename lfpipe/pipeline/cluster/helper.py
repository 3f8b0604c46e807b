"""The process that holds a run's broker. It lives until its stdin closes, and then cleans up.

Its stdin closes even if the run is killed. It imports little unless there are matrix jobs.
"""

import gc
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from lfpipe.pipeline.cluster import heartbeat, queue
from lfpipe.pipeline.cluster.client import SOCKET_VARIABLE
from lfpipe.pipeline.cluster.environment import JOB_ENVIRONMENT, WORKER_ENVIRONMENT

# Not -m, with which each worker would import the main module again.
_COMMAND = [sys.executable, "-c", f"from {__name__} import main; main()"]
# Slurm kills a job 30 s after it has asked it to end.
_CLOSING_SECONDS = 10


class Order(NamedTuple):
    """What a run tells its helper.

    `token` identifies the run and names its workers' Slurm jobs. `jobs` are the matrix jobs, and
    `queued` the names of the Slurm jobs to cancel at the end.
    """

    token: str
    jobs: list[str]
    workers: int
    queued: list[str]

    def clean_up(self, out: Path) -> None:
        """End the run's jobs. Both the run and its helper call it, since either may be killed."""
        heartbeat.cut(out, self.token)
        shutil.rmtree(Path(os.environ[SOCKET_VARIABLE]).parent, ignore_errors=True)
        for name in self.queued:
            queue.cancel(name)


class Helper:
    """Starts and stops the helper. Its socket listens at once, so no matrix job is too early."""

    def __init__(self, out: Path, order: Order, log: Path) -> None:
        self._out, self._order = out, order
        (out / heartbeat.LIFELINE).write_text(order.token)
        heartbeat.keep(out, order.token)
        os.environ.update(JOB_ENVIRONMENT | {heartbeat.TOKEN_VARIABLE: order.token})
        # A socket's path has to be short, which one under TMPDIR need not be.
        parent = "/tmp" if len(tempfile.gettempdir()) > 70 else None
        os.environ[SOCKET_VARIABLE] = f"{tempfile.mkdtemp(prefix='lfpipe-', dir=parent)}/socket"
        with socket.socket(socket.AF_UNIX) as listener, log.open("wb") as file:
            listener.bind(os.environ[SOCKET_VARIABLE])
            listener.listen(256)
            self._process = subprocess.Popen(
                [*_COMMAND, str(listener.fileno())],
                cwd=out,
                env=os.environ | WORKER_ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
        assert self._process.stdin
        self._stdin = self._process.stdin
        self._stdin.write(json.dumps(order).encode() + b"\n")
        self._stdin.flush()

    def release(self) -> None:
        """Tell the helper and every job to end."""
        heartbeat.cut(self._out, self._order.token)
        with suppress(OSError):
            self._stdin.close()

    def stop(self) -> None:
        self.release()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._order.clean_up(self._out)


def main() -> None:
    order, out = Order(*json.loads(sys.stdin.readline())), Path.cwd()
    gc.set_threshold(200_000)
    with ExitStack() as ending, ExitStack() as first:  # closing the cluster may have to wait
        ending.callback(os.killpg, os.getpid(), signal.SIGKILL)  # our group, with the workers
        first.callback(order.clean_up, out)
        first.callback(signal.signal, signal.SIGTERM, signal.SIG_IGN)
        # Slurm ends a job by signalling each of its processes, this one too.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        heartbeat.keep(out, order.token)  # the run itself may be suspended
        if order.jobs:
            from lfpipe.pipeline.cluster.broker import Broker
            from lfpipe.pipeline.planning.workspace import Workspace

            broker = Broker(Workspace.load(out), order.jobs, order.workers, order.token)
            ending.callback(broker.close)
            listener = socket.socket(fileno=int(sys.argv[1]))
            threading.Thread(target=broker.listen, args=[listener]).start()
        os.read(0, 1)
