"""M² in DLCQ, with the interaction in factored form."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from lfpipe.arrays import Corrector, Eigenpairs, Floats, LinearMap
from lfpipe.errors import InputError
from lfpipe.fock.occupations import occupation_tuples
from lfpipe.methods.dlcq.content import DlcqContent
from lfpipe.methods.dlcq.factors import compute_factor, momenta, sum_over_bosons
from lfpipe.methods.dlcq.powers import SpectatorTerms
from lfpipe.methods.dlcq.reduced import has_reduced_equation, solve_reduced
from lfpipe.methods.dlcq.terms import InteractionTerm
from lfpipe.methods.dlcq.truncation import LOWEST_MOMENTUM, DlcqTruncation, Factor, dlcq_truncation
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.one_body import OneBody, require_extra, require_moderate
from lfpipe.theory.parameters import Term, WeightedTerms
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.potentials.registry import PotentialLike, require_potential
from lfpipe.theory.sectors import Sectors, check_sectors, require_among
from lfpipe.threads import balanced_shares, thread_map

# At the peak of assembling a sparse matrix, which copies its blocks several times.
_BYTES_PER_ENTRY = 64


def _on_grid(term: OneBody, truncation: DlcqTruncation, bosons: int) -> Floats:
    """The term's function at each x = k/K that a sector can hold, and 0 at the modes below."""
    x = momenta(factor := truncation.factor(bosons, 0)) / truncation.resolution
    unused = len(x) - 1 if bosons == 1 else 0
    return term.derived(factor, lambda: np.pad(term.values(x[unused:]), (unused, 0)))


class DlcqHamiltonian(Hamiltonian):
    """M² of φ⁴ in DLCQ. A sector lists its states, as rising momenta, in lexicographic order."""

    def __init__(
        self, truncation: DlcqTruncation, fetch: Callable[[Factor], np.ndarray] = compute_factor
    ) -> None:
        super().__init__(truncation.dimensions, truncation.potential)
        self.truncation, self._fetch = truncation, fetch
        self.fewest_bosons_lie_lowest = truncation.fewest_bosons_lie_lowest
        self.no_scattering = truncation.no_scattering
        self._term_diagonals: dict[Term, Floats] = {}

    @cached_property
    def _diagonals(self) -> Floats:
        return np.hstack([self._fetch(self.truncation.factor(n, 0)) for n in self.sectors])

    @property
    def kinetic(self) -> Floats:
        return self._diagonals[0]

    @property
    def _scale(self) -> Floats:
        return self._diagonals[1]

    @cached_property
    def _terms(self) -> list[InteractionTerm]:
        return thread_map(lambda pair: InteractionTerm(*pair, self._fetch), self.truncation.terms())

    def _interact(self, scaled: Floats, coupling: float) -> Floats:
        """Σ g_n V_n on one vector of scaled amplitudes, in a new array."""
        terms = self._terms

        def product(share: list[int]) -> Floats:
            result = np.zeros(self.dimension)
            for position in share:
                terms[position].add_product(self.sectors, scaled, result)
            return result

        total, *others = thread_map(product, balanced_shares([t.cost for t in terms]))
        for other in others:
            total += other
        total *= coupling
        return total

    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        rows = self._rows(vectors)
        result = rows * (free * self.kinetic)
        if interaction:
            for row, target in zip(rows, result, strict=True):
                target += self._scale * self._interact(self._scale * row, interaction)
        return result

    def _term_diagonal(self, term: Term) -> Floats:
        """A one-body term is diagonal here. Those of `extra` are kept."""
        if not isinstance(term, OneBody):
            raise InputError(f"{self!r} cannot apply the term {term}")
        if (diagonal := self._term_diagonals.get(term)) is None:
            factors = (self.truncation.factor(n, 0) for n in self.sectors)
            diagonal = np.hstack(
                [sum_over_bosons(f, _on_grid(term, self.truncation, f.bosons)) for f in factors]
            )
            if term in dict(self.extra):
                self._term_diagonals[term] = diagonal
        return diagonal

    def _sum_of(self, terms: WeightedTerms) -> Floats:
        """The diagonal of these terms together."""
        diagonals = (weight * self._term_diagonal(term) for term, weight in terms)
        return sum(diagonals, np.zeros(self.dimension))

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        return self._rows(vectors) * self._term_diagonal(term)

    def _with_potential(self, potential: Potential) -> "DlcqHamiltonian":
        return dlcq_operator(replace(self.truncation, potential=potential))

    def basis_difference(self, other: Hamiltonian) -> str:
        if not isinstance(other, DlcqHamiltonian):
            return super().basis_difference(other)
        grids = self.truncation, other.truncation
        ours, theirs = (f"{grid.boundary} K = {grid.resolution:g}" for grid in grids)
        if ours != theirs:
            return f"their grids are {ours} and {theirs}"
        return "" if other.sectors == self.sectors else "their sectors differ"

    def _sector_labels(self, bosons: int) -> dict[str, Any]:
        factor = self.truncation.factor(bosons, 0)
        lowest = LOWEST_MOMENTUM[factor.boundary]
        return {"momenta": occupation_tuples(bosons, factor.excess, lowest if lowest % 1 else 1)}

    @cached_property
    def _interaction_diagonal(self) -> Floats:
        diagonal = np.zeros(self.dimension)
        for term in self._terms:
            if term.bra == term.ket:
                part = self.sectors[term.ket]
                diagonal[part] = term.diagonal(part.stop - part.start) * self._scale[part] ** 2
        return diagonal

    def preconditioner(self, coupling: float) -> LinearMap:
        return partial(np.multiply, 1 / self._diagonal(coupling))

    def _diagonal(self, coupling: float) -> Floats:
        return self.kinetic + coupling * self._interaction_diagonal

    def corrector(self, coupling: float) -> Corrector:
        """The inverse of the diagonal minus θ, kept positive at each sector's threshold N²."""
        return self._correct_by(self._diagonal(coupling), {n: n**2 for n in self.sectors})

    def corrector_with(self, terms: WeightedTerms, coupling: float) -> Corrector:
        """The same, with the thresholds where the terms put them."""
        added = self._sum_of(terms)
        thresholds = {n: (self.kinetic[at] + added[at]).min() for n, at in self.sectors.items()}
        return self._correct_by(self._diagonal(coupling) + added, thresholds)

    def _correct_by(self, diagonal: Floats, thresholds: Mapping[int, float]) -> Corrector:
        def correct(residuals: Floats, values: Floats) -> Floats:
            result = np.empty(residuals.shape)
            for bosons, part in self.sectors.items():
                edge = thresholds[bosons]
                shifts = np.maximum(np.abs(edge - values), bosons**2 / 20) - edge
                np.divide(residuals[:, part], diagonal[part] + shifts[:, None], out=result[:, part])
            return result

        return correct

    @property
    def content(self) -> DlcqContent:
        return DlcqContent(self.sectors, self.truncation)

    def reduced_levels(self, coupling: float, levels: int) -> Eigenpairs | None:
        if not has_reduced_equation(self.truncation):
            return None
        blocks = {pair: coupling * block for pair, block in self._interaction_blocks().items()}
        return solve_reduced(self.sectors, self.kinetic, blocks, levels)

    @cached_property
    def footprint(self) -> Footprint:
        counted, sparse = self.truncation.footprint, _BYTES_PER_ENTRY * self.truncation.entries()
        return counted._replace(dense=counted.dense + sparse, sparse=sparse)

    def _interaction_blocks(self) -> dict[tuple[int, int], csr_array]:
        """The non-zero blocks of V on and above the diagonal, by boson numbers."""
        blocks = {}
        for term in self._terms:
            bra, ket = (self._scale[self.sectors[bosons]] for bosons in (term.bra, term.ket))
            block = diags_array(bra) @ term.to_sparse(len(bra), len(ket)) @ diags_array(ket)
            blocks[term.bra, term.ket] = block.tocsr()
        return blocks

    def dense_matrix(self, coupling: float) -> Floats:
        return self._plain_matrix(coupling).toarray()

    def _sparse_matrix(self, coupling: float) -> csr_array:
        matrix = self._plain_matrix(coupling)
        return csr_array(matrix + diags_array(self._sum_of(self.extra))) if self.extra else matrix

    def _plain_matrix(self, coupling: float) -> csr_array:
        """T + Σ g_n V_n, without further terms."""
        blocks = {(n, n): diags_array(self.kinetic[part]) for n, part in self.sectors.items()}
        for (bra, ket), block in self._interaction_blocks().items():
            if bra == ket:
                blocks[bra, ket] = blocks[bra, ket] + coupling * block
            else:
                blocks[bra, ket], blocks[ket, bra] = coupling * block, coupling * block.T
        grid = [[blocks.get((bra, ket)) for ket in self.sectors] for bra in self.sectors]
        return block_array(grid, format="csr")


class AnyPotentialDlcq(DlcqHamiltonian):
    """M² of any potential in DLCQ, through sparse matrices that remove bosons."""

    @cached_property
    def _groups(self) -> list[SpectatorTerms]:
        groups: dict[int, list[tuple[Factor, Factor]]] = {}
        for bra, ket in self.truncation.terms():
            groups.setdefault(ket.bosons - ket.removed, []).append((bra, ket))
        return [SpectatorTerms(terms, self.sectors, self._fetch) for terms in groups.values()]

    def _interact(self, scaled: Floats, coupling: float) -> Floats:
        strengths, empty = self._scales(0.0, coupling), np.zeros(self.dimension)
        return sum((group.product(strengths, scaled) for group in self._groups), empty)

    def _diagonal(self, coupling: float) -> Floats:
        strengths = self._scales(0.0, coupling)
        added = self._scale**2 * sum(group.diagonal(strengths) for group in self._groups)
        return self.kinetic + np.maximum(added, 0)

    def _plain_matrix(self, coupling: float) -> csr_array:
        strengths, scale = self._scales(0.0, coupling), diags_array(self._scale)
        empty = csr_array((self.dimension, self.dimension))
        total = sum((group.to_sparse(strengths) for group in self._groups), empty)
        return csr_array(scale @ total @ scale + diags_array(self.kinetic))


def dlcq_operator(
    truncation: DlcqTruncation, fetch: Callable[[Factor], np.ndarray] = compute_factor
) -> DlcqHamiltonian:
    kind = DlcqHamiltonian if truncation.has_quartic_kernels else AnyPotentialDlcq
    return kind(truncation, fetch)


def dlcq_hamiltonian(
    sectors: Sectors,
    *,
    resolution: float,
    boundary: str = "periodic",
    no_scattering: int | Iterable[int] = (),
    potential: PotentialLike = "phi4",
    extra: Iterable[tuple[float, OneBody]] | None = None,
) -> Hamiltonian:
    """M² on momenta k = 1, 2, … (periodic) or ½, 3/2, … (antiperiodic) that sum to K.

    `sectors` is "odd", "even" or boson numbers of one parity, and K is `resolution`. The sectors
    in `no_scattering` lose the 2→2 term.

    `potential` is a name, or weights by power and name, as in {"sine_gordon": 0.5, 4: 0.1}.
    One with odd powers takes both parities: "all".

    `extra`, such as [(0.3, one_body(f))], adds your own terms to M², each with its weight
    (docs/own_terms.md). Their limits need the `cautious_` laws of `extrapolate`.
    """
    sectors = check_sectors(sectors)
    no_scattering = require_among("no_scattering", no_scattering, sectors)
    truncation = dlcq_truncation(
        sectors,
        resolution=resolution,
        boundary=boundary,
        no_scattering=no_scattering,
        potential=require_potential(potential),
    )
    if not truncation.sectors:
        raise InputError(f"{boundary} K = {truncation.resolution:g} holds none of the sectors")
    terms = require_extra(extra)
    for (term, weight), bosons in product(terms, truncation.sectors):
        require_moderate(term, weight, _on_grid(term, truncation, bosons))
    return dlcq_operator(truncation).with_terms(terms)
