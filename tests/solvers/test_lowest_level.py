"""A state of many bosons that lies below the particle is found, by every solver."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import lfpipe
from lfpipe import dlcq_hamiltonian, polynomial_hamiltonian, solve
from lfpipe.methods.interface import Demand, Start
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.method import Polynomial
from lfpipe.solvers import iteration, sizes
from lfpipe.theory.parameters import Parameters

ENGINES = ("stored", "matrix_free", "dlcq")


@pytest.fixture
def iterating(monkeypatch):
    """Small spaces take the solvers of large ones."""
    monkeypatch.setattr(sizes, "_DENSE_DIMENSION", 0)


def build(engine, sectors, cutoff, **options):
    if engine == "dlcq":
        return dlcq_hamiltonian(sectors, resolution=cutoff, **options)
    return polynomial_hamiltonian(sectors, delta_max=cutoff, engine=engine, **options)


def dense_levels(hamiltonian, coupling, which=None):
    return scipy.linalg.eigh(hamiltonian.to_numpy(coupling), subset_by_index=which)


@pytest.mark.parametrize(
    ("engine", "sectors", "cutoff", "options", "coupling", "level"),
    [
        ("auto", "odd", 26, {"no_scattering": [23, 25]}, 0.239, -127.65192452),
        ("dlcq", "odd", 26, {"potential": {4: -1, 6: 0.3}}, 0.182, -0.12341048),
        ("auto", "all", 28, {"potential": {3: 3**0.5, 4: 1}}, 0.16, 0.15989006),
    ],
)
def test_levels_that_hide_below_the_particle(engine, sectors, cutoff, options, coupling, level):
    state = solve(build(engine, sectors, cutoff, **options), coupling, 1)[0]
    assert state.mass_squared == pytest.approx(level, abs=1e-8)
    assert "perhaps" not in state.note


def random_theory(random, kind, cutoff):
    """One in which many bosons fall below few: its sectors, and its options."""
    first = int(random.integers(1, 3))
    sectors = list(range(first, cutoff + 1, 2))
    if kind == "no repulsion":
        return sectors, {"no_scattering": sectors[-2:]}
    if kind == "gap":
        return [first, *sectors[2:]], {"no_scattering": sectors[-1:]}
    if kind == "attraction":
        return sectors, {"potential": {4: -1, 6: random.uniform(0.05, 0.3)}}
    return "all", {"potential": {3: random.choice([-1, 1]) * random.uniform(1.8, 3), 4: 1}}


def crossing(hamiltonian):
    """The coupling at which the ground state leaves the lowest sector, to a part in 10⁶."""

    def has_left(coupling):
        vector = dense_levels(hamiltonian, coupling, (0, 0))[1][:, 0]
        return np.linalg.norm(vector[hamiltonian.sectors[min(hamiltonian.sectors)]]) ** 2 < 0.5

    high = next(g for g in 0.02 * 1.5 ** np.arange(25) if has_left(g))
    low = high / 1.5
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if has_left(middle) else (middle, high)
    return high


@pytest.mark.parametrize("kind", ["no repulsion", "gap", "attraction", "cubic"])
@pytest.mark.parametrize("engine", ENGINES)
def test_the_ground_state_on_both_sides_of_a_crossing(engine, kind, iterating):
    random = np.random.default_rng([0, len(engine), len(kind)])
    offset = {"no repulsion": 3, "attraction": -2, "cubic": -5}.get(kind, 0)
    cutoff = int(random.integers(16, 19)) + offset
    sectors, options = random_theory(random, kind, cutoff)
    hamiltonian = build(engine, sectors, cutoff, **options)
    # Stored blocks give the dense matrix faster, and have the same crossing.
    stored = build("stored", sectors, cutoff, **options)
    middle = crossing(stored if engine == "matrix_free" else hamiltonian)
    for side in (-1, 1):
        distance = side * 10 ** random.uniform(-5, -1.5)
        values, vectors = dense_levels(hamiltonian, coupling := middle * (1 + distance))
        across = dense_levels(hamiltonian, middle * (1 - distance))[1][:, 0]
        for start in (None, across, vectors[:, random.integers(1, 4)]):
            spectrum = solve(hamiltonian, coupling, 1, start=start)
            assert spectrum.solver != "dense"
            assert spectrum.mass_squared[0] == pytest.approx(values[0], abs=1e-6)
            assert "perhaps" not in spectrum[0].note


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("sectors", ["odd", "even"])
def test_phi4_needs_no_search_until_its_level_is_negative(engine, sectors, iterating, monkeypatch):
    hamiltonian = build(engine, sectors, 16)
    critical = lfpipe.critical_coupling(hamiltonian)
    for factor in (10, 2, 0.99, 0.1):
        if factor < 1:
            monkeypatch.setattr(iteration, "vector_below", None)
        values, vectors = dense_levels(hamiltonian, factor * critical)
        few = np.linalg.norm(vectors[hamiltonian.sectors[min(hamiltonian.sectors)], 1:], axis=0)
        level = solve(hamiltonian, factor * critical, 1, start=vectors[:, 1 + few.argmax()])
        assert level.mass_squared[0] == pytest.approx(values[0], abs=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_several_levels_tuning_and_the_critical_coupling(engine, iterating):
    hamiltonian = build(engine, [1, 3, 11, 13, 15], 17, no_scattering=[11, 13, 15])
    critical = lfpipe.critical_coupling(hamiltonian)
    assert dense_levels(hamiltonian, critical)[0][0] == pytest.approx(0, abs=1e-8)
    tuned = lfpipe.coupling_for_mass(hamiltonian, 0.5)
    assert dense_levels(hamiltonian, tuned)[0][0] == pytest.approx(0.5, abs=1e-8)
    for coupling in (0.99 * critical, 1.3 * critical):
        expected = dense_levels(hamiltonian, coupling)[0][:3]
        assert solve(hamiltonian, coupling).mass_squared == pytest.approx(expected, abs=1e-8)


def test_a_saved_level_that_is_not_the_lowest_is_not_confirmed(iterating):
    hamiltonian = build("stored", "odd", 18, no_scattering=[15, 17])
    values, vectors = dense_levels(hamiltonian, 1.0)
    particle = np.abs(vectors[0]).argmax()
    assert particle > 0
    saved = Start(hamiltonian, vectors.T[[particle]], is_answer=True)
    levels, _ = Polynomial(delta_max=[18]).solve(
        hamiltonian, Parameters(1.0), Demand(1, 1e-6), saved
    )
    assert levels[0].mass_squared == pytest.approx(values[0], abs=1e-8)


def test_a_search_that_stalls_leaves_a_note(iterating, monkeypatch):
    hamiltonian = build("matrix_free", "odd", 16, no_scattering=[15])
    monkeypatch.setattr(iteration, "_MISS_CHANCE", -1)
    monkeypatch.setattr("lfpipe.solvers.davidson.MAX_ITERATIONS", 60)
    assert "perhaps not the lowest" in solve(hamiltonian, 0.1, 1)[0].note
    for search in (lfpipe.critical_coupling, lambda h: lfpipe.coupling_for_mass(h, 0.5)):
        with pytest.raises(lfpipe.LfpipeError, match="perhaps not the lowest"):
            search(hamiltonian)


def test_a_failure_quotes_the_tolerance_that_was_asked_for(iterating, monkeypatch):
    monkeypatch.setattr("lfpipe.solvers.davidson.MAX_ITERATIONS", 5)
    with pytest.raises(lfpipe.ConvergenceError, match=r"the tolerance of 1e-15$"):
        solve(build("dlcq", "odd", 16), 1.0, 1, tolerance=1e-15)


@pytest.mark.parametrize(("coupling", "tolerance"), [(0.1, 1e-16), (1e3, 1e-6), (1e8, 1e-6)])
def test_a_stalled_matrix_free_solve_names_the_other_engine(
    coupling, tolerance, iterating, monkeypatch
):
    monkeypatch.setattr(TowerHamiltonian, "patience", 30)
    hamiltonian = build("matrix_free", "odd", 13, potential="sinh_gordon")
    with pytest.raises(lfpipe.ConvergenceError, match="engine: stored"):
        solve(hamiltonian, coupling, 1, tolerance=tolerance)


@pytest.mark.parametrize("angle", [np.pi / 3, np.pi / 2, -2.0])
def test_a_phase_changes_no_observable(angle):
    spectrum = solve(polynomial_hamiltonian("odd", delta_max=12), 1.0, 2)
    state, x = spectrum[0], [0.1, 0.5]
    turned = replace(state, vector=np.exp(1j * angle) * state.vector)
    assert lfpipe.fock_probabilities(turned)[1] == pytest.approx(0.991695, abs=1e-6)
    for observable, at in ((lfpipe.parton_distribution, x), (lfpipe.form_factor, [-1.0])):
        assert observable(turned, at) == pytest.approx(observable(state, at), abs=1e-12)
    again = solve(state.hamiltonian, 1.0, 1, start=turned)
    assert again.mass_squared[0] == pytest.approx(state.mass_squared, abs=1e-12)
    with pytest.raises(lfpipe.InputError, match="complex, and not a real one times a phase"):
        lfpipe.fock_probabilities(replace(state, vector=[0.6, 0.8j] @ spectrum.vectors))
