"""From a matrix job to Dask tasks: first the bases that it lacks, then the rest."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

from lfpipe.methods.bundle import Bundle
from lfpipe.pipeline.cluster.pools import Pool
from lfpipe.pipeline.cluster.tasks import StoreAddress, store_bundles
from lfpipe.pipeline.planning.workspace import Workspace

# A task costs some milliseconds, so small bundles travel together.
_BATCH_BYTES, _BATCH_BUNDLES = 8_000_000, 64


def _batches(bundles: list[Bundle]) -> Iterator[list[Bundle]]:
    """The bundles in groups of one task each, the costliest first."""
    batch, cost = list[Bundle](), 0
    for bundle in sorted(bundles, key=lambda bundle: -bundle.cost):
        batch.append(bundle)
        cost += bundle.cost
        if cost >= _BATCH_BYTES or len(batch) == _BATCH_BUNDLES:
            yield batch
            batch, cost = [], 0
    yield from filter(None, [batch])


class Builder:
    """Submits the missing bundles of matrix jobs, each once. Every job calls it from a thread."""

    def __init__(self, workspace: Workspace, pool: Callable[[], Pool]) -> None:
        self._workspace, self._pool = workspace, pool
        self._address = StoreAddress(workspace.store, workspace.editions, workspace.writer)
        self._lock = threading.Lock()
        # Neighbouring blocks share bases, which are computed once.
        self._submitted: dict[Bundle, Any] = {}

    def _compute(self, bundles: list[Bundle], again: bool, priority: int) -> int:
        """Wait until these bundles are stored, and count those that this call had computed."""
        # Open the store anew each time, or NFS may still report a new bundle as absent.
        stored, missing = self._workspace.matrices().inventory(bundles)
        bundles, pool = [*missing, *stored] if again else missing, self._pool()
        added = []
        with self._lock:
            for batch in _batches([bundle for bundle in bundles if bundle not in self._submitted]):
                future = pool.client.submit(
                    store_bundles, self._address, batch, again, pure=False, priority=priority
                )
                self._submitted |= dict.fromkeys(batch, future)
                added.append(future)
        pool.gather(list({self._submitted[bundle] for bundle in bundles}))
        return sum(pool.gather(added))

    def build(self, job: str) -> int:
        """Store the bundles of a matrix job, and return how many had to be computed."""
        with self._lock:
            bundles = self._workspace.plan.matrix_jobs[job]
        bases = list({basis for b in bundles for basis in ([b] if b.is_basis else b.bases)})
        cost = sum(bundle.cost for bundle in bundles)
        again = job in self._workspace.forced
        # Large jobs first, so that the end is made of small tasks; and all bases before those.
        return self._compute(bases, again, 2**60 + cost) + self._compute(bundles, again, cost)
