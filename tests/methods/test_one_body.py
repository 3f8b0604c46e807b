"""A function of x as an operator: its integrals, its matrix in each basis, and what is refused."""

import math
import pickle
import threading

import numpy as np
import pytest
from scipy.special import beta, digamma, roots_jacobi

import lfpipe
from lfpipe.methods.polynomial.counterterm import soft_share
from lfpipe.methods.polynomial.one_body import OneBodyTerm
from lfpipe.methods.polynomial.partons import OneBosonFunctions
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.polynomials.simplex import gauss_rule
from lfpipe.theory.counterterm import Counterterm

CUBIC = lfpipe.one_body(lambda x: x**3 - 2 * x**2 + 0.5)
INVERSE = lfpipe.one_body(lambda x: 1 / x)
LOGARITHM = lfpipe.one_body(np.log)


def matrix_of(term, hamiltonian):
    return hamiltonian.apply_term(term, np.eye(hamiltonian.dimension))


def integrals(term, bosons, degree, exponent):
    truncation = polynomial_truncation([bosons], order=degree, exponent=exponent)
    functions = OneBosonFunctions(bosons, 0, range(degree + 1), exponent)
    return OneBodyTerm.of(term, truncation).integrals(functions)


@pytest.mark.parametrize(
    "keys",
    [
        {"sectors": [1, 3, 5], "delta_max": 9, "engine": "matrix_free"},
        {"sectors": [2, 4], "delta_max": 11, "engine": "matrix_free"},
        {"sectors": [1, 2, 3, 4], "order": 5, "endpoint_exponent": 0.4, "potential": {3: 1}},
    ],
    ids=str,
)
def test_the_matrix_is_the_integral_over_the_wave_functions(keys):
    hamiltonian = lfpipe.polynomial_hamiltonian(**keys)
    expected, exponent = np.zeros((hamiltonian.dimension,) * 2), keys.get("endpoint_exponent", 1)
    for bosons, part in hamiltonian.sectors.items():
        points, weights = gauss_rule(bosons, 11 - bosons // 5 * 4, exponent)
        values = hamiltonian.content.wave_function(np.eye(len(expected))[part], points)
        weights = weights * CUBIC.function(points).sum(axis=1) / points.prod(axis=1) ** exponent
        expected[part, part] = (values * weights) @ values.T
    np.testing.assert_allclose(matrix_of(CUBIC, hamiltonian), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        lfpipe.polynomial_hamiltonian("odd", delta_max=23, engine="matrix_free"),
        lfpipe.polynomial_hamiltonian([2], delta_max=25, engine="matrix_free"),
        lfpipe.polynomial_hamiltonian("even", delta_max=13, endpoint_exponent=0.01),
        lfpipe.polynomial_hamiltonian([1, 3], order=12, endpoint_exponent=7.5),
        lfpipe.dlcq_hamiltonian("odd", resolution=10.5, boundary="antiperiodic"),
        lfpipe.dlcq_hamiltonian("all", resolution=12, potential={3: 1}),
    ],
    ids=repr,
)
def test_the_inverse_is_the_free_term(hamiltonian):
    vector = np.random.default_rng(0).standard_normal((1, hamiltonian.dimension))
    expected = hamiltonian.apply(vector, 1.0, 0.0)
    assert abs(hamiltonian.apply_term(INVERSE, vector) - expected).max() < 1e-12 * expected.max()


def test_the_counterterm_s_function_gives_the_counterterm():
    """The matrix-free engine has that one from a matrix between modes, with no x in it."""
    shape, hamiltonian = Counterterm(20), lfpipe.polynomial_hamiltonian
    hamiltonian = hamiltonian("even", delta_max=12, engine="matrix_free")
    term = lfpipe.one_body(lambda x: soft_share(shape, 12, x) / x)
    np.testing.assert_allclose(
        matrix_of(term, hamiltonian), matrix_of(shape, hamiltonian), rtol=0, atol=1e-10
    )


@pytest.mark.parametrize(
    ("term", "exponent", "expected"),
    [
        (LOGARITHM, 0.05, digamma(1.05) - digamma(2.1)),
        (lfpipe.one_body(lambda x: x**-1.99), 1, 6 * beta(0.01, 2)),
        (lfpipe.one_body(lambda x: 1 / (x * (1 - x))), 0.05, 44),
        (lfpipe.one_body(lambda x: np.floor(10 * x)), 0.5, 4.5),
        (lfpipe.one_body(lambda x: abs(x - 0.5)), 1, 3 / 16),
        (lfpipe.one_body(lambda x: abs(x - 0.5) < 1e-4), 1, 3e-4 - 4e-12),
        (lfpipe.one_body(lambda x: 3), 20, 3),
    ],
)
def test_ends_steps_and_kinks_meet_closed_forms(term, exponent, expected):
    assert integrals(term, 2, 0, exponent).item() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("bosons", "degree", "exponent"), [(2, 60, 1), (12, 20, 1), (3, 28, 0.3)])
def test_a_step_meets_gauss_s_rule_below_it(bosons, degree, exponent):
    edge = np.random.default_rng(bosons).random() ** 2
    nodes, weights = roots_jacobi(120, 0, exponent)
    x = edge * (1 + nodes) / 2
    values = OneBosonFunctions(bosons, 0, range(degree + 1), exponent)(x)
    expected = (values * weights * (edge / 2) ** (exponent + 1) / x**exponent) @ values.T
    found = integrals(lfpipe.one_body(lambda x: x < edge), bosons, degree, exponent)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x**-2.0, r"cannot be integrated: near x = 0 it grows as x\^-2"),
        (lambda x: 1 + 1e-12 / x**2, "near x = 0 it grows"),
        (lambda x: (1 - x) ** -2.5, r"near x = 1 it grows as \(1 − x\)\^-2.5"),
        (lambda x: (x * np.log(x / 2)) ** -2, "does not converge near x = 8e-31"),
        (lambda x: 1 / (x - 0.3), "does not converge near x = 0.3"),
        (lambda x: x + 1e-6 * np.sin(1e9 * x) * (x > 0.999), "does not converge near x = 1"),
        (lambda x: 1 / (np.exp(x) - 1), "is inf at x = .*expm1"),
        (lambda x: np.sqrt(x - 0.5), "is nan at x = 0.0017"),
        (lambda x: np.ma.log(x - 0.5), "is nan"),
        (lambda x: 1j * x, "is complex"),
        (math.sqrt, "failed on an array.*numpy.vectorize"),
        (lambda x: x if x < 0.5 else 1, "failed on an array"),
        (lambda x: x[:, None], "gave the shape"),
        (lambda x: None, "must give real numbers"),
        (lambda x: x / x.max(), "depends on the other x"),
        (np.vectorize(lambda x: 0 if x < 0.5 else x), "otypes"),
        (lambda x: 1e20 * x, "past the limit"),
        (2, "takes a function of x"),
    ],
)
def test_a_function_that_cannot_be_integrated_is_refused(function, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.polynomial_hamiltonian([2], order=20, extra=[(1, lfpipe.one_body(function))])


@pytest.mark.parametrize(
    "build",
    [
        lambda sectors, extra: lfpipe.polynomial_hamiltonian(sectors, order=2, extra=extra),
        lambda sectors, extra: lfpipe.dlcq_hamiltonian(sectors, resolution=6, extra=extra),
    ],
)
def test_only_the_one_boson_sector_needs_the_value_at_one(build):
    extra = [(1, lfpipe.one_body(lambda x: 1 / (1 - x)))]
    # Between two bosons it is the free term.
    np.testing.assert_allclose(build([2], extra).to_numpy(0), 2 * build([2], None).to_numpy(0))
    with pytest.raises(lfpipe.InputError, match="inf at x = 1, where the one-boson sector"):
        build([1, 3], extra)


def test_a_variable_that_changes_later_gives_no_wrong_number():
    terms, built = [], []
    for power in (1, 2):
        terms.append(lfpipe.one_body(lambda x: x**power))  # noqa: B023 (the mistake under test)
        built.append(lfpipe.polynomial_hamiltonian([2], order=0, extra=[(1, terms[-1])]))
    assert [h.to_numpy(0).item() for h in built] == pytest.approx([7, 6.6])
    with pytest.raises(lfpipe.InputError, match="a variable in its function has changed"):
        lfpipe.dlcq_hamiltonian([2], resolution=4, extra=[(1, terms[0])])


def test_a_lambda_travels_and_a_function_that_cannot_is_named():
    other, lock = pickle.loads(pickle.dumps(CUBIC)), threading.Lock()
    assert other == CUBIC != lfpipe.one_body(CUBIC.function)
    assert other.function(2.0) == 0.5
    with pytest.raises(lfpipe.InputError, match=r"one_body\(<lambda>\) cannot be pickled"):
        pickle.dumps(lfpipe.one_body(lambda x: x + lock.locked()))
