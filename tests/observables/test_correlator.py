"""Correlators against dense algebra, closed forms and sum rules; and where they have no value."""

import warnings
from functools import cache
from math import pi

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings, strategies as st
from scipy.integrate import quad

import lfpipe
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.observables.operators import created_state, weight_factor
from lfpipe.solvers import resolvent
from lfpipe.solvers.resolvent import Bottom, resolvents

COUNTERTERM = {"strength": 0.4, "width": 10}
Q2 = np.array([-0.2, 0, 0.5, 3, 20, 400, 1e5])


def whole(parity, engine="stored", delta_max=14, **keys):
    return lfpipe.polynomial_hamiltonian(parity, delta_max=delta_max, engine=engine, **keys)


def dense(hamiltonian, coupling, operator, q2):
    matrix, source = hamiltonian.to_numpy(coupling), created_state(hamiltonian, coupling, operator)
    factors = (scipy.linalg.cho_factor(matrix + q * np.eye(len(matrix))) for q in q2)
    return [weight_factor(operator) * source @ scipy.linalg.cho_solve(f, source) for f in factors]


@pytest.fixture
def iterating(monkeypatch):
    """Small matrices take the route of large ones."""
    monkeypatch.setattr(resolvent, "solves_densely", lambda *_: False)


CASES = {
    "stored": (lambda: whole("odd"), 1.5, "phi"),
    "matrix-free": (lambda: whole("odd", "matrix_free"), 1.5, "phi3"),
    "stored, counterterm": (lambda: whole("odd", counterterm=COUNTERTERM), 1.2, "phi"),
    "matrix-free, counterterm": (
        lambda: whole("even", "matrix_free", counterterm=COUNTERTERM),
        1.2,
        "trace",
    ),
    "sine-Gordon": (lambda: whole("even", "matrix_free", potential="sine_gordon"), 0.4, "phi2"),
    "graded": (lambda: whole("even", potential="sinh_gordon"), 8.0, "phi4"),
    "odd powers": (lambda: whole("all", delta_max=11, potential={3: 0.5, 4: 1}), 0.8, "phi2"),
    "α = 0.3": (
        lambda: lfpipe.polynomial_hamiltonian([2, 4], order=14, endpoint_exponent=0.3),
        1.5,
        "stress",
    ),
    "DLCQ": (lambda: lfpipe.dlcq_hamiltonian("odd", resolution=16), 1.5, "phi"),
}


@pytest.mark.parametrize("case", CASES)
def test_iteration_meets_a_dense_resolvent(case, iterating):
    build, coupling, operator = CASES[case]
    found = lfpipe.correlator(hamiltonian := build(), coupling, operator, Q2)
    np.testing.assert_allclose(found, dense(hamiltonian, coupling, operator, Q2), rtol=1e-8)


def test_a_large_matrix_is_never_formed_and_few_products_serve_many_points(monkeypatch):
    """A solve for one q² takes about 20 products, and one for the lowest level 25."""
    hamiltonian, q2 = whole("odd", "matrix_free", 22), np.linspace(0, 19, 2000)
    expected, products = dense(whole("odd", "stored", 22), 1.0, "phi", q2[::999]), []
    apply = TowerHamiltonian.apply

    def counted(self, vectors, *weights):
        products.append(len(vectors))
        return apply(self, vectors, *weights)

    monkeypatch.setattr(TowerHamiltonian, "apply", counted)
    found = lfpipe.correlator(hamiltonian, 1.0, "phi", q2)
    np.testing.assert_allclose(found[::999], expected, rtol=1e-8)
    assert sum(products) < 60


@pytest.mark.parametrize(
    ("operator", "factor", "power"), [("phi2", 1 / (2 * pi), 0), ("stress", 6, 2)]
)
def test_two_free_bosons_give_the_one_loop_integral(operator, factor, power):
    def loop(q2):
        return quad(lambda x: (x - x * x) ** power / (1 + q2 * (x - x * x)), 0, 1)[0]

    pair, q2 = lfpipe.polynomial_hamiltonian([2], order=40), [-3, 0, 1, 30]
    expected = [factor * loop(q) for q in q2]
    np.testing.assert_allclose(lfpipe.correlator(pair, 0, operator, q2), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("potential", "coupling", "quartic"),
    [("phi4", 1.5, 1), ("sinh_gordon", 3, 1), ("sine_gordon", 0.5, -1)],
)
def test_the_stress_correlator_is_that_of_the_trace_twice_subtracted(potential, coupling, quartic):
    even, q2 = whole("even", potential=potential), np.array([0, 0.5, 4, 30])
    trace, stress = (lfpipe.correlator(even, coupling, name, q2) for name in ("trace", "stress"))
    expected = 6 + 3 * quartic * coupling - q2 + q2**2 * stress  # the first two are ⟨c|M²|c⟩
    np.testing.assert_allclose(48 * pi * trace, expected, rtol=1e-9)


def test_it_is_the_sum_over_the_spectral_density_in_any_shape():
    even, q2 = whole("even"), np.array([[2.0, -1.0], [2.0, 7.0]])
    density = lfpipe.spectral_density(even, 1.0, "phi4")
    expected = 1 / (q2[..., None] + density.mass_squared) @ np.diff(density.canonical, prepend=0)
    np.testing.assert_allclose(lfpipe.correlator(even, 1.0, "phi4", q2), expected, rtol=1e-9)
    assert lfpipe.correlator(even, 1.0, "phi4", 2).shape == ()
    assert lfpipe.correlator(even, 1.0, "phi4", []).shape == (0,)


@cache
def small_grid():
    return lfpipe.dlcq_hamiltonian("even", resolution=14)


@settings(max_examples=15)
@given(st.floats(0, 4), st.integers(2, 9), st.integers(0, 2**32))
def test_the_true_value_lies_within_the_bound_and_above_ours(coupling, digits, seed):
    hamiltonian, random = small_grid(), np.random.default_rng(seed)
    levels, vectors = np.linalg.eigh(hamiltonian.to_numpy(coupling))
    source, shifts = random.normal(size=len(levels)), 10 ** random.uniform(-2, 5, 8) - levels[0]
    exact = 1 / (shifts[:, None] + levels) @ (source @ vectors) ** 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resolvent, "solves_densely", lambda *_: False)
        found = resolvents(hamiltonian.at(coupling), source, shifts, Bottom(levels[0]), 0.1**digits)
    missed = exact / found.values - 1
    assert (found.errors <= 0.1**digits).all()
    assert ((missed > -1e-10) & (missed < found.errors + 1e-10)).all()


def test_a_level_below_the_stated_floor_gives_no_value(iterating):
    hamiltonian = small_grid()
    lowest = lfpipe.solve(hamiltonian, 1.0, 1)[0].mass_squared
    source, shifts = created_state(hamiltonian, 1.0, "phi2"), np.array([-lowest - 0.5])
    found = resolvents(hamiltonian.at(1.0), source, shifts, Bottom(lowest + 1), 1e-8)
    assert found.errors > 1e-3


def test_it_reaches_up_to_the_lowest_pole_and_no_further(iterating):
    odd = whole("odd")
    state = lfpipe.solve(odd, 1.0, 1)[0]
    near = lfpipe.correlator(odd, 1.0, "phi", 2e-4 - state.mass_squared)
    assert 2e-4 * near == pytest.approx(state.vector[0] ** 2, rel=1e-6)
    for distance in (5e-5, 0, -1):
        with pytest.raises(lfpipe.InputError, match=r"must exceed −M² of the lowest level, -0\.7"):
            lfpipe.correlator(odd, 1.0, "phi", [1, distance - state.mass_squared])


def test_a_negative_level_warns_and_a_massless_one_does_not():
    odd = whole("odd", delta_max=10)
    with pytest.warns(RuntimeWarning, match="negative M²"):
        found = lfpipe.correlator(odd, 4.0, "phi", [10])
    np.testing.assert_allclose(found, dense(odd, 4.0, "phi", [10]), rtol=1e-8)
    critical = lfpipe.critical_coupling(odd) + 1e-9
    with warnings.catch_warnings(action="error"):
        assert lfpipe.correlator(odd, critical, "phi", 0.01) > 50
    with pytest.raises(lfpipe.InputError, match="at q² = 0 has no value"):
        lfpipe.correlator(odd, critical, "phi", 0)


def test_a_solve_that_stalls_gives_an_error_or_an_empty_cell(iterating, monkeypatch):
    monkeypatch.setattr(TowerHamiltonian, "patience", 0)
    with pytest.raises(lfpipe.ConvergenceError, match=r"q² = 1 has no value.*engine: stored"):
        lfpipe.correlator(whole("odd", "matrix_free"), 1.0, "phi", [1e10, 1])
    table = lfpipe.study(
        sectors="odd",
        couplings=1,
        levels=1,
        polynomial={"delta_max": 14, "engine": "matrix_free"},
        observables=[{"correlator": {"q2": [1, 1e10]}}],
        progress=False,
    ).table("correlator")
    assert list(table.value.isna()) == [True, False]
    assert "could not bring its relative error below" in table.note[0]


def test_rounding_in_a_steep_matrix_withholds_the_value():
    even = whole("even", potential="sinh_gordon")
    pole = -lfpipe.solve(even, 20.0, 1)[0].mass_squared
    assert 48 * pi * lfpipe.correlator(even, 20.0, "trace", 0) == pytest.approx(66, rel=1e-8)
    with pytest.raises(lfpipe.ConvergenceError, match="could not bring its relative error below"):
        lfpipe.correlator(even, 20.0, "trace", pole + 2e-4)


@pytest.mark.parametrize(
    ("operator", "q2", "message"),
    [("phi2", 1, "no sector of 2"), ("T", 1, "must be phi"), ("phi", 1e13, "past the limit")],
)
def test_bad_requests_are_named(operator, q2, message):
    with pytest.raises(lfpipe.InputError, match=message):
        lfpipe.correlator(whole("odd"), 1.0, operator, q2)


def test_the_table_has_the_library_s_values_and_says_why_a_cell_is_empty():
    solved = lfpipe.study(
        sectors="all",
        couplings=[1, 4],
        levels=1,
        polynomial={"delta_max": 10, "counterterm": COUNTERTERM},
        observables=[{"correlator": {"operators": ["phi", "trace"], "q2": [-2, 20]}}],
        progress=False,
    )
    table = solved.table("correlator").set_index(["coupling", "operator", "q2"]).sort_index()
    even = whole("even", delta_max=10, counterterm=COUNTERTERM)
    expected = dense(even, 1.0, "trace", [-2, 20])
    np.testing.assert_allclose(table.value[1, "trace"], expected, rtol=1e-8)
    assert np.isnan(table.value[1, "phi", -2])
    assert "must exceed −M²" in table.note[1, "phi", -2]
    assert table.value[4, "phi", 20] > 0
    assert "negative M²" in table.note[4, "phi", 20]
