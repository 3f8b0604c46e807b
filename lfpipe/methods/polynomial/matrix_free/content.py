"""The wave functions of states in the engine's coordinates, with no basis of polynomials.

For partons, one boson is taken out of each mode in turn, and the rest is split into parts. For each
order of the rest, Clebsch–Gordan coefficients turn the mode into the degree of a function of x.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from math import comb, lcm, sqrt

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.fock.one_body import Sector
from lfpipe.methods.polynomial.content import PolynomialContent
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.partons import OneBosonFunctions, OneBosonMatrix
from lfpipe.methods.polynomial.truncation import PolynomialTruncation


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


def _overlaps(sector: Sector, rest: Sector, amplitudes: Floats) -> Iterator[Floats]:
    """Those of one state's `amplitudes` in a sector, by falling order of the other bosons.

    `rest` is the sector with one boson less.
    """
    state = sector.reduce_layer(amplitudes[None], sector.top)
    layer: Floats = np.empty((0, rest.width(sector.top)))
    for mode, order in enumerate(range(sector.top, -1, -1)):
        removed = sqrt(mode + 1) * sector.remove(state, sector.top, mode)
        parts, layer = top_layer.peel(rest, np.vstack([layer, removed]), order)
        right = 2 * (rest.bosons + order) - 1
        weights = _clebsch_gordan(mode, right) @ (parts * rest.roots[rest.span(order)])
        yield weights @ weights.T


class MatrixFreeContent(PolynomialContent):
    """Wave functions of the engine's vectors. `tower` is called late, so counting builds none."""

    def __init__(
        self,
        truncation: PolynomialTruncation,
        sectors: dict[int, slice],
        tower: Callable[[], TowerHamiltonian],
    ) -> None:
        super().__init__(truncation, sectors)
        self._tower = tower

    def parts(self, vectors: Floats, bosons: int) -> dict[int, ModeVectors]:
        sector = self._tower().sector(bosons)
        layer = sector.reduce_layer(vectors[:, self.sectors[bosons]], sector.top)
        parts, orders = top_layer.split(sector, layer), occupied_orders(bosons, sector.top)
        return {n: ModeVectors(bosons, n, np.ascontiguousarray(parts[n].T)) for n in orders}

    def power_integrals(self, bosons: int) -> Floats:
        tower = self._tower()
        return tower.to_coordinates(tower.field_power(bosons))[0, self.sectors[bosons]]

    def one_boson_matrices(self, vectors: Floats) -> list[OneBosonMatrix]:
        tower = self._tower()

        def measure(sector: Sector) -> list[OneBosonMatrix]:
            if (bosons := sector.bosons) == 1:
                return []
            rest, rows = tower.sector(bosons - 1), vectors[:, self.sectors[bosons]]
            by_order = zip(*(list(_overlaps(sector, rest, row)) for row in rows), strict=True)
            return [
                OneBosonMatrix(
                    OneBosonFunctions(bosons, sector.top - most, range(most + 1), 1.0),
                    np.array(overlaps),
                )
                for most, overlaps in enumerate(by_order)
            ]

        return [matrix for found in tower.each_sector(measure, len(vectors)) for matrix in found]
