"""The one Dask task: compute some bundles, and store them."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from lfpipe.errors import LfpipeError
from lfpipe.methods.bundle import Bundle
from lfpipe.pipeline.store import nfs
from lfpipe.pipeline.store.folder import STAGING
from lfpipe.pipeline.store.matrices import Matrices
from lfpipe.pipeline.store.source import source_digest

# Taken on import: a long-lived worker keeps its code when the files under it are upgraded.
_LOADED_SOURCE = source_digest()
# By job: the next task is most likely of the same block, and needs the same bases.
_recent_bases = lru_cache(1)(lambda job: dict[str, Any]())


class StoreAddress(NamedTuple):
    root: Path
    editions: dict[str, str]
    writer: str
    source: str = _LOADED_SOURCE


def store_bundles(address: StoreAddress, bundles: list[Bundle], again: bool = False) -> int:
    """Compute and store the bundles that are missing, or all if `again`. Return their number."""
    place = address.root if again else address.root / STAGING / address.writer
    if not (place.is_dir() or nfs.exists(place)):
        raise LfpipeError(
            f"a Dask worker cannot see the store {address.root}; "
            "set `store` to a folder that all nodes share under the same path"
        )
    if address.source != _LOADED_SOURCE:
        raise LfpipeError("a Dask worker runs other numerical code; install the same lfpipe on it")
    matrices = Matrices(*address[:3])
    matrices.loaded_bases = _recent_bases(bundles[0].job)
    return sum(matrices.compute(bundle, again) for bundle in bundles)
