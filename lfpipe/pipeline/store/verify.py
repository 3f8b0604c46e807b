"""A full check of a folder of bundles, as lfpipe reads it and as plain zarr does."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr

from lfpipe.errors import DamageError
from lfpipe.pipeline.store.folder import STAGING, Folder, Label

# How deep the bundles lie below each top group.
_DEPTHS = {"polynomial": 4, "dlcq": 3, "lfcc": 3}
_STATE_DEPTH = 3


class Finding(NamedTuple):
    name: str
    message: str


def _walk(folder: Folder) -> Iterator[tuple[str, bool]]:
    """Each node's name, and whether it is a bundle. What is not in our groups is left alone."""
    for top in sorted(set(folder.children("")) - {STAGING}):
        depth = _STATE_DEPTH if folder.kind == "states" else _DEPTHS.get(top.partition("-")[0])
        for path, children, _ in os.walk(folder.root / top) if depth else ():
            name = Path(path).relative_to(folder.root).as_posix()
            is_bundle = name.count("/") + 1 == depth
            children[:] = [] if is_bundle else sorted(children)
            yield name, is_bundle


def _check_bundle(folder: Folder, name: str) -> Label:
    label = folder.label(name)
    array = folder.read(label)
    try:
        same = np.array_equal(
            zarr.open_array(folder.root / name, mode="r")[...], array, equal_nan=True
        )
    except Exception as error:  # zarr has no one class for what it cannot read
        raise DamageError(f"{folder.root / name} cannot be read by zarr: {error}") from error
    if not same:
        raise DamageError(f"{folder.root / name} has metadata by which zarr reads other numbers")
    return label


def _is_group(path: Path) -> bool:
    try:
        return bool(json.loads((path / "zarr.json").read_bytes())["node_type"] == "group")
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return False


def verify_folder(folder: Folder, repair: bool) -> tuple[dict[str, Label], list[Finding]]:
    """The sound bundles, and the damage. `repair` discards bundles and writes groups again."""
    sound, damage, groups = {}, [], []
    for name, is_bundle in _walk(folder):
        if not is_bundle:
            groups += [] if _is_group(folder.root / name) else [name]
            continue
        try:
            sound[name] = _check_bundle(folder, name)
        except DamageError as error:
            damage.append(Finding(name, str(error)))
    if folder.root.is_dir() and any(folder.root.iterdir()) and not folder.marked:
        groups.append("")
    if repair and (damage or groups):
        folder.prepare()
        for finding in damage:
            folder.discard(finding.name)
        for name in filter(None, groups):
            folder.write_group(folder.root / name, {})
    return sound, damage + [Finding(n, f"{folder.root / n} has lost its zarr.json") for n in groups]
