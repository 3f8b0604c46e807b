"""Σ g_n V_n in DLCQ for any potential, with V_n = K Σ A†^a A^b/(a! b!), on scaled amplitudes."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.sparse import csr_array, diags_array, kron

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.occupations import partition_counts, tower_weights
from lfpipe.methods.dlcq.factors import momenta
from lfpipe.methods.dlcq.truncation import Factor


def _removal(factor: Factor) -> tuple[Floats, Indices]:
    """A^b/b! as the value of each entry in the factor's table, and each spectator's count."""
    counts = partition_counts(factor.bosons, factor.excess)
    spectators, groups = counts[factor.bosons - factor.removed], counts[factor.removed]
    weights = np.split(tower_weights(factor.removed, factor.excess), groups.cumsum()[:-1])
    values = np.concatenate(list(map(np.tile, weights[::-1], spectators)))
    return values, np.repeat(groups[::-1], spectators)


class SpectatorTerms:
    """All the terms that leave one number of spectators.

    Each sector is taken down to the spectators once, whatever the number of its partners.
    """

    def __init__(
        self,
        terms: list[tuple[Factor, Factor]],
        sectors: Mapping[int, slice],
        fetch: Callable[[Factor], np.ndarray],
    ) -> None:
        factors = sorted({factor for term in terms for factor in term})
        first = factors[0]  # it has the most excess, so its tower holds the others'
        self._weights = first.resolution * tower_weights(
            first.bosons - first.removed, first.excess, momenta(first)
        )
        self._powers = np.zeros((len(factors), len(factors)), dtype=int)
        for bra, ket in terms:
            i, j = factors.index(bra), factors.index(ket)
            self._powers[i, j] = self._powers[j, i] = bra.removed + ket.removed
        values, lengths = zip(*map(_removal, factors), strict=True)
        padded = [np.pad(counts, (0, len(self._weights) - len(counts))) for counts in lengths]
        starts = np.concatenate([[0], *padded]).cumsum()
        states = np.concatenate([fetch(f) + sectors[f.bosons].start for f in factors])
        if starts[-1] < 2**31:  # SciPy then keeps all its indices in 32 bits
            starts = starts.astype(np.int32)
        shape = len(starts) - 1, max(part.stop for part in sectors.values())
        self._removal = csr_array((np.concatenate(values), states, starts), shape=shape)
        self._creation = self._removal.T

    def product(self, strengths: Floats, vector: Floats) -> Floats:
        """These terms on one vector. `strengths` holds g_n at the place n, and 0 at 0."""
        fields = (self._removal @ vector).reshape(len(self._powers), -1)
        return self._creation @ (strengths[self._powers] @ fields * self._weights).ravel()

    def diagonal(self, strengths: Floats) -> Floats:
        weights = np.outer(strengths[self._powers.diagonal()], self._weights)
        return self._removal.power(2).T @ weights.ravel()

    def to_sparse(self, strengths: Floats) -> csr_array:
        middle = kron(csr_array(strengths[self._powers]), diags_array(self._weights), format="csr")
        return self._creation.tocsr() @ (middle @ self._removal)
