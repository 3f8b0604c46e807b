from functools import cache, partial
from math import sqrt

import numpy as np
import pytest
import scipy.linalg

import lfpipe
from lfpipe.polynomials.simplex import gauss_rule, jacobi_rule
from lfpipe.solvers import lanczos
from tests import known
from tests.methods.exact import exact_matrices

whole = cache(lambda parity, top: lfpipe.polynomial_hamiltonian(parity, delta_max=top))


def ground(hamiltonian, coupling=1.0):
    return lfpipe.solve(hamiltonian, coupling, 1, tolerance=1e-9)[0]


def moments(state):
    """⟨N⟩, 1 and ⟨T⟩, which the parton distribution's moments must equal."""
    bosons = sum(n * p for n, p in lfpipe.fock_probabilities(state).items())
    return [bosons, 1, state.vector @ state.hamiltonian.apply(state.vector[None], 1, 0)[0]]


@pytest.mark.parametrize(("top", "coupling"), known.OBSERVABLES)
def test_known_values(top, coupling):
    odd, even = (ground(whole(parity, top), coupling) for parity in ("odd", "even"))
    bosons, _, inverse = moments(odd)
    shift, mixing = lfpipe.mass_shift(odd.hamiltonian, coupling), lfpipe.field_mixing(odd, even)
    values = [lfpipe.fock_probabilities(odd)[1], bosons, inverse, shift, *mixing[:2]]
    np.testing.assert_allclose(values, known.OBSERVABLES[top, coupling], rtol=0, atol=1e-8)


def test_known_higher_sectors_and_c_function():
    shares = lfpipe.fock_probabilities(ground(whole("odd", 20)))
    assert {n: shares[n] for n in (3, 5)} == pytest.approx(known.HIGHER_SECTORS, abs=1e-10)
    density = lfpipe.spectral_density(whole("even", 20), 1.0, "stress")
    np.testing.assert_allclose(density.cumulative[:4], known.C_FUNCTION, rtol=0, atol=2e-8)
    assert density.cumulative[-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("parity", "top", "exponent"), [("odd", 30, 1), ("even", 24, 1), ("odd", 14, 3)]
)
def test_parton_sum_rules(parity, top, exponent):
    state = ground(lfpipe.polynomial_hamiltonian(parity, delta_max=top, endpoint_exponent=exponent))
    points, weights = jacobi_rule(100, 0, 0)
    x, single = points[:, 0], lfpipe.fock_probabilities(state).get(1, 0)
    density = lfpipe.parton_distribution(state, x) * weights
    np.testing.assert_allclose(
        single + np.array([density @ x**n for n in (0, 1, -1)]), moments(state), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize(("total", "boundary"), [(20, "periodic"), (10.5, "antiperiodic")])
def test_parton_sum_rules_on_the_grid(total, boundary):
    state = ground(lfpipe.dlcq_hamiltonian("odd", resolution=total, boundary=boundary))
    x = np.arange(total % 1 or 1, total) / total
    density, single = (
        lfpipe.parton_distribution(state, x) / total,
        lfpipe.fock_probabilities(state)[1],
    )
    np.testing.assert_allclose(
        single + np.array([density @ x**n for n in (0, 1, -1)]), moments(state), atol=1e-12
    )
    with pytest.raises(lfpipe.InputError, match="not on the grid"):
        lfpipe.parton_distribution(state, 0.123)


@pytest.mark.parametrize("exponent", [1, 0.5])
def test_wave_functions_match_the_exact_route(exponent):
    state = ground(lfpipe.polynomial_hamiltonian([2, 4, 6], order=6, endpoint_exponent=exponent))
    vector = scipy.linalg.eigh(sum(exact_matrices(state.hamiltonian.truncation)))[1][:, 0]
    ours, exact = [], []
    for bosons, part in state.hamiltonian.sectors.items():
        points = np.random.default_rng(bosons).dirichlet([2] * bosons, 20)
        values = [o(points) for o in lfpipe.orthonormal_polynomials(bosons, 6, exponent=exponent)]
        exact += [*(vector[part] @ values * points.prod(axis=1) ** (exponent / 2))]
        ours += [*lfpipe.wave_function(state, points)]
    np.testing.assert_allclose(ours, np.sign(np.dot(ours, exact)) * np.array(exact), atol=1e-10)


def test_wave_functions_are_normalised_at_order_40():
    state = ground(lfpipe.polynomial_hamiltonian([2, 4], order=40, no_scattering=[4]))
    for bosons, share in lfpipe.fock_probabilities(state).items():
        points, weights = gauss_rule(bosons, 41, 1)
        squares = lfpipe.wave_function(state, points) ** 2 / points.prod(axis=1)
        assert weights @ squares == pytest.approx(share, rel=1e-9)


def test_dlcq_approaches_the_polynomials_wave_function_and_mass_shift():
    smooth = lfpipe.polynomial_hamiltonian([1, 3], order=30, no_scattering=[3])
    grid = lfpipe.dlcq_hamiltonian([1, 3], resolution=180, no_scattering=[3])
    points = np.array([[60, 60, 60], [90, 45, 45], [30, 90, 60]]) / 180
    np.testing.assert_allclose(
        *(lfpipe.wave_function(ground(h), points) for h in (smooth, grid)), rtol=0.02
    )
    assert lfpipe.mass_shift(grid, 1.0) == pytest.approx(lfpipe.mass_shift(smooth, 1.0), rel=0.1)


@pytest.mark.parametrize(
    ("operator", "closed"),
    [
        ("stress", lambda s: (s + 2) * np.sqrt(s * (s - 4)) / s**2),
        ("phi2", lambda s: 4 * np.arccosh(np.sqrt(s) / 2)),
    ],
)
@pytest.mark.parametrize(
    "build",
    [
        lambda k: lfpipe.polynomial_hamiltonian([2], order=k),
        lambda k: lfpipe.dlcq_hamiltonian([2], resolution=k),
    ],
    ids=["polynomial", "dlcq"],
)
def test_free_spectral_densities_approach_their_closed_forms(build, operator, closed):
    masses, misses = np.linspace(5, 30, 400), []
    for cutoff in (30, 60, 120):
        density = lfpipe.spectral_density(build(cutoff), 0.0, operator)
        steps = density.cumulative[np.searchsorted(density.mass_squared, masses) - 1]
        misses.append(np.abs(steps / closed(masses) - 1).mean())
    assert misses[2] < 0.7 * misses[1] < 0.49 * misses[0]
    assert misses[2] < 0.02


def test_lanczos_quadrature_stands_in_for_the_whole_spectrum(monkeypatch):
    hamiltonian = whole("even", 24)
    exact = lfpipe.spectral_density(hamiltonian, 1.0, "stress")
    monkeypatch.setattr(lanczos, "WHOLE_SPECTRUM_DIMENSION", 10)
    nodes = lfpipe.spectral_density(hamiltonian, 1.0, "stress")
    assert exact.exact
    assert not nodes.exact
    for shift in (1, 10, 100):
        sums = (
            np.diff(d.cumulative, prepend=0) @ (1 / (d.mass_squared + shift))
            for d in (exact, nodes)
        )
        assert next(sums) == pytest.approx(next(sums), abs=1e-9)


def test_the_mass_shift_is_zero_when_free_and_undefined_past_the_critical_coupling():
    assert lfpipe.mass_shift(whole("odd", 12), 0.0) == pytest.approx(0, abs=1e-12)
    assert lfpipe.mass_shift(whole("odd", 12), 2.4) is None


def test_field_mixing_at_order_0_and_where_it_does_not_exist():
    one, two = (ground(lfpipe.polynomial_hamiltonian([n], order=0)) for n in (1, 2))
    assert lfpipe.field_mixing(one, two) == pytest.approx((sqrt(12), 0, sqrt(12 * np.pi)))
    with pytest.raises(lfpipe.InputError, match="exponent 1"):
        lfpipe.field_mixing(
            one, ground(lfpipe.polynomial_hamiltonian([2], order=0, endpoint_exponent=2))
        )


@pytest.mark.parametrize(
    "build",
    [
        partial(lfpipe.polynomial_hamiltonian, delta_max=10, engine="stored"),
        partial(lfpipe.polynomial_hamiltonian, delta_max=10, engine="matrix_free"),
        partial(lfpipe.dlcq_hamiltonian, resolution=10),
    ],
)
def test_the_series_of_a_multiple_of_phi4_is_rescaled(build):
    plain, doubled = (
        lfpipe.perturbation_series(build("odd", potential={4: c}), 5) for c in (1, -2)
    )
    assert doubled == pytest.approx(plain * (-2.0) ** np.arange(6), rel=1e-9, abs=1e-12)
