"""Block Davidson with locally optimal restarts, for the lowest eigenpairs of A v = θ B v."""

import numpy as np

from lfpipe.arrays import Corrector, Eigenpairs, Floats, Indices, LinearMap, Projection
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.sizes import Progress, subspace_size
from lfpipe.solvers.subspace import Subspace
from lfpipe.threads import single_blas_thread

MAX_ITERATIONS = 5000
# Residuals are brought this far below the tolerance, since those computed afresh differ a little.
_MARGIN = 0.8


class StallWatch:
    """Counts an iteration's steps, reports them, and ends it once it makes no more headway.

    Headway is a residual of half the best so far. A level that falls by more than that best has
    met another state, so the count starts anew.
    """

    def __init__(self, patience: float = np.inf, progress: Progress | None = None) -> None:
        self._patience, self._progress, self._steps = patience, progress, 0
        self._best, self._level, self._reached = np.inf, np.inf, 0

    def __call__(self, level: float, residual: float) -> None:
        self._steps += 1
        if residual < self._best / 2 or level < self._level - self._best:
            self._best, self._level, self._reached = residual, level, self._steps
        if self._steps > min(MAX_ITERATIONS, self._reached + self._patience):
            raise ConvergenceError(f"the residual stopped falling at {self._best:.1e}")
        if self._progress:
            self._progress(self._steps, residual)


def _unsettled(values: Floats, norms: Floats, levels: int, tolerance: float) -> Indices:
    """Which of the block's vectors still need work.

    Those past `levels` are guards. A guard is settled once its residual is a small part of its
    height above the wanted levels: it then holds next to nothing of a level that was skipped.
    """
    allowed = np.maximum(tolerance, 0.02 * (values - values[levels - 1]))
    return np.flatnonzero(~(norms <= allowed))


@single_blas_thread()
def davidson(
    operator: LinearMap,
    preconditioner: Corrector,
    start: Floats,
    levels: int,
    tolerance: float,
    metric: LinearMap | None = None,
    watch: StallWatch | None = None,
    project: Projection | None = None,
) -> Eigenpairs:
    """The lowest `levels` pairs, each with ‖Av − θBv‖ ≤ `tolerance` and vᵀBv = 1.

    `start` has a row for each level and for each guard, and is overwritten.
    """
    block, dimension = start.shape
    maps = [operator] if metric is None else [operator, metric]
    space = Subspace(maps, subspace_size(block), dimension)
    space.extend(start)
    previous: Floats = np.zeros((0, 0))
    active: Indices = np.arange(block)
    for _ in range(MAX_ITERATIONS):
        values, ritz = space.ritz()
        # Settled vectors are looked at again only when the rest have settled too.
        for watched in (active, np.arange(block)):
            residuals = space.residuals(values[watched], ritz[:, watched])
            norms = np.zeros(block)
            norms[watched] = np.sqrt(np.einsum("ij,ij->i", residuals, residuals))
            active = _unsettled(values[:block], norms, levels, _MARGIN * tolerance)
            if len(active):
                break
        else:
            return Eigenpairs(values[:levels], space.combine(ritz[:, :levels]))
        if watch:
            watch(float(values[:levels].sum()), float(norms[:levels].max() or norms.max()))
        current = ritz[:, active]
        if space.size + len(active) > space.capacity:
            padded = np.pad(previous, ((0, space.size - len(previous)), (0, 0)))
            current = space.shrink(np.hstack([ritz[:, : block + 2], padded])) @ current
        previous = current
        if len(active) < len(watched):
            residuals = residuals[np.isin(watched, active)]
        if not space.extend(preconditioner(residuals, values[active]), project):
            break
    raise ConvergenceError(
        f"level {active[0]} stopped at a residual of {norms[active[0]]:.1e}, "
        f"above the tolerance of {tolerance:g}"
    )
