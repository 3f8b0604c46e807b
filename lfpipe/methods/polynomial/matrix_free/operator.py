"""M² in the coordinates of the tower's top layer, with no stored matrix."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn, Self

import numpy as np

from lfpipe.arguments import require_instance
from lfpipe.arrays import Corrector, Floats, LinearMap
from lfpipe.errors import InputError
from lfpipe.fock.occupations import occupation_tuples
from lfpipe.fock.one_body import Sector
from lfpipe.fock.tower import Tower
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.matrix_free.choice import choose_engine
from lfpipe.methods.polynomial.matrix_free.content import MatrixFreeContent
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.matrix_free.one_body import apply_one_body, nearest_free_term
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.one_body import OneBodyTerm
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.one_body import OneBody
from lfpipe.theory.parameters import Term, WeightedTerms
from lfpipe.theory.potentials.potential import Potential

# How many amplitudes of the tower one batch of vectors may hold.
_BATCH = 2_000_000


class _Tables:
    """Of a truncation and every part of it. They are built on first use."""

    def __init__(self, truncation: PolynomialTruncation) -> None:
        self.cutoff, self.most = truncation.height, truncation.orders[-1][0]

    @cached_property
    def tower(self) -> Tower:
        return Tower(self.cutoff, self.most)


class MatrixFreeHamiltonian(Hamiltonian):
    """Each sector spans the same functions as with stored blocks, in another orthonormal basis:
    the occupation states of height Δmax. That basis is the same on every machine.
    """

    # For solves with a user's term, which stay in this basis.
    patience = 200
    advice_on_stalling = '; the matrix-free engine cannot solve this, so pass engine="stored"'

    def __init__(self, truncation: PolynomialTruncation, tables: _Tables | None = None) -> None:
        choose_engine(truncation, "matrix_free")
        super().__init__(truncation.dimensions, truncation.potential)
        self.truncation, self.cutoff = truncation, truncation.height
        self.fewest_bosons_lie_lowest = truncation.fewest_bosons_lie_lowest
        self.no_scattering = truncation.no_scattering
        self._tables = tables or _Tables(truncation)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.truncation,), {"extra": self.extra}

    def restricted(self, truncation: PolynomialTruncation) -> Self:
        """A smaller cutoff, or other sectors below the highest, sharing this one's tables."""
        cure = "build that one with polynomial_hamiltonian"
        orders = require_instance("truncation", truncation, PolynomialTruncation, cure).orders
        tables = self._tables
        if not orders or truncation.height > tables.cutoff or orders[-1][0] > tables.most:
            raise InputError(f"{truncation} is not a part of {self.truncation}; {cure}")
        return type(self)(truncation, tables).with_terms(self.extra)

    @cached_property
    def working_space(self) -> TowerHamiltonian:
        """The same operator on the tower, where a product costs a fraction of one here."""
        tower = self._tables.tower.lowered(self.cutoff, max(self.sectors))
        return TowerHamiltonian(self.truncation, tower)

    def release(self) -> None:
        """Free all but the tables that others share. It is built again if needed."""
        self.__dict__.pop("working_space", None)
        self._tables = _Tables(self.truncation)

    def basis(self, bosons: int, order: int) -> NoReturn:
        raise InputError(
            f"the vectors of {self!r} are not sorted by order; for that basis, pass engine='stored'"
        )

    span = basis

    @property
    def content(self) -> MatrixFreeContent:
        return MatrixFreeContent(self.truncation, self.sectors, lambda: self.working_space)

    @property
    def footprint(self) -> Footprint:
        return count_costs(self.truncation).footprint

    def _through_tower(self, linear_map: LinearMap, vectors: Floats) -> Floats:
        rows, tower = self._rows(vectors), self.working_space
        result, batch = np.empty(rows.shape), max(1, _BATCH // tower.dimension)
        for start in range(0, len(rows), batch):
            images = linear_map(tower.from_coordinates(rows[start : start + batch]))
            result[start : start + batch] = tower.to_coordinates(images)
        return result

    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        product = partial(self.working_space.apply, free=free, interaction=interaction)
        return self._through_tower(product, vectors)

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        if not isinstance(term, OneBody):
            return super().apply_term(term, vectors)
        rows, tower = self._rows(vectors), self.working_space
        one_body, result = OneBodyTerm.of(term, self.truncation), np.zeros(rows.shape)

        def fill(sector: Sector) -> None:
            if (bosons := sector.bosons) == 1:
                result[:, 0] = one_body.alone * rows[:, 0]
                return
            part, rest = self.sectors[bosons], tower.sector(bosons - 1)
            occupied, batch = np.flatnonzero(rows[:, part].any(axis=1)), 1 + _BATCH // rest.size
            for start in range(0, len(occupied), batch):
                some = occupied[start : start + batch], part
                result[some] = apply_one_body(sector, rest, one_body.integrals, rows[some])

        tower.each_sector(fill, len(rows) * self.cutoff)
        return result

    def _with_potential(self, potential: Potential) -> Self:
        return self.restricted(replace(self.truncation, potential=potential))

    def basis_difference(self, other: Hamiltonian) -> str:
        if not isinstance(other, MatrixFreeHamiltonian):
            return "they come from different methods or engines"
        return self.truncation.basis_difference(other.truncation)

    def _sector_labels(self, bosons: int) -> dict[str, Any]:
        return {"modes": occupation_tuples(bosons, self.cutoff - bosons, 1)}

    def corrector_with(self, terms: WeightedTerms, coupling: float) -> Corrector:
        """The tower's, with the terms taken as a multiple of T and a constant in each sector."""
        tower, (slope, constants) = self.working_space, nearest_free_term(terms, self.truncation)
        offsets = {n: c / (1 + slope) for n, c in zip(self.sectors, constants, strict=True)}
        correct = tower.corrector(coupling / (1 + slope), offsets)
        return lambda residuals, levels: tower.to_coordinates(
            correct(tower.from_coordinates(residuals), levels / (1 + slope))
        )

    def _precondition(self, coupling: float, vectors: Floats) -> Floats:
        return self._through_tower(self.working_space.preconditioner(coupling), vectors)

    def preconditioner(self, coupling: float) -> LinearMap:
        return partial(self._precondition, coupling)

    def embed(self, smaller: Hamiltonian, vectors: Floats) -> Floats | None:
        if not isinstance(smaller, MatrixFreeHamiltonian):
            return None
        cutoff, rows = smaller.cutoff, smaller._rows(vectors)
        if cutoff > self.cutoff:
            return None
        if cutoff < self.cutoff:
            smaller.release()  # a ladder keeps each rung's states, and must not keep its tables
        result = np.zeros((len(rows), self.dimension))

        def fill(sector: Sector) -> None:
            if (bosons := sector.bosons) in smaller.sectors:
                layer = sector.reduce_layer(rows[:, smaller.sectors[bosons]], cutoff - bosons)
                layer = top_layer.raise_coordinates(sector, layer, cutoff - bosons)
                result[:, self.sectors[bosons]] = layer * sector.roots[sector.span(sector.top)]

        self.working_space.each_sector(fill, len(rows) * self.cutoff)
        return result

    def lowest_function(self, bosons: int) -> Floats:
        """The unit vector of ψ_N ∝ √(x₁⋯x_N). For two bosons it is the state that T₋₋ creates."""
        vector, part = np.zeros(self.dimension), self.require_sector(bosons)
        sector = self.working_space.sector(bosons)
        layer = top_layer.raise_coordinates(sector, sector.reduce_layer(np.ones((1, 1)), 0), 0)
        vector[part] = layer[0] * sector.roots[sector.span(sector.top)]
        return vector

    def orientation(self, vector: Floats) -> float:
        """The sign that makes the lowest function's share positive, as with stored blocks."""
        share = vector @ self.lowest_function(min(self.sectors))
        return float(np.sign(share)) if abs(share) > 1e-4 else super().orientation(vector)
