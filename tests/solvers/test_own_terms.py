"""M² with a user's terms: its levels, its other forms, and what is built on it."""

import pickle
from functools import partial
from math import pi, sqrt

import numpy as np
import pytest

import lfpipe
from lfpipe.methods.polynomial import engines
from lfpipe.methods.polynomial.matrix_free.assisted import AssistedHamiltonian
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.solvers import sizes
from lfpipe.theory.local_operators import stress_vector, trace_vector

NUMBER, SQUARE, INVERSE = map(lfpipe.one_body, (lambda x: 1, np.square, np.reciprocal))
STORED = partial(lfpipe.polynomial_hamiltonian, delta_max=13, engine="stored")
MATRIX_FREE = partial(lfpipe.polynomial_hamiltonian, delta_max=13, engine="matrix_free")
GRID = partial(lfpipe.dlcq_hamiltonian, resolution=14)
BASES = pytest.mark.parametrize(
    "build", [STORED, MATRIX_FREE, GRID], ids=["stored", "free", "grid"]
)


@pytest.fixture
def iterating(monkeypatch):
    monkeypatch.setattr(sizes, "_DENSE_DIMENSION", 0)


@BASES
@pytest.mark.parametrize(
    ("weight", "term"), [(-30, NUMBER), (1e4, NUMBER), (1e3, SQUARE), (-2, INVERSE)], ids=repr
)
def test_iteration_finds_the_lowest_level_wherever_a_term_puts_it(build, weight, term, iterating):
    """All but the second put many bosons far below the particle, from which the solve starts."""
    hamiltonian = build([1, 3, 5], extra=[(weight, term)])
    spectrum = lfpipe.solve(hamiltonian, 1.0, 1, start=np.eye(1, hamiltonian.dimension))
    expected = np.linalg.eigvalsh(hamiltonian.to_numpy(1.0))[0]
    assert spectrum.mass_squared[0] == pytest.approx(expected, abs=1e-9)
    assert spectrum.solver == "davidson" and spectrum.confirmed


@BASES
def test_every_form_of_the_operator_has_the_terms(build):
    """The terms are half of T, and a multiple of the boson number."""
    plain, hamiltonian = (build([1, 3, 5], extra=e) for e in ([], [(0.5, INVERSE), (-0.2, NUMBER)]))
    expected = 1.5 * plain.to_numpy(0.6) - 0.2 * np.diag(plain.labels()["bosons"])
    for matrix in (
        hamiltonian.to_numpy(0.9),
        hamiltonian.to_sparse(0.9).toarray(),
        hamiltonian.to_scipy(0.9) @ np.eye(plain.dimension),
        pickle.loads(pickle.dumps(hamiltonian)).to_numpy(0.9),
    ):
        np.testing.assert_allclose(matrix, expected, rtol=0, atol=1e-10)
    levels, vectors = np.linalg.eigh(expected)
    weights = vectors[0] ** 2
    assert lfpipe.mass_shift(hamiltonian, 0.9) == pytest.approx(weights @ np.log(levels), abs=1e-9)
    assert lfpipe.correlator(hamiltonian, 0.9, "phi", 1) == pytest.approx(
        weights @ (levels + 1) ** -1
    )
    assert "+0.5 × one_body(reciprocal); -0.2 × one_body(<lambda>)" in repr(hamiltonian)


@pytest.mark.parametrize(
    "build",
    [
        partial(STORED, "odd", delta_max=9, potential="sinh_gordon"),
        partial(GRID, [1, 3], no_scattering=3),  # which alone has a reduced equation
    ],
)
def test_the_other_solvers_and_tuning_take_the_terms(build):
    plain, hamiltonian = build(), build(extra=[(-0.9, NUMBER)])
    coupling = lfpipe.coupling_for_mass(hamiltonian, -0.01)
    matrix = plain.to_numpy(coupling) - 0.9 * np.diag(plain.labels()["bosons"])
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(-0.01, abs=1e-8)


def test_terms_go_with_the_counterterm_and_a_warm_start(iterating):
    keys = {"counterterm": {"strength": 0.2, "width": 20}}
    plain = STORED("odd", **keys)
    matrix = plain.to_numpy(1.0) + 0.3 * np.diag(plain.labels()["bosons"])
    for build in (STORED, MATRIX_FREE):
        lower = lfpipe.solve(build("odd", delta_max=7, extra=[(0.3, NUMBER)]), 1.0, 1)
        spectrum = lfpipe.solve(build("odd", extra=[(0.3, NUMBER)], **keys), 1.0, 1, start=lower)
        assert spectrum.mass_squared[0] == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-10)


def test_auto_stores_the_terms_where_they_fit(monkeypatch):
    build = partial(lfpipe.polynomial_hamiltonian, "odd", delta_max=32)
    assert type(build(extra=[(1, SQUARE)])) is PolynomialHamiltonian
    assert type(build(extra=[(0, SQUARE)])) is type(build()) is AssistedHamiltonian
    monkeypatch.setattr(engines, "machine_memory", lambda: 0)
    assert type(build(extra=[(1, SQUARE)])) is AssistedHamiltonian


def test_where_they_do_not_the_vectors_keep_their_basis(iterating):
    stored = STORED([1, 3, 5], extra=[(0.3, SQUARE)])
    auto = AssistedHamiltonian.compute(polynomial_truncation([1, 3, 5], delta_max=13))
    (state,) = lfpipe.solve(auto.with_terms(stored.extra), 1.0, 1, tolerance=1e-8)
    np.testing.assert_allclose(state.vector, lfpipe.solve(stored, 1.0, 3).vectors[0], atol=1e-7)
    assert "values" not in vars(auto._buffer)


@BASES
def test_the_stress_tensor_stays_conserved(build):
    even = build("even", extra=[(0.3, SQUARE)])
    expected = even.to_numpy(1.0) @ stress_vector(even) / sqrt(48 * pi)
    np.testing.assert_allclose(trace_vector(even, 1.0), expected, rtol=0, atol=1e-11)


def test_what_rests_on_the_plain_theory_is_refused():
    odd, even = (STORED(parity, delta_max=7, extra=[(0.3, SQUARE)]) for parity in ("odd", "even"))
    plain_odd, plain_even = (lfpipe.solve(STORED(p, delta_max=7), 1.0)[0] for p in ("odd", "even"))
    state = lfpipe.solve(odd, 1.0)[0]
    for call, cause in [
        (lambda: lfpipe.critical_coupling(odd), "further terms"),
        (lambda: lfpipe.perturbation_series(odd, 3), "further terms"),
        (lambda: lfpipe.field_mixing(state, plain_even), "further terms"),
        (lambda: lfpipe.phase_shift(even, 1.0, 6), "a term added to M²"),
        (lambda: lfpipe.form_factor(state, -1), r"local theory.*one_body\(square\)"),
        (lambda: lfpipe.form_factor(plain_odd, -1, even_hamiltonian=even), "local theory"),
    ]:
        with pytest.raises(lfpipe.InputError, match=cause):
            call()


@pytest.mark.parametrize("build", [STORED, GRID])
@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (SQUARE, "takes a list of weights with terms"),
        ((0.3, SQUARE), "but it holds 0.3"),
        ([(SQUARE, 0.3)], "the second of a pair is 0.3"),
        ([(0.3, {6: 1})], "powers of φ go in potential"),
        ([(np.nan, SQUARE)], "the weight of"),
        ([(1e16, SQUARE)], "past the limit"),
    ],
)
def test_a_mistake_in_the_list_is_named(build, extra, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        build("odd", extra=extra)
