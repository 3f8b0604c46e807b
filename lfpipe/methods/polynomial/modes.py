"""Few-boson operators on columns of occupation states, applied spectator by spectator."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Floats, Indices
from lfpipe.fock import occupations
from lfpipe.fock.counting import count_partitions
from lfpipe.kernels import kernel
from lfpipe.methods.polynomial.vertices import Term, vertex_series

removal_table = lru_cache(maxsize=768)(occupations.removal_table)
_tower_weights = lru_cache(maxsize=256)(occupations.tower_weights)


class ModeVectors(NamedTuple):
    """Columns of amplitudes on the orthonormal occupation states of one excess."""

    bosons: int
    excess: int
    columns: Floats


@lru_cache(maxsize=1024)
def occupation_scale(bosons: int, excess: int) -> Floats:
    """√(Πn_k!). Amplitudes times this lose a boson with no factor √n."""
    return occupations.symmetry_weights(bosons, excess) ** -0.5


@kernel("contract")
def accumulate(target: Floats, columns: Floats, rows: Indices, factors: Floats) -> None:
    """target += factors @ columns[rows], four rows to a pass to spare stores."""
    whole = len(rows) - len(rows) % 4
    for h in range(0, whole, 4):
        a, b = columns[rows[h]], columns[rows[h + 1]]
        c, d = columns[rows[h + 2]], columns[rows[h + 3]]
        fa, fb, fc, fd = factors[h], factors[h + 1], factors[h + 2], factors[h + 3]
        for j in range(len(target)):
            target[j] += fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]
    for h in range(whole, len(rows)):
        a, fa = columns[rows[h]], factors[h]
        for j in range(len(target)):
            target[j] += fa * a[j]


@kernel()
def sparse_product(
    starts: Indices, rows: Indices, values: Floats, columns: Floats, result: Floats
) -> None:
    """result += (a CSR matrix) @ columns."""
    for i in range(len(result)):
        first, last = starts[i], starts[i + 1]
        accumulate(result[i], columns, rows[first:last], values[first:last])


@kernel()
def _apply(
    sizes: Indices,
    weights: Floats,
    vertices: Floats,
    bra: tuple[Indices, Floats],
    ket: tuple[Indices, Floats],
    columns: Floats,
    result: Floats,
) -> None:
    (bra_table, bra_scale), (ket_table, ket_scale) = bra, ket
    spectator = bra_at = ket_at = 0
    for e in range(sizes.shape[1]):
        spectators, created, annihilated, start = sizes[0, e], sizes[1, e], sizes[2, e], sizes[3, e]
        factors = np.empty(annihilated)
        for _ in range(spectators):
            rows = ket_table[ket_at : ket_at + annihilated]
            for g in range(created):
                target = bra_table[bra_at + g]
                weight = weights[spectator] * bra_scale[target]
                for h in range(annihilated):
                    factors[h] = weight * vertices[start + g * annihilated + h] * ket_scale[rows[h]]
                accumulate(result[target], columns, rows, factors)
            spectator, bra_at, ket_at = spectator + 1, bra_at + created, ket_at + annihilated


def _side(bosons: int, excess: int, group: int) -> tuple[Indices, Floats]:
    """Every way to take a group of so many bosons out of these states, and the states' scales."""
    return removal_table(bosons, excess, group), occupation_scale(bosons, excess)


def apply_term(term: Term, exponent: float, ket: ModeVectors, excess: int) -> Floats:
    """The part of term·ket that has the given excess."""
    spectators = ket.bosons - term.annihilated
    bosons, top = spectators + term.created, max(excess, ket.excess)
    rest = np.arange(min(excess, ket.excess) + 1)
    counts = occupations.partition_counts(max(spectators, 3), top)
    vertices, starts = vertex_series(term, exponent, excess, ket.excess)
    sizes = [
        counts[spectators, rest],
        counts[term.created, excess - rest],
        counts[term.annihilated, ket.excess - rest],
        starts[ket.excess - rest],
    ]
    result = np.zeros((count_partitions(excess, bosons), ket.columns.shape[1]))
    weights = _tower_weights(spectators, len(rest) - 1)
    outgoing = _side(bosons, excess, term.created)
    incoming = _side(ket.bosons, ket.excess, term.annihilated)
    _apply(np.array(sizes), weights, vertices, outgoing, incoming, ket.columns, result)
    return result


@lru_cache(maxsize=1024)
def tower_edges(bosons: int, excess: int) -> Indices:
    """Where the states of excess 0, 1, …, `excess` + 1 start in a tower."""
    return np.cumsum([0, *occupations.partition_counts(bosons, excess)[bosons]])


@lru_cache(maxsize=8192)
def creation(spectators: int, excess: int, mode: int) -> tuple[Indices, Floats]:
    """What each state becomes with one more boson in `mode`, and the element of a† there."""
    total = excess + mode
    first, last = tower_edges(spectators, total)[excess : excess + 2]
    rows = removal_table(spectators + 1, total, 1)[first:last]
    ratios = occupation_scale(spectators + 1, total)[rows] / occupation_scale(spectators, excess)
    return rows, ratios


def annihilate(ket: ModeVectors, mode: int) -> Floats:
    """a_mode · ket."""
    rows, ratios = creation(ket.bosons - 1, ket.excess - mode, mode)
    return ratios[:, None] * ket.columns[rows]
