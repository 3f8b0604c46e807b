"""Eigen solves for matrices whose diagonal spans many orders of magnitude, as sinh-Gordon's does.

A plain solver errs by the rounding of the largest entry. Cholesky's factor errs in each entry by
the rounding of its own row and column, so the low levels survive in it.
"""

from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg

from lfpipe.arrays import Eigenpairs, Floats
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.davidson import StallWatch, davidson
from lfpipe.solvers.iteration import Eigenproblem, start_vectors
from lfpipe.solvers.sizes import block_size, solves_densely
from lfpipe.theory.hamiltonian import Hamiltonian, Operator

_ROUNDING = 4 * np.finfo(float).eps
_MOST_ITERATIONS = 600


class _Factor:
    """UᵀU = M² + shift. M² stays in the other triangle of the same array."""

    def __init__(self, operator: Operator) -> None:
        self._array = operator.dense_matrix().T
        self._diagonal = self._array.diagonal().copy()
        shift = first = 1 - 2 * min(self._diagonal.min(), 0)
        while not self._factorise(shift):
            shift *= 8
        # A level just above −shift would drown the others in the inverse.
        probe: Floats = np.random.default_rng(0).random((1, len(self._array))) - 0.5
        for _ in range(0 if shift > first else 6):
            probe = self.scaled_inverse(probe / np.linalg.norm(probe))
        if shift > first or np.linalg.norm(probe) > 4:
            self._factorise(2 * shift)

    def _factorise(self, shift: float) -> bool:
        array = self._array
        if not shift < 1e150:
            raise ConvergenceError("M² is too steeply graded for double precision")
        for row in range(len(array)):
            array[:row, row] = array[row, :row]
        np.fill_diagonal(array, self._diagonal + shift)
        self._array, failed = scipy.linalg.lapack.dpotrf(array, clean=False, overwrite_a=True)
        self.shift = shift
        return not failed

    def solve(self, rows: Floats) -> Floats:
        if len(rows) > 8:
            return scipy.linalg.cho_solve((self._array, False), rows.T, check_finite=False).T
        # For a few rows, LAPACK spends its time repacking U.
        triangular = partial(scipy.linalg.blas.dtrsv, self._array)
        return np.array([triangular(triangular(row, trans=1)) for row in rows])

    def scaled_inverse(self, rows: Floats) -> Floats:
        """Of norm about 1, with the lowest level of M² as its lowest."""
        return -self.shift * self.solve(rows)

    def upper(self) -> Floats:
        return np.triu(self._array)

    def rounding(self, vectors: Floats) -> Floats:
        """How far the rounding of the entries can move each vector's level."""
        return _ROUNDING * (np.abs(vectors) @ np.sqrt(self._diagonal + self.shift)) ** 2


def _give_up(iteration: int, residual: float) -> None:
    if iteration > _MOST_ITERATIONS:
        raise ConvergenceError


def _iterate(
    space: Hamiltonian, factor: _Factor, levels: int, tolerance: float, guess: Floats | None
) -> Floats | None:
    """None if the whole spectrum would be quicker.

    The exact inverse draws the lowest levels out of the noise, in whichever sector they live. So
    a guard vector is enough to skip none.
    """
    inverse, watch = factor.scaled_inverse, StallWatch(progress=_give_up)
    problem = Eigenproblem(space, inverse, lambda rows, _: factor.solve(rows))
    start = start_vectors(problem, max(block_size(levels), 2), tolerance, guess, lambda _: None)
    wanted = max(1e-14, 1e-4 * min(tolerance, 1e-6) / factor.shift)
    with suppress(ConvergenceError):
        return davidson(inverse, lambda rows, _: rows, start, levels, wanted, None, watch).vectors
    return None


def graded_levels(
    operator: Operator, levels: int, tolerance: float, guess: Floats | None
) -> tuple[Eigenpairs, Floats]:
    """The lowest levels, as the highest of the inverse; and a bound on the error of each."""
    factor, space, vectors = _Factor(operator), operator.hamiltonian, None
    if not solves_densely(space.dimension, levels):
        vectors = _iterate(space, factor, levels, tolerance, guess)
    if vectors is None:
        vectors = _all_levels(factor).vectors[:levels]
    # One more step gives the smallest amplitudes their own relative accuracy.
    vectors = factor.solve(vectors)
    vectors /= np.linalg.norm(vectors, axis=1)[:, None]
    images = factor.solve(vectors)
    inverses = np.einsum("ij,ij->i", vectors, images)
    misses = np.linalg.norm(images - inverses[:, None] * vectors, axis=1)
    errors = misses / inverses**2 + factor.rounding(vectors)
    order = np.argsort(-inverses)
    vectors = np.ascontiguousarray(vectors[order])
    return Eigenpairs(1 / inverses[order] - factor.shift, vectors), errors[order]


def _all_levels(factor: _Factor) -> Eigenpairs:
    _, roots, vectors = scipy.linalg.svd(factor.upper(), overwrite_a=True, check_finite=False)
    return Eigenpairs(roots[::-1] ** 2 - factor.shift, vectors[::-1])


def whole_spectrum(operator: Operator) -> Eigenpairs:
    """Every level. From the factor, they err by the rounding of the root of the highest."""
    if not operator.hamiltonian.potential.may_be_graded:
        values, vectors = scipy.linalg.eigh(operator.dense_matrix(), driver="evd")
        return Eigenpairs(values, vectors.T)
    pairs = _all_levels(_Factor(operator))
    if np.finfo(float).eps * np.sqrt(abs(top := pairs.values[-1])) > 1e-6:
        raise ConvergenceError(f"the levels reach {top:.1e}, so rounding blurs the lowest")
    return pairs
