"""The one-boson density of a sector, by coupling one boson to the polynomials of the others."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import eval_jacobi, gammaln, xlogy

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.methods.polynomial.basis import compute_basis, descendant, scaling_dimension
from lfpipe.methods.polynomial.modes import ModeVectors, annihilate


def _coupling_coefficients(degree: int, left: float, right: float) -> Floats:
    """How `degree` is shared, by the one boson's mode, in a state that Λ annihilates.

    `left` and `right` are the Laguerre parameters 2Δ − 1 of the boson and of the rest.
    """
    mode = np.arange(degree + 1)
    logs = -sum(gammaln(n + 1) for n in (mode, mode + left, degree - mode, degree - mode + right))
    sizes = np.exp((logs - np.max(logs)) / 2)
    return (-1.0) ** (degree - mode) * sizes / np.linalg.norm(sizes)


def jacobi_function(degree: int, left: float, right: float, x: Floats) -> Floats:
    """Jacobi's functions, orthonormal on [0, 1], with the ends x^(left/2) and (1−x)^(right/2)."""
    total = degree + left + right + 1
    logs = np.log(total + degree) + gammaln(total) + gammaln(degree + 1)
    logs -= gammaln(degree + left + 1) + gammaln(degree + right + 1)
    envelope = np.exp((logs + xlogy(left, x) + xlogy(right, 1 - x)) / 2)
    return envelope * eval_jacobi(degree, left, right, 1 - 2 * x)


def one_boson_amplitudes(
    parts: Mapping[int, ModeVectors], exponent: float, x: Floats
) -> Iterator[tuple[list[Floats], Floats]]:
    """For each order of the other bosons, how the parts of that order or higher factorise.

    Each such part gives its overlaps [column, polynomial of the others], and a row of the second
    array: the function of the one boson's x that multiplies them.
    """
    bosons = parts[0].bosons
    for order in occupied_orders(bosons - 1, max(parts)):
        rest = ModeVectors(bosons - 1, order, compute_basis(bosons - 1, order, exponent))
        right = 2 * scaling_dimension(bosons - 1, order, exponent) - 1
        overlaps, functions = [], []
        for part in (part for n, part in parts.items() if n >= order):
            degree = part.excess - order
            shares = _coupling_coefficients(degree, exponent, right)
            mode = int(np.argmax(np.abs(shares)))  # any would do; the largest loses no digits
            others = descendant(rest, degree - mode, exponent).columns
            overlaps.append(annihilate(part, mode).T @ others / shares[mode])
            functions.append(jacobi_function(degree, exponent, right, x))
        yield overlaps, np.array(functions)


def sector_density(parts: Mapping[int, ModeVectors], exponent: float, x: Floats) -> Floats:
    """N∫|ψ_N(x, …)|² of a function given by its part of each order: [column, x]."""
    density = np.zeros((parts[0].columns.shape[1], len(x)))
    for overlaps, functions in one_boson_amplitudes(parts, exponent, x):
        density += (np.tensordot(overlaps, functions, axes=(0, 0)) ** 2).sum(axis=1)
    return density
