"""The solvers' choices of size, apart from NumPy so that planning can use them."""

# Up to here a whole spectrum is computed; above, Lanczos quadrature stands in for it.
WHOLE_SPECTRUM_DIMENSION = 3000


def block_size(levels: int) -> int:
    """The levels, and guard vectors against skipping one in a cluster."""
    return levels + 1 + levels // 3


def subspace_size(block: int) -> int:
    """How many vectors Davidson's method keeps before it restarts."""
    return 4 * block + 4


def solves_densely(dimension: int, levels: int) -> bool:
    """Whether the matrix is so small, or the levels so many, that iteration does not pay."""
    return dimension <= max(400, 3 * subspace_size(block_size(levels)))
