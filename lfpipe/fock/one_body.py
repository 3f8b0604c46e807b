"""One-body operators within a sector of a tower, on rows of reduced amplitudes.

A sector belongs to one thread, so these kernels may add to their targets in any order.
Indices are cast to unsigned, which spares Numba's test for negative ones.
"""

import numpy as np
from numpy import uint64

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.tower import Tower
from lfpipe.kernels import kernel

_CHUNK = 256
# The tower's unions, the edges of the spectators and of the sector, and the weights of both.
_Tables = tuple[Indices, Indices, Indices, Floats, Floats]


@kernel("contract")
def _shift(
    starts: Indices,
    targets: Indices,
    edges: Indices,
    below: Floats,
    weights: Floats,
    span: tuple[int, int, int, int, int],
    mix: tuple[float, float, float, float],
    source: Floats,
    result: Floats,
) -> None:
    (first, last, top, step, origin), (keep, constant, slope, factor) = span, mix
    sums = np.zeros(edges[1, last + 1] - edges[1, last])
    for v in range(len(source)):
        f, out = source[v], result[v]
        for excess in range(first, last + 1):
            other, start = excess - step, edges[1, excess]
            size, at = edges[1, excess + 1] - start, start - edges[1, first]
            upper = max(excess, other)
            for rest in range(upper if other <= top else 0):
                to, fro, spectator = starts[excess, rest], starts[other, rest], edges[0, rest]
                strength, base = (upper - rest) * (upper - rest + 1.0), edges[1, other] - origin
                for i in range(edges[0, rest + 1] - spectator):
                    amplitude = f[uint64(base + targets[uint64(fro + i)])]
                    sums[targets[uint64(to + i)]] += (
                        strength * below[uint64(spectator + i)] * amplitude
                    )
            diagonal = constant + slope * excess if excess <= top else 0.0
            for i in range(size):
                total = sums[i] * factor / weights[uint64(start + i)]
                if diagonal:
                    total += diagonal * f[uint64(start - origin + i)]
                if keep:
                    total += out[uint64(at + i)]
                out[uint64(at + i)], sums[i] = total, 0.0


@kernel("contract")
def _kinetic(
    starts: Indices,
    targets: Indices,
    edges: Indices,
    below: Floats,
    weights: Floats,
    top: int,
    source: Floats,
    result: Floats,
) -> None:
    tails, sums = np.empty((top + 2, _CHUNK)), np.empty(_CHUNK)
    for v in range(len(source)):
        f, out = source[v], result[v]
        for rest in range(top + 1):
            for low in range(0, edges[0, rest + 1] - edges[0, rest], _CHUNK):
                spectator = edges[0, rest] + low
                size = min(_CHUNK, edges[0, rest + 1] - spectator)
                for i in range(size):
                    tails[top + 1, i] = sums[i] = 0.0
                for excess in range(top, rest - 1, -1):
                    at, base = starts[excess, rest] + low, edges[1, excess]
                    for i in range(size):
                        amplitude = f[uint64(base + targets[uint64(at + i)])]
                        tails[excess, i] = tails[excess + 1, i] + amplitude
                for excess in range(rest, top + 1):
                    at, base = starts[excess, rest] + low, edges[1, excess]
                    for i in range(size):
                        sums[i] += below[uint64(spectator + i)] * tails[excess, i]
                    for i in range(size):
                        out[uint64(base + targets[uint64(at + i)])] += sums[i]
        for i in range(len(out)):
            out[i] /= weights[i]


@kernel("contract")
def _between_modes(
    tables: _Tables, top: int, matrix: Floats, source: Floats, result: Floats
) -> None:
    """Most spectators leave room for a few modes only, so a full matrix costs little."""
    starts, targets, edges, below, weights = tables
    taken, sums = np.empty((top + 1, _CHUNK)), np.empty(_CHUNK)
    for v in range(len(source)):
        f, out = source[v], result[v]
        for rest in range(top + 1):
            for low in range(0, edges[0, rest + 1] - edges[0, rest], _CHUNK):
                spectator, modes = edges[0, rest] + low, top + 1 - rest
                size = min(_CHUNK, edges[0, rest + 1] - spectator)
                for mode in range(modes):
                    at, base = starts[rest + mode, rest] + low, edges[1, rest + mode]
                    for i in range(size):
                        amplitude = f[uint64(base + targets[uint64(at + i)])]
                        taken[mode, i] = below[uint64(spectator + i)] * amplitude
                for mode in range(modes):
                    entry = matrix[mode, 0] if modes % 2 else 0.0
                    for i in range(size):
                        sums[i] = entry * taken[0, i]
                    for other in range(modes % 2, modes, 2):  # two to a pass, to spare stores
                        entry, second = matrix[mode, other], matrix[mode, other + 1]
                        for i in range(size):
                            sums[i] += entry * taken[other, i] + second * taken[other + 1, i]
                    at, base = starts[rest + mode, rest] + low, edges[1, rest + mode]
                    for i in range(size):
                        out[uint64(base + targets[uint64(at + i)])] += sums[i]
        for i in range(len(out)):
            out[i] /= weights[i]


@kernel("contract")
def _keep_kernel(tables: _Tables, top: int, cutoff: int, rows: Floats) -> None:
    """Down through the towers with each B_j, and up again by Horner's rule."""
    edges, images = tables[2], [rows]
    for height in range(top, 0, -1):
        images.append(np.empty((len(rows), edges[1, height])))
        span, mix = (0, height - 1, height, -1, 0), (0.0, float(height), -1.0, 1.0)
        _shift(*tables, span, mix, images[-2], images[-1])
    for height in range(1, top + 1):
        source, steps = images.pop(), top + 1.0 - height
        factor = -1 / (steps * (2 * cutoff - steps))
        span, mix = (0, height, height - 1, 1, 0), (1.0, height * factor, -factor, factor)
        _shift(*tables, span, mix, source, images[-1])


class Sector:
    """The states of one boson number. Rows hold the excesses 0 … `top`, or else a single one."""

    def __init__(self, tower: Tower, bosons: int) -> None:
        self.bosons, self.cutoff, self.top = bosons, tower.cutoff, tower.cutoff - bosons
        self.edges, self._weights = tower.edges[bosons], tower.weights(bosons)
        self.size, self.roots = len(self._weights), np.sqrt(self._weights)
        self._unions = tower.unions
        edges = tower.edges[bosons - 1 : bosons + 1]
        self._tables = (*tower.unions, edges, tower.weights(bosons - 1), self._weights)

    def span(self, excess: int) -> slice:
        return slice(self.edges[excess], self.edges[excess + 1])

    def width(self, excess: int) -> int:
        return int(self.edges[excess + 1] - self.edges[excess])

    def reduce_layer(self, amplitudes: Floats, excess: int) -> Floats:
        """Rows of one excess from their orthonormal amplitudes."""
        return np.divide(amplitudes, self.roots[self.span(excess)], order="C")

    def squares(self, rows: Floats) -> Floats:
        return np.einsum("ij,ij,j->i", rows, rows, self._weights)

    def remove(self, rows: Floats, excess: int, mode: int) -> Floats:
        """b_k on rows of one excess."""
        start, edges = self._unions.starts[excess, excess - mode], self._tables[2][0]
        count = edges[excess - mode + 1] - edges[excess - mode]
        return rows[:, self._unions.targets[start : start + count]]

    def kinetic(self, rows: Floats) -> Floats:
        """Σ min(k, l) b†_k b_l."""
        result = np.zeros(rows.shape)
        _kinetic(*self._tables, self.top, rows, result)
        return result

    def between_modes(self, matrix: Floats, rows: Floats) -> Floats:
        """Σ matrix[k − 1, l − 1] b†_k b_l. The matrix must reach the mode `top` + 1."""
        result = np.zeros(rows.shape)
        _between_modes(self._tables, self.top, matrix, rows, result)
        return result

    def keep_kernel(self, rows: Floats) -> None:
        """Project in place on the kernel of B = L − L₀ + Λ.

        With B_j for the cutoff j, the projector is Σ_k (−1)^k C_k† C_k / Π_{m ≤ k} m(2L − m), where
        C_k = B_(L−k+1) ⋯ B_L. Each B_j ends in a lower tower, so the sum costs about ten passes.
        Its terms cancel, and magnify rounding in what comes from far lower cutoffs.
        """
        _keep_kernel(self._tables, self.top, self.cutoff, rows)

    def climb(
        self, rows: Floats, step: int, mix: tuple[float, float, float], add_to: Floats | None = None
    ) -> Floats:
        """a + b·height + c·Λ† (`step` = 1) or + c·Λ (−1), for `mix` = (a, b, c)."""
        constant, slope, factor = map(float, mix)
        result = np.empty(rows.shape) if add_to is None else add_to
        terms = float(add_to is not None), constant + slope * self.bosons, slope, factor
        _shift(*self._tables, (0, self.top, self.top, step, 0), terms, rows, result)
        return result

    def step(
        self,
        rows: Floats,
        excess: int,
        step: int,
        factor: float = 1.0,
        add_to: Floats | None = None,
    ) -> Floats:
        """`factor` times Λ† (`step` = 1) or Λ (−1), on rows of one excess."""
        to = excess + step
        shape = len(rows), self.edges[to + 1] - self.edges[to]
        result = np.empty(shape) if add_to is None else add_to
        terms = float(add_to is not None), 0.0, 0.0, float(factor)
        _shift(*self._tables, (to, to, excess, step, int(self.edges[excess])), terms, rows, result)
        return result
