"""The reduced equation: DLCQ with two sectors, of which the upper is eliminated."""

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array

from lfpipe.arrays import Eigenpairs, Floats
from lfpipe.methods.dlcq.truncation import DlcqTruncation
from lfpipe.solvers.muller import muller

# The blocks of gV on and above the diagonal, by boson numbers.
Blocks = dict[tuple[int, int], csr_array]


class _ReducedEquation:
    """M²ψ = [H + B (M² − T)⁻¹ Bᵀ]ψ, where T is the upper sector's diagonal block.

    Below the first pole, min T, the k-th eigenvalue of the bracket falls as M² rises. It meets M²
    once, and by Sylvester's law of inertia that is the k-th level of the coupled system.
    """

    def __init__(self, sectors: dict[int, slice], kinetic: Floats, blocks: Blocks) -> None:
        (lower, low), (upper, high) = sectors.items()
        self.lower_block = np.diag(kinetic[low])
        if (lower, lower) in blocks:
            self.lower_block += blocks[lower, lower].toarray()
        self.mixing = blocks[lower, upper]
        self.transposed = self.mixing.T.tocsr()
        self.poles = kinetic[high]
        # Closer to the pole the upper sector's amplitudes would lose their digits.
        self.ceiling = self.poles.min() * (1 - 1e-3)

    def eigenpair(self, mass_squared: float, level: int) -> tuple[float, Floats]:
        weighted = self.mixing.copy()
        weighted.data /= (mass_squared - self.poles)[weighted.indices]
        matrix = self.lower_block + (weighted @ self.transposed).toarray()
        values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(level, level))
        return values[0], vectors[:, 0]

    def solve(self, level: int) -> tuple[float, Floats]:
        # As the eigenvalue falls, the root lies between any M² and its eigenvalue there.
        low, high = sorted([0.0, self.eigenpair(0.0, level)[0]])
        root = muller(
            lambda mass: self.eigenpair(mass, level)[0] - mass,
            low - 1,
            min(high + 1, self.ceiling),
            1e-13,
        )
        amplitudes = self.eigenpair(root, level)[1]
        vector = np.concatenate([amplitudes, self.transposed @ amplitudes / (root - self.poles)])
        return root, vector / np.linalg.norm(vector)


def has_reduced_equation(truncation: DlcqTruncation) -> bool:
    """True for φ⁴ in sectors 1+3 or 2+4, without scattering on top."""
    sectors = truncation.sectors
    is_pair = sectors in ((1, 3), (2, 4)) and sectors[1] in truncation.no_scattering
    return is_pair and truncation.has_quartic_kernels


def solve_reduced(
    sectors: dict[int, slice], kinetic: Floats, blocks: Blocks, levels: int
) -> Eigenpairs | None:
    """The lowest levels of T + gV, where T is `kinetic`. None if some lie past the first pole."""
    if levels > sectors[min(sectors)].stop:
        return None
    equation = _ReducedEquation(sectors, kinetic, blocks)
    if equation.eigenpair(equation.ceiling, levels - 1)[0] >= equation.ceiling:
        return None
    values, vectors = zip(*map(equation.solve, range(levels)), strict=True)
    return Eigenpairs(np.array(values), np.array(vectors))
