"""The counterterm at a stated strength, by both engines, and the observables of its states."""

import pickle
from math import gamma, pi, sqrt

import numpy as np
import pytest
from scipy.integrate import dblquad

import lfpipe
from lfpipe.methods.polynomial.matrix_free import top_layer
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.solvers.lanczos import lanczos_measure
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.local_operators import stress_vector, trace_vector
from lfpipe.theory.parameters import Parameters

# From a separate program with dense matrices for the modes:
# parity, Δmax, g, strength, width, power, M², ⟨U⟩.
LEVELS = [
    ("odd", 3, 1, 0.3, 2, 1, 0.738731236, 0.306153),
    ("odd", 12, 1, 0, 20, 1, 0.754410324, 0.241857),
    ("odd", 12, 1, 0.2, 20, 1, 0.703372038, 0.270265),
    ("odd", 13, 1, 0.2, 20, 2, 0.729037076, 0.112075),
    ("odd", 20, 0.5, 0.05, 10, 1, 0.922004370, 0.048336),
    ("odd", 24, 1, 0.19, 20, 1, 0.708673744, 0.151038),
    ("odd", 24, 1.3, 0.54, 20, 1, 0.433981005, 0.369103),
    ("odd", 24, 1.3, 0.7, 20, 2, 0.471376683, 0.227741),
    ("even", 12, 1, 0.2, 20, 1, 3.063405126, 1.513712),
    ("even", 21, 1, 0.2, 20, 2, 3.032681898, 0.390685),
    ("even", 24, 1, 0.19, 20, 1, 2.927412121, 0.775019),
    ("odd", 32, 1.2, 0.37, 20, 1, 0.557070160, 0.218418),
]
ENGINES = ["matrix_free", "stored"]


def softened(parity, cutoff, strength=0.3, width=10, power=1, engine="matrix_free"):
    keys = {"strength": strength, "width": width, "power": power}
    return lfpipe.polynomial_hamiltonian(parity, delta_max=cutoff, engine=engine, counterterm=keys)


@pytest.mark.parametrize("row", LEVELS, ids=str)
def test_levels_meet_a_separate_program(row):
    parity, cutoff, coupling, strength, width, power, mass, mean_u = row
    hamiltonian = softened(parity, cutoff, strength, width, power)
    (state,) = lfpipe.solve(hamiltonian, coupling, 1)
    assert state.mass_squared == pytest.approx(mass, abs=1e-9)
    image = hamiltonian.apply_term(Counterterm(width, power), state.vector[None])[0]
    assert state.vector @ image == pytest.approx(mean_u, abs=2e-6)
    assert not state.flags


@pytest.mark.parametrize("engine", ENGINES)
def test_the_lowest_functions_meet_direct_integration(engine):
    """At Δmax = 3 the three bosons have the density 120·x₁x₂x₃, so each has 20·x(1 − x)³."""

    def share(x, total):
        return (4 / 3 / (x * total + 4 / 3)) ** 2 * total**4 * np.exp(-total) / gamma(5)

    three = dblquad(lambda x, total: 60 * (1 - x) ** 3 * share(x, total), 0, 70, 0, 1)[0]
    one = dblquad(lambda _, total: share(1, total), 0, 70, 0, 1)[0]
    matrix = softened("odd", 3, engine=engine).apply_term(Counterterm(2, 2), np.eye(2))
    np.testing.assert_allclose(matrix, np.diag([one, three]), atol=1e-9)


@pytest.mark.parametrize(
    ("parity", "cutoff", "width", "power"),
    [("odd", 24, 20, 1), ("even", 21, 40, 2), ("odd", 15, 0.5, 4), ("even", 9, 1000, 3)],
)
def test_the_two_engines_agree(parity, cutoff, width, power):
    free, stored = (softened(parity, cutoff, 0.4, width, power, engine) for engine in ENGINES)
    levels = [lfpipe.solve(h, 1.1, 3, tolerance=1e-9).mass_squared for h in (free, stored)]
    np.testing.assert_allclose(*levels, rtol=0, atol=1e-11)
    whole = [np.linalg.eigvalsh(h.to_numpy(1.1)) for h in (free, stored)]
    np.testing.assert_allclose(*whole, rtol=0, atol=1e-9)


def test_auto_keeps_the_basis_of_stored_blocks():
    auto, free = (softened("odd", 30, engine=engine) for engine in ("auto", "matrix_free"))
    state, other = (lfpipe.solve(h, 1.0, 1)[0] for h in (auto, free))
    assert state.mass_squared == pytest.approx(other.mass_squared, abs=1e-11)
    assert auto.suited_to(100, 1, 1e-6).extra == auto.extra == state.extra
    image = auto.apply_term(Counterterm(10), state.vector[None])[0]
    expected = other.vector @ free.apply_term(Counterterm(10), other.vector[None])[0]
    assert state.vector @ image == pytest.approx(expected, abs=1e-6)


def test_strength_zero_gives_the_plain_levels():
    plain = lfpipe.polynomial_hamiltonian("odd", delta_max=22, engine="matrix_free")
    expected = lfpipe.solve(plain, 1.0).mass_squared
    assert (lfpipe.solve(softened("odd", 22, 0), 1.0).mass_squared == expected).all()
    tower = plain.working_space
    vector = tower.from_coordinates(np.random.default_rng(0).random((1, plain.dimension)))
    through_u = tower.at(Parameters(1.0, extra=Counterterm(20).at_strength(0))).apply(vector)
    np.testing.assert_allclose(through_u, tower.at(1.0).apply(vector), rtol=0, atol=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_form_of_the_operator_has_the_counterterm(engine):
    hamiltonian = softened("odd", 12, 0.2, 20, engine=engine)
    smaller = polynomial_truncation("odd", delta_max=12)
    forms = [
        hamiltonian.to_sparse(1.0).toarray(),
        hamiltonian.to_scipy(1.0) @ np.eye(hamiltonian.dimension),
        pickle.loads(pickle.dumps(hamiltonian)).to_numpy(1.0),
        softened("odd", 14, 0.2, 20, engine=engine).restricted(smaller).to_numpy(1.0),
    ]
    for matrix in forms:
        assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(0.703372038, abs=1e-9)
    assert lfpipe.coupling_for_mass(hamiltonian, 0.703372038) == pytest.approx(1, abs=1e-8)
    assert "Counterterm(width=20.0, power=1)" in repr(hamiltonian)


@pytest.mark.parametrize(("cutoff", "bosons"), [(12, 1), (30, 8), (60, 3), (66, 4), (100, 3)])
def test_the_quick_projection_is_the_slow_one(cutoff, bosons, monkeypatch):
    hamiltonian = lfpipe.polynomial_hamiltonian([bosons], delta_max=cutoff, engine="matrix_free")
    sector = hamiltonian.working_space.sector(bosons)
    quick = np.random.default_rng(0).standard_normal((2, sector.size)) / sector.roots
    slow = quick.copy()
    top_layer.project(sector, quick)
    monkeypatch.setattr(top_layer, "_MOST_CANCELLATION", 0)
    top_layer.project(sector, slow)
    np.testing.assert_allclose(quick * sector.roots, slow * sector.roots, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": {4: 1, 6: 1}}, "needs the potential φ⁴"),
        ({"endpoint_exponent": 0.5}, "needs endpoint_exponent 1"),
        ({"sectors": [1, 3, 5]}, "needs all sectors"),
        ({"sectors": [3, 5, 7, 9]}, "needs all sectors"),
        ({"no_scattering": 3}, "no_scattering"),
        ({"max_order": {3: 2}}, "max_order"),
        ({"delta_max": 4}, "delta_max=3"),
        ({"counterterm": "tuned"}, "use lfpipe.study"),
        ({"counterterm": {"width": 20}}, "takes a strength and a width"),
        ({"counterterm": {"strength": 0.2, "width": 20, "powr": 1}}, "has no 'powr'"),
        ({"counterterm": {"strength": -1, "width": 20}}, "strength must be from 0"),
        ({"counterterm": {"strength": 0.2, "width": 0}}, "width must be from 0.5"),
        ({"counterterm": {"strength": 0.2, "width": 20, "power": 1.5}}, "power must be"),
    ],
)
def test_what_it_is_not_made_for_is_refused_by_name(keys, cause):
    usual = {"sectors": "odd", "delta_max": 10, "counterterm": {"strength": 0.2, "width": 20}}
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.polynomial_hamiltonian(**usual | keys)


@pytest.mark.parametrize("engine", ENGINES)
def test_no_engine_applies_it_to_a_list_of_sectors(engine):
    few = lfpipe.polynomial_hamiltonian([1, 3], delta_max=10, engine=engine)
    with pytest.raises(lfpipe.InputError, match="needs all sectors"):
        lfpipe.solve(few.with_terms(Counterterm(20).at_strength(0.2)), 1.0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("strength", "width", "power"), [(1.2, 8, 1), (1.0, 40, 1), (1.1, 40, 2)])
def test_an_unstable_strength_is_flagged(strength, width, power, engine):
    stable = lfpipe.solve(softened("odd", 24, 0.5, width, power, engine), 1.3, 1)
    spectrum = lfpipe.solve(
        softened("odd", 24, strength, width, power, engine), 1.3, 1, start=stable
    )
    assert not stable.flags
    assert spectrum.flags == (LevelReason.SOFT_BOSONS_BELOW(),)
    assert lfpipe.fock_probabilities(spectrum[0])[1] < 0.5


def test_lanczos_sums_meet_the_whole_spectrum():
    """They run on the tower, where a spurious level must neither gain weight nor spoil the rest."""
    hamiltonian = softened("odd", 18, 0.6, 20)
    levels, vectors = np.linalg.eigh(hamiltonian.to_numpy(1.3))
    weights = vectors[0] ** 2
    assert lfpipe.mass_shift(hamiltonian, 1.3) == pytest.approx(weights @ np.log(levels), abs=1e-9)
    measure = lanczos_measure(hamiltonian.at(1.3), np.eye(1, hamiltonian.dimension)[0])
    np.testing.assert_allclose(measure.nodes[:8], levels[:8], rtol=0, atol=1e-8)
    np.testing.assert_allclose(measure.weights[:8], weights[:8], rtol=0, atol=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_stress_tensor_stays_conserved(engine):
    even = softened("even", 12, engine=engine)
    expected = even.to_numpy(1.0) @ stress_vector(even) / sqrt(48 * pi)
    np.testing.assert_allclose(trace_vector(even, 1.0), expected, rtol=0, atol=1e-11)


def test_what_rests_on_the_plain_operator_is_refused():
    odd, even = softened("odd", 10), softened("even", 10)
    plain_even = lfpipe.polynomial_hamiltonian("even", delta_max=10)
    state = lfpipe.solve(odd, 1.0, 1)[0]
    calls = [
        lambda: lfpipe.critical_coupling(odd),
        lambda: lfpipe.perturbation_series(odd, 3),
        lambda: lfpipe.form_factor(state, -1, even_hamiltonian=even),
        lambda: lfpipe.form_factor(state, -1, even_hamiltonian=plain_even),
        lambda: lfpipe.field_mixing(state, lfpipe.solve(plain_even, 1.0, 1)[0]),
    ]
    for call in calls:
        with pytest.raises(lfpipe.InputError, match="counterterm"):
            call()
