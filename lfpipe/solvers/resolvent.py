"""⟨b|(M² + q)⁻¹|b⟩ for many shifts q at once, with a bound on the error of each.

All shifts share one subspace. Within it, (M² + q)u = b is solved exactly, and leaves a residual r.
⟨b|u⟩ then falls short of the true value by ⟨r|(M² + q)⁻¹|r⟩, which is at most ‖r‖²/(M₀² + q) for
the lowest level M₀². Each step adds the preconditioned residual of the shift with the worst bound.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lfpipe.arrays import Corrector, Floats, Indices, LinearMap, Projection
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.davidson import StallWatch, _Subspace
from lfpipe.solvers.iteration import Eigenproblem
from lfpipe.solvers.sizes import RESOLVENT_SUBSPACE, solves_densely
from lfpipe.theory.hamiltonian import Operator
from lfpipe.threads import single_blas_thread

_ROUNDING = 4 * np.finfo(float).eps


class Resolvents(NamedTuple):
    """A value for each shift, and a bound on its relative error; infinite if there is no value."""

    values: Floats
    errors: Floats

    @classmethod
    def unknown(cls, count: int) -> "Resolvents":
        return cls(np.full(count, np.nan), np.full(count, np.inf))

    def improve(self, places: Indices, values: Floats, errors: Floats) -> None:
        """Take over those of the new values whose errors are smaller."""
        better = errors < self.errors[places]
        self.values[places[better]], self.errors[places[better]] = values[better], errors[better]


class _SharedSubspace:
    """Solves (A + q)u = `source` for all `shifts` q. No eigenvalue of A lies below `floor`."""

    def __init__(self, product: LinearMap, source: Floats, shifts: Floats, floor: float) -> None:
        self._weight, self._shifts, self._floor = source @ source, shifts, floor
        self._space = _Subspace([product], RESOLVENT_SUBSPACE, len(source))
        self._squares = np.zeros((RESOLVENT_SUBSPACE, RESOLVENT_SUBSPACE))  # A², projected
        self._extend(source[None].copy(), None)  # it stays the first row, up to a sign
        self.found = Resolvents.unknown(len(shifts))

    def _extend(self, vector: Floats, project: Projection | None) -> None:
        if not self._space.extend(vector, project):
            raise ConvergenceError("the subspace stopped growing")
        images = self._space.rows[1, : (size := self._space.size)]
        self._squares[size - 1, :size] = self._squares[:size, size - 1] = images @ images[-1]

    def _solutions(self, shifts: Floats) -> Floats:
        """The coefficients of u, as [row, shift], with the first row for the source."""
        levels, vectors = self._space.ritz()
        if not (levels[0] + shifts > (self._floor + shifts) / 2).all():
            raise ConvergenceError("the subspace holds a state below the lowest level")
        return vectors @ (vectors[0, :, None] / (levels[:, None] + shifts))

    def _residual_bounds(self, solutions: Floats) -> Floats:
        """‖r‖² from the small matrices alone, and what rounding may have taken from it."""
        size = self._space.size
        squares, projected = self._squares[:size, :size], self._space.projected[0, :size, :size]
        whole = np.einsum("iq,iq->q", solutions, squares @ solutions)
        rounding = 4 * _ROUNDING * (np.sqrt(squares.diagonal()) @ np.abs(solutions)) ** 2
        return np.abs(whole - ((projected @ solutions) ** 2).sum(axis=0)) + rounding

    def _restart(self, solutions: Floats) -> None:
        """Keep the source, and the directions that carry most of these solutions."""
        size, scaled = self._space.size, solutions / np.linalg.norm(solutions, axis=0)
        directions, weights, _ = np.linalg.svd(scaled[1:], full_matrices=False)
        kept = directions[:, weights > 1e-9 * weights[0]][:, : size // 2]
        rotation = self._space.shrink(scipy.linalg.block_diag(1, kept))
        new = slice(len(rotation))
        self._squares[new, new] = rotation @ self._squares[:size, :size] @ rotation.T

    def converge(
        self,
        band: Indices,
        tolerance: float,
        correct: Corrector,
        watch: StallWatch,
        project: Projection | None = None,
    ) -> None:
        """Bring the errors of the shifts at the places `band` below the tolerance."""
        previous: Floats = np.zeros((0, 0))
        while (self.found.errors[band] > tolerance).any():
            places = np.flatnonzero(self.found.errors > tolerance)
            solutions = self._solutions(shifts := self._shifts[places])
            scales = 1 / ((self._floor + shifts) * solutions[0])
            errors = scales * self._residual_bounds(solutions)
            worst = [np.argmax(errors * np.isin(places, band))]
            residual = self._space.residuals(-shifts[worst], solutions[:, worst])
            residual -= self._space.rows[0, 0]
            errors[worst] = scales[worst] * np.vdot(residual, residual)
            self.found.improve(places, self._weight * solutions[0], errors)
            if (error := errors[worst].item()) <= tolerance:
                continue
            watch(0.0, np.sqrt(error))
            if (size := self._space.size) == RESOLVENT_SUBSPACE:
                earlier = np.pad(previous, ((0, size - len(previous)), (0, 0)))
                self._restart(np.hstack([solutions, earlier]) if earlier.size else solutions)
            previous = solutions[:, worst]
            self._extend(correct(residual, -shifts[worst]), project)


def _bands(sizes: Floats, ratio: float) -> Iterator[Indices]:
    """The places of positive `sizes`, from the smallest, in groups that span at most `ratio`."""
    order = np.argsort(sizes)
    while len(order):
        band, order = np.split(order, [np.count_nonzero(sizes[order] <= ratio * sizes[order[0]])])
        yield band


def _by_iteration(
    operator: Operator, source: Floats, shifts: Floats, floor: float, tolerance: float
) -> Resolvents:
    """With the cheapest projection of spurious parts that succeeds."""
    problem = Eigenproblem.of(operator.in_working_space())
    source, found = problem.space.from_coordinates(source[None])[0], Resolvents.unknown(len(shifts))
    projections = problem.space.projections(1)
    for project in projections[-1:] if problem.mixes_cutoffs else projections:
        if len(places := np.flatnonzero(found.errors > tolerance)):
            space = _SharedSubspace(problem.product, source, shifts[places], floor)
            with suppress(ConvergenceError):
                for band in _bands(np.maximum(shifts[places], 0) + 5, 3):
                    watch = StallWatch(problem.space.patience)
                    space.converge(band, tolerance, problem.correct, watch, project)
            found.improve(places, *space.found)
    return found


def _by_factor(
    operator: Operator, source: Floats, shifts: Floats, floor: float, tolerance: float
) -> Resolvents:
    """From one Cholesky factor, UᵀU = M² + σ, with σ a little below the shifts.

    With c = U⁻ᵀb and C = U⁻ᵀU⁻¹, the value is t⟨c|(C + t)⁻¹|c⟩ at t = 1/(q − σ). The entries of C
    are of moderate size, however steeply M² is graded.
    """
    base, matrix = (shifts.min() - floor) / 2, operator.dense_matrix().T
    np.fill_diagonal(matrix, diagonal := matrix.diagonal() + base)
    factor, failed = scipy.linalg.lapack.dpotrf(matrix, clean=False, overwrite_a=True)
    if failed:
        return Resolvents.unknown(len(shifts))
    divide = partial(scipy.linalg.blas.dtrsv, factor)
    reduced, inverses = divide(source, trans=1), 1 / (shifts - base)

    def product(rows: Floats) -> Floats:
        return np.array([divide(divide(row), trans=1) for row in rows])

    space, every = _SharedSubspace(product, reduced, inverses, 0.0), np.arange(len(shifts))
    with suppress(ConvergenceError):
        space.converge(every, tolerance / 1000, lambda rows, _: rows, StallWatch(100))
    # What the rounding of the entries of M² does to the value at σ.
    rounding = _ROUNDING * (np.abs(divide(reduced)) @ np.sqrt(diagonal)) ** 2 / (reduced @ reduced)
    return Resolvents(inverses * space.found.values, space.found.errors + rounding)


@single_blas_thread()
def resolvents(
    operator: Operator, source: Floats, shifts: Floats, floor: float, tolerance: float
) -> Resolvents:
    """⟨source|(M² + q)⁻¹|source⟩ at each of the `shifts` q, which must exceed −`floor`.

    No level of M² may lie below `floor`. A solve that stalls leaves errors above the `tolerance`.
    """
    hamiltonian = operator.hamiltonian
    if not source.any():
        return Resolvents(np.zeros(len(shifts)), np.zeros(len(shifts)))
    if not (solves_densely(hamiltonian.dimension, 1) or hamiltonian.footprint.factorises):
        return _by_iteration(operator, source, shifts, floor, tolerance)
    found = Resolvents.unknown(len(shifts))
    for band in _bands(floor + shifts, 100):
        found.improve(band, *_by_factor(operator, source, shifts[band], floor, tolerance))
    return found
