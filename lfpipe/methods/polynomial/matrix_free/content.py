"""The wave functions of states in ghost-free coordinates, with no basis of polynomials.

For partons, one boson is taken out of each mode in turn, and the rest is split into parts. For each
order of the rest, Clebsch–Gordan coefficients turn the mode into the degree of a function of x.
"""

from functools import lru_cache
from math import comb, lcm, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.fock.one_body import Sector
from lfpipe.methods.polynomial.content import PolynomialContent
from lfpipe.methods.polynomial.matrix_free import ghost_free
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.partons import _jacobi_function

if TYPE_CHECKING:
    from lfpipe.methods.polynomial.matrix_free.operator import MatrixFreeHamiltonian


@lru_cache(maxsize=256)
def _clebsch_gordan(excess: int, right: int) -> Floats:
    """[degree, mode], where a boson and a rest with 2Δ − 1 = `right` share `excess`.

    Each degree has its sign in the coordinates. The sums alternate, so they are in whole numbers.
    """
    modes, table = range(excess + 1), np.empty((excess + 1, excess + 1))
    norms = np.array([comb(excess + 1 + right, k + 1) * comb(excess, k) for k in modes], object)
    for degree in modes:
        primary = [
            (-1) ** k * comb(degree + 1, degree - k) * comb(degree + right, k)
            for k in range(degree + 1)
        ]
        raising = [comb(excess - degree, k) for k in range(excess - degree + 1)]
        terms = np.convolve(np.array(primary, object), np.array(raising, object))
        squares = terms * abs(terms) * (lcm(*norms) // norms)
        shares = (squares / abs(squares).sum()).astype(float)
        table[degree] = np.sign(shares) * np.sqrt(np.abs(shares))
    return table


def _sector_density(
    hamiltonian: "MatrixFreeHamiltonian", vector: Floats, bosons: int, x: Floats
) -> Floats:
    sector, rest = (
        hamiltonian.working_space.sector(bosons),
        hamiltonian.working_space.sector(bosons - 1),
    )
    state = sector.reduce_layer(vector[None, hamiltonian.sectors[bosons]], sector.top)
    layer: Floats = np.empty((0, rest.width(sector.top)))
    density = np.zeros(len(x))
    for mode, order in enumerate(range(sector.top, -1, -1)):
        removed = sqrt(mode + 1) * sector.remove(state, sector.top, mode)
        parts, layer = ghost_free.peel(rest, np.vstack([layer, removed]), order)
        right = 2 * (rest.bosons + order) - 1
        amplitudes = _clebsch_gordan(mode, right) @ (parts * rest.roots[rest.span(order)])
        functions = np.array([_jacobi_function(d, 1, right, x) for d in range(mode + 1)])
        density += np.einsum("ix,ix->x", functions, (amplitudes @ amplitudes.T) @ functions)
    return density


class MatrixFreeContent(PolynomialContent):
    hamiltonian: Any

    def __init__(self, hamiltonian: "MatrixFreeHamiltonian") -> None:
        self.hamiltonian, self.exponent = hamiltonian, 1.0

    def parts(self, vectors: Floats, bosons: int) -> dict[int, ModeVectors]:
        sector = self.hamiltonian.working_space.sector(bosons)
        layer = sector.reduce_layer(vectors[:, self.hamiltonian.sectors[bosons]], sector.top)
        parts, orders = ghost_free.split(sector, layer), occupied_orders(bosons, sector.top)
        return {n: ModeVectors(bosons, n, np.ascontiguousarray(parts[n].T)) for n in orders}

    def power_integrals(self, bosons: int) -> Floats:
        return self.hamiltonian.field_power(bosons)[self.hamiltonian.sectors[bosons]]

    def parton_density(self, vectors: Floats, x: Floats) -> Floats:
        found: dict[int, Floats] = {}

        def measure(sector: Sector) -> None:
            if (n := sector.bosons) > 1:
                found[n] = np.array([_sector_density(self.hamiltonian, v, n, x) for v in vectors])

        self.hamiltonian.working_space.each_sector(measure, len(vectors))
        return sum((found[n] for n in sorted(found)), np.zeros((len(vectors), len(x))))
