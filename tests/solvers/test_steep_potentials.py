"""Without stored matrices, potentials steeper than φ⁴ are solved in few products."""

from functools import cache

import numpy as np
import pytest

import lfpipe
from lfpipe.fock.families import FewModes, find_families
from lfpipe.methods.polynomial.matrix_free import choice, low_modes
from lfpipe.methods.polynomial.matrix_free.interaction import add_interaction
from lfpipe.methods.polynomial.matrix_free.terms import plan_terms
from lfpipe.solvers import sizes
from lfpipe.solvers.graded import whole_spectrum
from lfpipe.solvers.spectrum import LowestLevel, solve_from
from lfpipe.studies.study import Study


def space(sectors, delta_max, potential="sinh_gordon", engine="matrix_free", **options):
    return lfpipe.polynomial_hamiltonian(
        sectors, delta_max=delta_max, potential=potential, engine=engine, **options
    )


@cache
def stored_sinh(parity):
    return space(parity, 13, engine="stored")


@pytest.fixture
def iterating(monkeypatch):
    """Small spaces take the solvers of large ones."""
    monkeypatch.setattr(sizes, "_DENSE_DIMENSION", 0)
    monkeypatch.setattr(sizes, "subspace_size", lambda _: 0)


def counted(hamiltonian, coupling, start=None):
    """The lowest level, and the steps that it took, with the search for a lower one."""
    steps, known = [], start and (start.hamiltonian, start.vectors)
    found = solve_from(hamiltonian.at(coupling), 1, 1e-6, known, lambda *step: steps.append(step))
    assert found.solver == "davidson"
    assert found.confirmed
    return found, len(steps)


def test_sinh_gordon_takes_few_steps_and_fewer_from_a_lower_cutoff():
    _, cold = counted(hamiltonian := space("odd", 24), 1.0)
    found, warm = counted(hamiltonian, 1.0, lfpipe.solve(space("odd", 12), 1.0, 1))
    assert found.mass_squared[0] == pytest.approx(0.8274124773511107, abs=1e-11)  # by stored blocks
    assert warm <= cold < 90


@pytest.mark.parametrize(("parity", "coupling"), [("odd", 2.0), ("even", 1.0)])
def test_several_levels_to_a_tight_tolerance(parity, coupling, iterating):
    found = lfpipe.solve(space(parity, 13), coupling, 3, tolerance=1e-9)
    assert found.solver == "davidson"
    expected = whole_spectrum(stored_sinh(parity).at(coupling)).values[:3]
    assert found.mass_squared == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("sectors", "delta_max", "potential", "coupling"),
    [
        ([2, 6, 8], 14, {6: 1, 10: 1}, 2),
        ("odd", 13, {4: -1, 6: 0.3}, 8),
        ("odd", 13, {6: 1}, 30),
        ("all", 10, {3: 1, 5: 0.5, 8: 1}, 3),
    ],
    ids=str,
)
def test_other_steep_potentials(sectors, delta_max, potential, coupling, iterating):
    found, steps = counted(space(sectors, delta_max, potential), coupling)
    stored = space(sectors, delta_max, potential, "stored")
    expected = whole_spectrum(stored.at(coupling)).values[0]
    assert found.mass_squared[0] == pytest.approx(expected, rel=1e-9)
    assert steps < 300


def test_a_term_of_the_users_own(iterating):
    extra = [(-0.5, lfpipe.one_body(lambda x: x * (1 - x)))]
    found, steps = counted(space("odd", 12, extra=extra), 2.0)
    expected = whole_spectrum(space("odd", 12, engine="stored", extra=extra).at(2.0)).values[0]
    assert found.mass_squared[0] == pytest.approx(expected, abs=1e-10)
    assert steps < 70


def test_dlcq_needs_no_more_than_its_diagonal():
    hamiltonian = lfpipe.dlcq_hamiltonian("odd", resolution=22, potential="sinh_gordon")
    found, steps = counted(hamiltonian, 2.0)
    assert found.mass_squared[0] == pytest.approx(whole_spectrum(hamiltonian.at(2.0)).values[0])
    assert steps < 130


@pytest.mark.parametrize("mode", [3, 5])
def test_the_matrix_of_three_modes_is_that_of_the_product(mode):
    """Quadrature in θ against the removal of bosons."""
    tower = space("all", 11, {3: 0.7, 4: -1, 7: 2, 12: 5}).working_space
    few = FewModes((1, 2, mode), 11, 11)
    members, _, places = next(find_families(tower._tower, tower.sectors, few))
    units = np.eye(tower.dimension)[places]
    kets = {n: tower._reduced(units, tower.sector(n)) for n in tower.sectors}
    images = {n: tower.sector(n).kinetic(ket) for n, ket in kets.items()}
    plan = plan_terms(tower.truncation, kets, tower.strengths(1.3))
    add_interaction(tower._removals, plan, kets, images)
    expected = tower._build(len(units), lambda sector: images[sector.bosons])[:, places]
    matrix = low_modes.few_mode_matrix(few, tower._scales(1.0, 1.3))[np.ix_(members, members)]
    assert np.tril(matrix) == pytest.approx(np.tril(expected), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_each_state_is_in_one_family(seed):
    random = np.random.default_rng(seed)
    cutoff, mode = int(random.integers(9, 20)), int(random.integers(3, 8))
    sectors = sorted(random.choice(np.arange(1, 10), 3, replace=False).tolist())
    tower = space(sectors, cutoff, {3: 1, 6: 1}).working_space
    families = find_families(
        tower._tower, tower.sectors, FewModes((1, 2, mode), cutoff, sectors[-1])
    )
    places = np.concatenate([kind.places for kind in families])
    assert np.array_equal(np.sort(places), np.arange(tower.dimension))


def test_the_inverse_is_positive_whatever_the_threads(monkeypatch):
    tower = space("even", 15).working_space
    inverse = low_modes.LowModeInverse(tower._tower, tower.sectors, tower._scales(1.0, 1.0))
    matrix = inverse(np.eye(tower.dimension), 0.0)
    assert matrix == pytest.approx(matrix.T, abs=1e-13)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setattr(low_modes, "_LEAST_SHARE", 1)
    assert np.array_equal(inverse(np.eye(tower.dimension), 0.0), matrix)


@pytest.mark.parametrize("sectors", ["odd", [2, 4, 6, 8]], ids=str)
def test_the_footprint_counts_the_factors(sectors):
    tower = space(sectors, 24).working_space
    inverse = low_modes.LowModeInverse(tower._tower, tower.sectors, tower._scales(1.0, 1.0))
    inverse(np.ones((1, tower.dimension)), 0.0)
    held = sum(array.nbytes for factor in inverse._factors for array in factor)
    matrix = 8 * len(FewModes((1, 2, 3), 24, max(tower.sectors)).heights) ** 2
    assert tower.footprint.preconditioner == pytest.approx(held + matrix, rel=0.15)


def test_the_room_for_rows_does_not_grow_with_the_products():
    tower, rooms = space("odd", 20).working_space, []
    for _ in range(12):
        tower.apply(np.ones((1, tower.dimension)), 1.0, 1.0)
        rooms.append(sum(map(len, tower._removals._spare)))
    assert rooms[-1] == rooms[4]


@pytest.mark.parametrize(
    ("changes", "delta_max", "matrix_free"),
    [
        ({}, 36, True),
        ({}, 34, False),
        ({"potential": {4: 1, 6: 0.2}}, 36, True),
        ({"potential": "sine_gordon", "couplings": 0.5}, 36, False),
        ({"couplings": 3}, 36, False),
        ({"tolerance": 1e-10}, 36, False),
        ({"couplings": None, "tune": {"mass_squared": 0.8}}, 36, False),
    ],
    ids=str,
)
def test_what_a_study_chooses(changes, delta_max, matrix_free, monkeypatch):
    monkeypatch.setattr(choice, "machine_memory", lambda: 20e9)
    keys = {"sectors": "odd", "potential": "sinh_gordon", "couplings": 1} | changes
    keys = {key: value for key, value in keys.items() if value is not None}
    study = Study.model_validate(keys | {"polynomial": {"delta_max": delta_max}}).with_engines()
    assert study.problems["polynomial"][0].matrix_free == matrix_free


def test_auto_keeps_the_basis_and_takes_blocks_for_what_is_too_steep(iterating, monkeypatch):
    for name in ("WHOLE_SPECTRUM_DIMENSION", "_FEW_IF_STEEP"):
        monkeypatch.setattr(choice, name, 0)
    monkeypatch.setattr(choice, "stored_bytes", lambda _: 10**6)
    auto, stored = space("odd", 13, engine="auto"), stored_sinh("odd")
    found, expected = (lfpipe.solve(one, 1.0, 1, tolerance=1e-9) for one in (auto, stored))
    assert (found.solver, expected.solver) == ("davidson", "graded")
    assert found.vectors == pytest.approx(expected.vectors, abs=1e-8)
    assert "values" not in vars(auto._buffer)
    assert lfpipe.solve(auto, 50, 1).solver == "graded"
    assert LowestLevel(auto)(50) == pytest.approx(LowestLevel(stored)(50), abs=1e-10)
