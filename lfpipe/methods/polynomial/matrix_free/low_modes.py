"""An approximate inverse of P⁻ for potentials steeper than φ⁴, from exact ones in three modes.

P⁻ = ∫dθ/2π Σ g_(a+b) A†^a A^b/(a! b! |1 − z|²), with the field A = Σ_k (1 − z^k) a_k/√k and
z = exp(iθ). At a given height the field is strongest in the first two modes. So they decide where
it peaks and with which sign, and each further mode then scales P⁻ nearly on its own. If U_k is
Cholesky's factor of P⁻ + shift in the modes 1, 2 and k alone, and U that in 1 and 2, then

    P⁻ ≈ RᵀR,    R = U_3 (U⁻¹ U_4) (U⁻¹ U_5) ⋯ .

With states sorted by height, no factor raises it. So each maps the tower to itself, and in every
family of states it is a leading block of one triangular matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import factorial

from lfpipe.arrays import Floats, Indices
from lfpipe.errors import ConvergenceError
from lfpipe.fock.families import FewModes, find_families
from lfpipe.fock.tower import Tower
from lfpipe.kernels import kernel
from lfpipe.methods.polynomial.matrix_free.grading import partner_modes
from lfpipe.threads import share_out, thread_count

# It stands for what the spectators add to P⁻, which is about 1 for each.
_LEAST_SHIFT = 2.0
# As a share of the diagonal: it keeps rounding from making a steep block indefinite.
_ROUNDING = 1e-13
_LEAST_SHARE = 500_000


@kernel("contract")
def _add_spectators(matrix: Floats, bosons: Indices, strengths: Floats, fewer: Indices) -> None:
    """In the lower triangle: from the vertex between two groups, to the sum over spectators."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] *= strengths[bosons[i] + bosons[j]]
    for less in fewer:
        for i in range(len(matrix) - 1, -1, -1):
            for j in range(i + 1):
                bra, ket, spectators, weight = less[i], less[j], 1, 1.0
                while bra >= 0 and ket >= 0:
                    matrix[i, j] += weight * matrix[bra, ket]
                    spectators += 1
                    bra, ket, weight = less[bra], less[ket], weight / spectators


def few_mode_matrix(few: FewModes, strengths: Floats) -> Floats:
    """P⁻ between these states, in the lower triangle. `strengths` holds g_n at the place n."""
    # The integrand is a sum of cos mθ with m below the height, so the midpoint rule is exact.
    nodes, modes = few.heights[-1] // 2 + 1, few.modes[:, None]
    z = np.exp(1j * np.pi * (np.arange(nodes) + 0.5) / nodes)
    factorials = factorial(few.occupations).prod(axis=1)[:, None]
    fields = (((1 - z**modes) / np.sqrt(modes)) ** few.occupations[:, :, None]).prod(axis=1)
    fields[0] = 0  # each term creates a boson and removes one
    parts = (fields / (factorials * (1 - z) * np.sqrt(nodes))).view(float)
    matrix = parts @ parts.T
    _add_spectators(matrix, few.bosons, strengths, few.fewer)
    matrix *= np.sqrt(factorials)
    matrix *= np.sqrt(factorials.T)
    return matrix


class _Indefinite(Exception):
    """The shift is too small for a potential that falls below zero."""


def _cholesky(lower: Floats, shift: float) -> Floats:
    np.fill_diagonal(lower, lower.diagonal() * (1 + _ROUNDING) + shift)
    factor, failed = dpotrf(lower.T, overwrite_a=True)
    if failed:
        raise _Indefinite
    return factor


def _inverse_factor(few: FewModes, matrix: Floats, members: Indices, shift: float) -> Floats:
    """U_3⁻¹, or U_k⁻¹U for a higher mode: the upper triangle, one column after another."""
    factor = _cholesky(matrix[np.ix_(members, members)], shift)
    if few.modes[-1] == 3:
        inverse = dtrtri(factor, overwrite_c=True)[0]
    else:
        states = few.occupations[members]
        first_two = few.numbers(states * [1, 1, 0])
        without = matrix[np.ix_(first_two, first_two)]
        without *= states[:, 2, None] == states[:, 2]
        inverse = dtrsm(1.0, factor, _cholesky(without, shift), overwrite_b=True)
    return inverse.T[np.tri(len(members), dtype=bool)]


@kernel("contract", "reassoc")
def _multiply(
    share: int, shares: int, sizes: Indices, places: Indices, columns: Floats, vectors: Floats,
    transposed: bool,
) -> None:  # fmt: skip
    work, stop = np.empty(sizes.max()), 0
    for family in range(len(sizes)):
        size, stop = sizes[family], stop + sizes[family]
        own = places[stop - size : stop]
        for v in range(len(vectors) if family % shares == share else 0):
            vector = vectors[v]
            for i in range(size):
                work[i] = vector[own[i]] if transposed else 0.0
            for j in range(size):
                column = columns[j * (j + 1) // 2 : (j + 1) * (j + 2) // 2]
                if transposed:
                    total = 0.0
                    for i in range(len(column)):
                        total += column[i] * work[i]
                    vector[own[j]] = total
                else:
                    amplitude = vector[own[j]]
                    for i in range(len(column)):
                        work[i] += column[i] * amplitude
            for i in range(0 if transposed else size):
                vector[own[i]] = work[i]


class _Factor(NamedTuple):
    """One of R⁻¹, in the families with one number of spectators."""

    sizes: Indices
    places: np.ndarray
    columns: Floats

    def multiply(self, vectors: Floats, transposed: bool) -> None:
        """In place. A family belongs to one thread, so their number changes no digit."""
        work = len(vectors) * int(self.sizes @ self.sizes)
        shares = max(1, min(thread_count(), len(self.sizes), work // _LEAST_SHARE))
        share_out(lambda share: _multiply(share, shares, *self, vectors, transposed), shares)


class LowModeInverse:
    """A positive approximation to the inverse of P⁻ less a level, on a tower with these `sectors`.

    `strengths` holds g_n at the place n, with g_2 = 1. The factors are made at the first call, and
    again if the level falls far below zero.
    """

    def __init__(self, tower: Tower, sectors: dict[int, slice], strengths: Floats) -> None:
        self._tower, self._sectors, self._strengths = tower, sectors, strengths
        self._shift, self._factors = 0.0, list[_Factor]()

    def _factorise(self, shift: float) -> None:
        self._shift, self._factors, tower = shift, [], self._tower
        for mode in partner_modes(tower.cutoff):
            few = FewModes((1, 2, mode), tower.cutoff, max(self._sectors))
            matrix = few_mode_matrix(few, self._strengths)
            # Without room for a higher mode, U_k is U.
            for kind in find_families(tower, self._sectors, few, mode * (mode > 3)):
                columns = _inverse_factor(few, matrix, kind.members, shift)
                self._factors.append(_Factor(kind.sizes, kind.places, columns))

    def _follow(self, level: float) -> None:
        shift = _LEAST_SHIFT + max(-level, 0.0)
        while shift > 4 * self._shift or not self._factors:
            if not shift < 1e100:
                raise ConvergenceError("M² is too steeply graded for double precision")
            try:
                self._factorise(shift)
            except _Indefinite:
                shift, self._factors = 8 * shift, []

    def __call__(self, vectors: Floats, level: float) -> Floats:
        """On each row, in a new array."""
        self._follow(level)
        result = vectors.copy()
        for factor in reversed(self._factors):
            factor.multiply(result, transposed=True)
        for factor in self._factors:
            factor.multiply(result, transposed=False)
        return result
