"""Orthonormal symmetric polynomials: the algorithm of Chabysheva and Hiller."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg
import sympy
from flint import fmpq, fmpq_mat

from lfpipe.arguments import (
    require_fit,
    require_index,
    require_real,
    require_tolerance,
    require_whole,
    shown,
)
from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.fock.counting import rough_counts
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
        return self.polynomials[require_index("polynomial", index, len(self))]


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


def _require_exact_fit(bosons: int, order: int, exponent: float) -> None:
    """Refuse an exact Gram–Schmidt that would take too long, or too much memory.

    Elimination takes size³ steps on ever longer fractions, and the norm needs Γ(N(α+1)). The
    factors are measured: 154 polynomials take 4 s.
    """
    size, argument = rough_counts(bosons, order)[1], bosons * (int(exponent) + 1)
    require_fit(
        f"orthonormalising {bosons} bosons up to order {order} with the exponent {exponent:g}",
        size**3 + size**2 * (100 + 8 * bosons),
        size**5 // (2 * 10**10) + argument**2 // 10**9,
    )


def _exact(
    bosons: int, order: int, exponent: fmpq, factor: dict[Powers, fmpq]
) -> OrthonormalPolynomials:
    products, moments = products_up_to(bosons, order), DirichletMoments(bosons, exponent)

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


def _most_nodes(bosons: int, order: int) -> int:
    """The most nodes that fit along each axis of the product grid.

    A request is refused unless two rules fit, since one checks the other.
    """
    points = int(_QUADRATURE_BUDGET) // (rough_counts(bosons, order)[1] + 2 * bosons)
    most = min(1500, int(points ** (1 / max(bosons - 1, 1))))
    if most < order + 2 + max(1, (order + 2) // 4):
        raise InputError(
            f"quadrature for {bosons} bosons up to order {order} is past the limit of "
            f"{_QUADRATURE_BUDGET:g} numbers; ask for less, or use a SymPy weight"
        )
    return most


def _by_quadrature(
    bosons: int, order: int, exponent: float, weight: WeightFunction, tolerance: float
) -> OrthonormalPolynomials:
    most = _most_nodes(bosons, order)
    check_weight(weight, bosons)
    products = products_up_to(bosons, order)

    def refinements(rule: Callable[[int], Rule], nodes: int, top: float) -> Iterator[Rule]:
        while nodes <= top:
            yield rule(nodes)
            nodes += max(1, nodes // 4)

    # Gauss rules for smooth weights; then rules for singular faces, whose reach grows as they
    # are refined, so that a tail which they cut off shows as a loss of orthonormality.
    smooth = refinements(
        lambda n: gauss_rule(bosons, n, exponent), order + 2, min(most, order + 40)
    )
    singular = refinements(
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
                polynomials = (SymmetricPolynomial(bosons, t, sympy.Float(1)) for t in terms)
                return OrthonormalPolynomials(tuple(polynomials), error)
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
    bosons, order = require_whole("bosons", bosons, 1), require_whole("order", order, 0)
    tolerance = require_tolerance(tolerance)
    if exponent is None:
        exponent = 1 if weight is None else 0
    if not (power := require_real("the exponent", exponent)) > -1:
        raise InputError(f"the exponent must be finite and above −1, not {exponent}")
    if callable(weight) and not isinstance(weight, sympy.Basic):
        return _by_quadrature(bosons, order, power, weight, tolerance)
    _require_exact_fit(bosons, order, power)
    if weight is None:
        return _exact(bosons, order, rational(exponent), {(0,) * (bosons - 1): fmpq(1)})
    if not isinstance(weight, sympy.Expr | sympy.Poly):
        raise InputError(
            f"the weight must be a function or a SymPy polynomial, not {shown(weight)}"
        )
    return _exact(bosons, order, rational(exponent), polynomial_weight(weight.as_expr(), bosons))
