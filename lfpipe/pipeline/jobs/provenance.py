"""What a run was made from. It names no user, host or path."""

import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from json import loads
from typing import Any

from lfpipe import __version__
from lfpipe.pipeline.planning.workspace import Workspace
from lfpipe.pipeline.store.folder import FORMAT, digest_of
from lfpipe.pipeline.store.source import PACKAGE, source_digest

_LIBRARIES = ("dask", "distributed", "matplotlib", "numba", "numpy", "scipy", "snakemake", "zarr")


def _git(*arguments: str) -> str:
    command = ["git", "-C", str(PACKAGE.parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _commit() -> tuple[str | None, bool | None]:
    """The commit of lfpipe's checkout, or that which pip installed, and whether it was edited."""
    with suppress(OSError, subprocess.CalledProcessError):
        if (PACKAGE.parent / ".git").exists():
            changed = _git("status", "--porcelain", "--untracked-files=no")
            added = _git("status", "--porcelain", "--", "lfpipe", "workflow")
            return _git("rev-parse", "HEAD"), bool(changed or added)
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = loads(metadata.distribution("lfpipe").read_text("direct_url.json") or "{}")
        return origin["vcs_info"]["commit_id"], False
    return None, None


def provenance(workspace: Workspace) -> dict[str, Any]:
    matrices, digests = workspace.matrices(), {}
    for job, bundles in workspace.plan.matrix_jobs.items():
        stored = sorted(matrices.inventory(bundles).stored.values())
        digests[job] = digest_of([(label.name, label.digest) for label in stored])
    commit, dirty = _commit()
    versions = {"lfpipe": __version__, "python": platform.python_version()}
    return {
        "configuration": workspace.config.resolved(),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "commit": commit,
        "dirty": dirty,
        "source_digest": source_digest(),
        "store_format": FORMAT,
        "code_digests": workspace.editions,
        "cluster": workspace.config.cluster.kind,
        "matrices": digests,
    }
