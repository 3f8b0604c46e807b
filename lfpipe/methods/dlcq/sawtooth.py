"""The DLCQ state that alternates in sign along the grid, and so sits at the threshold."""

from lfpipe.arrays import Floats
from lfpipe.theory.hamiltonian import Hamiltonian


def is_sawtooth(hamiltonian: Hamiltonian, vector: Floats) -> bool:
    """Whether neighbouring two-boson amplitudes have, on the whole, opposite signs."""
    amplitudes = vector[hamiltonian.sectors.get(2, slice(0))]
    if len(amplitudes) < 3 or amplitudes @ amplitudes < 0.25:
        return False
    return bool(amplitudes[1:] @ amplitudes[:-1] < -1e-6)
