"""The sizes of a solve in a native space, apart from NumPy so that planning can use them."""

from lfpipe.solvers.sizes import block_size, subspace_size


def native_vectors(levels: int, critical: bool) -> int:
    """How many native vectors the solves hold at their peak."""

    def davidson(block: int, images: int) -> int:
        return images * subspace_size(block) + 7 * block

    held = davidson(block_size(1), 3) * critical
    return max(held, davidson(block_size(levels), 2))


def native_iterations(levels: int, critical: bool) -> int:
    """Roughly, for φ⁴ near g = 1; twice as many near the critical coupling."""
    return (30 if levels == 1 else 90 * levels) + 120 * critical
