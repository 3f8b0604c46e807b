import numpy as np
import pytest

import lfpipe
from lfpipe.solvers.lanczos import lanczos_measure


def test_quadrature_refuses_a_spectrum_whose_low_levels_it_would_miss():
    hamiltonian = lfpipe.polynomial_hamiltonian("even", delta_max=16, potential="sinh_gordon")
    start = np.eye(1, hamiltonian.dimension)[0]
    lowest = lfpipe.solve(hamiltonian, 0.3, 1)[0].mass_squared
    assert lanczos_measure(hamiltonian.at(0.3), start).nodes[0] == pytest.approx(lowest, abs=1e-8)
    with pytest.raises(lfpipe.ConvergenceError, match="too high for quadrature"):
        lanczos_measure(hamiltonian.at(5), start)


def test_the_first_step_of_a_density_is_the_whole_pole():
    hamiltonian = lfpipe.dlcq_hamiltonian("all", resolution=29, potential={3: 0.8, 4: 1})
    density = lfpipe.spectral_density(hamiltonian, 0.25, "phi")
    assert not density.exact
    assert density.cumulative[0] == pytest.approx(0.98573, abs=5e-6)
    lowest = lfpipe.solve(hamiltonian, 0.25, 3)
    assert density.mass_squared[:3] == pytest.approx(lowest.mass_squared, abs=1e-9)
    assert density.cumulative[:3] == pytest.approx(np.cumsum(lowest.vectors[:, 0] ** 2), abs=1e-7)


@pytest.mark.parametrize(
    ("hamiltonian", "coupling"),
    [
        (lfpipe.dlcq_hamiltonian("all", resolution=16, potential={3: 0.8, 4: 1}), 0.25),
        (lfpipe.dlcq_hamiltonian([1, 3], resolution=50), 1.0),
        (lfpipe.polynomial_hamiltonian("odd", delta_max=12, engine="matrix_free"), 1.0),
    ],
)
def test_a_quadrature_with_steps_to_spare_lists_each_level_once(hamiltonian, coupling):
    levels, vectors = np.linalg.eigh(hamiltonian.to_numpy(coupling))
    measure = lanczos_measure(hamiltonian.at(coupling), np.eye(1, hamiltonian.dimension)[0])
    nearest = np.abs(measure.nodes[:, None] - levels).argmin(axis=1)
    assert len(set(nearest)) == len(nearest)
    assert measure.nodes == pytest.approx(levels[nearest], abs=1e-6)
    assert measure.weights == pytest.approx(vectors[0, nearest] ** 2, abs=1e-10)
    assert measure.weights.sum() == pytest.approx(1, abs=1e-12)
