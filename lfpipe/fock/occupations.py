"""Occupation states of identical bosons, as partitions.

A state lists its bosons' modes, counted from 0, in ascending order. Their sum is the *excess*.
States of one boson number and excess are numbered lexicographically. A *tower* holds those of
excess 0, 1, … in turn, so a lower tower is a prefix of a higher one.
"""

from functools import lru_cache

import numpy as np

from lfpipe.arrays import Floats, Indices
from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions, count_removals
from lfpipe.kernels import kernel


@lru_cache(maxsize=4096)
def partition_counts(bosons: int, excess: int) -> Indices:
    """[m, e] is the number of states of m bosons with excess e."""
    if count_partitions(excess, bosons) >= 2**31:
        raise InputError(f"sector {bosons} would have over 2³¹ states; lower the cutoff")
    rows = [[count_partitions(e, m) for e in range(excess + 1)] for m in range(bosons + 1)]
    return np.array(rows, dtype=np.int64)


@kernel()
def _enumerate(states: Indices, excess: int) -> None:
    count, bosons = states.shape
    if count == 0 or bosons == 0:
        return
    states[0, bosons - 1] = excess
    for row in range(1, count):
        # Raise the last mode that can be raised; flatten what follows and put the rest on top.
        slot, tail = bosons - 2, states[row - 1, bosons - 1] + states[row - 1, bosons - 2]
        while (states[row - 1, slot] + 1) * (bosons - slot) > tail:
            slot -= 1
            tail += states[row - 1, slot]
        mode = states[row - 1, slot] + 1
        for i in range(bosons - 1):
            states[row, i] = states[row - 1, i] if i < slot else mode
        states[row, bosons - 1] = tail - mode * (bosons - 1 - slot)


def occupation_states(bosons: int, excess: int) -> Indices:
    """All states of so many bosons with this excess, one to a row."""
    states = np.zeros((count_partitions(excess, bosons), bosons), dtype=np.int16)
    _enumerate(states, excess)
    return states


def occupation_tuples(bosons: int, excess: int, lowest: float) -> list[tuple[float, ...]]:
    """The same states as tuples, with the modes counted from `lowest`."""
    numbers = np.array([lowest + mode for mode in range(excess + 1)], object)  # shared by all
    return list(map(tuple, numbers[occupation_states(bosons, excess)]))


@kernel()
def _rank_unions(
    spectators: Indices, groups: Indices, excess: int, counts: Indices, ranks: Indices
) -> None:
    kept, removed = spectators.shape[1], groups.shape[1]
    for s in range(len(spectators)):
        first = 0  # bosons in mode 0 add nothing to a rank
        while first < kept and spectators[s, first] == 0:
            first += 1
        for g in range(len(groups)):
            i, j, rank, floor, rest = first, 0, 0, 0, excess
            for left in range(kept + removed - first, 1, -1):
                if j == removed or (i < kept and spectators[s, i] <= groups[g, j]):
                    mode = spectators[s, i]
                    i += 1
                else:
                    mode = groups[g, j]
                    j += 1
                lowered = rest - (mode - floor) * left
                rank += counts[left, rest] - counts[left, lowered]
                floor, rest = mode, lowered
            ranks[s * len(groups) + g] = rank


def removal_table(bosons: int, excess: int, removed: int) -> Indices:
    """Every way to take `removed` bosons out of a state, as that state's number.

    Entries run over the tower of spectators, and for each over the groups that complete it.
    """
    table = np.empty(count_removals(bosons, excess, removed), dtype=np.int32)
    counts, start = partition_counts(bosons, excess), 0
    for rest in range(excess + 1):
        size = count_partitions(rest, bosons - removed) * count_partitions(excess - rest, removed)
        if size:
            spectators = occupation_states(bosons - removed, rest)
            groups = occupation_states(removed, excess - rest)
            _rank_unions(spectators, groups, excess, counts, table[start : start + size])
            start += size
    return table


@kernel()
def _weigh(states: Indices, factors: Floats, weights: Floats) -> None:
    for row in range(len(states)):
        weight, run = 1.0, 0
        for i in range(states.shape[1]):
            run = run + 1 if i and states[row, i] == states[row, i - 1] else 1
            weight *= factors[states[row, i]] / run
        weights[row] = weight


def symmetry_weights(bosons: int, excess: int, factors: Floats | None = None) -> Floats:
    """1/Πn_k! for each state with occupations n_k, times factors[k] for each of its bosons."""
    states = occupation_states(bosons, excess)
    weights = np.empty(len(states))
    _weigh(states, np.ones(excess + 1) if factors is None else factors, weights)
    return weights


def tower_weights(bosons: int, excess: int, factors: Floats | None = None) -> Floats:
    """`symmetry_weights` along a tower."""
    return np.concatenate([symmetry_weights(bosons, e, factors) for e in range(excess + 1)])
