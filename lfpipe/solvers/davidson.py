"""Block Davidson with locally optimal restarts, for the lowest eigenpairs of A v = θ B v."""

import numpy as np
import scipy.linalg

from lfpipe.arrays import Corrector, Eigenpairs, Floats, Indices, LinearMap, Projection
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.sizes import Progress, subspace_size
from lfpipe.threads import single_blas_thread, thread_map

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


def _slabs(dimension: int, width: int = 131_072) -> list[slice]:
    """The same on any number of threads, so that sums are too."""
    return [slice(start, start + width) for start in range(0, dimension, width)]


def _overlaps(left: Floats, right: Floats) -> Floats:
    slabs = _slabs(left.shape[1])
    return np.sum(thread_map(lambda slab: left[:, slab] @ right[:, slab].T, slabs), axis=0)


def _mixed(weights: Floats, rows: Floats, add_to: Floats | None = None) -> Floats:
    """`weights` @ `rows`, in a new array or added to one."""
    result = np.empty((len(weights), rows.shape[1])) if add_to is None else add_to

    def fill(slab: slice) -> None:
        if add_to is None:
            np.matmul(weights, rows[:, slab], out=result[:, slab])
        else:
            result[:, slab] += weights @ rows[:, slab]

    thread_map(fill, _slabs(rows.shape[1]))
    return result


class _Subspace:
    """Orthonormal rows, their images under A and B, and A and B projected on them."""

    def __init__(self, maps: list[LinearMap], capacity: int, dimension: int) -> None:
        self.maps, self.size, self.capacity = maps, 0, capacity
        self.rows = np.empty((1 + len(maps), capacity, dimension))
        self.projected = np.zeros((len(maps), capacity, capacity))

    def _orthonormalise(self, vectors: Floats, project: Projection | None) -> Floats:
        basis = self.rows[0, : self.size]
        vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
        for turn in range(3):
            _mixed(-_overlaps(vectors, basis), basis, vectors)
            if project and turn == 0:  # any sooner, and the basis would enlarge its errors
                project(vectors)
            squares, directions = np.linalg.eigh(_overlaps(vectors, vectors))
            keep = squares > max(1e-24, 1e-13 * squares[-1])
            vectors = _mixed((directions[:, keep] / np.sqrt(squares[keep])).T, vectors)
            if not keep.any() or squares[keep][0] > 0.02:  # little cancelled: no need to repeat
                break
        return vectors

    def extend(self, vectors: Floats, project: Projection | None = None) -> bool:
        """Add what is new in `vectors`, which are overwritten; say whether anything was."""
        fresh = self._orthonormalise(vectors, project)
        new = slice(self.size, self.size + len(fresh))
        self.rows[0, new], self.size = fresh, new.stop
        for linear_map, images, small in zip(self.maps, self.rows[1:], self.projected, strict=True):
            images[new] = linear_map(fresh)
            small[new, : new.stop] = _overlaps(images[new], self.rows[0, : new.stop])
            small[: new.stop, new] = small[new, : new.stop].T.copy()
        return len(fresh) > 0

    def ritz(self) -> tuple[Floats, Floats]:
        return scipy.linalg.eigh(*self.projected[:, : self.size, : self.size])

    def combine(self, coefficients: Floats, image: int = 0, add_to: Floats | None = None) -> Floats:
        return _mixed(np.ascontiguousarray(coefficients.T), self.rows[image, : self.size], add_to)

    def residuals(self, values: Floats, coefficients: Floats) -> Floats:
        metric = 2 if len(self.maps) == 2 else 0
        return self.combine(-coefficients * values, metric, self.combine(coefficients, 1))

    def shrink(self, coefficients: Floats) -> Floats:
        """Keep the span of these combinations; return the map to the new coordinates."""
        rotation = np.linalg.qr(coefficients)[0].T
        kept = len(rotation)

        def rotate(slab: slice) -> None:
            self.rows[:, :kept, slab] = rotation @ self.rows[:, : self.size, slab]

        thread_map(rotate, _slabs(self.rows.shape[2], 8192))
        small = self.projected[:, : self.size, : self.size]
        self.projected[:, :kept, :kept], self.size = rotation @ small @ rotation.T, kept
        return rotation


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
    space = _Subspace(maps, subspace_size(block), dimension)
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
