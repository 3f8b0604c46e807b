"""The engine behind the basis of stored blocks, which are computed only if a call needs them."""

from collections.abc import Iterator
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
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.tiles import BasisSource
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian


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


class AssistedHamiltonian(PolynomialHamiltonian):
    @cached_property
    def working_space(self) -> TowerHamiltonian:
        return _OrderedTower(self.truncation, self.basis)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "working_space"}

    @cached_property
    def footprint(self) -> Footprint:
        """With the blocks, which a call may come to need."""
        stored, tower = self._stored().footprint, count_costs(self.truncation).footprint
        held, working = stored.held + tower.held, tower.working_dimension
        return stored._replace(working_dimension=working, held=held, preconditioner=0)

    def _stored(self) -> Any:
        stored = PolynomialHamiltonian(self.truncation, self._buffer, self.basis)
        return stored.with_terms(self.extra)

    def restricted(self, truncation: PolynomialTruncation) -> Any:
        return self._stored().restricted(truncation)

    def suited_to(self, coupling: float, levels: int, tolerance: float) -> Hamiltonian:
        return self if is_easy(coupling, levels, tolerance) else self._stored()
