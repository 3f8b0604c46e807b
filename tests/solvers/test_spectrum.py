from math import atan

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings, strategies as st

import lfpipe
from lfpipe.solvers import davidson
from lfpipe.solvers.muller import muller

LARGE = {
    "polynomial": lfpipe.polynomial_hamiltonian("even", delta_max=26),
    "dlcq": lfpipe.dlcq_hamiltonian("even", resolution=26),
    "degenerate": lfpipe.dlcq_hamiltonian([4, 6], resolution=36, no_scattering=[4, 6]),
}


@pytest.mark.parametrize("coupling", [0, 1e-3, 1, 5])
@pytest.mark.parametrize("name", LARGE)
def test_no_level_of_a_dense_cluster_is_skipped(name, coupling):
    matrix = LARGE[name].to_numpy(coupling)
    exact = scipy.linalg.eigvalsh(matrix)
    for levels in (1, 3, 12):
        spectrum = lfpipe.solve(LARGE[name], coupling, levels)
        assert spectrum.solver == "davidson"
        np.testing.assert_allclose(spectrum.mass_squared, exact[:levels], rtol=0, atol=2e-9)
        images = spectrum.vectors @ matrix - spectrum.mass_squared[:, None] * spectrum.vectors
        np.testing.assert_allclose(spectrum.residuals, np.linalg.norm(images, axis=1), atol=1e-10)


@pytest.mark.parametrize("name", ["polynomial", "dlcq"])
def test_a_start_from_excited_states_still_finds_the_lowest(name):
    right = lfpipe.solve(LARGE[name], 1.0, 5)
    wrong = lfpipe.Spectrum(
        LARGE[name], 1.0, right.mass_squared[1:], right.residuals[1:], right.vectors[1:], ""
    )
    found = lfpipe.solve(LARGE[name], 1.0, 2, start=wrong)
    np.testing.assert_allclose(found.mass_squared, right.mass_squared[:2], atol=1e-9)


def test_a_warm_start_saves_products(monkeypatch):
    hamiltonian, calls = LARGE["polynomial"], []
    nearby, apply = lfpipe.solve(hamiltonian, 1.01), hamiltonian.apply
    monkeypatch.setattr(
        hamiltonian, "apply", lambda rows, *a, **k: calls.append(len(rows)) or apply(rows, *a, **k)
    )
    lfpipe.solve(hamiltonian, 1.0)
    cold = sum(calls)
    lfpipe.solve(hamiltonian, 1.0, start=nearby)
    assert sum(calls) - cold < cold


def test_a_solve_that_does_not_converge_fails_by_name(monkeypatch):
    monkeypatch.setattr(davidson, "MAX_ITERATIONS", 3)
    with pytest.raises(lfpipe.ConvergenceError, match=r"level 0 stopped at a residual of"):
        lfpipe.solve(LARGE["dlcq"], 1.0)


def test_the_lowest_level_is_zero_at_the_critical_coupling_and_flagged_past_it():
    hamiltonian = LARGE["polynomial"]
    critical = lfpipe.critical_coupling(hamiltonian)
    assert lfpipe.solve(hamiltonian, critical)[0].mass_squared == pytest.approx(0, abs=1e-9)
    assert "negative M²" in repr(lfpipe.solve(hamiltonian, 1.01 * critical))
    assert lfpipe.critical_coupling(lfpipe.polynomial_hamiltonian([2], order=8)) is None


@settings(max_examples=60)
@given(st.sampled_from([[1, 3], [2, 4]]), st.integers(4, 22), st.floats(0, 20), st.integers(1, 12))
def test_the_reduced_equation_never_lands_on_another_level(sectors, total, coupling, levels):
    hamiltonian = lfpipe.dlcq_hamiltonian(sectors, resolution=total, no_scattering=sectors[1:])
    exact = scipy.linalg.eigvalsh(hamiltonian.to_numpy(coupling))[:levels]
    np.testing.assert_allclose(
        lfpipe.solve(hamiltonian, coupling, levels).mass_squared, exact, atol=1e-9
    )


@given(st.floats(1e-6, 1 - 1e-6), st.floats(0.1, 1e4))
def test_muller_stays_between_two_poles(root, steepness):
    def function(x):
        assert 0 < x < 1
        return atan(steepness * (root - x)) / (x * (1 - x))

    assert muller(function, 0, 1, 1e-13) == pytest.approx(root, abs=1e-11)


@pytest.mark.parametrize(
    "options", [{"coupling": -1}, {"coupling": float("nan")}, {"coupling": 1, "levels": 0}]
)
def test_an_impossible_solve_is_refused(options):
    with pytest.raises(lfpipe.InputError):
        lfpipe.solve(LARGE["dlcq"], **options)
