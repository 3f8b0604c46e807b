"""V_n for any n and α, between occupation states.

The bosons that meet at a vertex form a group. Its field is a phase times a polynomial in cos θ,
whose degree and parity are those of the group's excess e. So however many such groups there are,
they reach the vertex through e/2 + 1 *channels*: the orthogonal polynomials of that parity.
"""

from functools import lru_cache

import numpy as np
from scipy.special import eval_gegenbauer, gammaln, roots_jacobi

from lfpipe.arrays import Floats, Indices
from lfpipe.fock import occupations
from lfpipe.kernels import kernel
from lfpipe.methods.polynomial.modes import ModeVectors, accumulate, occupation_scale
from lfpipe.methods.polynomial.vertices import log_norm

_tower_weights = lru_cache(maxsize=2048)(occupations.tower_weights)


def _recurrence(spin: float, degree: int) -> Floats:
    """The off-diagonal of the Jacobi matrix for the weight sin^(2·spin)θ dθ."""
    k = np.arange(1.0, degree + 1)
    return np.sqrt(k * (k + 2 * spin - 1) / (4 * (k + spin) * (k + spin - 1)))


def _polynomials(spin: float, degree: int, x: Floats) -> Floats:
    """Gegenbauer's polynomials as rows, orthonormal under sin^(2·spin)θ dθ with unit mass."""
    steps, rows = [0.0, *_recurrence(spin, degree)], [np.zeros(len(x)), np.ones(len(x))]
    for k in range(degree):
        rows.append((x * rows[-1] - steps[k] * rows[-2]) / steps[k + 1])
    return np.array(rows[1:])


@lru_cache(maxsize=2048)
def _channels(exponent: float, bosons: int, excess: int) -> Floats:
    """Each group's field in the channels of degree excess, excess − 2, …; a row for each."""
    spin, mode = (exponent + 1) / 2, np.arange(excess + 1)[:, None]
    x = np.linalg.eigvalsh(np.diag(_recurrence(bosons * spin, excess), -1))
    values = _polynomials(bosons * spin, excess, x)
    size = np.exp(log_norm(mode, exponent) + gammaln(spin) + spin * np.log(2))
    modes = size * eval_gegenbauer(mode, spin, x)
    fields = modes[occupations.occupation_states(bosons, excess)].prod(axis=1)
    projection = values[::-2] / (values**2).sum(axis=0)  # with Gauss's weights
    return projection @ fields.T * occupations.symmetry_weights(bosons, excess)


@lru_cache(maxsize=2048)
def _channel_tower(exponent: float, bosons: int, excess: int) -> Floats:
    """`_channels` from this excess down to 0, end to end."""
    return np.concatenate([_channels(exponent, bosons, e).ravel() for e in range(excess, -1, -1)])


@lru_cache(maxsize=512)
def _angles(exponent: float, power: int, top: int) -> tuple[Floats, Floats]:
    """A rule for ∫ sin^edge θ dθ/4π. The whole part of the edge's power is smooth."""
    edge = power * (exponent + 1) / 2 - 2
    rough = min(edge, edge % 1)
    nodes, weights = roots_jacobi(2 * top + 32 + int(2 * edge), rough, rough)
    angle = np.pi * (nodes + 1) / 2
    return angle, weights / 8 * np.sin(angle) ** edge / (1 - nodes**2) ** rough


@lru_cache(maxsize=4096)
def _links(exponent: float, created: int, annihilated: int, shift: int, top: int) -> Floats:
    """The vertex between channels, by their degrees, where the excess rises by `shift`."""
    spin = (exponent + 1) / 2
    angle, weights = _angles(exponent, created + annihilated, top)
    phase = shift * angle + (created - annihilated) * spin * (angle - np.pi / 2)
    outgoing, incoming = (
        _angular_channels(exponent, created + annihilated, top, n) for n in (created, annihilated)
    )
    return outgoing * (weights * np.cos(phase)) @ incoming.T


@lru_cache(maxsize=512)
def _angular_channels(exponent: float, power: int, top: int, bosons: int) -> Floats:
    return _polynomials(bosons * (exponent + 1) / 2, top, np.cos(_angles(exponent, power, top)[0]))


Side = tuple[int, int, Indices, Floats, Floats]


@kernel("contract")
def _apply(
    counts: Indices,
    kept: int,
    weights: Floats,
    links: Floats,
    bra: Side,
    ket: Side,
    columns: Floats,
    result: Floats,
) -> None:
    created, bra_excess, bra_table, bra_scale, bra_channels = bra
    annihilated, ket_excess, ket_table, ket_scale, ket_channels = ket
    spectator = bra_at = ket_at = bra_start = ket_start = 0
    fields = np.empty((ket_excess // 2 + 1, columns.shape[1]))
    places = np.arange(len(fields)).astype(ket_table.dtype)
    for rest in range(min(bra_excess, ket_excess) + 1):
        up, down = bra_excess - rest, ket_excess - rest
        outgoing, incoming = counts[created, up], counts[annihilated, down]
        wide, rank = up // 2 + 1, down // 2 + 1
        into = ket_channels[ket_start : ket_start + rank * incoming].reshape(rank, incoming)
        out = bra_channels[bra_start : bra_start + wide * outgoing].reshape(wide, outgoing)
        bra_start, ket_start = bra_start + out.size, ket_start + into.size
        if counts[kept, rest] == 0:
            continue
        vertex = np.zeros((outgoing, rank))
        for i in range(wide):
            for g in range(outgoing):
                for c in range(rank):
                    vertex[g, c] += out[i, g] * links[up - 2 * i, down - 2 * c]
        if incoming <= rank:  # so few groups are their own channels
            direct = np.zeros((outgoing, incoming))
            for g in range(outgoing):
                for c in range(rank):
                    for h in range(incoming):
                        direct[g, h] += vertex[g, c] * into[c, h]
            vertex = direct
        factors = np.empty(max(incoming, rank))
        for _ in range(counts[kept, rest]):
            rows = ket_table[ket_at : ket_at + incoming]
            if incoming > rank:
                for c in range(rank):
                    fields[c] = 0.0
                    for h in range(incoming):
                        factors[h] = into[c, h] * ket_scale[rows[h]]
                    accumulate(fields[c], columns, rows, factors)
            for g in range(outgoing):
                target = bra_table[bra_at + g]
                weight = weights[spectator] * bra_scale[target]
                if incoming > rank:
                    for c in range(rank):
                        factors[c] = weight * vertex[g, c]
                    accumulate(result[target], fields, places[:rank], factors)
                else:
                    for h in range(incoming):
                        factors[h] = weight * vertex[g, h] * ket_scale[rows[h]]
                    accumulate(result[target], columns, rows, factors)
            spectator, bra_at, ket_at = spectator + 1, bra_at + outgoing, ket_at + incoming


@lru_cache(maxsize=8192)
def _side(exponent: float, bosons: int, excess: int, group: int) -> Side:
    table = occupations.removal_table(bosons, excess, group)
    scale = occupation_scale(bosons, excess)
    return group, excess, table, scale, _channel_tower(exponent, group, excess)


def apply_power(power: int, exponent: float, ket: ModeVectors, bosons: int, excess: int) -> Floats:
    """The part of V_power·ket that has these bosons and this excess."""
    kept = (bosons + ket.bosons - power) // 2
    created, annihilated, top = bosons - kept, ket.bosons - kept, max(excess, ket.excess)
    result = np.zeros((len(occupation_scale(bosons, excess)), ket.columns.shape[1]))
    _apply(
        occupations.partition_counts(max(created, annihilated, kept), top),
        kept,
        _tower_weights(kept, min(excess, ket.excess)),
        _links(exponent, created, annihilated, excess - ket.excess, (top // 8 + 1) * 8),
        _side(exponent, bosons, excess, created),
        _side(exponent, ket.bosons, ket.excess, annihilated),
        ket.columns,
        result,
    )
    return result
