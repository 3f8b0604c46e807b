"""Matrix elements of M² between polynomials, from those of P⁻ between occupation states."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import product
from math import ceil, lgamma

import numpy as np
from scipy.special import gammaln

from lfpipe.arrays import Floats
from lfpipe.methods.polynomial.basis import descendant, scaling_dimension
from lfpipe.methods.polynomial.modes import ModeVectors, apply_term
from lfpipe.methods.polynomial.powers import apply_power
from lfpipe.methods.polynomial.truncation import PolynomialTruncation, Strip
from lfpipe.methods.polynomial.vertices import KINETIC, SCATTERING, SPLITTING, Term

BasisSource = Callable[[int, int], Floats]


@lru_cache(maxsize=16384)
def best_descendant(low: float, high: float) -> tuple[int, float]:
    """The step m at which the integral I over the total momentum is largest, and that I.

    A tile is divided by I. At m = 0 it is so small that order 60 would have no digit left.
    """
    steps = np.arange(max(1, ceil(high - low - 1e-9)))
    ratios = (low - high + steps[1:]) / np.sqrt(steps[1:] * (2 * low + steps[1:] - 1))
    first = np.exp(gammaln(low + high - 1) - (lgamma(2 * low) + lgamma(2 * high)) / 2)
    integrals = first * np.cumprod([1.0, *ratios])
    best = int(np.argmax(np.abs(integrals)))
    return best, float(integrals[best])


def _cost(bra: ModeVectors, ket: ModeVectors) -> int:
    """The cost of acting on the ket first: a sparse step worth 150 columns, then a dense one."""
    return ket.columns.shape[1] * (150 * len(ket.columns) + bra.columns.size)


def tile(term: Term, exponent: float, bra: ModeVectors, ket: ModeVectors) -> Floats:
    """⟨bra|term|ket⟩ with the total momentum taken out. Both lie in the kernel of Λ."""
    low, high = (scaling_dimension(side.bosons, side.excess, exponent) for side in (ket, bra))
    if low > high:
        return tile(term.adjoint, exponent, ket, bra).T
    steps, integral = best_descendant(low, high)
    ket = descendant(ket, steps, exponent)
    if _cost(bra, ket) <= _cost(ket, bra):
        return bra.columns.T @ apply_term(term, exponent, ket, bra.excess) / integral
    return apply_term(term.adjoint, exponent, bra, ket.excess).T @ ket.columns / integral


def power_tiles(
    powers: Iterable[int], exponent: float, bra: ModeVectors, ket: ModeVectors
) -> Floats:
    """`tile` for each of these V_n."""
    low, high = (scaling_dimension(side.bosons, side.excess, exponent) for side in (ket, bra))
    if low > high:
        return power_tiles(powers, exponent, ket, bra).transpose(0, 2, 1)
    steps, integral = best_descendant(low, high)
    ket = descendant(ket, steps, exponent)
    flipped = bra.columns.shape[1] < ket.columns.shape[1]
    left, right = (ket, bra) if flipped else (bra, ket)
    images = (apply_power(n, exponent, right, left.bosons, left.excess) for n in powers)
    tiles = np.array([left.columns.T @ image for image in images]) / integral
    return tiles.transpose(0, 2, 1) if flipped else tiles


def interaction_between(
    truncation: PolynomialTruncation, parts: Mapping[int, Mapping[int, ModeVectors]]
) -> Floats:
    """Σ c_n V_n between a few states, which are given by their parts, by sector and order."""
    count = next(iter(parts.values()))[0].columns.shape[1]
    total = np.zeros((count, count))
    for lower, upper, _, _, powers in truncation.blocks():
        strengths = np.array([truncation.potential.coefficient(n) for n in powers])
        for bra, ket in product(parts[lower].values(), parts[upper].values()):
            if powers and (lower < upper or bra.excess <= ket.excess):
                share = np.tensordot(
                    strengths, power_tiles(powers, truncation.exponent, bra, ket), 1
                )
                total += share if bra is ket else share + share.T
    return total


def compute_strip(strip: Strip, exponent: float, basis: BasisSource) -> Floats:
    bra, *kets = (ModeVectors(*key, basis(*key)) for key in strip.bases)
    if strip.operator not in ("T", "V"):
        tiles = [power_tiles(strip.powers, exponent, bra, ket) for ket in kets]
        return np.concatenate(tiles, axis=2).reshape(strip.shape)
    terms = {0: SCATTERING, 2: SPLITTING, -2: SPLITTING.adjoint}
    term = KINETIC if strip.operator == "T" else terms[strip.bosons - strip.partner]
    return np.hstack([tile(term, exponent, bra, ket) for ket in kets])
