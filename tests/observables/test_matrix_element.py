"""Matrix elements against dense algebra, and the labels of a vector's entries."""

from collections import Counter
from dataclasses import replace
from functools import partial
from math import factorial, prod, sqrt

import numpy as np
import pytest

import lfpipe
from lfpipe.methods.polynomial import basis
from lfpipe.methods.polynomial.matrix_free.assisted import AssistedHamiltonian
from lfpipe.methods.polynomial.truncation import polynomial_truncation

ROOT = lfpipe.one_body(np.sqrt)
POLYNOMIAL, DLCQ = lfpipe.polynomial_hamiltonian, lfpipe.dlcq_hamiltonian


def assisted(sectors, potential):
    """What `auto` gives at far higher cutoffs."""
    potential = POLYNOMIAL(sectors, delta_max=4, potential=potential).potential
    truncation = polynomial_truncation(sectors, delta_max=9, potential=potential)
    return AssistedHamiltonian.compute(truncation)


def lowest(hamiltonian, coupling=0.5):
    return lfpipe.solve(hamiltonian, coupling, 1)[0]


@pytest.mark.parametrize(
    ("build", "potentials"),
    [
        (partial(POLYNOMIAL, "odd", delta_max=9), ["phi4", {6: 2}, "sine_gordon"]),
        (partial(POLYNOMIAL, "even", delta_max=9, engine="matrix_free"), ["sinh_gordon", {4: 1}]),
        (partial(assisted, "odd"), ["phi4", {4: 1, 6: 1}]),
        (partial(POLYNOMIAL, "all", delta_max=7, engine="matrix_free"), [{3: 1, 4: 1}, {5: 1}]),
        (partial(POLYNOMIAL, "all", delta_max=6, endpoint_exponent=0.6), [{3: 1, 4: 1}, {3: 1}]),
        (partial(POLYNOMIAL, [2, 4], order=5, no_scattering=4), [{6: 1}, {4: 1}]),
        (partial(DLCQ, "even", resolution=10, no_scattering=4), ["phi4", "sinh_gordon"]),
        (partial(DLCQ, "odd", resolution=5.5, boundary="antiperiodic"), [{6: 1}, {4: 1}]),
        (partial(DLCQ, "all", resolution=8), [{3: 1, 4: 1}, {3: -2}]),
    ],
)
def test_elements_meet_dense_algebra(build, potentials):
    """The states come from two Hamiltonians, which were built apart and differ in their theory."""
    theories = [build(potential=potential) for potential in potentials]
    a, b = lowest(theories[0]), lfpipe.solve(theories[-1], 0.3)[2]
    free = theories[0].to_numpy(0)
    matrices = [h.to_numpy(1) - free for h in theories]
    root = theories[0].apply_term(ROOT, np.eye(len(free)))
    for operator, matrix in zip(["free", ROOT, *potentials], [free, root, *matrices], strict=True):
        for left, right in ((a, b), (b, a)):
            expected = left.vector @ matrix @ right.vector
            assert lfpipe.matrix_element(left, operator, right) == pytest.approx(expected, abs=1e-9)


def test_an_odd_power_vanishes_within_a_parity():
    for hamiltonian in (POLYNOMIAL("odd", delta_max=7), DLCQ("odd", resolution=7)):
        assert lfpipe.matrix_element(state := lowest(hamiltonian), {3: 1}, state) == 0


@pytest.mark.parametrize(
    "build",
    [
        partial(POLYNOMIAL, "odd", delta_max=11, engine="matrix_free"),
        partial(POLYNOMIAL, "odd", delta_max=9, endpoint_exponent=2),
        partial(DLCQ, "even", resolution=12),
    ],
)
def test_feynman_and_hellmann(build):
    def level(coupling, weight):
        return lowest(build(extra=[(weight, ROOT)]), coupling)

    state, step = level(0.8, 0.3), 1e-4
    for operator, (g, w) in (({4: 1}, (step, 0)), (ROOT, (0, step))):
        rise = level(0.8 + g, 0.3 + w).mass_squared - level(0.8 - g, 0.3 - w).mass_squared
        assert lfpipe.matrix_element(state, operator, state) == pytest.approx(rise / (2 * step))


def test_the_engines_agree_between_different_levels():
    found = []
    for engine in ("stored", "matrix_free"):
        first, second = lfpipe.solve(POLYNOMIAL("even", delta_max=14, engine=engine), 1.0, 2)
        found.append(abs(lfpipe.matrix_element(first, ROOT, second)))
    assert found[0] == pytest.approx(found[1], abs=1e-11) and found[0] > 1e-3


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {"delta_max": 9}, "their sectors or their cutoffs"),
        ({}, {"sectors": "even"}, "their sectors or their cutoffs"),
        ({}, {"endpoint_exponent": 2}, "exponents are 1 and 2"),
        ({}, {"engine": "matrix_free"}, "methods or engines"),
        ({"engine": "matrix_free"}, {}, "methods or engines"),
        ({"engine": "matrix_free"}, {"engine": "matrix_free", "delta_max": 8}, "cutoffs"),
        ({}, {"resolution": 7}, "methods"),
        ({"resolution": 7}, {}, "methods"),
        ({"resolution": 7}, {"resolution": 8}, "periodic K = 7 and periodic K = 8"),
        ({"resolution": 7}, {"resolution": 7, "sectors": [1, 3]}, "their sectors"),
    ],
)
def test_states_of_different_bases_are_refused(first, second, cause):
    def state(keys):
        build = DLCQ if "resolution" in keys else partial(POLYNOMIAL, delta_max=7)
        return lowest(build(**{"sectors": "odd"} | keys))

    with pytest.raises(lfpipe.InputError, match=f"different bases: .*{cause}"):
        lfpipe.matrix_element(state(first), "free", state(second))


def test_a_basis_that_another_machine_chose_is_refused(monkeypatch):
    here, compute = lowest(POLYNOMIAL([3], order=4)), basis.compute_basis
    monkeypatch.setattr(basis, "compute_basis", lambda *key: -compute(*key))
    with pytest.raises(lfpipe.InputError, match="chosen differently"):
        lfpipe.matrix_element(here, "free", lowest(POLYNOMIAL([3], order=4)))


def test_a_mistaken_operator_or_state_is_named():
    state, silent = (lowest(DLCQ([1, 3], resolution=6, no_scattering=n)) for n in ([], [3]))
    for operator, other, cause in [
        (np.sqrt, state, "wrap a function of x in one_body"),
        ("kinetic", state, 'must be "free"'),
        ({4: 1}, silent, "sector 3 for only one"),
        ("free", replace(state, vector=np.nan * state.vector), "finite"),
    ]:
        with pytest.raises(lfpipe.InputError, match=cause):
            lfpipe.matrix_element(state, operator, other)


@pytest.mark.parametrize(("boundary", "resolution"), [("periodic", 9), ("antiperiodic", 6.5)])
def test_the_momenta_give_the_diagonal_of_a_one_body_term(boundary, resolution):
    plain, grid = (
        DLCQ("odd", resolution=resolution, boundary=boundary, extra=e) for e in ([], [(2, ROOT)])
    )
    labels = grid.labels()
    assert list(labels) == ["bosons", "momenta"] and labels["momenta"].is_unique
    assert (labels["momenta"].map(len) == labels["bosons"]).all()
    assert (labels["momenta"].map(sum) == resolution).all()
    roots = [np.sqrt(np.divide(momenta, resolution)).sum() for momenta in labels["momenta"]]
    np.testing.assert_allclose(grid.to_numpy(1) - plain.to_numpy(1), 2 * np.diag(roots), atol=1e-12)


def test_the_orders_pick_out_a_lower_cutoff():
    large, small = (POLYNOMIAL("even", delta_max=top, endpoint_exponent=0.5) for top in (12, 9))
    labels = large.labels()
    assert list(labels) == ["bosons", "order", "index"]
    for (bosons, order), rows in labels.groupby(["bosons", "order"]):
        assert list(rows["index"]) == list(range(lfpipe.count_polynomials(bosons, order)))
    kept = np.flatnonzero(labels["bosons"] + labels["order"] <= 9)
    np.testing.assert_allclose(large.to_numpy(1)[np.ix_(kept, kept)], small.to_numpy(1), atol=1e-11)


def test_the_modes_give_the_lowest_function():
    """It is (Λ†)ⁿ on bosons in the first mode, whose amplitudes go as √(Πk/Πn_k!)."""
    hamiltonian = POLYNOMIAL("odd", delta_max=12, engine="matrix_free")
    labels, vector = hamiltonian.labels(), np.zeros(hamiltonian.dimension)
    assert list(labels) == ["bosons", "modes"] and (labels["modes"].map(sum) == 12).all()
    for row, modes in labels.query("bosons == 5")["modes"].items():
        vector[row] = sqrt(prod(modes) / prod(map(factorial, Counter(modes).values())))
    state = replace(lowest(hamiltonian), vector=vector / np.linalg.norm(vector))
    points = np.random.default_rng(0).dirichlet(np.ones(5), 4)
    expected = np.sqrt(factorial(9) * points.prod(axis=1))
    np.testing.assert_allclose(lfpipe.wave_function(state, points), expected)
