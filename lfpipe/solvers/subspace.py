"""A growing subspace with an operator projected on it, for eigen solves and linear solves."""

import numpy as np
import scipy.linalg

from lfpipe.arrays import Floats, LinearMap, Projection
from lfpipe.threads import thread_map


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


class Subspace:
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
