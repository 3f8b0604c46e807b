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
from lfpipe.solvers.davidson import StallWatch
from lfpipe.solvers.iteration import Eigenproblem
from lfpipe.solvers.sizes import RESOLVENT_SUBSPACE, solves_densely
from lfpipe.solvers.subspace import Subspace
from lfpipe.theory.hamiltonian import Operator
from lfpipe.threads import single_blas_thread

_ROUNDING = 4 * np.finfo(float).eps
# A restart drops what adds less than this share to every solution.
_NEGLIGIBLE = 1e-9
# One Cholesky factor serves the shifts whose distances from the lowest pole differ by this factor.
_FACTOR_SPAN = 100


class Bottom(NamedTuple):
    """No level of M² lies below `floor`. A rough `vector` of the lowest level saves some steps."""

    floor: float
    vector: Floats | None = None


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
    """Solves (A + q)u = `source` for many shifts q. No eigenvalue of A lies below `floor`."""

    def __init__(
        self, product: LinearMap, source: Floats, floor: float, project: Projection | None = None
    ) -> None:
        self._weight, self._floor, self._project = source @ source, floor, project
        self._space = Subspace([product], RESOLVENT_SUBSPACE, len(source))
        self._squares = np.zeros((RESOLVENT_SUBSPACE, RESOLVENT_SUBSPACE))  # A², projected
        self.extend(source[None].copy())  # it stays the first row, up to a sign

    def extend(self, vector: Floats) -> bool:
        """Add what is new in one row, which is overwritten; say whether anything was."""
        if grew := self._space.extend(vector, self._project):
            images = self._space.rows[1, : (size := self._space.size)]
            self._squares[size - 1, :size] = self._squares[:size, size - 1] = images @ images[-1]
        return grew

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

    def _restart(self, exact: Floats, others: Floats) -> None:
        """Keep the source, the `exact` solutions, and the directions that carry most of others."""
        size = self._space.size
        first = np.linalg.qr(np.column_stack([np.eye(size, 1), exact]))[0]
        rest = (others - first @ (first.T @ others)) / np.linalg.norm(others, axis=0)
        directions, weights, _ = np.linalg.svd(rest, full_matrices=False)
        kept = directions[:, weights > _NEGLIGIBLE][:, : size // 2]
        rotation = self._space.shrink(np.hstack([first, kept]))
        new = slice(len(rotation))
        self._squares[new, new] = rotation @ self._squares[:size, :size] @ rotation.T

    def converge(
        self,
        shifts: Floats,
        found: Resolvents,
        band: Indices,
        tolerance: float,
        correct: Corrector,
        watch: StallWatch,
    ) -> None:
        """Improve what is `found` for the shifts at the places `band`, down to the tolerance."""
        previous: Floats = np.zeros((0, 0))
        while len(band := band[found.errors[band] > tolerance]):
            solutions = self._solutions(open_shifts := shifts[band])
            scales = 1 / ((self._floor + open_shifts) * solutions[0])
            errors = scales * self._residual_bounds(solutions)
            worst = [np.argmax(errors)]
            residual = self._space.residuals(-open_shifts[worst], current := solutions[:, worst])
            residual -= self._space.rows[0, 0]
            errors[worst] = scales[worst] * np.vdot(residual, residual)
            found.improve(band, self._weight * solutions[0], errors)
            if (error := errors[worst].item()) <= tolerance:
                continue
            watch(0.0, np.sqrt(error))
            if (size := self._space.size) == RESOLVENT_SUBSPACE:
                earlier = np.pad(previous, ((0, size - len(previous)), (0, 0)))
                self._restart(np.hstack([current, earlier]), solutions)
            previous = current
            if not self.extend(correct(residual, -open_shifts[worst])):
                raise ConvergenceError("the subspace stopped growing")


def _bands(sizes: Floats, ratio: float) -> Iterator[Indices]:
    """The places of positive `sizes`, from the smallest, in groups that span at most `ratio`."""
    order = np.argsort(sizes)
    while len(order):
        band, order = np.split(order, [np.count_nonzero(sizes[order] <= ratio * sizes[order[0]])])
        yield band


def _by_iteration(
    operator: Operator, source: Floats, shifts: Floats, bottom: Bottom, tolerance: float
) -> Resolvents:
    """With the cheapest projection of spurious parts that succeeds."""
    problem, found = Eigenproblem.of(operator.in_working_space()), Resolvents.unknown(len(shifts))
    working, projections = problem.space, problem.space.projections(1)
    source = working.from_coordinates(source[None])[0]

    def attempt(project: Projection) -> None:
        space = _SharedSubspace(problem.product, source, bottom.floor, project)
        if bottom.vector is not None:
            space.extend(working.from_coordinates(bottom.vector[None].copy()))
        # Shifts below the first few thresholds are all alike to a corrector.
        for band in _bands(np.maximum(shifts, 0) + 5, working.corrector_span):
            with suppress(ConvergenceError):  # higher shifts are easier, and may still converge
                watch = StallWatch(working.patience)
                space.converge(shifts, found, band, tolerance, problem.correct, watch)

    for project in projections[-1:] if problem.mixes_cutoffs else projections:
        if (found.errors > tolerance).any():
            attempt(project)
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
    found = Resolvents.unknown(len(shifts))
    if failed:
        return found
    divide = partial(scipy.linalg.blas.dtrsv, factor)
    reduced, inverses = divide(source, trans=1), 1 / (shifts - base)

    def product(rows: Floats) -> Floats:
        return np.array([divide(divide(row), trans=1) for row in rows])

    space, every = _SharedSubspace(product, reduced, 0.0), np.arange(len(shifts))
    with suppress(ConvergenceError):  # steps are cheap here, so rounding gets most of the tolerance
        space.converge(inverses, found, every, tolerance / 1000, lambda r, _: r, StallWatch(100))
    # What the rounding of the entries of M² does to the value at σ.
    rounding = _ROUNDING * (np.abs(divide(reduced)) @ np.sqrt(diagonal)) ** 2 / (reduced @ reduced)
    return Resolvents(inverses * found.values, found.errors + rounding)


@single_blas_thread()
def resolvents(
    operator: Operator, source: Floats, shifts: Floats, bottom: Bottom, tolerance: float
) -> Resolvents:
    """⟨source|(M² + q)⁻¹|source⟩ at each of the `shifts` q, which must exceed −`bottom.floor`.

    A solve that stalls leaves errors above the `tolerance`, and raises nothing.
    """
    hamiltonian, floor = operator.hamiltonian, bottom.floor
    if not (source.any() and len(shifts)):
        return Resolvents(np.zeros(len(shifts)), np.zeros(len(shifts)))
    if not (solves_densely(hamiltonian.dimension, 1) or hamiltonian.footprint.factorises):
        return _by_iteration(operator, source, shifts, bottom, tolerance)
    found = Resolvents.unknown(len(shifts))
    for band in _bands(floor + shifts, _FACTOR_SPAN):
        found.improve(band, *_by_factor(operator, source, shifts[band], floor, tolerance))
    return found
