"""M² as a sum of terms with weights, under every solver."""

from dataclasses import dataclass

import numpy as np
import pytest

import lfpipe
from lfpipe.flags import has_reason
from lfpipe.methods.dlcq.operator import DlcqHamiltonian
from lfpipe.methods.polynomial.matrix_free.tower_operator import TowerHamiltonian
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.solvers import sizes
from lfpipe.solvers.spectrum import measured, solve_from
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.parameters import Parameters, Term


@dataclass(frozen=True)
class BosonNumber(Term):
    power: int


class Height(Term):
    """L₀ on the tower, which does not keep to the truncation."""

    mixes_cutoffs = True


def boson_numbers(hamiltonian):
    return np.concatenate([[n] * (at.stop - at.start) for n, at in hamiltonian.sectors.items()])


def heights(tower):
    sectors = map(tower.sector, tower.sectors)
    return np.concatenate(
        [[s.bosons + e] * s.width(e) for s in sectors for e in range(s.top + 1)], dtype=float
    )


@pytest.fixture
def terms(monkeypatch):
    def apply_term(self, term, vectors):
        return vectors * (
            heights(self) if term.mixes_cutoffs else boson_numbers(self) ** term.power
        )

    for engine in (PolynomialHamiltonian, DlcqHamiltonian, TowerHamiltonian):
        monkeypatch.setattr(engine, "apply_term", apply_term)
    monkeypatch.setattr(sizes, "_DENSE_DIMENSION", 0)


@pytest.mark.parametrize(
    ("hamiltonian", "solver"),
    [
        (lfpipe.polynomial_hamiltonian("odd", delta_max=6), "dense"),
        (lfpipe.polynomial_hamiltonian("odd", delta_max=15), "davidson"),
        (lfpipe.polynomial_hamiltonian("odd", delta_max=15, engine="matrix_free"), "davidson"),
        (lfpipe.polynomial_hamiltonian("odd", delta_max=12, potential={4: 1, 6: 1}), "graded"),
        (lfpipe.dlcq_hamiltonian("even", resolution=15), "davidson"),
        (lfpipe.dlcq_hamiltonian([1, 3], resolution=30, no_scattering=[3]), "davidson"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("weight", [0.1, -0.1])  # the second pulls many bosons below the particle
def test_every_solver_takes_the_weight_of_every_term(hamiltonian, solver, weight, terms):
    parameters = Parameters(0.3, free=0.7, extra=((BosonNumber(3), weight),))
    matrix = hamiltonian.to_numpy(0.3) - 0.3 * hamiltonian.to_numpy(0)
    matrix += weight * np.diag(boson_numbers(hamiltonian) ** 3)
    operator, identity = hamiltonian.at(parameters), np.eye(hamiltonian.dimension)
    spectrum = solve_from(operator, 1, 1e-7)
    assert spectrum.mass_squared[0] == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9)
    assert spectrum.solver == solver
    assert spectrum.parameters == spectrum[:1][0].parameters == parameters
    again = measured(operator, spectrum.vectors, "saved")
    assert again.mass_squared == pytest.approx(spectrum.mass_squared, abs=1e-9)
    parts = 0.7 * operator.apply_free(identity) + operator.apply_interaction(identity)
    parts += weight * operator.apply_term(BosonNumber(3), identity)
    np.testing.assert_allclose(parts, matrix, atol=1e-8)


def test_a_term_that_mixes_cutoffs_is_projected_on_the_truncation(terms):
    hamiltonian = lfpipe.polynomial_hamiltonian("odd", delta_max=16, engine="matrix_free")
    tower = hamiltonian.working_space
    states = tower.from_coordinates(np.eye(hamiltonian.dimension))
    matrix = hamiltonian.to_numpy(1.0) - 0.5 * (states * heights(tower)) @ states.T
    spectrum = solve_from(hamiltonian.at(Parameters(1.0, extra=((Height(), -0.5),))), 2, 1e-8)
    assert spectrum.mass_squared == pytest.approx(np.linalg.eigvalsh(matrix)[:2], abs=1e-10)


def test_a_term_that_an_engine_does_not_know_is_refused():
    operator = lfpipe.dlcq_hamiltonian("odd", resolution=8).at(
        Parameters(1.0, extra=((BosonNumber(1), 1.0),))
    )
    with pytest.raises(lfpipe.InputError, match=r"cannot apply the term BosonNumber\(power=1\)"):
        solve_from(operator, 1, 1e-6)


def test_a_note_is_made_from_the_flags():
    spectrum = lfpipe.solve(lfpipe.polynomial_hamiltonian("odd", delta_max=8), 4.0, 2)
    assert spectrum.flags == spectrum[0].flags == (LevelReason.NEGATIVE_LEVEL(),)
    assert spectrum[0].note == "negative M²: past this truncation's critical coupling"
    assert not has_reason(spectrum[1].flags, LevelReason.NEGATIVE_LEVEL)
