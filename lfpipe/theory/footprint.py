"""The memory that a Hamiltonian takes, apart from NumPy so that planning can count it."""

from typing import NamedTuple


class Footprint(NamedTuple):
    """Counted, not computed. All but the two dimensions are bytes."""

    dimension: int
    # The length of the vectors in its working space.
    working_dimension: int
    # What it holds once it is used. The sizes below come on top of this.
    held: int
    preconditioner: int
    # The peaks of making its dense and its sparse matrix.
    dense: int
    sparse: int
    # Whether solves factorise the dense matrix at every size, and need no preconditioner.
    factorises: bool = False
