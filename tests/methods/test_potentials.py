from math import factorial, pi, sqrt

import numpy as np
import pytest
import scipy.linalg
from sympy.utilities.iterables import partitions

import lfpipe
from lfpipe.theory.potentials.registry import require_potential
from tests.methods.exact import exact_matrices
from tests.methods.test_dlcq import lowered

CUBIC, SEXTIC = {3: sqrt(3), 4: 1}, {4: 1, 6: 0.2}
CASES = [(CUBIC, "all"), (SEXTIC, "odd"), ("sine_gordon", "even"), ({5: 1, 9: -2, 12: 3}, "all")]


@pytest.mark.parametrize("exponent", [1, 0.3, 3.7])
@pytest.mark.parametrize(("potential", "sectors"), CASES, ids=str)
def test_stored_blocks_agree_with_the_exact_route(potential, sectors, exponent):
    stored = lfpipe.polynomial_hamiltonian(
        sectors, delta_max=8, endpoint_exponent=exponent, potential=potential
    )
    matrix = stored.to_numpy(0.6)
    exact = scipy.linalg.eigvalsh(sum(exact_matrices(stored.truncation, 0.6)))
    np.testing.assert_allclose(scipy.linalg.eigvalsh(matrix), exact, 1e-10)
    np.testing.assert_allclose(stored.to_scipy(0.6) @ np.eye(len(matrix)), matrix, atol=1e-10)


@pytest.mark.parametrize(
    ("potential", "sectors", "total", "unit"),
    [*((*case, 10, 1) for case in CASES), ("sinh_gordon", "odd", 5.5, 0.5)],
    ids=str,
)
def test_dlcq_is_a_naive_fock_space(potential, sectors, total, unit):
    lists = [
        tuple(sorted(k * unit for k, n in p.items() for _ in range(n)))
        for p in partitions(int(total / unit))
    ]
    states = [
        s
        for s in lists
        if sectors in ("all", ("even", "odd")[len(s) % 2]) and all(k % 1 == unit % 1 for k in s)
    ]
    removed = [[{state: 1.0} for state in states]]
    for _ in range(max(map(len, states))):
        removed.append(list(map(lowered, removed[-1])))
    matrix = np.diag([sum(1 / k for k in state) for state in states])
    for a, bras in enumerate(removed[1:], 1):
        for b, kets in enumerate(removed[1:], 1):
            if a + b > 2:
                strength = require_potential(potential).coefficient(a + b) * 0.7 ** (
                    (a + b) / 2 - 1
                )
                overlaps = [[sum(x[s] * y.get(s, 0) for s in x) for y in kets] for x in bras]
                matrix += strength / (factorial(a) * factorial(b)) * np.array(overlaps)
    boundary = "periodic" if unit == 1 else "antiperiodic"
    ours = lfpipe.dlcq_hamiltonian(
        sectors, resolution=total, boundary=boundary, potential=potential
    )
    for found in ours.to_numpy(0.7), ours.to_scipy(0.7) @ np.eye(len(states)):
        np.testing.assert_allclose(
            scipy.linalg.eigvalsh(found), total * scipy.linalg.eigvalsh(matrix), 1e-10
        )


def test_the_second_order_shift_of_a_cubic_term():
    hamiltonian = lfpipe.polynomial_hamiltonian([1, 2], order=60, potential={3: 1})
    assert hamiltonian.parity == "mixed"
    shift = (1 - lfpipe.solve(hamiltonian, 1e-6, 1)[0].mass_squared) / 1e-6
    assert shift == pytest.approx(pi / (3 * sqrt(3)), rel=1e-6)


@pytest.mark.parametrize(("potential", "sectors"), CASES, ids=str)
def test_the_matrix_free_product_agrees_with_stored_blocks(potential, sectors):
    stored, free = (
        lfpipe.polynomial_hamiltonian(sectors, delta_max=11, potential=potential, engine=engine)
        for engine in ("stored", "matrix_free")
    )
    np.testing.assert_allclose(
        *(scipy.linalg.eigvalsh(h.to_numpy(0.6)) for h in (free, stored)), 1e-10
    )
