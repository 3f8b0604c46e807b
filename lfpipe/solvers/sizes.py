"""What a solve is asked for and the sizes that it chooses; without NumPy, for planning."""

from collections.abc import Callable
from typing import NamedTuple

from lfpipe.theory.footprint import Footprint

# Up to here a whole spectrum is computed; above, Lanczos quadrature stands in for it.
WHOLE_SPECTRUM_DIMENSION = 3000
_DENSE_DIMENSION = 400
# How many vectors the solves for a resolvent share before they restart.
RESOLVENT_SUBSPACE = 24
# Takes the iteration, and the largest residual among the open levels, or else the guards.
Progress = Callable[[int, float], None]


class Demand(NamedTuple):
    """What a solve is asked for: so many of the lowest levels, to a residual of `tolerance`."""

    levels: int
    tolerance: float
    progress: Progress | None = None


def block_size(levels: int) -> int:
    """The levels and, if they are several, guard vectors against skipping one in a cluster."""
    return 1 if levels == 1 else levels + 1 + levels // 3


def subspace_size(block: int) -> int:
    """How many vectors Davidson's method keeps before it restarts."""
    return 4 * block + 4


def solves_densely(dimension: int, levels: int) -> bool:
    """Whether the matrix is so small, or the levels so many, that iteration does not pay."""
    return dimension <= max(_DENSE_DIMENSION, 3 * subspace_size(block_size(levels)))


def solve_bytes(footprint: Footprint, levels: int, critical: bool = False) -> int:
    """The peak of a solve, with what the Hamiltonian holds; with `critical`, also of that one."""
    levels = min(levels, footprint.dimension)
    if solves_densely(footprint.dimension, levels):
        return footprint.held + max(24 * footprint.dimension**2, footprint.dense)

    def davidson(block: int, copies: int) -> int:
        return 8 * footprint.working_dimension * (copies * subspace_size(block) + 7 * block)

    inverse = footprint.dense if footprint.factorises else footprint.preconditioner
    return (
        footprint.held + inverse + max(davidson(block_size(levels), 2), davidson(1, 3) * critical)
    )


def resolvent_bytes(working_dimension: int) -> int:
    """The subspace of a resolvent, which comes on top of what a solve for one level takes."""
    return 16 * RESOLVENT_SUBSPACE * working_dimension
