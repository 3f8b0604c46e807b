"""M² in the polynomial basis, held as the strips in which it is computed."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from math import prod
from typing import Self

import numpy as np
import scipy.linalg

from lfpipe.arguments import require_instance
from lfpipe.arrays import Corrector, Floats, Indices, LinearMap
from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions, occupied_orders
from lfpipe.methods.polynomial import panels
from lfpipe.methods.polynomial.basis import ComputedBases
from lfpipe.methods.polynomial.content import StoredContent
from lfpipe.methods.polynomial.counterterm import counterterm_block
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.tiles import BasisSource, compute_strip
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, Strip
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.parameters import Term
from lfpipe.threads import balanced_shares, thread_map

_BUILD_ANEW = "build that one with polynomial_hamiltonian"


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
        self._term_blocks: dict[Counterterm, dict[int, Floats]] = {}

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

    def _counterterm_blocks(self, term: Counterterm) -> dict[int, Floats]:
        """One for each sector. Only the last shape's are kept."""
        if term not in self._term_blocks:
            self.truncation.require_counterterm()
            self._term_blocks.clear()
            sizes = [8 * size**2 for size in self.truncation.dimensions.values()]
            self.require_room("the counterterm", sum(sizes) + 3 * max(sizes))
            blocks = {}
            for bosons, top in self.truncation.orders:
                orders = occupied_orders(bosons, top)
                parts = {n: ModeVectors(bosons, n, self.basis(bosons, n)) for n in orders}
                blocks[bosons] = counterterm_block(term, self.truncation.height, parts)
            self._term_blocks[term] = blocks
        return self._term_blocks[term]

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        if self.working_space is not self or not isinstance(term, Counterterm):
            return super().apply_term(term, vectors)
        rows, blocks = self._rows(vectors), self._counterterm_blocks(term)
        return np.hstack([rows[:, part] @ blocks[n] for n, part in self.sectors.items()])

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

    def _cholesky_factor(self, bosons: int, coupling: float, shift: float) -> Floats:
        """Of one diagonal block: its lower triangle, in single precision."""
        start, stop = self.sectors[bosons].start, self.sectors[bosons].stop
        block = np.zeros((stop - start, stop - start), dtype=np.float32)
        diagonal = [strip for strip in self._strips if strip.bosons == strip.partner == bosons]
        for rows, _, panel in self._scaled_panels(coupling, diagonal):
            first, last = rows.start - start, rows.stop - start
            block[first:last, :last] += panel
            block[first:last, first:last] += panel[:, first:].T
        # Keeps the block positive under rounding to single precision.
        block[np.diag_indices(len(block))] += 1e-7 * np.trace(block) / np.sqrt(len(block)) + shift
        return scipy.linalg.cho_factor(block.T, overwrite_a=True, check_finite=False)[0].T

    def preconditioner(self, coupling: float, shift: float = 0.0) -> LinearMap:
        """The inverse of each sector's block of M² + `shift`."""
        blocks = [(at, self._cholesky_factor(n, coupling, shift)) for n, at in self.sectors.items()]
        shares = balanced_shares([factor.size for _, factor in blocks])
        return partial(_solve_blocks, [[blocks[i] for i in share] for share in shares])

    def corrector(self, coupling: float) -> Corrector:
        """Far below zero, the inverse of M² itself no longer helps, so the shift follows down."""
        shift, inverse = 0.0, self.preconditioner(coupling)

        def correct(residuals: Floats, levels: Floats) -> Floats:
            nonlocal shift, inverse
            if -levels.min() > 3 * shift + 10:
                del inverse  # two at once may not fit
                inverse = self.preconditioner(coupling, shift := -float(levels.min()))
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
