"""The counterterm U in the basis of stored blocks, from its definition as a function of x.

It shares no step with the matrix-free engine's U, so each checks the other.
"""

from math import sqrt

import numpy as np
from scipy.special import roots_legendre

from lfpipe.arrays import Floats
from lfpipe.methods.polynomial.one_body import Integrals, OneBodyTerm
from lfpipe.methods.polynomial.sampling import Samples
from lfpipe.theory.counterterm import Counterterm


def soft_share(term: Counterterm, cutoff: int, x: Floats) -> Floats:
    """u(x) in U = Σ u(x)/x: the mean of (ε/(xP + ε))^power over P, by trapezoids in ln P."""
    mean, soft = 2 * cutoff - 1, term.soft_momentum(cutoff)
    logarithms = np.arange(-40, 10, 0.25) / sqrt(mean)
    weights = np.exp(mean * (logarithms - np.expm1(logarithms)))
    shares = (soft / (np.outer(x, mean * np.exp(logarithms)) + soft)) ** term.power
    return shares @ weights / weights.sum()


def counterterm_as_one_body(term: Counterterm, cutoff: int) -> OneBodyTerm:
    """U = Σ u(x)/x at this cutoff. As u is known to be smooth, one Gauss rule serves."""
    # It must resolve the polynomials, and the step of u at x = width/cutoff².
    nodes, weights = roots_legendre(40 + cutoff + round(16 * cutoff / sqrt(term.width)))
    x = (1 + nodes) / 2
    samples = Samples(x, 1 - x, weights / 2 * soft_share(term, cutoff, x) / x, np.zeros(len(x)))
    return OneBodyTerm(Integrals(repr(term), samples), soft_share(term, cutoff, np.ones(1)).item())
