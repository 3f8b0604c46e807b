"""Where T lies in one sector, and how many of Chebyshev's steps make a fair inverse of it."""

from math import sqrt


def kinetic_range(bosons: int, cutoff: int) -> tuple[float, float]:
    """The lowest and the highest T in one sector.

    The upper end is a fit. The inverse is positive while T stays below the sum of the two.
    """
    return bosons**2, 2 * cutoff**2 * bosons / (bosons + 1.7) if bosons > 1 else 1.01


def chebyshev_steps(bosons: int, cutoff: int, shift: float = 0.0) -> int:
    low, high = kinetic_range(bosons, cutoff)
    return max(round(0.9 * sqrt((high + shift) / (low + shift))) - 1, 0)
