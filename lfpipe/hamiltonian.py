"""M²/μ² = T + gV as an operator on a truncated Fock space of one parity."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import accumulate, pairwise
from math import isfinite

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from lfpipe.arrays import Floats, LinearMap
from lfpipe.errors import InputError


def check_coupling(coupling: float) -> float:
    if not (isfinite(coupling) and coupling >= 0):
        raise InputError(f"the coupling must be finite and at least 0, not {coupling!r}")
    return float(coupling)


class Hamiltonian(ABC):
    """T + gV in an orthonormal basis that lists the sectors by rising boson number.

    `sectors` maps each boson number to its slice of a vector of length `dimension`.
    """

    def __init__(self, dimensions: Mapping[int, int]) -> None:
        edges = [0, *accumulate(dimensions.values())]
        self.sectors = {n: slice(*e) for n, e in zip(dimensions, pairwise(edges), strict=True)}
        self.dimension = edges[-1]

    @abstractmethod
    def apply(self, vectors: Floats, free: float, interaction: float) -> Floats:
        """(free·T + interaction·V) on each row of `vectors`."""

    @abstractmethod
    def preconditioner(self, coupling: float) -> LinearMap:
        """A cheap, positive approximation to the inverse of T + gV."""

    @abstractmethod
    def to_sparse(self, coupling: float) -> csr_array:
        """T + gV as an explicit SciPy sparse array."""

    @abstractmethod
    def embed(self, smaller: "Hamiltonian", vectors: Floats) -> Floats | None:
        """States of a smaller truncation in this basis, or None if the bases are not nested."""

    def to_numpy(self, coupling: float) -> Floats:
        """T + gV as a dense array, of 8·dimension² bytes."""
        return self.to_sparse(coupling).toarray()

    def to_scipy(self, coupling: float) -> LinearOperator:
        """T + gV as a SciPy operator that never forms the matrix."""

        def product(columns: Floats) -> Floats:
            if np.iscomplexobj(columns):
                return product(columns.real) + 1j * product(columns.imag)
            return self.apply(columns.reshape(self.dimension, -1).T, 1.0, coupling).T

        shape = (self.dimension, self.dimension)
        return LinearOperator(shape, product, product, product, dtype=np.float64)

    @property
    def parity(self) -> str:
        return "odd" if min(self.sectors) % 2 else "even"

    def __repr__(self) -> str:
        numbers = list(map(str, self.sectors))
        listed = ", ".join(numbers if len(numbers) < 6 else [*numbers[:2], "…", numbers[-1]])
        return f"<{type(self).__name__}: sectors {listed}; dimension {self.dimension}>"

    def _rows(self, vectors: Floats) -> Floats:
        """`vectors` in the layout of the kernels, which do not check their bounds."""
        rows = np.ascontiguousarray(vectors, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != self.dimension:
            raise ValueError(f"expected rows of length {self.dimension}, not shape {rows.shape}")
        return rows
