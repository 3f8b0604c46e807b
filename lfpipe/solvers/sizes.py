"""The solvers' choices of size, apart from NumPy so that planning can use them."""

# Up to here a whole spectrum is computed; above, Lanczos quadrature stands in for it.
WHOLE_SPECTRUM_DIMENSION = 3000
_DENSE_DIMENSION = 400


def block_size(levels: int) -> int:
    """The levels and, if they are several, guard vectors against skipping one in a cluster."""
    return 1 if levels == 1 else levels + 1 + levels // 3


def subspace_size(block: int) -> int:
    """How many vectors Davidson's method keeps before it restarts."""
    return 4 * block + 4


def solves_densely(dimension: int, levels: int) -> bool:
    """Whether the matrix is so small, or the levels so many, that iteration does not pay."""
    return dimension <= max(_DENSE_DIMENSION, 3 * subspace_size(block_size(levels)))


def solver_numbers(dimension: int, levels: int, critical: bool) -> int:
    """How many floats a solve holds at its peak, beside the operator."""
    if solves_densely(dimension, levels):
        return 3 * dimension**2

    def davidson(block: int, images: int) -> int:
        return dimension * (images * subspace_size(block) + 4 * block + levels + 6)

    return max(davidson(block_size(levels), 2), davidson(block_size(1), 3) * critical)
