"""A soft end for a series of orthogonal polynomials."""

import numpy as np

from lfpipe.arrays import Floats

_DEPTH, _POWER = 12, 6


def taper(degrees: Floats, count: int) -> Floats:
    """Factors for these degrees, in a series that has `count` of them: exp(−12 (degree/count)⁶).

    A series that ends sharply ripples wherever it is summed, if its function is singular at one end
    of the range. With these factors it has the same limit, and the ripple stays near that end.
    """
    return np.exp(-_DEPTH * (degrees / count) ** _POWER)
