"""A vector in the space where a Hamiltonian's products are cheapest."""

from lfpipe.arrays import Floats
from lfpipe.theory.hamiltonian import Hamiltonian


def working_space(hamiltonian: Hamiltonian, vector: Floats) -> tuple[Hamiltonian, Floats]:
    """That space, and the vector there. Functions of M² add no spurious part to it."""
    space = hamiltonian.working_space
    return space, space.from_coordinates(vector[None])[0]
