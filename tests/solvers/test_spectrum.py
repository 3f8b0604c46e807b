from dataclasses import replace
from math import atan

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings, strategies as st

import lfpipe
from lfpipe.methods.interface import Demand, Start
from lfpipe.methods.polynomial.method import Polynomial
from lfpipe.solvers import davidson
from lfpipe.solvers.muller import muller
from lfpipe.theory.parameters import Parameters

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


@pytest.mark.parametrize("coupling", [30, 1000])
@pytest.mark.parametrize("name", ["polynomial", "dlcq"])
def test_levels_far_below_zero_converge_as_fast_as_others(name, coupling, monkeypatch):
    monkeypatch.setattr(davidson, "MAX_ITERATIONS", 250)
    exact = scipy.linalg.eigvalsh(LARGE[name].to_numpy(coupling), subset_by_index=(0, 1))
    strong = lfpipe.solve(LARGE[name], coupling, 2)
    np.testing.assert_allclose(strong.mass_squared, exact, rtol=1e-11)
    warm, cold = (lfpipe.solve(LARGE[name], 0.1, 2, start=start) for start in (strong, None))
    np.testing.assert_allclose(warm.mass_squared, cold.mass_squared, rtol=0, atol=1e-9)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize("name", ["polynomial", "dlcq"])
def test_no_start_changes_the_levels(name, tolerance):
    hamiltonian = LARGE[name]
    right = lfpipe.solve(hamiltonian, 1.0, 5, tolerance=1e-9)
    broken = replace(right, vectors=right.vectors * np.nan)
    other = lfpipe.solve(lfpipe.polynomial_hamiltonian("odd", delta_max=5), 1.0)
    starts = [right[1], right[::2], right[:0], [right[3]] * 3, right.vectors.T, right.vectors[4]]
    for start in [*starts, broken, other, 0 * right.vectors, 1e300 * right.vectors[1:]]:
        found = lfpipe.solve(hamiltonian, 1.0, 2, tolerance=tolerance, start=start)
        np.testing.assert_allclose(found.mass_squared, right.mass_squared[:2], atol=tolerance)


def test_neither_a_solve_nor_a_study_minds_a_far_coupling_before_it():
    hamiltonian = lfpipe.polynomial_hamiltonian("odd", delta_max=24)
    exact = scipy.linalg.eigvalsh(hamiltonian.to_numpy(0.1), subset_by_index=(0, 1))
    found = lfpipe.solve(hamiltonian, 0.1, 2, start=lfpipe.solve(hamiltonian, 1000, 2))
    np.testing.assert_allclose(found.mass_squared, exact, rtol=0, atol=1e-9)
    method, demand = Polynomial(delta_max=[24]), Demand(2, 1e-6)
    strong = method.solve(hamiltonian, Parameters(1000.0), demand, None)
    levels, _ = method.solve(
        hamiltonian, Parameters(0.1), demand, Start(hamiltonian, strong.vectors)
    )
    np.testing.assert_allclose([level.mass_squared for level in levels], exact, rtol=0, atol=1e-9)


def test_a_solve_that_fails_from_its_start_is_repeated_without(monkeypatch):
    right = lfpipe.solve(LARGE["dlcq"], 1.0)

    def failing_once(*arguments):
        monkeypatch.undo()
        raise lfpipe.ConvergenceError("stalled")

    monkeypatch.setattr("lfpipe.solvers.iteration.davidson", failing_once)
    assert np.array_equal(lfpipe.solve(LARGE["dlcq"], 1.0, start=right).vectors, right.vectors)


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
