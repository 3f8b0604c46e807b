"""The polynomials of one order as the kernel of the lowering operator Λ, and their descendants."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError
from lfpipe.fock.counting import count_partitions, count_polynomials
from lfpipe.methods.polynomial.modes import (
    ModeVectors,
    occupation_scale,
    removal_table,
    sparse_product,
    tower_edges,
)


def scaling_dimension(bosons: int, order: int, exponent: float) -> float:
    return bosons * (exponent + 1) / 2 + order


@lru_cache(maxsize=512)
def lowering_and_raising(bosons: int, excess: int, exponent: float) -> tuple[csr_array, csr_array]:
    """Λ from this excess to the one below, and Λ†."""
    below = removal_table(bosons, excess - 1, 1)
    above = removal_table(bosons, excess, 1)[: len(below)]
    mode = excess - np.repeat(np.arange(excess), np.diff(tower_edges(bosons - 1, excess - 1)))
    spectators = np.concatenate([occupation_scale(bosons - 1, e) for e in range(excess)])
    values = np.sqrt(mode * (mode + exponent)) * (
        (occupation_scale(bosons, excess - 1)[below] / spectators)
        * (occupation_scale(bosons, excess)[above] / spectators)
    )
    shape = count_partitions(excess - 1, bosons), count_partitions(excess, bosons)
    lowering = csr_array((values, (below, above)), shape=shape)
    return lowering, lowering.T.tocsr()


def _product(
    matrix: csr_array, factor: float, columns: Floats, add_to: Floats | None = None
) -> Floats:
    result = np.zeros((matrix.shape[0], columns.shape[1])) if add_to is None else add_to
    sparse_product(matrix.indptr, matrix.indices, factor * matrix.data, columns, result)
    return result


def descendant(primary: ModeVectors, steps: int, exponent: float) -> ModeVectors:
    """The same functions of the fractions, `steps` higher in their dependence on P."""
    bosons, order, columns = primary
    dimension = scaling_dimension(bosons, order, exponent)
    for m in range(1, steps + 1):
        raising = lowering_and_raising(bosons, order + m, exponent)[1]
        columns = _product(raising, (m * (2 * dimension + m - 1)) ** -0.5, columns)
    return ModeVectors(bosons, order + steps, columns)


def leja_order(roots: list[float]) -> list[float]:
    """The roots in Leja's order, in which partial products of (1 − x/root) stay small."""
    left, size, ordered = np.array(roots), np.array(roots), []
    for _ in roots:
        ordered.append(float(left[np.argmax(size)]))
        size = size * np.abs(1 - left / ordered[-1])
    return ordered


def _project(columns: Floats, bosons: int, order: int, exponent: float) -> Floats:
    """Project on the kernel of Λ, by dividing out each of the few known eigenvalues of Λ†Λ."""
    lowering, raising = lowering_and_raising(bosons, order, exponent)
    dimension = scaling_dimension(bosons, order, exponent)
    roots = leja_order([m * (2 * dimension - m - 1) for m in range(1, order + 1)])
    result = np.empty(columns.shape)
    for start in range(0, columns.shape[1], 64):  # a slab that stays in the cache
        slab = np.array(columns[:, start : start + 64], order="C")
        for root in roots:
            _product(raising, -1 / root, _product(lowering, 1.0, slab), add_to=slab)
        result[:, start : start + 64] = slab
    return result


class ComputedBases:
    """Each basis, computed once. A pickle carries them: another machine may pick other signs."""

    def __init__(self, exponent: float) -> None:
        self._exponent = exponent
        self._known: dict[tuple[int, int], Floats] = {}

    def __call__(self, bosons: int, order: int) -> Floats:
        if (key := (bosons, order)) not in self._known:
            self._known.setdefault(key, compute_basis(*key, self._exponent))  # threads may race
        return self._known[key]


def compute_basis(bosons: int, order: int, exponent: float) -> Floats:
    """Orthonormal columns that span the polynomials of one order, on the occupation states.

    The choice within the order is arbitrary, so whatever is made from it is tied to it.
    """
    if order == 0:
        return np.ones((1, 1))
    count = count_polynomials(bosons, order)
    # With no spare columns the projections would be nearly dependent, and their errors magnified.
    shape = count_partitions(order, bosons), count + count // 4 + 6
    seeds = np.random.default_rng([bosons, order]).random(shape) - 0.5
    spanning = _project(seeds, bosons, order, exponent)
    squares, directions = np.linalg.eigh(spanning.T @ spanning)
    basis = spanning @ (directions[:, -count:] / np.sqrt(squares[-count:]))
    leak = np.abs(_product(lowering_and_raising(bosons, order, exponent)[0], 1.0, basis)).max()
    if not leak < 1e-13 * scaling_dimension(bosons, order, exponent):
        raise ConvergenceError(f"the basis of sector {bosons}, order {order} is off by {leak:.1e}")
    return basis
