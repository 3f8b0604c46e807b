"""M² in the polynomial basis, held as the strips in which it is computed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from typing import Any, Self

import numpy as np
import scipy.linalg

from lfpipe.arguments import require_instance
from lfpipe.arrays import Corrector, Floats, Indices, LinearMap
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.fock.counting import count_partitions, count_polynomials, occupied_orders
from lfpipe.methods.polynomial import panels
from lfpipe.methods.polynomial.basis import ComputedBases
from lfpipe.methods.polynomial.content import StoredContent
from lfpipe.methods.polynomial.counterterm import counterterm_as_one_body
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.one_body import OneBodyTerm
from lfpipe.methods.polynomial.tiles import BasisSource, compute_strip, interaction_between
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, Strip
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.one_body import OneBody
from lfpipe.theory.parameters import Term, WeightedTerms
from lfpipe.theory.potentials.potential import Potential
from lfpipe.threads import balanced_shares, thread_map

_BUILD_ANEW = "build that one with polynomial_hamiltonian"
# How far a level may lie from the one for which the blocks were inverted.
_LEEWAY = 10


class StripBuffer:
    """The strips of a truncation in one array, which also serves every smaller cutoff.

    They are fetched on first use, so that wave functions and saved states cost no matrix.
    """

    def __init__(self, truncation: PolynomialTruncation, fetch: Callable[[Strip], Floats]) -> None:
        self.truncation = truncation
        self._strips, self._fetch, self.size = truncation.strips(), fetch, 0
        self._places: dict[tuple[object, ...], tuple[int, int]] = {}
        for strip in self._strips:
            self._places[strip[:4]] = self.size, strip.shape[1]
            self.size += prod(strip.shape)

    @cached_property
    def values(self) -> Floats:
        values = np.empty(self.size)
        for strip in self._strips:
            panel = self._view(values, strip)
            panel[:] = self._fetch(strip)
            if strip.bosons == strip.partner:
                # The tile on the diagonal is its own mirror image.
                panel[:, -len(panel) // len(strip.powers) :] /= 2
        return values

    def place(self, strip: Strip) -> tuple[int, int]:
        """The strip's start and row stride."""
        return self._places[strip[:4]]

    def _view(self, values: Floats, strip: Strip) -> Floats:
        (start, stride), (rows, columns) = self.place(strip), strip.shape
        return values[start : start + rows * stride].reshape(rows, stride)[:, :columns]

    def panel(self, strip: Strip) -> Floats:
        return self._view(self.values, strip)


def _cholesky_factor(block: Floats, shift: float) -> Floats:
    """Of `block` + `shift`, in its place."""
    # Keeps the block positive under rounding to single precision.
    rounding = 1e-7 * np.abs(block.diagonal()).sum() / np.sqrt(len(block))
    block[np.diag_indices(len(block))] += rounding + shift
    return scipy.linalg.cho_factor(block.T, overwrite_a=True, check_finite=False)[0].T


def _raised_factor(block: Floats) -> tuple[Floats, float]:
    """The same with a shift of 1, or not far above the least that makes the block positive."""
    for shift in max(-float(block.diagonal().min()), 0) + 4.0 ** np.arange(50):
        with suppress(np.linalg.LinAlgError):
            return _cholesky_factor(block.copy(), shift), shift
    raise ConvergenceError("the further terms are too large for the preconditioner")


def _solve_blocks(shares: list[list[tuple[slice, Floats]]], vectors: Floats) -> Floats:
    """Each thread has a share of the sectors, as their places and Cholesky factors."""
    result = np.empty(vectors.shape)

    def solve_share(share: list[tuple[slice, Floats]]) -> None:
        for part, factor in share:
            rows = vectors[:, part].astype(np.float32, order="C")
            panels.cholesky_solve(factor, rows)
            result[:, part] = rows

    thread_map(solve_share, shares)
    return result


class PolynomialHamiltonian(Hamiltonian):
    """Within a sector, the basis runs through the orders from 0 up."""

    corrector_span = 3.0  # its factors follow the levels down, and never back up

    def __init__(
        self, truncation: PolynomialTruncation, buffer: StripBuffer, basis: BasisSource
    ) -> None:
        super().__init__(truncation.dimensions, truncation.potential)
        self.truncation, self.basis, self._buffer = truncation, basis, buffer
        self.fewest_bosons_lie_lowest = truncation.fewest_bosons_lie_lowest
        self.no_scattering = truncation.no_scattering
        self._term_blocks: dict[Term, dict[int, Floats]] = {}

    @cached_property
    def _strips(self) -> list[Strip]:
        return self.truncation.strips()

    @classmethod
    def compute(cls, truncation: PolynomialTruncation) -> Self:
        basis = ComputedBases(truncation.exponent)
        fetch = partial(compute_strip, exponent=truncation.exponent, basis=basis)
        return cls(truncation, StripBuffer(truncation, fetch), basis)

    def restricted(self, truncation: PolynomialTruncation) -> Self:
        """The same theory at a smaller cutoff, sharing this one's memory."""
        require_instance("truncation", truncation, PolynomialTruncation, _BUILD_ANEW)
        if not (truncation.orders and self._buffer.truncation.holds(truncation)):
            raise InputError(
                f"{truncation} is not a part of {self._buffer.truncation}; {_BUILD_ANEW}"
            )
        return type(self)(truncation, self._buffer, self.basis).with_terms(self.extra)

    @property
    def content(self) -> StoredContent:
        return StoredContent(self.truncation, self.sectors, self.basis)

    @cached_property
    def footprint(self) -> Footprint:
        held = 8 * self._buffer.size + self._buffer.truncation.basis_bytes()
        return self.truncation.footprint._replace(held=held)

    def span(self, bosons: int, order: int) -> slice:
        """Where one order of a sector lies in a vector."""
        start = self.sectors[bosons].start
        return slice(*(start + count_partitions(n, bosons) for n in (order - 1, order)))

    def _layout(self, strip: Strip) -> Iterator[list[int]]:
        (start, stride), span = self._buffer.place(strip), self.span(strip.bosons, strip.order)
        rows, columns = span.stop - span.start, (self.sectors[strip.partner].start, strip.shape[1])
        for at, power in enumerate(strip.powers):
            yield [start + at * rows * stride, stride, span.start, rows, *columns, power]

    @cached_property
    def _shares(self) -> list[Indices]:
        table = np.array([row for s in self._strips for row in self._layout(s)], dtype=np.int64)
        sizes = table[:, panels.ROWS] * table[:, panels.COLUMNS]
        return [table[share] for share in balanced_shares(sizes.tolist())]

    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        rows, scales = self._rows(vectors), self._scales(free, interaction)
        values = self._buffer.values

        def product(table: Indices) -> Floats:
            result = np.zeros(rows.shape)
            panels.add_panels(values, table, scales, rows, result)
            return result

        return np.sum(thread_map(product, self._shares), axis=0)

    def _one_body(self, term: Term) -> OneBodyTerm:
        if isinstance(term, OneBody):
            return OneBodyTerm.of(term, self.truncation)
        if not isinstance(term, Counterterm):
            raise InputError(f"{self!r} cannot apply the term {term}")
        self.truncation.require_counterterm()
        return counterterm_as_one_body(term, self.truncation.height)

    def _blocks_of(self, term: Term) -> dict[int, Floats]:
        """One for each sector. Those of `extra` are kept, and those of the last other term."""
        if term not in self._term_blocks:
            one_body = self._one_body(term)
            for other in self._term_blocks.keys() - dict(self.extra).keys():
                del self._term_blocks[other]
            sizes = self.truncation.term_bytes
            size = (len(self._term_blocks) + 1) * sum(sizes) + 3 * max(sizes)
            self.require_room(f"the blocks of {term!r} in the basis", size)
            blocks = {}
            for bosons, top in self.truncation.orders:
                orders = occupied_orders(bosons, top)
                parts = {n: ModeVectors(bosons, n, self.basis(bosons, n)) for n in orders}
                blocks[bosons] = one_body.block(parts, self.truncation.exponent)
            self._term_blocks[term] = blocks
        return self._term_blocks[term]

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        if self.working_space is not self:
            return super().apply_term(term, vectors)
        rows, blocks = self._rows(vectors), self._blocks_of(term)
        return np.hstack([rows[:, part] @ blocks[n] for n, part in self.sectors.items()])

    def term_element(self, term: Term, bra: Floats, ket: Floats) -> float:
        """From the partons of bra ± ket, which cost far less than the term's blocks."""
        one_body, pair = self._one_body(term), np.array([bra + ket, bra - ket]) / 2
        means = one_body.alone * pair[:, 0] ** 2 * (1 in self.sectors)
        for functions, overlaps in self.content.one_boson_matrices(pair):
            means += np.einsum("sij,ij->s", overlaps, one_body.integrals(functions))
        return float(means[0] - means[1])

    def potential_element(self, potential: Potential, bra: Floats, ket: Floats) -> float:
        """Another potential's tiles are taken between the two states alone, and not stored."""
        if potential == self.potential:
            return super().potential_element(potential, bra, ket)
        parts = {n: self.content.parts(np.array([bra, ket]), n) for n in self.sectors}
        truncation = replace(self.truncation, potential=potential)
        return float(interaction_between(truncation, parts)[0, 1])

    def basis_difference(self, other: Hamiltonian) -> str:
        if not isinstance(other, PolynomialHamiltonian):
            return "they come from different methods or engines"
        if difference := self.truncation.basis_difference(other.truncation):
            return difference
        keys = ((n, at) for n, top in self.truncation.orders for at in occupied_orders(n, top))
        alike = (np.allclose(self.basis(*key), other.basis(*key), 0, 1e-11) for key in keys)
        if other.basis == self.basis or all(alike):
            return ""
        return "the polynomials within an order were chosen differently, as on another machine"

    def _sector_labels(self, bosons: int) -> dict[str, Any]:
        orders = occupied_orders(bosons, dict(self.truncation.orders)[bosons])
        counts = [count_polynomials(bosons, order) for order in orders]
        return {"order": np.repeat(orders, counts), "index": np.hstack([*map(np.arange, counts)])}

    def _scaled_panels(
        self, coupling: float, strips: list[Strip]
    ) -> Iterator[tuple[slice, slice, Floats]]:
        scales = self._scales(1.0, coupling)
        for strip in strips:
            first, panel = self.sectors[strip.partner].start, self._buffer.panel(strip)
            powers, columns = strip.powers, panel.shape[1]
            if len(powers) == 1:
                scaled = scales[powers[0]] * panel
            else:
                scaled = np.einsum("n,nij", scales[powers], panel.reshape(len(powers), -1, columns))
            yield self.span(strip.bosons, strip.order), slice(first, first + columns), scaled

    def _diagonal_block(self, bosons: int, coupling: float) -> Floats:
        """One sector's block of M²: its lower triangle, in single precision."""
        start, stop = self.sectors[bosons].start, self.sectors[bosons].stop
        block = np.zeros((stop - start, stop - start), dtype=np.float32)
        diagonal = [strip for strip in self._strips if strip.bosons == strip.partner == bosons]
        for rows, _, panel in self._scaled_panels(coupling, diagonal):
            first, last = rows.start - start, rows.stop - start
            block[first:last, :last] += panel
            block[first:last, first:last] += panel[:, first:].T
        return block

    def _inverse(self, factor_of: Callable[[int], Floats]) -> LinearMap:
        """From the Cholesky factor for each boson number."""
        blocks = [(at, factor_of(n)) for n, at in self.sectors.items()]
        shares = balanced_shares([factor.size for _, factor in blocks])
        return partial(_solve_blocks, [[blocks[i] for i in share] for share in shares])

    def preconditioner(self, coupling: float, shift: float = 0.0) -> LinearMap:
        """The inverse of each sector's block of M² + `shift`."""
        return self._inverse(lambda n: _cholesky_factor(self._diagonal_block(n, coupling), shift))

    def corrector(self, coupling: float) -> Corrector:
        """Far below zero, the inverse of M² itself no longer helps, so the shift follows down."""
        shift, inverse = 0.0, self.preconditioner(coupling)

        def correct(residuals: Floats, levels: Floats) -> Floats:
            nonlocal shift, inverse
            if -levels.min() > 3 * shift + _LEEWAY:
                del inverse  # two at once may not fit
                inverse = self.preconditioner(coupling, shift := -float(levels.min()))
            return inverse(residuals)

        return correct

    def corrector_with(self, terms: WeightedTerms, coupling: float) -> Corrector:
        """The inverse of each block less a level, which follows the levels up and down."""
        centre, inverse, heights = 0.0, None, dict[int, float]()

        def factor_of(bosons: int) -> Floats:
            added = np.sum([weight * self._blocks_of(term)[bosons] for term, weight in terms], 0)
            added[np.diag_indices(len(added))] -= centre  # before rounding, as the two may cancel
            block = self._diagonal_block(bosons, coupling) + added.astype(np.float32)
            factor, shift = _raised_factor(block)
            heights[bosons] = 0.0 if shift > 1 else float(block.diagonal().min())
            return factor

        def correct(residuals: Floats, levels: Floats) -> Floats:
            nonlocal centre, inverse
            # A level far below every block may move by a good part of that depth.
            depth, rise = min(heights.values(), default=0), levels.min() - centre
            if inverse is None or not -3 * depth - _LEEWAY <= rise <= depth / 4 + _LEEWAY:
                centre, inverse = float(levels.min()), None  # two at once may not fit
                inverse = self._inverse(factor_of)
            return inverse(residuals)

        return correct

    def dense_matrix(self, coupling: float) -> Floats:
        matrix = np.zeros((self.dimension, self.dimension))
        for rows, columns, panel in self._scaled_panels(coupling, self._strips):
            matrix[rows, columns] += panel
            matrix[columns, rows] += panel.T
        return matrix

    def embed(self, smaller: Hamiltonian, vectors: Floats) -> Floats | None:
        if not isinstance(smaller, PolynomialHamiltonian) or smaller.basis != self.basis:
            return None
        result = np.zeros((len(vectors), self.dimension))
        for bosons in smaller.sectors.keys() & self.sectors.keys():
            source, target = vectors[:, smaller.sectors[bosons]], result[:, self.sectors[bosons]]
            shared = min(source.shape[1], target.shape[1])
            target[:, :shared] = source[:, :shared]
        return result
