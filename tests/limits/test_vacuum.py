"""What a potential's shape is said to mean for the vacuum."""

import pytest

import lfpipe
from lfpipe.theory.potentials.potential import VacuumReason
from lfpipe.theory.potentials.registry import require_potential


def cut_cosine(highest):
    return {n: (-1) ** (n // 2 - 1) for n in range(4, highest + 1, 2)}


def test_the_last_term_of_a_cosine_does_not_decide_on_the_vacuum():
    hamiltonians = (
        lfpipe.polynomial_hamiltonian("odd", delta_max=12, potential=potential)
        for potential in ("sine_gordon", cut_cosine(20), cut_cosine(22))
    )
    whole, *cuts = (lfpipe.solve(hamiltonian, 0.25, 1)[0] for hamiltonian in hamiltonians)
    for state in cuts:
        assert state.mass_squared == pytest.approx(whole.mass_squared, abs=1e-9)
        assert "no vacuum" not in state.note
    assert "only beyond another well" in cuts[0].note


@pytest.mark.parametrize(
    ("potential", "coupling", "reasons"),
    [
        (cut_cosine(8), 0.25, [VacuumReason.NO_VACUUM]),
        (cut_cosine(20), 0.25, [VacuumReason.DISTANT_INSTABILITY]),
        (cut_cosine(100), 0.25, [VacuumReason.DISTANT_INSTABILITY]),
        (cut_cosine(98), 0.25, []),
        # A lower minimum exists for c₃² > 3c₄, at whatever scale of the field.
        ({3: 2e-4, 4: 1e-8}, 0.25, [VacuumReason.NO_VACUUM]),
        ({3: -2e6, 4: 1e12}, 0.25, [VacuumReason.NO_VACUUM]),
        ({3: 1.7e-4, 4: 1e-8}, 0.25, []),
        # At g = 0 every potential is the free theory.
        ({3: 1}, 0.0, []),
        (cut_cosine(20), 0.0, []),
    ],
)
def test_a_potential_is_judged_by_where_it_falls(potential, coupling, reasons):
    assert [flag.reason for flag in require_potential(potential).vacuum_flags(coupling)] == reasons
