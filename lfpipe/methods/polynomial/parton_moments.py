"""∫x^p f(x) dx from the density matrix of one boson, by Gauss rules that are exact for it."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.methods.polynomial.partons import OneBosonMatrix, density
from lfpipe.polynomials.simplex import jacobi_rule

# The rules of so many powers are evaluated together.
_POWERS_AT_ONCE = 100


def _merged(matrices: Iterable[OneBosonMatrix]) -> Iterator[OneBosonMatrix]:
    """The sum of the matrices of each set of functions. Many sectors share a set."""
    alike: dict[float, list[OneBosonMatrix]] = {}
    for matrix in matrices:
        alike.setdefault(matrix.functions.right, []).append(matrix)
    for group in alike.values():
        degrees = sorted({degree for functions, _ in group for degree in functions.degrees})
        total = np.zeros((len(group[0].overlaps), len(degrees), len(degrees)))
        for functions, overlaps in group:
            places = np.searchsorted(degrees, functions.degrees)
            total[:, places[:, None], places] += overlaps
        yield OneBosonMatrix(group[0].functions._replace(degrees=degrees), total)


@lru_cache(maxsize=4 * _POWERS_AT_ONCE)
def _rule(nodes: int, left: float, right: float, power: float) -> tuple[Floats, Floats]:
    """Points and weights for ∫x^power f, where f is x^left (1−x)^right times a polynomial."""
    points, weights = jacobi_rule(nodes, left + power, right)
    return points[:, 0], weights / (points ** [left, right]).prod(axis=1)


def _integrals(matrix: OneBosonMatrix, powers: Floats) -> Floats:
    # Whole powers of 1 − x count as part of the polynomial: as a weight they could underflow.
    functions = matrix.functions
    whole, part = divmod(functions.right, 1)
    nodes = int(whole) // 2 + max(functions.degrees) + 1
    rules = [_rule(nodes, functions.exponent, round(part, 12), power) for power in powers]
    x, weights = np.array(rules).swapaxes(0, 1)
    values = np.reshape(density([matrix], x.ravel()), (-1, *x.shape))
    return np.einsum("spx,px->sp", values, weights)


def moments(matrices: list[OneBosonMatrix], states: int, powers: Floats) -> Floats:
    """As [state, power]. f starts as x^α, so a moment is infinite from the power −1 − α down."""
    merged, result = list(_merged(matrices)), np.zeros((states, len(powers)))
    for matrix in merged[:1]:
        result[:, powers + matrix.functions.exponent <= -1] = np.inf
    finite = np.flatnonzero(np.isfinite(result[0]))
    for start in range(0, len(finite), _POWERS_AT_ONCE):
        places = finite[start : start + _POWERS_AT_ONCE]
        for matrix in merged:
            result[:, places] += _integrals(matrix, powers[places])
    return result
