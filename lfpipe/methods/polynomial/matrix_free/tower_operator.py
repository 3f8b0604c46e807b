"""M² on the tower, where products are cheap, and the maps to and from the coordinates."""

from collections.abc import Callable, Mapping
from functools import partial
from math import factorial, inf, sqrt
from typing import Any

import numpy as np

from lfpipe.arrays import Corrector, Floats, LinearMap, Projection
from lfpipe.errors import InputError
from lfpipe.fock.one_body import Sector
from lfpipe.fock.removal import Rows
from lfpipe.fock.tower import Tower
from lfpipe.kernels import kernel
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.matrix_free.costs import count_costs
from lfpipe.methods.polynomial.matrix_free.counterterm import soft_modes
from lfpipe.methods.polynomial.matrix_free.grading import (
    MILD_GROWTH,
    growths,
    is_steep,
    outgrows_kinetic,
)
from lfpipe.methods.polynomial.matrix_free.interaction import add_interaction
from lfpipe.methods.polynomial.matrix_free.kinetic import chebyshev_steps, kinetic_range
from lfpipe.methods.polynomial.matrix_free.low_modes import LowModeInverse
from lfpipe.methods.polynomial.matrix_free.terms import plan_terms, tower_sizes
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.parameters import Parameters, Term
from lfpipe.threads import thread_map

_LEAST_THREADED = 50_000
# The most that spurious parts may add to the coordinates of a unit vector.
_SPURIOUS_ERROR = 1e-11
_FEW_LEVELS = 8


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _occupied(rows: Floats) -> bool:
    """Empty sectors cost no work, which speeds up whatever starts from few bosons."""
    return bool(rows[:, :1].any() or rows.any())


def _tilt(sector: Sector, rows: Floats, step: int, factor: float = 1.0) -> Floats:
    """`factor` times 2L − 1 − B (`step` = −1), or times its adjoint (1)."""
    if not _occupied(rows):
        return rows
    return sector.climb(rows, step, ((sector.cutoff - 1) * factor, factor, -factor))


@kernel("contract")
def _advance(
    shifts: Floats, keep: Floats, take: Floats, rows: Floats, change: Floats, result: Floats
) -> None:
    for v in range(len(rows)):
        shift, kept, taken = shifts[v], keep[v], take[v]
        for i in range(rows.shape[1]):
            rows[v, i] = left = rows[v, i] - shift * change[v, i]
            change[v, i] = step = kept * change[v, i] + taken * left
            result[v, i] += step


def _inverse_kinetic(sector: Sector, rows: Floats, shifts: Floats) -> Floats:
    """Chebyshev's iteration for (T + shift)⁻¹, in few steps. It uses `rows` up."""
    low, high = kinetic_range(sector.bosons, sector.cutoff)
    steps = chebyshev_steps(sector.bosons, sector.cutoff, shifts.min())
    if steps > 0.4 * sector.cutoff:  # T in this short form magnifies spurious parts 10¹⁰-fold
        top_layer.project(sector, rows)
    centres, radius = (high + low) / 2 + shifts, (high - low) / 2
    ratios, change = radius / centres, rows / centres[:, None]
    result = change.copy()
    for _ in range(steps):
        sector.climb(sector.kinetic(change), 1, (1 - sector.cutoff, -1, 1), add_to=rows)
        previous, ratios = ratios, 1 / (2 * centres / radius - ratios)
        _advance(shifts, ratios * previous, 2 * ratios / radius, rows, change, result)
    return result


class TowerHamiltonian(Hamiltonian):
    """(2L − 1 − B†) P⁻ (2L − 1 − B)/(2L − 1) on all occupation states up to height L.

    It is symmetric, and on the kernel of B it is M². Its other levels are spurious.
    """

    patience = 200  # products are dear
    advice_on_stalling = (
        "; the matrix-free engine cannot solve this, so use engine: stored "
        '(in Python, engine="stored")'
    )

    def __init__(self, truncation: PolynomialTruncation, tower: Tower) -> None:
        super().__init__(tower_sizes(truncation), truncation.potential)
        self.truncation, self.cutoff, self._tower = truncation, tower.cutoff, tower
        self._removals, self._sectors = Rows(tower), dict[int, Sector]()
        self.fewest_bosons_lie_lowest = truncation.fewest_bosons_lie_lowest
        if is_steep(truncation):  # the low modes' factors follow the levels down, and never back up
            self.corrector_span = 4.0

    @property
    def footprint(self) -> Footprint:
        return count_costs(self.truncation).footprint

    def sector(self, bosons: int) -> Sector:
        """Any sector up to the highest, in the truncation or not."""
        if bosons not in self._sectors:
            self._sectors[bosons] = Sector(self._tower, bosons)
        return self._sectors[bosons]

    def each_sector(self, work: Callable[[Sector], Any], passes: int, most: float = inf) -> list:
        """The results of `work` on each sector of up to `most` bosons, by rising boson number.

        The dearest is begun first; on threads, if so many `passes` over the states pay for them.
        """
        sectors = [self.sector(bosons) for bosons in self.sectors if bosons <= most]
        sectors.sort(key=lambda sector: -sector.size / sector.bosons)
        threaded = passes * sum(sector.size for sector in sectors) > _LEAST_THREADED
        results = (thread_map if threaded else map)(work, sectors)
        by_bosons = {sector.bosons: result for sector, result in zip(sectors, results, strict=True)}
        return [by_bosons[bosons] for bosons in sorted(by_bosons)]

    def _reduced(self, vectors: Floats, sector: Sector) -> Floats:
        """A copy of one sector of the vectors, as the kernels take it."""
        return vectors[:, self.sectors[sector.bosons]] / sector.roots

    def _build(self, count: int, reduced: Callable[[Sector], Floats], passes: int = 1) -> Floats:
        """Vectors from the reduced amplitudes of each sector."""
        result = np.empty((count, self.dimension))

        def fill(sector: Sector) -> None:
            np.multiply(reduced(sector), sector.roots, out=result[:, self.sectors[sector.bosons]])

        self.each_sector(fill, count * passes)
        return result

    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        vectors, scale = self._rows(vectors), 1 / (2 * self.cutoff - 1)
        kets, images = dict[int, Floats](), dict[int, Floats]()

        def begin(sector: Sector) -> None:
            ket = _tilt(sector, self._reduced(vectors, sector), -1, scale)
            if occupied := _occupied(ket):
                kets[sector.bosons] = ket
            images[sector.bosons] = (
                sector.kinetic(ket) if free and occupied else np.zeros(ket.shape)
            )
            if free not in (0, 1):
                images[sector.bosons] *= free

        self.each_sector(begin, 2 * len(vectors))
        if plan := plan_terms(self.truncation, kets, self.strengths(interaction)):
            add_interaction(self._removals, plan, kets, images)
        kets.clear()
        return self._build(len(vectors), lambda sector: _tilt(sector, images.pop(sector.bosons), 1))

    def _term_modes(self, term: Term) -> Floats:
        """A further term between the modes of one boson, as a part of P⁻."""
        if not isinstance(term, Counterterm):
            raise InputError(f"{self!r} cannot apply the term {term}")
        self.truncation.require_counterterm()
        return soft_modes(term, self.cutoff)

    def apply_term(self, term: Term, vectors: Floats) -> Floats:
        vectors, modes = self._rows(vectors), (2 * self.cutoff - 1) * self._term_modes(term)
        return self._build(
            len(vectors), lambda s: s.between_modes(modes, self._reduced(vectors, s)), 2
        )

    def apply_sum(self, parameters: Parameters, vectors: Floats) -> Floats:
        """With a counterterm this is Π (2L − 1) P⁻, for the projector Π on the truncation.

        It is M² on states without a spurious part. Such a part gets the level L², in the thick of
        the spectrum, where neither an eigen solve nor a Lanczos sum seeks it out.
        """
        if {type(term) for term, _ in parameters.extra} != {Counterterm}:
            return super().apply_sum(parameters, vectors)
        vectors, scale, shift = self._rows(vectors), 2 * self.cutoff - 1, self.cutoff**2
        k = np.arange(1.0, self.cutoff + 1)
        terms = (weight * self._term_modes(term) for term, weight in parameters.extra)
        modes = scale * sum(terms, parameters.free * np.minimum.outer(k, k))
        kets, images = dict[int, Floats](), dict[int, Floats]()

        def begin(sector: Sector) -> None:
            kets[sector.bosons] = ket = self._reduced(vectors, sector)
            less_shift = modes - np.diag(shift / sector.bosons * k)  # Σ k b†b counts the bosons
            images[sector.bosons] = sector.between_modes(less_shift, ket)

        def end(sector: Sector) -> Floats:
            # One pass is enough: what the image has of far lower cutoffs is below rounding.
            sector.keep_kernel(image := images.pop(sector.bosons))
            image += shift * kets.pop(sector.bosons)
            return image

        self.each_sector(begin, 2 * len(vectors))
        if plan := plan_terms(self.truncation, kets, self.strengths(scale * parameters.coupling)):
            add_interaction(self._removals, plan, kets, images)
        return self._build(len(vectors), end, 10)

    def preconditioner(self, coupling: float) -> LinearMap:
        def solve(vectors: Floats) -> Floats:
            result = self.corrector(coupling)(vectors, np.zeros(len(vectors)))
            self.clear_spurious(result, max(self.sectors))  # which the corrector magnifies
            return result

        return solve

    def corrector(self, coupling: float, offsets: Mapping[int, float] | None = None) -> Corrector:
        """(T − θ)⁻¹, kept positive, and lowered in each sector by what the potential adds there.

        Where that is far more than T, the inverse from the low modes takes over. `offsets` are
        constants that further terms add to each sector.
        """
        if steep := outgrows_kinetic(self.truncation, coupling):
            every = growths(self.truncation, coupling)
            factors = {n: growth for n, growth in every.items() if growth <= MILD_GROWTH}
        else:
            slope = 0.12 * max(coupling * self.potential.coefficient(4), 0.0)  # a fit for V₄
            factors = {n: 1 + slope * (n - 1) ** 1.5 for n in self.sectors}
        low_modes = LowModeInverse(self._tower, self.sectors, self._scales(1.0, coupling))
        offsets, scale = offsets or {}, 2 * self.cutoff - 1  # M² over P⁻

        def solve(vectors: Floats, values: Floats) -> Floats:
            def solve_sector(sector: Sector) -> Floats:
                rows, edge = self._reduced(vectors, sector), sector.bosons**2
                if sector.bosons not in factors or not _occupied(rows):
                    return np.zeros(rows.shape)
                factor, levels = factors[sector.bosons], values - offsets.get(sector.bosons, 0.0)
                gaps = np.abs(edge - np.maximum(levels, levels / factor))
                return _inverse_kinetic(sector, rows, np.maximum(gaps, edge / 20) - edge) / factor

            vectors = self._rows(vectors)
            result = self._build(len(vectors), solve_sector, 6)
            if steep:
                lowest = values.min() - min(offsets.values(), default=0.0)
                result += low_modes(vectors / scale, lowest / scale)
            return result

        return solve

    def clear_spurious(self, vectors: Floats, most: int) -> None:
        """In place, from the sectors of up to `most` bosons."""

        def clear(sector: Sector) -> None:
            if _occupied(rows := self._reduced(vectors, sector)):
                top_layer.project(sector, rows)
                np.multiply(rows, sector.roots, out=vectors[:, self.sectors[sector.bosons]])

        self.each_sector(clear, len(vectors) * self.cutoff, most)

    def projections(self, levels: int) -> list[Projection]:
        """With the lowest sectors cleared, which are small, the spurious levels of the others lie
        far above a few wanted ones. Clearing all sectors doubles the cost of a step for φ⁴. A steep
        potential needs it, and has dearer products.
        """
        few, every = min(self.sectors) + 4, max(self.sectors)
        may_spare = few < every and levels <= _FEW_LEVELS and not is_steep(self.truncation)
        tops = [few, every] if may_spare else [every]
        return [partial(self.clear_spurious, most=most) for most in tops]

    def spurious_lengths(self, vectors: Floats) -> Floats:
        """For each row, a bound on the length of its spurious part."""
        vectors = self._rows(vectors)

        def measure(sector: Sector) -> Floats:
            return top_layer.spurious_lengths(sector, self._reduced(vectors, sector))

        return np.linalg.norm(self.each_sector(measure, len(vectors)), axis=0)

    def _allowed_spurious(self, vectors: Floats) -> Floats:
        return _SPURIOUS_ERROR / top_layer.spurious_gain(self.cutoff) * _lengths(vectors)

    def _outer(self, sector: Sector, layer: Floats) -> Floats:
        """One sector's coordinates, from their reduced amplitudes."""
        return layer * sector.roots[sector.span(sector.top)]

    def _inner(self, sector: Sector, rows: Floats) -> Floats:
        return sector.reduce_layer(rows, sector.top)

    def to_coordinates(self, vectors: Floats) -> Floats:
        """The coordinates of each row's projection on the truncation."""
        vectors = self._rows(vectors)
        allowed = self._allowed_spurious(vectors)

        def convert(sector: Sector) -> Floats:
            if not _occupied(rows := self._reduced(vectors, sector)):
                return np.zeros((len(rows), sector.width(sector.top)))
            top_layer.clean(sector, rows, allowed)
            return self._outer(sector, top_layer.gather(sector, rows))

        return np.hstack(self.each_sector(convert, len(vectors) * self.cutoff))

    def from_coordinates(self, coordinates: Floats) -> Floats:
        """The inverse of `to_coordinates`, and its adjoint."""
        dimensions, allowed = self.truncation.dimensions, self._allowed_spurious(coordinates)
        pieces = np.split(coordinates, np.cumsum(list(dimensions.values()))[:-1], axis=1)
        layers = dict(zip(dimensions, pieces, strict=True))

        def convert(sector: Sector) -> Floats:
            if not _occupied(layers[sector.bosons]):
                return np.zeros((len(coordinates), sector.size))
            rows = top_layer.spread(sector, self._inner(sector, layers[sector.bosons]))
            top_layer.clean(sector, rows, allowed)
            return rows

        return self._build(len(coordinates), convert, self.cutoff)

    def field_power(self, bosons: int) -> Floats:
        """The vector whose product with a state is ∫u_N, for N = `bosons`: √N! V_(N+1)|1⟩."""
        single, scale = self.sector(1), 1 / sqrt(factorial(bosons))
        ket = top_layer.spread(single, single.reduce_layer(np.ones((1, 1)), single.top))
        top_layer.clean(single, ket, np.zeros(1))
        images = {n: np.zeros((1, self.sector(n).size)) for n in self.sectors}
        add_interaction(self._removals, {bosons: {bosons: {(1, 1): scale}}}, {1: ket}, images)
        return self._build(1, lambda sector: _tilt(sector, images[sector.bosons], 1))
