"""The wave functions of states in the polynomial basis."""

from abc import abstractmethod

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1

from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions, occupied_orders
from lfpipe.methods.polynomial.functions import field_integrals, polynomial_values
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.parton_moments import moments
from lfpipe.methods.polynomial.partons import (
    OneBosonMatrix,
    density,
    jacobi_function,
    one_boson_amplitudes,
)
from lfpipe.methods.polynomial.tiles import BasisSource, tile
from lfpipe.methods.polynomial.transitions import Transition
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, transition_bytes
from lfpipe.methods.polynomial.vertices import FIELD
from lfpipe.polynomials.simplex import jacobi_rule
from lfpipe.polynomials.taper import taper
from lfpipe.theory.content import Content, PartonDensity, Terms


class PolynomialContent(Content):
    """Wave functions for both engines, which differ only in how a vector splits into orders."""

    def __init__(self, truncation: PolynomialTruncation, sectors: dict[int, slice]) -> None:
        self.truncation, self.sectors, self.exponent = truncation, sectors, truncation.exponent
        self._tops = dict(truncation.orders)

    @abstractmethod
    def parts(self, vectors: Floats, bosons: int) -> dict[int, ModeVectors]:
        """One sector of the states on the occupation states, order by order."""

    @abstractmethod
    def one_boson_matrices(self, vectors: Floats) -> list[OneBosonMatrix]:
        """The density matrix of one boson in these states, without the one-boson sector."""

    @property
    def softest(self) -> float:
        return 4 / (max(self._tops.values()) + 3) ** 2

    def _taper(self, bosons: int, orders: Floats) -> Floats:
        return taper(orders, self._tops[bosons] + 1)

    def parton_density(self, vectors: Floats) -> PartonDensity:
        matrices = self.one_boson_matrices(vectors)

        def evaluate(x: Floats, smooth: bool = False) -> Floats:
            empty = np.zeros((len(vectors), len(x)))
            return empty + density(matrices, x, self._taper if smooth else None)

        return evaluate

    def parton_moments(self, vectors: Floats, powers: Floats) -> Floats:
        return moments(self.one_boson_matrices(vectors), len(vectors), powers)

    def _polynomials(self, vectors: Floats, points: Floats) -> Floats:
        parts = self.parts(vectors, points.shape[1]).values()
        return np.sum([polynomial_values(part, self.exponent, points).T for part in parts], axis=0)

    def wave_function(self, vectors: Floats, points: Floats) -> Floats:
        return self._polynomials(vectors, points) * (points ** (self.exponent / 2)).prod(axis=1)

    def two_boson_overlap(self, power: float) -> Floats:
        part, end = self.sectors[2], power + self.exponent / 2
        points, weights = jacobi_rule(part.stop + 1, end, end)
        return self._polynomials(np.eye(part.stop)[part], points) @ weights

    def require_standing_waves(self) -> None:
        if cause := self.truncation.standing_wave_objection:
            raise InputError(cause)

    def two_boson_amplitudes(self, vectors: Floats) -> Floats:
        orders = occupied_orders(2, self._tops[2])
        points, weights = jacobi_rule(orders[-1] + 2, 0, 0)
        functions = np.array([jacobi_function(n, 1, 1, points[:, 0]) for n in orders])
        return self.wave_function(vectors, points) * weights @ functions.T

    def parton_grid(self, points: int | tuple[float, ...]) -> Floats:
        if isinstance(points, tuple):
            return np.array(points)
        # Crowded at small x, so that the trapezoidal rule also integrates f/x ~ x^(α−1).
        steps = np.sin(np.pi / 2 * np.arange(1, points + 1) / (points + 1)) ** 2
        crowding = max(1.0, 0.5 / self.exponent) + 0.5
        return np.unique(steps ** min(crowding, 20))

    def line_grid(self, bosons: int, points: int) -> Floats:
        return np.linspace(0, 1, points)

    def field_element(self, final: Floats, other: Content, initial: Floats) -> float:
        if not (isinstance(other, PolynomialContent) and self.exponent == other.exponent == 1):
            return super().field_element(final, other, initial)
        total = 0.0
        for bosons in (n for n in self.sectors if n + 1 in other.sectors):
            bras = self.parts(final[None], bosons).values()
            kets = other.parts(initial[None], bosons + 1).values()
            total += sum(tile(FIELD, 1.0, left, right).item() for left in bras for right in kets)
        return total

    def scatters(self) -> bool:
        return self.truncation.no_scattering <= {1}

    def transition(
        self, terms: Terms, bras: Floats, other: Content, ket: Floats, derivative: bool = False
    ) -> Floats:
        if not (isinstance(other, PolynomialContent) and self.exponent == other.exponent == 1):
            return super().transition(terms, bras, other, ket)
        parts = {n: other.parts(ket[None], n) for n in other.sectors}
        operator = Transition(terms, parts, self._tops, derivative)
        nodes = chebpts1(self.truncation.height + 2 * derivative)  # the degree is below this
        shares = [operator.elements(self.parts(bras, n), (1 + nodes) / 2) for n in self.sectors]
        return chebfit(nodes, np.sum(shares, axis=0).T, len(nodes) - 1)

    def transition_bytes(self) -> int:
        if self.exponent != 1:
            return super().transition_bytes()
        return transition_bytes(self.truncation.orders)


class StoredContent(PolynomialContent):
    """Wave functions of vectors that run through the orders, each in its own `basis`."""

    def __init__(
        self, truncation: PolynomialTruncation, sectors: dict[int, slice], basis: BasisSource
    ) -> None:
        super().__init__(truncation, sectors)
        self._basis = basis

    def parts(self, vectors: Floats, bosons: int) -> dict[int, ModeVectors]:
        orders = occupied_orders(bosons, self._tops[bosons])
        ends = [count_partitions(n, bosons) for n in orders[:-1]]
        pieces = zip(orders, np.split(vectors[:, self.sectors[bosons]].T, ends), strict=True)
        return {n: ModeVectors(bosons, n, self._basis(bosons, n) @ piece) for n, piece in pieces}

    def one_boson_matrices(self, vectors: Floats) -> list[OneBosonMatrix]:
        return [
            OneBosonMatrix(functions, np.einsum("isr,jsr->sij", overlaps, overlaps, optimize=True))
            for bosons in self.sectors
            if bosons > 1
            for overlaps, functions in one_boson_amplitudes(
                self.parts(vectors, bosons), self.exponent
            )
        ]

    def power_integrals(self, bosons: int) -> Floats:
        orders = occupied_orders(bosons, self._tops[bosons])
        return np.hstack(
            [field_integrals(bosons, n, self.exponent) @ self._basis(bosons, n) for n in orders]
        )
