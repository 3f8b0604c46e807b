import numpy as np
import pytest
import sympy
from scipy.special import eval_jacobi

import lfpipe
from lfpipe.polynomials.simplex import gauss_rule


def values(polynomials, points):
    return np.array([polynomial(points) for polynomial in polynomials])


def scattered(bosons, count=30):
    return np.random.default_rng(bosons).dirichlet([1] * bosons, count)


@pytest.mark.parametrize("exponent", [1, 0.5, 3.7, -0.5])
def test_two_bosons_give_the_even_jacobi_polynomials(exponent):
    points, weights = gauss_rule(2, 60, exponent)
    for half, polynomial in enumerate(lfpipe.orthonormal_polynomials(2, 40, exponent=exponent)):
        jacobi = eval_jacobi(2 * half, exponent, exponent, 2 * points[:, 0] - 1)
        # The leading power of C₂ = x(1−x) has a positive coefficient.
        expected = (-1) ** half * jacobi / np.sqrt(weights @ jacobi**2)
        np.testing.assert_allclose(polynomial(points), expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("bosons", "order", "exponent"), [(3, 20, 1), (4, 10, 0.3), (6, 6, 2)])
def test_quadrature_finds_them_orthonormal(bosons, order, exponent):
    points, weights = gauss_rule(bosons, order + 1, exponent)
    table = values(lfpipe.orthonormal_polynomials(bosons, order, exponent=exponent), points)
    np.testing.assert_allclose(table * weights @ table.T, np.eye(len(table)), atol=1e-9)


def test_each_polynomial_ends_in_its_own_product_with_a_positive_sign():
    products = [powers for n in range(9) for powers in lfpipe.elementary_products(4, n)]
    assert products[3:5] == [(2, 0, 0), (0, 0, 1)]
    for i, polynomial in enumerate(lfpipe.orthonormal_polynomials(4, 8)):
        assert polynomial.terms[products[i]] * polynomial.scale > 0
        assert set(polynomial.terms) <= set(products[: i + 1])


def test_a_polynomial_prints_evaluates_and_exports():
    polynomial = lfpipe.orthonormal_polynomials(3, 3)[2]
    assert "C3" in repr(polynomial)
    assert "C_{3}" in sympy.latex(polynomial.to_sympy())
    function = sympy.lambdify(sympy.symbols("x1:4"), polynomial.to_sympy(in_fractions=True))
    points = scattered(3).reshape(5, 6, 3)
    np.testing.assert_allclose(polynomial(points), function(*np.moveaxis(points, -1, 0)))
    np.testing.assert_allclose(polynomial(points), polynomial(points[..., [2, 0, 1]]))
    with pytest.raises(lfpipe.InputError, match="sum to 1"):
        polynomial([0.5, 0.5, 0.5])


@pytest.mark.parametrize("exponent", [1, 0.5])
@pytest.mark.parametrize("bosons", [2, 3, 4])
def test_a_function_gives_the_exact_route_s_polynomials(bosons, exponent):
    factor = 1 + sum(x**2 for x in sympy.symbols(f"x1:{bosons + 1}"))
    exact = lfpipe.orthonormal_polynomials(bosons, 6, exponent=exponent, weight=factor)
    numeric = lfpipe.orthonormal_polynomials(
        bosons, 6, weight=lambda x: x.prod(axis=-1) ** exponent * (1 + (x**2).sum(axis=-1))
    )
    assert exact.orthonormality == 0 < numeric.orthonormality <= 1e-9
    expected = values(exact, scattered(bosons))
    error = np.abs(values(numeric, scattered(bosons)) - expected)
    assert (error <= 1e-8 * np.abs(expected).max(axis=1, keepdims=True)).all()


X1, X2, X3 = sympy.symbols("x1:4")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weight": lambda x: x[..., 0]}, "not symmetric"),
        ({"weight": lambda x: x.prod(axis=-1) - 0.01}, "not positive"),
        ({"weight": lambda x: 0.0}, "not positive"),
        ({"weight": lambda x: x}, "one real number"),
        ({"weight": 1 + X1}, "not symmetric"),
        ({"weight": 1 - 28 * X1 * X2 * X3}, "not positive"),
        ({"weight": sympy.exp(X1 * X2 * X3)}, "Python function"),
        ({"exponent": -1}, "above −1"),
    ],
)
def test_a_bad_weight_is_refused(options, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.orthonormal_polynomials(3, 4, **options)


def test_quadrature_that_does_not_converge_says_what_it_reached():
    with pytest.raises(lfpipe.ConvergenceError, match="reached an orthonormality"):
        lfpipe.orthonormal_polynomials(2, 4, weight=lambda x: 1.0 + (x.prod(axis=-1) > 0.1))
