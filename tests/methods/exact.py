"""T and V from Gram–Schmidt and Dirichlet integrals in ball arithmetic.

This shares no mathematics with the fast route and is its oracle. It suits few bosons.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from itertools import combinations
from math import factorial, prod, sqrt

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mpoly_ctx

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.polynomials.gram_schmidt import orthonormal_polynomials
from lfpipe.polynomials.symmetric import elementary, order_of, rational

Monomial = tuple[int, ...]


class _Sector:
    """A sector's polynomials as homogeneous sums of monomials, grouped into orbits."""

    def __init__(self, bosons: int, order: int, exponent: float) -> None:
        context = fmpq_mpoly_ctx.get(("x", bosons))
        total, *factors = elementary(list(context.gens()))
        basis = orthonormal_polynomials(bosons, order, exponent=exponent)
        self.orbits: dict[Monomial, list[Monomial]] = {}
        for monomial in (total**order).monoms():
            powers = tuple(map(int, monomial))
            self.orbits.setdefault(tuple(sorted(powers)), []).append(powers)
        products = list(dict.fromkeys(p for polynomial in basis for p in polynomial.terms))
        expanded = [total ** (order - order_of(p)) * prod(map(pow, factors, p)) for p in products]
        weights = [[fmpq(*o.terms.get(p, 0).as_integer_ratio()) for p in products] for o in basis]
        monomials = arb_mat([[e[orbit] for orbit in self.orbits] for e in expanded])
        self.coefficients = arb_mat(weights) * monomials
        self.scales = np.array([float(polynomial.scale) for polynomial in basis])


class _Integrals:
    """Between monomials a and b. Each holds against a symmetric b, whatever the order of a."""

    def __init__(self, exponent: float) -> None:
        half = rational(exponent) / 2
        # Γ(whole + halves·α/2); arguments are kept apart so that they can be cached.
        self.gamma = cache(lambda whole, halves: arb.gamma_fmpq(fmpq(whole, 2) + halves * half))
        self.edge = cache(self._edge)

    def _dirichlet(self, entries: list[tuple[int, int]]) -> arb:
        """Of the exponents whole/2 − 1 + halves·α/2."""
        total = self.gamma(sum(w for w, _ in entries), sum(h for _, h in entries))
        return prod(self.gamma(*entry) for entry in entries) / total

    def _edge(self, powers: Monomial) -> arb:
        """Over the fractions that meet at a vertex, each with the exponent power + (α−1)/2."""
        return self._dirichlet([(2 * power + 1, 1) for power in powers])

    def _through(self, power: int, vertex: int, spectators: list[int]) -> arb:
        entries = [(2 * vertex + power - 2, power), *((2 * s + 2, 2) for s in spectators)]
        return self._dirichlet(entries)

    def kinetic(self, a: Monomial, b: Monomial) -> arb:
        entries = [(2 * (i + j) + 2, 2) for i, j in zip(a, b, strict=True)]
        return sum(
            count * self._dirichlet([*entries[:at], (entry[0] - 2, 2), *entries[at + 1 :]])
            for entry, count in Counter(entries).items()
            for at in [entries.index(entry)]
        )

    def vertex(self, power: int, a: Monomial, b: Monomial) -> arb:
        """Of V_power, without its factor √(N_b!/N_a!)."""
        total, kept = arb(0), (len(a) + len(b) - power) // 2
        for places in combinations(range(len(a)), kept):
            met = tuple(degree for at, degree in enumerate(a) if at not in places)
            others = [a[at] + degree for at, degree in zip(places, b, strict=False)]
            total += self.edge(met) * self._through(power, sum(met) + sum(b[kept:]), others)
        return total * self.edge(b[kept:]) / factorial(len(b) - kept)


def _block(bra: _Sector, ket: _Sector, integral: Callable[[Monomial, Monomial], arb]) -> Floats:
    between = [
        [len(orbit) * sum(integral(a, b) for b in others) for others in ket.orbits.values()]
        for a, orbit in bra.orbits.items()
    ]
    balls = (bra.coefficients * arb_mat(between) * ket.coefficients.transpose()).tolist()
    scales = np.outer(bra.scales, ket.scales)
    if not (scales * [[float(ball.rad()) for ball in row] for row in balls]).max() < 1e-15:
        raise ConvergenceError("the exact route ran out of working precision")
    return scales * [[float(ball) for ball in row] for row in balls]


def exact_matrices(
    truncation: PolynomialTruncation, coupling: float = 1.0
) -> tuple[Floats, Floats]:
    """Dense T and Σ g_n V_n in the basis of `orthonormal_polynomials`."""
    edges = np.cumsum([0, *truncation.dimensions.values()])
    parts = dict(zip(truncation.dimensions, map(slice, edges, edges[1:]), strict=False))
    free, interaction = np.zeros((2, edges[-1], edges[-1]))
    strengths = truncation.potential.strengths(coupling, 2 * max(parts))
    with ctx.workprec(200 + 12 * max(order for _, order in truncation.orders)):
        integrals = _Integrals(truncation.exponent)
        sectors = {n: _Sector(n, order, truncation.exponent) for n, order in truncation.orders}
        for lower, upper, _, _, powers in truncation.blocks():
            bra, ket, rows, columns = sectors[lower], sectors[upper], parts[lower], parts[upper]
            if lower == upper:
                free[rows, rows] = _block(bra, bra, integrals.kinetic)
            for n in powers:
                factor = strengths[n] * sqrt(factorial(upper) / factorial(lower))
                interaction[rows, columns] += factor * _block(
                    bra, ket, partial(integrals.vertex, n)
                )
            interaction[columns, rows] = interaction[rows, columns].T
    return free, interaction
