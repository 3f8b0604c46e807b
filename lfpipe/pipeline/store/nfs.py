"""Lookups that see what another node has just done.

An NFS client remembers for up to a minute that a name was absent, or present. It forgets sooner
if it learns that the name's folder has changed, and opening that folder makes it ask the server
(nfs(5): "Directory entry caching" and "Close-to-open cache consistency").
"""

import os
from contextlib import suppress
from pathlib import Path


def refresh_folder(folder: Path) -> None:
    """Make the next lookup of any name in `folder` a fresh one."""
    with suppress(OSError):  # the lookup itself will report what matters
        os.scandir(folder).close()


def refresh(path: Path) -> None:
    """Make the next lookup of `path` a fresh one. It costs a request for each folder above it."""
    for folder in reversed(path.absolute().parents):  # any of them may be remembered as absent
        refresh_folder(folder)


def exists(path: Path) -> bool:
    """Whether a path is there now, whatever this node saw before."""
    refresh(path)
    return path.exists()
