"""One term of the DLCQ interaction, applied in a single pass over its spectator states."""

from collections.abc import Callable
from functools import lru_cache
from math import factorial

import numpy as np
from scipy.sparse import csr_array

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.occupations import partition_counts, tower_weights
from lfpipe.kernels import kernel
from lfpipe.methods.dlcq.factors import momenta
from lfpipe.methods.dlcq.truncation import Factor


@kernel("contract", "reassoc")
def _scatter(
    sizes: Indices, orderings: Floats, weights: Floats, pairs: Indices, x: Floats, y: Floats
) -> None:
    spectator = at = 0
    for e in range(sizes.shape[1]):
        count = orderings[sizes[2, e] : sizes[2, e] + sizes[1, e]]
        for _ in range(sizes[0, e]):
            total = 0.0
            for g in range(len(count)):
                total += count[g] * x[np.uint32(pairs[np.uint64(at + g)])]
            total *= weights[spectator]
            for g in range(len(count)):
                y[np.uint32(pairs[np.uint64(at + g)])] += count[g] * total
            spectator, at = spectator + 1, at + len(count)


@kernel("contract", "reassoc")
def _split(
    sizes: Indices,
    orderings: Floats,
    weights: Floats,
    lower: tuple[Indices, Floats, Floats],
    upper: tuple[Indices, Floats, Floats],
) -> None:
    (singles, lower_x, lower_y), (triples, x, y) = lower, upper
    spectator = at = 0
    for e in range(sizes.shape[1]):
        count = orderings[sizes[2, e] : sizes[2, e] + sizes[1, e]]
        for _ in range(sizes[0, e]):
            source, total = weights[spectator] * lower_x[singles[spectator]], 0.0
            for g in range(len(count)):
                state = np.uint32(triples[np.uint64(at + g)])  # unsigned: no test for wrap-around
                total += count[g] * x[state]
                y[state] += count[g] * source
            lower_y[singles[spectator]] += weights[spectator] * total
            spectator, at = spectator + 1, at + len(count)


@lru_cache(maxsize=8)
def _orderings(removed: int, excess: int) -> Floats:
    return factorial(removed) * tower_weights(removed, excess)


class InteractionTerm:
    """¼K A†²A² within a sector, or ⅙K A†A³ and its transpose between two, on scaled amplitudes."""

    def __init__(self, bra: Factor, ket: Factor, fetch: Callable[[Factor], np.ndarray]) -> None:
        self.bra, self.ket = bra.bosons, ket.bosons
        self._ket_table = fetch(ket)
        self._bra_table = self._ket_table if bra == ket else fetch(bra)
        self.cost = len(self._ket_table)
        spectators = ket.bosons - ket.removed
        counts = partition_counts(ket.bosons, ket.excess)
        groups = counts[ket.removed]
        self._orderings = _orderings(ket.removed, ket.excess)
        # By the spectators' excess: how many they are, their groups, and those groups' start.
        self._sizes = np.array([counts[spectators], groups[::-1], (groups.cumsum() - groups)[::-1]])
        strength = ket.resolution / (factorial(bra.removed) * factorial(ket.removed))
        self._weights = strength * tower_weights(spectators, ket.excess, momenta(ket))

    def add_product(self, sectors: dict[int, slice], x: Floats, y: Floats) -> None:
        shared = self._sizes, self._orderings, self._weights
        bra, ket = sectors[self.bra], sectors[self.ket]
        if self.bra == self.ket:
            _scatter(*shared, self._ket_table, x[ket], y[ket])
        else:
            _split(*shared, (self._bra_table, x[bra], y[bra]), (self._ket_table, x[ket], y[ket]))

    def _values(self) -> Floats:
        """The coefficient of each entry in the ket's table."""
        runs = [np.tile(self._orderings[at : at + n], rows) for rows, n, at in self._sizes.T]
        return np.concatenate(runs)

    def diagonal(self, states: int) -> Floats:
        """The diagonal of a term that acts within one sector of so many `states`."""
        weights = np.repeat(self._weights, np.repeat(self._sizes[1], self._sizes[0]))
        entries = weights * self._values() ** 2
        return np.bincount(self._ket_table, entries, states).astype(float, copy=False)

    def _removal(self, states: int) -> csr_array:
        """A² or A³ from the ket's sector to the spectators."""
        starts = np.concatenate([[0], np.repeat(self._sizes[1], self._sizes[0]).cumsum()])
        shape = len(self._weights), states
        return csr_array((self._values(), self._ket_table, starts), shape=shape)

    def to_sparse(self, bra_states: int, ket_states: int) -> csr_array:
        removal, count = self._removal(ket_states), len(self._weights)
        if self.bra == self.ket:
            return (removal.T * self._weights).tocsr() @ removal
        places = self._bra_table[:count], np.arange(count)
        return csr_array((self._weights, places), shape=(bra_states, count)) @ removal
