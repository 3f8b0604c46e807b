"""Taking hold of an output folder, and making it ready for a run."""

import atexit
import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from lfpipe.errors import InputError
from lfpipe.pipeline.cluster.queue import WAITING
from lfpipe.pipeline.planning.estimate import Estimate
from lfpipe.pipeline.planning.workspace import FAILURES, LOGS, RECEIPTS, WORK, last_record
from lfpipe.pipeline.store.faults import check_folder, is_read_only

# As from Lustre without its `flock` option, and from NFS without its lock daemon.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
LEASE_SECONDS = 30.0


def _lease(path: Path) -> BaseFileLock:
    """A lock that lapses unless it is renewed. A second run waits that long to see if it does."""
    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 10)
    lease.acquire(timeout=1.5 * LEASE_SECONDS)
    atexit.register(lease.release)
    return lease


def lock_output(out: Path) -> BaseFileLock:
    """Lock the output folder until this process ends, so that a killed run needs no unlocking."""
    (out / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / WORK / "lock", fallback_to_soft=False)
    try:
        try:
            lock.acquire(timeout=0)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            return _lease(out / WORK / "lease")
    except Timeout:
        cure = "wait for it, or give another --out"
        raise InputError(f"another run is using {out}; {cure}") from None
    return lock


def check_folders(estimate: Estimate) -> None:
    """Refuse a file in the place of a folder that the run needs, before any work is done."""
    workspace, matrices = estimate.workspace, estimate.receipts.matrices
    names = {Path(".snakemake"), FAILURES, WAITING}
    names |= {Path("compare")} if workspace.config.compare else set()
    names |= {(top / job).parent for top in (RECEIPTS, LOGS) for job in estimate.plan.names}
    folders = {workspace.out / name for name in names}
    folders |= {(workspace.store / matrices.name(bundle)).parent for bundle in estimate.missing}
    folders |= {folder.staging for folder in (matrices.folder, *estimate.states)}
    for job in estimate.plan.jobs.values():
        folders |= {workspace.out / job.study / "states" / p.group for p in job.problems}
    for folder in sorted(folders):
        check_folder(folder)


def _prepare_store(estimate: Estimate) -> None:
    """Make the store ready for writing. One that lacks nothing may be read-only."""
    store, missing = estimate.workspace.matrices().folder, len(estimate.missing)
    try:
        if missing or not store.marked or store.lost_groups():
            store.prepare()
    except OSError as error:
        if not is_read_only(error):
            raise
        if missing:
            raise InputError(
                f"the store {store.root} lacks {missing} bundles and cannot be written "
                f"({error.strerror}); set `store` to a copy of it, or to a new folder"
            ) from None


def prepare_folders(estimate: Estimate) -> None:
    """Make the folders ready for the chosen jobs. With none, only restore what has been lost."""
    workspace = estimate.workspace
    _prepare_store(estimate)  # first, since a refusal must leave the last results whole
    if estimate.chosen:  # the report and the provenance describe results that are about to change
        (workspace.out / "report.html").unlink(missing_ok=True)
        provenance = workspace.out / "provenance.json"
        last = last_record(provenance).get("configuration")
        if last != workspace.config.resolved():  # else it may be the very file that is being run
            provenance.unlink(missing_ok=True)
    for pattern in ("*/.*.unfinished*", ".*.unfinished*", f"{WORK}/tls-*/*.pem"):
        for leftover in workspace.out.glob(pattern):
            leftover.unlink(missing_ok=True)
    for folder in estimate.states:
        if estimate.chosen or folder.lost_groups():
            folder.prepare()
    (workspace.out / LOGS).mkdir(parents=True, exist_ok=True)
    workspace.save()
