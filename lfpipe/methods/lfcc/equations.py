"""Light-front coupled cluster for the lowest odd state, exp(𝒯)|one boson⟩ with 𝒯: 1 → 3.

With 𝒯's amplitude t in the three-boson basis (α = 1):

    M² = 1 + g v·t,    0 = g v + (T₃ + gV₃ − M²) t + g W(t, t)
"""

from dataclasses import dataclass

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.counting import count_partitions, occupied_orders
from lfpipe.methods.polynomial.functions import polynomial_values
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.tiles import BasisSource
from lfpipe.polynomials.simplex import gauss_rule


def _values(basis: BasisSource, order: int, points: Floats) -> Floats:
    parts = (ModeVectors(3, n, basis(3, n)) for n in occupied_orders(3, order))
    return np.hstack([polynomial_values(part, 1.0, points) for part in parts])


def _shell_mask(order: int) -> np.ndarray:
    mask = np.ones((count_partitions(order, 3),) * 3, dtype=bool)
    inner = slice(count_partitions(order - 1, 3))
    mask[inner, inner, inner] = False
    return mask


def compute_shell(order: int, basis: BasisSource) -> Floats:
    """The entries of W[i, j, k] whose highest order is `order`, in C order.

    j splits the boson of fraction a into three; k is the splitting into (a, x₄, x₅).
    """
    points, weights = gauss_rule(3, order + 2)
    values = _values(basis, order, points)
    weighted = weights[:, None] * values
    split = np.empty((len(points), values.shape[1], values.shape[1]))
    batch = max(1, 20_000 // len(points))
    for start in range(0, len(points), batch):
        a, x4, x5 = points[start : start + batch].T[:, :, None]
        x1, x2, x3 = a * points.T[:, None, :]
        total = 0.0
        for count, first, second, third in ((6, x1 + x2 + x4, x3, x5), (3, x1 + x4 + x5, x2, x3)):
            merged = np.stack(np.broadcast_arrays(first, second, third), axis=-1)
            overlaps = _values(basis, order, merged.reshape(-1, 3)).reshape(*x1.shape, -1)
            total += (count * second * third)[:, :, None] * overlaps
        total += (x4 * x5 * values[start : start + batch])[:, None, :]
        split[start : start + batch] = np.swapaxes(total, 1, 2) @ weighted
    return 3 / (2 * np.sqrt(6)) * np.tensordot(split, weighted, axes=(0, 0))[_shell_mask(order)]


def assemble_tensor(shells: dict[int, Floats]) -> Floats:
    tensor = np.empty((count_partitions(max(shells), 3),) * 3)
    for order, shell in shells.items():
        inner = slice(count_partitions(order, 3))
        tensor[inner, inner, inner][_shell_mask(order)] = shell
    return tensor


@dataclass(frozen=True)
class LfccEquations:
    """The equations at one order: v, T₃, V₃ and W, which is made symmetric in its arguments."""

    source: Floats
    free: Floats
    interaction: Floats
    tensor: Floats

    @classmethod
    def build(cls, fock: PolynomialHamiltonian, tensor: Floats) -> "LfccEquations":
        """The equations from M² of sectors 1 and 3, and W at the same order or a higher one."""
        free = fock.dense_matrix(0.0)
        interaction, inner = fock.dense_matrix(1.0) - free, slice(fock.dimension - 1)
        kept = tensor[inner, inner, inner]
        symmetric = (kept + kept.swapaxes(1, 2)) / 2
        return cls(interaction[0, 1:], free[1:, 1:], interaction[1:, 1:], symmetric)

    def mass_squared(self, coupling: float, amplitude: Floats) -> float:
        return float(1 + coupling * self.source @ amplitude)

    def linearise(self, coupling: float, amplitude: Floats) -> tuple[Floats, Floats]:
        """The second equation's right-hand side, and its Jacobian."""
        half = coupling * self.tensor @ amplitude
        shift = self.mass_squared(coupling, amplitude) * np.eye(len(amplitude))
        matrix = self.free + coupling * self.interaction - shift + half
        jacobian = matrix + half - coupling * np.outer(amplitude, self.source)
        return coupling * self.source + matrix @ amplitude, jacobian
