"""The one-boson density of a sector, by coupling one boson to the polynomials of the others."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import eval_jacobi, gammaln, xlogy

from lfpipe.arrays import Floats, Indices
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


def jacobi_function(degree: int | Indices, left: float, right: float, x: Floats) -> Floats:
    """Jacobi's functions, orthonormal on [0, 1], with the ends x^(left/2) and (1−x)^(right/2)."""
    total = degree + left + right + 1
    logs = np.log(total + degree) + gammaln(total) + gammaln(degree + 1)
    logs -= gammaln(degree + left + 1) + gammaln(degree + right + 1)
    envelope = np.exp((logs + xlogy(left, x) + xlogy(right, 1 - x)) / 2)
    return envelope * eval_jacobi(degree, left, right, 1 - 2 * x)


class OneBosonFunctions(NamedTuple):
    """The functions of one boson's x in a sector, where the others have a polynomial of one order.

    With each of the `degrees` they make a function of the order `rest_order` + degree.
    """

    bosons: int
    rest_order: int
    degrees: Sequence[int]
    exponent: float

    @property
    def right(self) -> float:
        """2Δ − 1 of the other bosons."""
        return 2 * scaling_dimension(self.bosons - 1, self.rest_order, self.exponent) - 1

    def __call__(self, x: Floats) -> Floats:
        """Their values, as [degree, x]."""
        return np.array([jacobi_function(d, self.exponent, self.right, x) for d in self.degrees])


class OneBosonMatrix(NamedTuple):
    """One share of the density matrix of a boson: f(x) = Σ overlaps[state, i, j] φ_i(x) φ_j(x)."""

    functions: OneBosonFunctions
    overlaps: Floats


def one_boson_amplitudes(
    parts: Mapping[int, ModeVectors], exponent: float
) -> Iterator[tuple[list[Floats], OneBosonFunctions]]:
    """For each order of the other bosons, how the parts of that order or higher factorise.

    Each such part gives its overlaps [column, polynomial of the others], and the function of the
    one boson's x that multiplies them.
    """
    bosons = parts[0].bosons
    for order in occupied_orders(bosons - 1, max(parts)):
        rest = ModeVectors(bosons - 1, order, compute_basis(bosons - 1, order, exponent))
        degrees = [n - order for n in parts if n >= order]
        functions, overlaps = OneBosonFunctions(bosons, order, degrees, exponent), []
        for degree in degrees:
            shares = _coupling_coefficients(degree, exponent, functions.right)
            mode = int(np.argmax(np.abs(shares)))  # any would do; the largest loses no digits
            others = descendant(rest, degree - mode, exponent).columns
            overlaps.append(annihilate(parts[order + degree], mode).T @ others / shares[mode])
        yield overlaps, functions


def density(
    matrices: Iterable[OneBosonMatrix],
    x: Floats,
    taper: Callable[[int, Floats], Floats] | None = None,
) -> Floats | float:
    """The f(x) of these matrices, as [state, x].

    `taper` gives a factor for the wave function's part of each order, from bosons and orders.
    """
    total: Floats | float = 0.0
    for functions, overlaps in matrices:
        values = functions(x)
        if taper:
            orders = np.add(functions.rest_order, functions.degrees)
            values *= taper(functions.bosons, orders)[:, None]
        total = total + np.einsum("ix,six->sx", values, overlaps @ values)
    return total
