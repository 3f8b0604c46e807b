"""The counterterm U in the basis of stored blocks, from its definition as a function of x.

It shares no step with the matrix-free engine's U, so each checks the other.
"""

from collections.abc import Mapping
from math import sqrt

import numpy as np
from scipy.special import roots_legendre

from lfpipe.arrays import Floats
from lfpipe.methods.polynomial.modes import ModeVectors
from lfpipe.methods.polynomial.partons import one_boson_amplitudes
from lfpipe.theory.counterterm import Counterterm


def soft_share(term: Counterterm, cutoff: int, x: Floats) -> Floats:
    """u(x) in U = Σ u(x)/x: the mean of (ε/(xP + ε))^power over P, by trapezoids in ln P."""
    mean, soft = 2 * cutoff - 1, term.soft_momentum(cutoff)
    logarithms = np.arange(-40, 10, 0.25) / sqrt(mean)
    weights = np.exp(mean * (logarithms - np.expm1(logarithms)))
    shares = (soft / (np.outer(x, mean * np.exp(logarithms)) + soft)) ** term.power
    return shares @ weights / weights.sum()


def counterterm_block(term: Counterterm, cutoff: int, parts: Mapping[int, ModeVectors]) -> Floats:
    """U between the functions of one sector, which are given by their part of each order."""
    if parts[0].bosons == 1:
        return soft_share(term, cutoff, np.ones(1))[:, None]
    # Gauss's rule must resolve the polynomials, and the step of u at x = width/cutoff².
    nodes, weights = roots_legendre(40 + cutoff + round(16 * cutoff / sqrt(term.width)))
    x = (1 + nodes) / 2
    weights = weights / 2 * soft_share(term, cutoff, x) / x
    size = sum(part.columns.shape[1] for part in parts.values())
    block = np.zeros((size, size))
    for overlaps, functions_at in one_boson_amplitudes(parts, 1.0):
        functions = functions_at(x)
        # Each function has one order, and with it one degree in x. The lowest orders have none.
        degrees = np.repeat(np.arange(len(overlaps)), [len(rows) for rows in overlaps])
        integrals, rests = (functions * weights) @ functions.T, np.vstack(overlaps)
        reached = slice(size - len(degrees), size)
        block[reached, reached] += integrals[np.ix_(degrees, degrees)] * (rests @ rests.T)
    return block
