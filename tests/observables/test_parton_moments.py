"""Parton moments against quadrature of the density, and against what their sums must be."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import lfpipe
from lfpipe.polynomials.simplex import tanh_sinh_rule

COUNTERTERM = {"strength": 0.4, "width": 10}
POLYNOMIALS = {
    "stored": {"sectors": "odd", "delta_max": 14, "engine": "stored"},
    "matrix-free": {"sectors": "even", "delta_max": 14, "engine": "matrix_free"},
    "counterterm": {"sectors": "odd", "delta_max": 12, "counterterm": COUNTERTERM},
    "odd powers": {"sectors": "all", "delta_max": 9, "potential": {3: 0.5, 4: 1}},
    "α = 0.3": {"sectors": [2, 4], "order": 12, "endpoint_exponent": 0.3},
    "α = 20": {"sectors": [1, 3, 5], "order": 6, "endpoint_exponent": 20},
    "high order": {"sectors": [2], "order": 60},
}
GRIDS = {
    "periodic": {"sectors": "odd", "resolution": 14},
    "antiperiodic": {"sectors": "even", "resolution": 9, "boundary": "antiperiodic"},
}


@cache
def level(case):
    if case in GRIDS:
        return lfpipe.solve(lfpipe.dlcq_hamiltonian(**GRIDS[case]), 1.2, 2)[0]
    return lfpipe.solve(lfpipe.polynomial_hamiltonian(**POLYNOMIALS[case]), 1.2, 2)[0]


@pytest.mark.parametrize("case", POLYNOMIALS)
def test_moments_meet_quadrature_of_the_density(case):
    powers, (points, weights) = (
        np.array([-1.1, -0.5, 0, 2, 3.7, 200]),
        tanh_sinh_rule(2, 800, 0, 5),
    )
    x = points[:, 0]
    expected = (weights * lfpipe.parton_distribution(level(case), x)) @ x[:, None] ** powers
    np.testing.assert_allclose(lfpipe.parton_moments(level(case), powers), expected, rtol=1e-9)


@pytest.mark.parametrize("case", [*POLYNOMIALS, *GRIDS])
def test_with_the_lone_boson_they_give_the_free_term_the_bosons_and_all_momentum(case):
    state, shares = level(case), lfpipe.fock_probabilities(level(case))
    free = state.vector @ state.hamiltonian.at(0.0).apply_free(state.vector[None])[0]
    expected = [free, sum(bosons * share for bosons, share in shares.items()), 1]
    found = lfpipe.parton_moments(state, [-1, 0, 1]) + shares.get(1, 0)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@settings(max_examples=10)
@given(st.floats(-1.999, 200))
def test_the_lowest_function_of_two_bosons_gives_a_beta_function(power):
    pair = lfpipe.solve(lfpipe.polynomial_hamiltonian([2], order=0), 1.0)
    assert lfpipe.parton_moments(pair, power) == pytest.approx(12 / (power + 2) / (power + 3))


def test_many_powers_in_any_shape_and_a_lone_boson():
    powers = np.linspace(5, -1, 250).reshape(2, -1)
    moments = lfpipe.parton_moments(level("counterterm"), powers)
    assert moments.shape == powers.shape
    assert (np.diff(moments.ravel()) > 0).all()
    assert moments[-1, -1] == pytest.approx(lfpipe.parton_moments(level("counterterm"), -1))
    lone = lfpipe.solve(lfpipe.polynomial_hamiltonian([1], order=0), 1.0)
    assert list(lfpipe.parton_moments(lone, [-1, 2])) == [0, 0]


@pytest.mark.parametrize(
    ("case", "power", "message"),
    [
        ("stored", -2, "power -2 diverges at x = 0"),
        ("periodic", -3, "power -3 diverges at x = 0"),
        ("α = 0.3", -1.3, "power -1.3 is undefined: with the endpoint exponent"),
        ("stored", 201, "past the limit of 200"),
    ],
)
def test_moments_that_do_not_exist_are_refused(case, power, message):
    with pytest.raises(lfpipe.InputError, match=message):
        lfpipe.parton_moments(level(case), [1, power])


def test_the_table_has_every_level_and_leaves_a_divergent_moment_empty():
    polynomial = {"order": 12, "endpoint_exponent": 0.3}
    keys = {"sectors": [2, 4], "couplings": 1.2, "levels": 2, "polynomial": polynomial}
    asked = [{"parton_moments": {"powers": [-1.5, 2]}}]
    table = lfpipe.study(**keys, observables=asked, progress=False).table("parton_moments")
    states = lfpipe.solve(level("α = 0.3").hamiltonian, 1.2, 2)
    expected = [value for state in states for value in (np.nan, lfpipe.parton_moments(state, 2))]
    np.testing.assert_allclose(table.moment, expected, rtol=1e-10)
    assert "the integral diverges" in table.note[0]
    with pytest.raises(lfpipe.InputError, match=r"powers.*diverges at x = 0"):
        lfpipe.study(**keys, observables=[{"parton_moments": {"powers": -2}}])
