"""The wave functions of states in the engine's coordinates, with no basis of polynomials."""

from collections.abc import Callable, Iterator

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.fock.one_body import Sector
from lfpipe.methods.polynomial.content import PolynomialContent
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.matrix_free.one_body import single_out
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.partons import OneBosonMatrix
from lfpipe.methods.polynomial.truncation import PolynomialTruncation


def _matrices(sector: Sector, rest: Sector, coordinates: Floats) -> Iterator[OneBosonMatrix]:
    """Those of one state in a sector. Several at once would take as many times the memory."""
    for functions, amplitudes in single_out(sector, rest, coordinates[None]):
        amplitudes *= rest.roots[rest.span(functions.rest_order)]
        yield OneBosonMatrix(functions, amplitudes @ amplitudes.swapaxes(1, 2))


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
            by_order = zip(*(list(_matrices(sector, rest, row)) for row in rows), strict=True)
            return [
                OneBosonMatrix(same[0].functions, np.vstack([one.overlaps for one in same]))
                for same in by_order
            ]

        return [matrix for found in tower.each_sector(measure, len(vectors)) for matrix in found]
