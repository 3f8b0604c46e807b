"""Requests that cannot fit are refused by counting."""

import tracemalloc

import pytest

import lfpipe
from lfpipe import arguments
from lfpipe.fock.counting import count_partitions, rough_counts
from lfpipe.observables.interface import Subject
from lfpipe.observables.registry import observable
from lfpipe.pipeline.config.model import Config
from lfpipe.solvers.spectrum import find_critical_coupling, solve_from
from tests.runs import small

USES = {
    "solve": lambda h: lfpipe.solve(h, 1.0),
    "critical_coupling": lfpipe.critical_coupling,
    "mass_shift": lambda h: lfpipe.mass_shift(h, 1.0),
    "spectral_density": lambda h: lfpipe.spectral_density(h, 1.0, "phi"),
    "to_numpy": lambda h: h.to_numpy(1.0),
    "to_sparse": lambda h: h.to_sparse(1.0),
    "to_scipy": lambda h: h.to_scipy(1.0),
}
REFUSAL = r"needs about .* of memory, and there is .*LFPIPE_ALLOW_OVERSIZE=1"


@pytest.fixture
def memory(monkeypatch):
    monkeypatch.delenv(arguments.OVERRIDE, raising=False)
    return lambda size: monkeypatch.setattr(arguments, "machine_memory", lambda: size)


@pytest.mark.parametrize("use", USES)
def test_a_huge_operator_is_counted_but_never_computed(use, memory):
    memory(10**12)
    for hamiltonian in (
        lfpipe.polynomial_hamiltonian("odd", delta_max=120),
        lfpipe.dlcq_hamiltonian("odd", resolution=150),
    ):
        with pytest.raises(lfpipe.InputError, match=REFUSAL):
            USES[use](hamiltonian)


@pytest.mark.parametrize(
    "call",
    [
        lambda: lfpipe.dlcq_hamiltonian("odd", resolution=56).to_numpy(1.0),
        lambda: lfpipe.solve(lfpipe.dlcq_hamiltonian("odd", resolution=56), 1.0, levels=10**5),
        lambda: lfpipe.orthonormal_polynomials(30, 60),
        lambda: lfpipe.orthonormal_polynomials(3, 150),  # for its time alone
        lambda: lfpipe.orthonormal_polynomials(3, 2, exponent=1e9),
        lambda: lfpipe.elementary_products(100, 120),
        lambda: lfpipe.elementary_products(4, 10**6),
        lambda: lfpipe.count_polynomials(10**7, 10**7),
    ],
)
def test_a_huge_request_is_refused(call, memory):
    memory(10**11)
    with pytest.raises(lfpipe.InputError, match=REFUSAL):
        call()


def test_quadrature_that_has_no_room_for_its_grid_is_refused():
    with pytest.raises(lfpipe.InputError, match="past the limit"):
        lfpipe.orthonormal_polynomials(30, 60, weight=lambda x: 1.0)


def test_extreme_but_small_requests_are_answered():
    assert lfpipe.elementary_products(2000, 3) == [(0, 1) + (0,) * 1997]
    assert lfpipe.elementary_products(2, 10**12) == [(5 * 10**11,)]
    assert len(lfpipe.orthonormal_polynomials(1, 10**12)) == 1
    assert lfpipe.solve_lfcc(0, 1e12).note


@pytest.mark.parametrize("bosons", [2, 3, 4, 5])
def test_rough_counts_are_close_from_below(bosons):
    assert 0.98 < rough_counts(bosons, 4000)[1] / count_partitions(4000, bosons) <= 1


def test_the_override_and_the_pipelines_routes_get_past_the_check(memory, monkeypatch):
    hamiltonian = lfpipe.polynomial_hamiltonian("odd", delta_max=7)
    memory(1)
    state = solve_from(hamiltonian.at(1.0), 1, 1e-6)[0]
    problem = next(iter(Config.model_validate(small()).studies["small"].problems.values()))[0]
    (row,) = observable("mass_shift").rows(
        Subject(1.0, None, {problem: hamiltonian}, {problem: [state]}, None)
    )
    unchecked = state.mass_squared, find_critical_coupling(hamiltonian)[0], row["shift"]
    with pytest.raises(lfpipe.InputError, match=REFUSAL):
        lfpipe.solve_lfcc(2, 1.0)
    monkeypatch.setenv(arguments.OVERRIDE, "1")
    level = lfpipe.solve(hamiltonian, 1.0, 1)[0].mass_squared
    assert unchecked == (
        level,
        *(USES[use](hamiltonian) for use in ("critical_coupling", "mass_shift")),
    )


@pytest.mark.parametrize("use", ["solve", "to_numpy", "to_sparse"])
def test_the_estimate_is_within_a_factor_two_of_the_traced_peak(use, memory):
    USES[use](lfpipe.dlcq_hamiltonian("odd", resolution=24))  # loads the kernels
    tracemalloc.start()
    USES[use](lfpipe.dlcq_hamiltonian("odd", resolution=28))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    memory(2 * peak)
    USES[use](hamiltonian := lfpipe.dlcq_hamiltonian("odd", resolution=28))
    memory(peak // 2)
    with pytest.raises(lfpipe.InputError, match=REFUSAL):
        USES[use](hamiltonian)
