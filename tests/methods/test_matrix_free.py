import pickle
from functools import cache
from itertools import combinations_with_replacement, product
from math import factorial, pi, prod, sqrt

import numpy as np
import pytest
import scipy.linalg

import lfpipe
from lfpipe import InputError, arguments, critical_coupling, polynomial_hamiltonian, solve
from lfpipe.errors import ConvergenceError
from lfpipe.fock import removal
from lfpipe.methods.polynomial.matrix_free import choice, interaction, tower_operator
from lfpipe.methods.polynomial.matrix_free.operator import MatrixFreeHamiltonian
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.solvers.lanczos import lanczos_measure
from lfpipe.solvers.spectrum import solve_from
from lfpipe.theory.local_operators import power_vector
from lfpipe.theory.potentials.registry import require_potential


def matrix_free_hamiltonian(sectors, potential="phi4", **options):
    potential = require_potential(potential)
    return MatrixFreeHamiltonian(polynomial_truncation(sectors, potential=potential, **options))


@cache
def engines(sectors, delta_max, no_scattering=()):
    options = {"delta_max": delta_max, "no_scattering": no_scattering}
    return [polynomial_hamiltonian(sectors, engine=e, **options) for e in ("matrix_free", "stored")]


def noise(count, length):
    rows = np.random.default_rng(length).normal(size=(count, length))
    return rows / np.linalg.norm(rows, axis=1)[:, None]


def levels_of(hamiltonian, coupling):
    return np.linalg.eigvalsh(hamiltonian.to_numpy(coupling))


@pytest.mark.parametrize(
    "case",
    [
        ("odd", 1),
        ("even", 2),
        ("odd", 4),
        ("odd", 13),
        ("even", 13),
        ("even", 14),
        ((1,), 9),
        ((2, 4), 17, (4,)),
        ((1, 5, 7), 15, (5,)),
        ((3, 9), 14),
    ],
)
def test_whole_spectra_are_those_of_the_stored_blocks(case):
    free, stored = engines(*case)
    assert free.sectors == stored.sectors
    for coupling in (0, 1.3):
        assert levels_of(free, coupling) == pytest.approx(levels_of(stored, coupling), abs=1e-10)


@pytest.mark.parametrize("coupling", [0, 0.02, 1, 1.9])
@pytest.mark.parametrize("case", [("odd", 22), ("even", 23)])
def test_iterated_levels_are_not_spurious(case, coupling):
    free, stored = engines(*case)
    spectrum = solve(free, coupling, 5)
    assert spectrum.solver == "davidson"
    assert spectrum.mass_squared == pytest.approx(levels_of(stored, coupling)[:5], abs=1e-9)


@pytest.mark.parametrize(
    ("case", "coupling", "levels"),
    [(("odd", 22), 12, 2), (("odd", 22), 0, 10), (((1, 5, 7), 28), 30, 1)],
)
def test_levels_that_live_in_high_sectors(case, coupling, levels):
    free, stored = engines(*case)
    expected = levels_of(stored, coupling)[:levels]
    assert solve(free, coupling, levels).mass_squared == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("case", "coupling"), [(("odd", 22), 1e3), (("even", 23), 0.0)])
def test_extreme_couplings_and_a_misleading_start(case, coupling):
    free, stored = engines(*case)
    both = solve(free, coupling, 2)
    assert both.mass_squared == pytest.approx(levels_of(stored, coupling)[:2], rel=1e-11)
    for start in (both[1], np.zeros(free.dimension)):
        lowest = solve(free, coupling, 1, start=start).mass_squared
        assert lowest == pytest.approx(both.mass_squared[:1], rel=1e-11)


def test_a_spurious_level_is_refused(monkeypatch):
    monkeypatch.setattr(tower_operator.TowerHamiltonian, "clear_spurious", lambda *_, **__: None)
    with pytest.raises(ConvergenceError, match="is spurious"):
        solve(engines("odd", 22)[0], 1.0, 2)


def test_a_tolerance_out_of_reach_ends_the_solve(monkeypatch):
    monkeypatch.setattr(tower_operator.TowerHamiltonian, "patience", 10)
    with pytest.raises(ConvergenceError, match="stopped"):
        solve(engines("odd", 22)[0], 1.0, 1, tolerance=1e-18)


@pytest.mark.parametrize("case", [("odd", 22), ("even", 23), ("even", 8), ((3, 9), 14)])
def test_critical_coupling(case):
    free, stored = engines(*case)
    assert critical_coupling(free) == pytest.approx(critical_coupling(stored), abs=1e-9)


def test_a_ladder_is_warm_started_and_reports_progress():
    low, steps = solve(matrix_free_hamiltonian("odd", delta_max=23), 1.0, 1), {}
    high = matrix_free_hamiltonian("odd", delta_max=26)
    warm = solve_from(high.at(1.0), 1, 1e-6, (low.hamiltonian, low.vectors), steps.__setitem__)
    assert warm.mass_squared == pytest.approx([0.73337895689], abs=1e-10)
    assert list(steps) == list(range(1, len(steps) + 1))
    cold = solve_from(high.at(1.0), 1, 1e-6, None, (cold_steps := {}).__setitem__)
    assert cold.mass_squared == pytest.approx(warm.mass_squared, abs=1e-10)
    assert len(steps) < len(cold_steps) < 30
    assert steps[len(steps)] < 1e-5 < steps[1]
    (vector,) = high.embed(low.hamiltonian, low.vectors)
    assert vector @ vector == pytest.approx(1, abs=1e-12)
    assert vector @ high.apply(vector[None], 1, 1)[0] == pytest.approx(low.mass_squared[0], 1e-11)
    assert low.hamiltonian.embed(high, warm.vectors) is None
    assert high.embed(engines("odd", 4)[1], np.eye(2)) is None


@pytest.mark.parametrize(("sectors", "delta_max"), [((1, 3), 80), ((2,), 120), ("even", 32)])
def test_coordinates_are_an_isometry_at_high_cutoffs(sectors, delta_max):
    hamiltonian = matrix_free_hamiltonian(sectors, delta_max=delta_max)
    rows, tower = noise(2, hamiltonian.dimension), hamiltonian.working_space
    states = tower.from_coordinates(rows)
    assert states @ states.T == pytest.approx(rows @ rows.T, abs=1e-10)
    assert tower.spurious_lengths(states).max() < 1e-11
    assert np.abs(tower.to_coordinates(states) - rows).max() < 1e-9


def test_two_bosons_at_a_high_cutoff():
    free, stored = engines((2,), 64)
    assert levels_of(free, 1.0)[:5] == pytest.approx(levels_of(stored, 1.0)[:5], abs=1e-9)


@pytest.mark.parametrize("case", [("odd", 15), ("even", 16), ((2,), 60), ((24,), 30)])
def test_the_preconditioner_is_a_fair_inverse(case):
    free = matrix_free_hamiltonian(case[0], delta_max=case[1])
    values = np.linalg.eigvals(free.preconditioner(0.0)(free.to_numpy(0.0))).real
    assert 0.3 < values.min() <= values.max() < 1.7


def test_the_preconditioner_does_not_magnify_spurious_parts_near_a_threshold():
    tower = matrix_free_hamiltonian([2], delta_max=100).working_space
    corrections = tower.corrector(0.0)(noise(1, tower.dimension), np.array([3.3]))
    assert np.linalg.norm(corrections) < 1 / (4 - 3.3)


def test_threads_change_no_digit(monkeypatch):
    hamiltonian = matrix_free_hamiltonian("all", delta_max=16, potential={3: 0.5, 4: 1})
    rows = noise(3, hamiltonian.dimension)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    serial = hamiltonian.apply(rows, 1, 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setattr(tower_operator, "_LEAST_THREADED", 0)
    monkeypatch.setattr(removal, "_LEAST_SHARE", 1)
    assert np.array_equal(hamiltonian.apply(rows, 1, 1), serial)
    monkeypatch.setattr(interaction, "SMALL_ROWS", 0)
    assert np.array_equal(hamiltonian.apply(np.asfortranarray(rows), 1, 1), serial)


def test_a_pickle_holds_no_tables():
    hamiltonian = matrix_free_hamiltonian("odd", {4: 1, 6: 0.2}, delta_max=22)
    rows, data = noise(1, hamiltonian.dimension), pickle.dumps(hamiltonian)
    assert len(data) < 1000
    assert np.array_equal(pickle.loads(data).apply(rows, 1, 1), hamiltonian.apply(rows, 1, 1))


def monomial_levels(delta_max, potential):
    """From Dirichlet's moments between √(x₁⋯x_N) times symmetric monomials, with no modes."""

    def moment(powers):
        return prod(map(factorial, powers)) / factorial(sum(powers) + len(powers) - 1)

    def term(bra, ket, created, removed):
        kept = len(bra) - created
        if kept != len(ket) - removed or kept < 0:
            return 0
        spectators = [a + b + 1 for a, b in zip(bra[:kept], ket[:kept], strict=True)]
        shared = sum(bra[kept:]) + sum(ket[kept:]) + created + removed - 2
        ways = sqrt(factorial(len(bra)) * factorial(len(ket))) / factorial(kept)
        ways /= factorial(created) * factorial(removed)
        return ways * moment(bra[kept:]) * moment(ket[kept:]) * moment([shared, *spectators])

    def mass(bra, ket):
        terms = ((g, a, n - a) for n, g in {2: 1, **potential}.items() for a in range(1, n))
        return sum(g * term(bra, ket, a, b) for g, a, b in terms)

    def overlap(bra, ket):
        return moment([a + b + 1 for a, b in zip(bra, ket)]) if len(bra) == len(ket) else 0  # noqa: B905

    # On the simplex, the monomials of the top order span all the lower ones.
    functions = [
        [p for p in product(range(delta_max - n + 1), repeat=n) if tuple(sorted(p)) == powers]
        for n in range(1, delta_max + 1)
        for powers in combinations_with_replacement(range(delta_max - n + 1), n)
        if sum(powers) == delta_max - n
    ]
    matrices = (
        [[sum(element(a, b) for a in f for b in g) for f in functions] for g in functions]
        for element in (mass, overlap)
    )
    return scipy.linalg.eigvalsh(*map(np.array, matrices))


@pytest.mark.parametrize("potential", [{3: 0.7}, {3: -1, 4: 0.5, 5: 0.3, 6: 0.2, 9: 2, 14: 5}])
def test_any_potential_against_dirichlet_moments(potential):
    hamiltonian = matrix_free_hamiltonian("all", delta_max=7, potential=potential)
    assert hamiltonian.parity == "mixed"
    assert levels_of(hamiltonian, 1) == pytest.approx(monomial_levels(7, potential), rel=1e-9)


def test_mixed_parities_by_iteration():
    hamiltonian = matrix_free_hamiltonian("all", delta_max=19, potential={3: 1.5, 4: 1})
    spectrum = solve(hamiltonian, 0.5, 2)
    assert spectrum.solver == "davidson"
    assert spectrum.mass_squared == pytest.approx(levels_of(hamiltonian, 0.5)[:2], abs=1e-9)
    cubic = matrix_free_hamiltonian("all", {3: 1}, delta_max=19)
    shift = solve(cubic, 1e-4, 1).mass_squared[0] - 1
    assert shift == pytest.approx(-1e-4 * pi / sqrt(27), rel=0.01)


def test_sine_gordon_against_the_lct_package():
    """Its value at Δmax = 20 and β²/4π = 0.25, from the notebooks of andrewliamfitz/LCT."""
    hamiltonian = matrix_free_hamiltonian("odd", "sine_gordon", delta_max=20)
    assert solve(hamiltonian, 0.25, 1).mass_squared == pytest.approx([0.9668562355950127], abs=1e-9)


@pytest.mark.parametrize("case", [("odd", 16), ("even", 15), ((3, 9), 14)])
def test_observables_are_those_of_the_stored_blocks(case):
    free, stored = (solve(hamiltonian, 1.2, 1)[0] for hamiltonian in engines(*case))
    x, bosons = np.linspace(0, 1, 9), list(free.hamiltonian.sectors)[1]
    points = np.random.default_rng(0).dirichlet(np.ones(bosons), 4)
    for observable in (
        lambda state: list(lfpipe.fock_probabilities(state).values()),
        lambda state: lfpipe.parton_distribution(state, x),
        lambda state: lfpipe.wave_function(state, points),
    ):
        assert observable(free) == pytest.approx(observable(stored), abs=1e-9)


def test_observables_keep_their_digits_at_the_highest_cutoffs():
    """In few bosons, where the orders are highest and stored blocks still reach."""
    x, points = np.linspace(0, 1, 9), np.random.default_rng(0).dirichlet(np.ones(3), 4)
    found = []
    for odd, even in zip(engines((1, 3), 80), engines((2,), 80), strict=True):
        state, pair = (solve(own, 1.2, 1, tolerance=1e-9)[0] for own in (odd, even))
        numbers = [
            lfpipe.parton_distribution(state, x),
            lfpipe.wave_function(state, points),
            lfpipe.field_mixing(state, pair),
            lfpipe.form_factor(state, [-4, -1]),
            lfpipe.perturbation_series(odd, 4),
            [lfpipe.mass_shift(odd, 1.2)],
            *(lfpipe.spectral_density(even, 1.2, name).cumulative for name in ("stress", "phi2")),
        ]
        found.append(np.concatenate(numbers))
    assert found[0] == pytest.approx(found[1], abs=1e-7)


@pytest.mark.parametrize(("bosons", "cutoff"), [(2, 120), (3, 100), (5, 80)])
def test_a_warm_start_is_the_same_state(bosons, cutoff):
    lower, upper = (matrix_free_hamiltonian([bosons], delta_max=k) for k in (cutoff - 4, cutoff))
    raised = upper.embed(lower, vector := noise(1, lower.dimension))
    assert np.linalg.norm(raised) == pytest.approx(1, abs=1e-12)
    levels = [np.vdot(v, h.apply(v, 1, 1)) for h, v in ((lower, vector), (upper, raised))]
    assert levels[1] == pytest.approx(levels[0], rel=1e-9)


def test_sums_over_the_spectrum():
    odd, even = engines("odd", 16), engines("even", 15)
    assert lfpipe.mass_shift(odd[0], 1.2) == pytest.approx(lfpipe.mass_shift(odd[1], 1.2), 1e-9)
    free, stored = (lfpipe.perturbation_series(hamiltonian, 9) for hamiltonian in odd)
    assert free == pytest.approx(stored, rel=1e-9, abs=1e-12)
    for operator in ("phi2", "phi4", "trace", "stress"):
        free, stored = (lfpipe.spectral_density(h, 1.2, operator) for h in even)
        assert free.cumulative == pytest.approx(stored.cumulative, abs=1e-9)
    nodes, weights, _ = lanczos_measure(even[0].at(1.2), even[0].lowest_function(2))
    for level, expected in zip(stored.mass_squared[:6], stored.cumulative, strict=False):
        assert weights[nodes < level + 1e-6].sum() == pytest.approx(expected, abs=1e-9)
    free, stored = (
        lfpipe.field_mixing(solve(a, 1.2)[0], solve(b, 1.2)[0])
        for a, b in zip(odd, even, strict=True)
    )
    assert free == pytest.approx(stored, abs=1e-9)


def test_field_powers_meet_the_trace_identity():
    hamiltonian, g = engines("even", 15)[0], 1.2
    squared = power_vector(hamiltonian, 2)
    overlaps = hamiltonian.content.two_boson_overlap(-0.5)
    assert squared[hamiltonian.sectors[2]] == pytest.approx(overlaps, abs=1e-10)
    trace = (0.5 + g / 4) * sqrt(2 / (4 * pi)) * squared
    trace += pi * g / 6 * sqrt(24 / (4 * pi) ** 3) * power_vector(hamiltonian, 4)
    expected = hamiltonian.apply(hamiltonian.lowest_function(2)[None], 1, g)[0] / sqrt(48 * pi)
    assert trace == pytest.approx(expected, abs=1e-10)


def test_costs_count_what_is_held():
    hamiltonian = matrix_free_hamiltonian("odd", delta_max=30)
    tower, costs = hamiltonian.working_space, hamiltonian.footprint
    for _ in range(3):
        tower.apply(noise(1, tower.dimension), 1, 1)
    tables = tower._tower
    arrays = [*tables.unions, *tables.removals, *tables._weights.values(), *tower._removals._spare]
    arrays += [tower.sector(bosons).roots for bosons in tower.sectors]
    assert (costs.dimension, costs.working_dimension) == (hamiltonian.dimension, tower.dimension)
    assert costs.held == pytest.approx(sum(array.nbytes for array in arrays), rel=0.2)


@pytest.mark.parametrize(
    ("sectors", "options", "message"),
    [
        ("odd", {"endpoint_exponent": 0.5}, "needs endpoint_exponent 1, not 0.5"),
        ("odd", {"max_order": {3: 2}}, "max_order stops sector 3 short of 8"),
        ([2, 4], {"delta_max": None, "order": 4}, "order or max_order stops sector 2"),
        ("odd", {"engine": "fast"}, "auto, stored or matrix_free"),
    ],
)
def test_bad_requests(sectors, options, message):
    with pytest.raises(InputError, match=message):
        polynomial_hamiltonian(sectors, **{"delta_max": 8, "engine": "matrix_free", **options})


def test_a_part_shares_the_tables():
    top = matrix_free_hamiltonian("odd", delta_max=22)
    for case in (("odd", 13), ("even", 14), ((1, 5, 7), 15, (5,))):
        alone = engines(*case)[0]
        part = top.restricted(alone.truncation)
        assert part.working_space._tower.unions is top.working_space._tower.unions
        assert np.array_equal(part.to_numpy(1.0), alone.to_numpy(1.0))
    with pytest.raises(InputError, match="not a part"):
        top.restricted(polynomial_truncation("odd", delta_max=23))


@pytest.mark.parametrize(
    ("sectors", "options", "expected"),
    [
        ("odd", {"delta_max": 30}, "PolynomialHamiltonian"),
        ("odd", {"delta_max": 31}, "AssistedHamiltonian"),
        ("even", {"delta_max": 42}, "AssistedHamiltonian"),
        ("odd", {"delta_max": 43}, "MatrixFreeHamiltonian"),
        ("odd", {"delta_max": 44, "endpoint_exponent": 2}, "PolynomialHamiltonian"),
        ("odd", {"delta_max": 44, "max_order": {9: 6}}, "PolynomialHamiltonian"),
        ([2, 4], {"delta_max": 100}, "PolynomialHamiltonian"),
        ([60], {"delta_max": 88}, "PolynomialHamiltonian"),
        ("odd", {"delta_max": 32, "potential": "sinh_gordon"}, "PolynomialHamiltonian"),
        ("odd", {"delta_max": 36, "potential": "sinh_gordon"}, "AssistedHamiltonian"),
        ("odd", {"delta_max": 36, "potential": "sine_gordon"}, "PolynomialHamiltonian"),
        ("odd", {"delta_max": 60, "potential": "sinh_gordon"}, "MatrixFreeHamiltonian"),
    ],
)
def test_what_auto_chooses(sectors, options, expected, monkeypatch):
    monkeypatch.setattr(choice, "machine_memory", lambda: 20e9)
    assert type(polynomial_hamiltonian(sectors, **options)).__name__ == expected


@pytest.mark.parametrize("case", [("odd", 22), ("even", 23)])
def test_auto_keeps_the_basis_and_computes_blocks_only_on_demand(case, monkeypatch):
    monkeypatch.setattr(choice, "WHOLE_SPECTRUM_DIMENSION", 0)
    auto, stored = polynomial_hamiltonian(case[0], delta_max=case[1]), engines(*case)[1]
    expected = solve(stored, 1.0, 2, tolerance=1e-10)
    start = solve(engines(case[0], 13)[1], 1.0, 2)
    found = pickle.loads(pickle.dumps(solve(auto, 1.0, 2, tolerance=1e-10, start=start)))
    assert found.vectors == pytest.approx(expected.vectors, abs=1e-8)
    assert critical_coupling(auto) == pytest.approx(critical_coupling(stored), abs=1e-9)
    assert "values" not in vars(auto._buffer)
    many = solve(auto, 1.0, 20)
    assert many.hamiltonian is auto
    assert many.mass_squared == pytest.approx(levels_of(stored, 1.0)[:20], abs=1e-9)
    assert auto.to_numpy(1.0) == pytest.approx(stored.to_numpy(1.0), abs=1e-10)


def test_a_solve_that_cannot_fit_is_refused_before_any_table(monkeypatch):
    monkeypatch.setattr(arguments, "machine_memory", lambda: 20e9)
    monkeypatch.delenv(arguments.OVERRIDE, raising=False)
    with pytest.raises(InputError, match="needs about"):
        solve(polynomial_hamiltonian("odd", delta_max=90), 1.0, 1)


def test_bad_calls():
    hamiltonian = engines("odd", 13)[0]
    with pytest.raises(InputError, match="engine='stored'"):
        hamiltonian.basis(3, 2)
    with pytest.raises(InputError, match="no sector of 2"):
        power_vector(hamiltonian, 2)
    with pytest.raises(ValueError, match="rows of length"):
        hamiltonian.apply(np.ones((1, 3)), 1, 1)


@pytest.mark.parametrize("tolerance", [1e-9, 1e-11])
def test_a_weak_coupling_meets_a_tight_tolerance(tolerance):
    """The high sectors are then all but empty, and what is spurious in them still counts."""
    odd = lfpipe.polynomial_hamiltonian("odd", delta_max=32, engine="matrix_free")
    (state,) = lfpipe.solve(odd, 0.3, 1, tolerance=tolerance)
    image = odd.to_scipy(0.3) @ state.vector
    assert np.linalg.norm(image - state.mass_squared * state.vector) <= tolerance
