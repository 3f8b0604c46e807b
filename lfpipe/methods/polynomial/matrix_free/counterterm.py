"""The counterterm U between the modes of one boson."""

from functools import lru_cache
from math import sqrt

import numpy as np
from scipy.linalg import solveh_banded

from lfpipe.arrays import Floats
from lfpipe.theory.counterterm import Counterterm


@lru_cache(maxsize=64)
def soft_modes(term: Counterterm, cutoff: int) -> Floats:
    """(1/p)(ε/(p + ε))^power between the modes k, l ≤ `cutoff`, on reduced amplitudes.

    1/p alone is min(k, l), the double sum over t ≤ k and u ≤ l of a unit matrix. Here that
    matrix is a function of p among the Laguerre polynomials, where p is tridiagonal.
    """
    soft = term.soft_momentum(cutoff)
    # Entries of the inverse fall as exp(−2√(εt)), so rows beyond these change no digit.
    t = np.arange(1.0, (sqrt(cutoff) + 14 / sqrt(soft)) ** 2 + 20)
    bands, share = np.array([1 - t, 2 * t - 1 + soft]), np.eye(len(t), cutoff)
    for _ in range(term.power):
        share = soft * solveh_banded(bands, share)
    return share[:cutoff].cumsum(axis=0).cumsum(axis=1)
