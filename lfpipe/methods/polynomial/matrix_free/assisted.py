"""The engine behind the basis of stored blocks, which are computed only if a call needs them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import occupied_orders
from lfpipe.fock.one_body import Sector
from lfpipe.fock.tower import Tower
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.matrix_free.choice import is_easy
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.matrix_free.operator import MatrixFreeHamiltonian
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.tiles import BasisSource
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.potentials.potential import Potential


class _OrderedTower(TowerHamiltonian):
    """Its coordinates are those of stored blocks: order by order, in each order's `basis`."""

    def __init__(self, truncation: PolynomialTruncation, basis: BasisSource) -> None:
        super().__init__(truncation, Tower(truncation.height, truncation.orders[-1][0]))
        self._basis = basis

    def _bases(self, sector: Sector) -> Iterator[tuple[int, Floats]]:
        orders = occupied_orders(sector.bosons, sector.top)
        return ((order, self._basis(sector.bosons, order)) for order in orders)

    def _outer(self, sector: Sector, layer: Floats) -> Floats:
        parts = top_layer.split(sector, layer)
        return np.hstack([parts[order] @ basis for order, basis in self._bases(sector)])

    def _inner(self, sector: Sector, coordinates: Floats) -> Floats:
        parts, start = {}, 0
        for order, basis in self._bases(sector):
            parts[order] = coordinates[:, start : (start := start + basis.shape[1])] @ basis.T
        return top_layer.join(sector, parts)


class _Unordered(MatrixFreeHamiltonian):
    """The engine's own coordinates, as a space in which those of stored blocks can work."""

    def __init__(self, ordered: _OrderedTower) -> None:
        super().__init__(ordered.truncation)
        self._ordered = ordered

    def _with_potential(self, potential: Potential) -> Any:
        return MatrixFreeHamiltonian(replace(self.truncation, potential=potential), self._tables)

    def from_coordinates(self, coordinates: Floats) -> Floats:
        def convert(sector: Sector) -> Floats:
            layer = self._ordered._inner(sector, coordinates[:, self.sectors[sector.bosons]])
            return layer * sector.roots[sector.span(sector.top)]

        return np.hstack(self._ordered.each_sector(convert, len(coordinates) * self.cutoff))

    def to_coordinates(self, vectors: Floats) -> Floats:
        def convert(sector: Sector) -> Floats:
            layer = sector.reduce_layer(vectors[:, self.sectors[sector.bosons]], sector.top)
            return self._ordered._outer(sector, layer)

        return np.hstack(self._ordered.each_sector(convert, len(vectors) * self.cutoff))


class AssistedHamiltonian(PolynomialHamiltonian):
    @cached_property
    def working_space(self) -> _OrderedTower:
        return _OrderedTower(self.truncation, self.basis)

    @cached_property
    def clean_space(self) -> Hamiltonian:
        return _Unordered(self.working_space)

    def __getstate__(self) -> dict[str, Any]:
        spaces = "working_space", "clean_space"
        return {name: value for name, value in vars(self).items() if name not in spaces}

    @cached_property
    def footprint(self) -> Footprint:
        """With the blocks, which a call may come to need."""
        stored, tower = self._stored().footprint, count_costs(self.truncation).footprint
        held, working = stored.held + tower.held, tower.working_dimension
        solver = {"preconditioner": tower.preconditioner, "factorises": False}
        return stored._replace(working_dimension=working, held=held, **solver)

    def _stored(self) -> Any:
        stored = PolynomialHamiltonian(self.truncation, self._buffer, self.basis)
        return stored.with_terms(self.extra)

    def restricted(self, truncation: PolynomialTruncation) -> Any:
        return self._stored().restricted(truncation)

    def suited_to(self, coupling: float, levels: int, tolerance: float) -> Hamiltonian:
        return self if is_easy(self.truncation, coupling, levels, tolerance) else self._stored()
