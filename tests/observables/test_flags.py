"""An observable gives the right value, or says why it does not."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import lfpipe
from lfpipe.methods.interface import Level, Problem
from lfpipe.observables.interface import Subject
from lfpipe.observables.level_sum import level_sum
from lfpipe.observables.registry import observable


@cache
def whole(parity, top, potential="phi4"):
    return lfpipe.polynomial_hamiltonian(parity, delta_max=top, potential=potential)


def rows_of(name, coupling, top, potential="phi4", **options):
    """What a study puts in the observable's table, for all sectors at one cutoff."""
    systems = [whole(parity, top, potential) for parity in ("odd", "even")]
    hamiltonians = {
        Problem("polynomial", h.parity, top, h.truncation, h.dimension, h.truncation.dimensions): h
        for h in systems
    }
    states = {p: list(lfpipe.solve(h, coupling, 1)) for p, h in hamiltonians.items()}
    levels = {p: [Level(lowest.mass_squared, lowest.residual)] for p, (lowest,) in states.items()}
    kind = observable(name)
    subject = Subject(coupling, kind.options(**options), hamiltonians, levels, states.get)
    return list(kind.rows(subject))


@pytest.mark.parametrize("top", [8, 10, 12, 14])
@pytest.mark.parametrize("mass_squared", [0, 1e-10])
def test_a_massless_particle_gives_no_noise(top, mass_squared):
    odd = whole("odd", top)
    coupling = lfpipe.coupling_for_mass(odd, mass_squared)
    for name, column in (("mass_shift", "shift"), ("form_factor", "form_factor")):
        for row in rows_of(name, coupling, top):
            assert row[column] is None
            assert "odd level is massless" in row["note"]
    with pytest.warns(RuntimeWarning, match="massless"):
        assert lfpipe.mass_shift(odd, coupling) is None
    state = lfpipe.solve(odd, coupling, 1)[0]
    with pytest.raises(lfpipe.InputError, match="massless"):
        lfpipe.form_factor(state, -1)
    with pytest.raises(lfpipe.InputError, match="massless"):
        level_sum(state, whole("even", top))


def test_a_light_particle_keeps_its_mass_shift():
    odd = whole("odd", 12)
    coupling = lfpipe.coupling_for_mass(odd, 1e-7)
    levels, vectors = np.linalg.eigh(odd.to_numpy(coupling))
    expected = vectors[0] ** 2 @ np.log(levels)
    assert lfpipe.mass_shift(odd, coupling) == pytest.approx(expected, abs=1e-5)


def test_a_massless_even_level_is_not_summed_over():
    even = lfpipe.polynomial_hamiltonian([2, 4], order=4)
    coupling = lfpipe.coupling_for_mass(even, 0)
    particle = lfpipe.solve(lfpipe.polynomial_hamiltonian([1], order=0), coupling, 1)[0]
    with pytest.raises(lfpipe.InputError, match="even level is massless"):
        level_sum(particle, even)


@pytest.mark.parametrize(
    ("potential", "coupling", "top"),
    [
        ("sinh_gordon", 0.4, 20),
        ("sinh_gordon", 0.05, 9),
        ("sinh_gordon", 0.13, 14),
        ("sinh_gordon", 0.18, 16),
        ("sine_gordon", 0.1, 10),
        ("sine_gordon", 0.2, 16),
    ],
)
def test_the_sum_over_levels_is_right_or_flagged(potential, coupling, top):
    points = [-1e5, -1000, -300, -100, -30, -10, -4, -0.1, 1, 3]
    rows = rows_of("form_factor", coupling, top, potential, s=points)
    exact = whole("odd", top, potential).potential.form_factor
    misses = {
        row["s"]: (abs((row["form_factor"] - 1) / (exact(coupling, row["s"]) - 1) - 1), row["note"])
        for row in rows
        if row["route"] == "levels" and row["form_factor"] is not None
    }
    assert all(miss < 0.05 for miss, note in misses.values() if not note)
    assert misses[-1e5][1].startswith("not converged")
    assert not misses[-4][1]
    assert not misses[1][1]


def test_the_library_warns_where_the_table_has_a_note():
    odd, even = (whole(parity, 20, "sinh_gordon") for parity in ("odd", "even"))
    state = lfpipe.solve(odd, 0.4, 1)[0]
    with pytest.warns(RuntimeWarning, match="s = -100: not converged: .* about 10% of F − 1"):
        lfpipe.form_factor(state, [-1000, -100, -1], even_hamiltonian=even)
    with pytest.warns(RuntimeWarning, match="s = -1000: not converged: .* down to -441"):
        lfpipe.form_factor(state, [-1000, -100])
    with warnings.catch_warnings(action="error"):
        lfpipe.form_factor(state, [-4, 0, 2], even_hamiltonian=even)


OF_TWO_STATES = {
    "fock_probabilities": lambda odd, even: [*lfpipe.fock_probabilities(odd).values()],
    "parton_distribution": lambda odd, even: lfpipe.parton_distribution(odd, [0.1, 0.5]),
    "wave_function": lambda odd, even: abs(lfpipe.wave_function(even, [0.3, 0.7])),
    "field_mixing": lambda odd, even: [*lfpipe.field_mixing(odd, even)],
    "spacelike": lambda odd, even: lfpipe.form_factor(odd, -2),
    "summed": lambda odd, even: lfpipe.form_factor(odd, 2, even_hamiltonian=even.hamiltonian),
    "level_sum": lambda odd, even: level_sum(odd, even.hamiltonian).residues,
}


@pytest.mark.filterwarnings("ignore:the form factor at s")
@pytest.mark.parametrize("name", OF_TWO_STATES)
def test_a_phase_changes_nothing_and_other_complex_vectors_are_refused(name):
    measure = OF_TWO_STATES[name]
    states = [lfpipe.solve(whole(parity, 12), 1.0, 1)[0] for parity in ("odd", "even")]
    turned = [replace(state, vector=state.vector * np.exp(1j * np.pi / 3)) for state in states]
    assert measure(*turned) == pytest.approx(measure(*states), rel=1e-10)
    mixed = [replace(s, vector=0.8 * s.vector + 0.6j * s.vector[::-1]) for s in states]
    with pytest.raises(lfpipe.InputError, match="complex"):
        measure(*mixed)
