import numpy as np
import pytest
import scipy.linalg

import lfpipe
from lfpipe.methods.polynomial.truncation import (
    MAX_EXPONENT,
    MAX_ORDER,
    MIN_EXPONENT,
    polynomial_truncation,
)
from lfpipe.polynomials.simplex import gauss_rule
from tests import known
from tests.methods.exact import exact_matrices

QUICK = [
    row for row in known.POLYNOMIAL if row[0].get("order", 2 * row[0].get("delta_max", 0)) <= 60
]


@pytest.mark.parametrize(
    ("arguments", "dimension", "levels"), QUICK, ids=[str(row[0]) for row in QUICK]
)
def test_known_levels(arguments, dimension, levels):
    hamiltonian = lfpipe.polynomial_hamiltonian(**arguments)
    assert hamiltonian.dimension == dimension
    for coupling, texts in levels.items():
        found = lfpipe.solve(hamiltonian, coupling).mass_squared
        assert all(map(known.agrees, found, texts.split())), found


@pytest.mark.parametrize(
    "key", [key for key in known.CRITICAL if key[0] == "polynomial" and key[2] <= 30], ids=str
)
def test_known_critical_couplings(key):
    hamiltonian = lfpipe.polynomial_hamiltonian(key[1], delta_max=key[2])
    assert known.agrees(lfpipe.critical_coupling(hamiltonian), known.CRITICAL[key])


def routes_differ(sectors, order, exponent):
    """By the largest relative difference over whole spectra, at three couplings."""
    free, interaction = exact_matrices(
        polynomial_truncation(sectors, order=order, exponent=exponent)
    )
    fast = lfpipe.polynomial_hamiltonian(sectors, order=order, endpoint_exponent=exponent)
    spectra = [
        (scipy.linalg.eigvalsh(free + g * interaction), scipy.linalg.eigvalsh(fast.to_numpy(g)))
        for g in (0, 0.5, 1)
    ]
    return max(np.abs(found / exact - 1).max() for exact, found in spectra)


@pytest.mark.parametrize("exponent", [1, 0.3, 0.5, 2, 3.7])
@pytest.mark.parametrize("sectors", [[1, 3, 5], [2, 4, 6]], ids=str)
def test_the_two_routes_agree_up_to_six_bosons(sectors, exponent):
    assert routes_differ(sectors, 6, exponent) < 1e-10


@pytest.mark.parametrize("exponent", [MIN_EXPONENT, 1, MAX_EXPONENT])
def test_the_two_routes_agree_at_the_limits_of_order_and_exponent(exponent):
    assert routes_differ([2], MAX_ORDER, exponent) < 1e-8
    assert routes_differ([1, 3], 14, exponent) < 1e-10


def test_the_paper_s_integrals_give_our_levels():
    order = 8
    two, four = (lfpipe.orthonormal_polynomials(n, order) for n in (2, 4))
    (x, dx), (y, dy) = gauss_rule(2, order + 2), gauss_rule(4, order + 3)
    merged = np.column_stack([1 - y[:, 3], y[:, 3]])
    o2, o2_merged, o4 = (
        np.array([o(p) for o in own]) for own, p in ((two, x), (two, merged), (four, y))
    )
    a2 = 2 * (o2 * dx * x[:, 1]) @ o2.T
    a4 = 4 * (o4 * dy * y[:, 1:].prod(axis=1)) @ o4.T
    b, c = o2 @ dx, (o2_merged * dy * y[:, 3]) @ o4.T
    matrix = np.block([[a2 + np.outer(b, b) / 2, 2 / np.sqrt(3) * c], [2 / np.sqrt(3) * c.T, a4]])
    ours = lfpipe.polynomial_hamiltonian([2, 4], order=order, no_scattering=[4]).to_numpy(1.0)
    np.testing.assert_allclose(scipy.linalg.eigvalsh(ours), scipy.linalg.eigvalsh(matrix), 1e-9)


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
@pytest.mark.parametrize(
    ("sectors", "name", "top"),
    [([2, 4], "order", 40), ("odd", "delta_max", 24), ("even", "delta_max", 24)],
)
def test_levels_never_rise_with_the_cutoff(sectors, name, top, exponent):
    """Each cutoff is cut from the highest, and the last but one is also built anew."""
    highest = lfpipe.polynomial_hamiltonian(sectors, **{name: top}, endpoint_exponent=exponent)
    ladder = [
        highest.restricted(polynomial_truncation(sectors, **{name: k}, exponent=exponent))
        for k in range(6, top + 1)
    ]
    levels = [lfpipe.solve(hamiltonian, 1.0).mass_squared for hamiltonian in ladder]
    assert np.diff(levels, axis=0).max() < 1e-10
    anew = lfpipe.polynomial_hamiltonian(sectors, **{name: top - 1}, endpoint_exponent=exponent)
    np.testing.assert_allclose(lfpipe.solve(anew, 1.0).mass_squared, levels[-2], atol=1e-10)


def test_a_tuned_exponent_beats_1_at_order_10():
    def level(exponent):
        options = {"order": 10, "no_scattering": [4], "endpoint_exponent": exponent}
        return lfpipe.solve(lfpipe.polynomial_hamiltonian([2, 4], **options), 1.0)[0].mass_squared

    assert known.CONTINUUM[(2, 4), 1.0, "mass_squared"] < level(0.75) < level(1)


@pytest.mark.parametrize(
    ("sectors", "options", "cause"),
    [
        ("odd", {"order": 4}, "infinitely many"),
        ([1, 2], {"order": 4}, "never mix"),
        ([2], {}, "either order or delta_max"),
        ([8], {"delta_max": 4}, "none of the sectors"),
        ([2], {"order": 4, "endpoint_exponent": 0}, "T diverges"),
        ([2], {"order": MAX_ORDER + 1}, "past the limit"),
    ],
)
def test_an_impossible_truncation_is_refused(sectors, options, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        lfpipe.polynomial_hamiltonian(sectors, **options)
