"""Orthonormal symmetric polynomials: the algorithm of Chabysheva and Hiller."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import isfinite
from typing import Any

import numpy as np
import scipy.linalg
import sympy
from flint import fmpq, fmpq_mat

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.polynomials.moments import DirichletMoments
from lfpipe.polynomials.simplex import Rule, gauss_rule, tanh_sinh_rule
from lfpipe.polynomials.symmetric import (
    Powers,
    SymmetricPolynomial,
    product_values,
    products_up_to,
    rational,
)
from lfpipe.polynomials.weights import (
    WeightFunction,
    check_weight,
    polynomial_weight,
    weight_values,
)

# The most numbers that a quadrature rule may hold.
_QUADRATURE_BUDGET = 8e7


@dataclass(frozen=True)
class OrthonormalPolynomials(Sequence[SymmetricPolynomial]):
    """A sequence of polynomials; `orthonormality` is the largest |⟨Oᵢ, Oⱼ⟩ − δᵢⱼ|, 0 if exact."""

    polynomials: tuple[SymmetricPolynomial, ...]
    orthonormality: float

    def __len__(self) -> int:
        return len(self.polynomials)

    def __getitem__(self, index: Any) -> Any:
        return self.polynomials[index]


def _eliminate(gram: fmpq_mat) -> Iterator[tuple[list[fmpq], fmpq]]:
    """Gram–Schmidt without normalisation: each vector's coefficients, and its squared norm."""
    size = gram.nrows()
    done, scaled = fmpq_mat(size, size), fmpq_mat(size, size)
    for i in range(size):
        column = fmpq_mat(size, 1, [gram[j, i] for j in range(size)])
        vector = -((scaled * column).transpose() * done)
        vector[0, i] = 1
        norm = (vector * column)[0, 0]
        if norm <= 0:
            raise InputError("the weight is not positive: it gives a polynomial no positive norm")
        for j in range(i + 1):
            done[i, j], scaled[i, j] = vector[0, j], vector[0, j] / norm
        yield vector.entries()[: i + 1], norm


def _exact(
    bosons: int, products: list[Powers], exponent: fmpq, factor: dict[Powers, fmpq]
) -> OrthonormalPolynomials:
    moments = DirichletMoments(bosons, exponent)

    def overlap(a: Powers, b: Powers) -> fmpq:
        return sum(
            c * moments.mean(tuple(map(sum, zip(a, b, p, strict=True)))) for p, c in factor.items()
        )

    shifted = sympy.Rational(str(exponent + 1))
    volume = sympy.gamma(shifted) ** bosons / sympy.gamma(bosons * shifted)
    polynomials = []
    for row, norm in _eliminate(fmpq_mat([[overlap(a, b) for b in products] for a in products])):
        terms = {p: Fraction(int(c.p), int(c.q)) for p, c in zip(products, row, strict=False) if c}
        square = sympy.Rational(int(norm.q), int(norm.p)) / volume
        # Simplifying a root means factoring, which is slow for long numbers.
        scale = sympy.sqrt(square, evaluate=norm.height_bits() < 100)
        polynomials.append(SymmetricPolynomial(bosons, terms, scale))
    return OrthonormalPolynomials(tuple(polynomials), 0.0)


def _refine(
    rules: Iterator[Rule], products: list[Powers], weight: WeightFunction
) -> Iterator[tuple[float, Floats]]:
    """Coefficients from each rule, with their orthonormality as the next finer rule sees it."""
    identity, coefficients = np.eye(len(products)), None
    for points, weights in rules:
        values = product_values(products, points)
        values *= np.sqrt(weights * weight_values(weight, points))[:, None]
        factor = scipy.linalg.qr(values, mode="raw", overwrite_a=True)[1]
        if not np.diag(factor).all():
            continue  # too few points where the weight is not 0
        if coefficients is not None:
            seen = factor @ coefficients
            yield float(np.abs(seen.T @ seen - identity).max()), coefficients
        coefficients = scipy.linalg.solve_triangular(factor, np.diag(np.sign(np.diag(factor))))


def _by_quadrature(
    bosons: int, order: int, exponent: float, weight: WeightFunction, tolerance: float
) -> OrthonormalPolynomials:
    check_weight(weight, bosons)
    products = products_up_to(bosons, order)
    most = min(
        1500, (_QUADRATURE_BUDGET / (len(products) + 2 * bosons)) ** (1 / max(bosons - 1, 1))
    )

    def ladder(rule: Callable[[int], Rule], nodes: int, top: float) -> Iterator[Rule]:
        while nodes <= top:
            yield rule(nodes)
            nodes += max(1, nodes // 4)

    # Gauss rules for smooth weights; then rules for singular faces, whose reach grows as they
    # are refined, so that a tail which they cut off shows as a loss of orthonormality.
    smooth = ladder(lambda n: gauss_rule(bosons, n, exponent), order + 2, min(most, order + 40))
    singular = ladder(
        lambda n: tanh_sinh_rule(bosons, n, exponent, min(0.8 * np.log(n), np.log(430 / bosons))),
        2 * order + 16,
        most,
    )
    best = np.inf
    for rules in (smooth, singular):
        for error, coefficients in _refine(rules, products, weight):
            if error <= tolerance:
                rows = [zip(products, map(Fraction, c), strict=True) for c in coefficients.T]
                terms = [{powers: c for powers, c in row if c} for row in rows]
                found = (SymmetricPolynomial(bosons, t, sympy.Float(1)) for t in terms)
                return OrthonormalPolynomials(tuple(found), error)
            best = min(best, error)
    raise ConvergenceError(
        f"quadrature reached an orthonormality of {best:.1e}, not the tolerance of {tolerance:g}; "
        "raise the tolerance, or move a power of x₁⋯x_N from the weight into the exponent"
    )


def orthonormal_polynomials(
    bosons: int,
    order: int,
    *,
    exponent: float | Fraction | None = None,
    weight: "sympy.Expr | WeightFunction | None" = None,
    tolerance: float = 1e-9,
) -> OrthonormalPolynomials:
    """All polynomials up to `order`, orthonormal on the simplex under (x₁⋯x_N)^exponent · weight.

    The measure is dx₁⋯dx_(N−1). `exponent` is above −1; it defaults to 1, or to 0 with a `weight`.
    The result is exact unless `weight` is a Python function, which gets an array of points, one
    to a row, and is integrated to an orthonormality of `tolerance`. A SymPy `weight` is a
    polynomial in x1 … xN.

    Polynomials come by order, and within one as `elementary_products` lists them. Each is its
    own product, with a positive coefficient, less its overlaps with the earlier ones.
    """
    products = products_up_to(bosons, order)
    if exponent is None:
        exponent = 1 if weight is None else 0
    if not (isfinite(exponent) and exponent > -1):
        raise InputError(f"the exponent must be finite and above −1, not {exponent}")
    if callable(weight) and not isinstance(weight, sympy.Basic):
        return _by_quadrature(bosons, order, float(exponent), weight, tolerance)
    if weight is None:
        return _exact(bosons, products, rational(exponent), {products[0]: fmpq(1)})
    if not isinstance(weight, sympy.Expr | sympy.Poly):
        raise InputError(f"the weight must be a function or a SymPy polynomial, not {weight!r}")
    return _exact(bosons, products, rational(exponent), polynomial_weight(weight.as_expr(), bosons))
