"""How far a potential outgrows T, and what the preconditioner then needs; without NumPy."""

from collections.abc import Mapping
from itertools import accumulate
from math import comb, factorial

from lfpipe.methods.polynomial.truncation import PolynomialTruncation

# Up to this growth, an inverse of T helps in a sector.
MILD_GROWTH = 50.0
# A fit to [A, A†] for the field A, among the modes that a boson in a crowded sector can reach.
_COMMUTATOR = 3.0


def is_steep(truncation: PolynomialTruncation) -> bool:
    """Whether a power past φ⁴ acts."""
    return any(n > 4 for n in truncation.potential.powers(2 * truncation.orders[-1][0]))


def _mean_field(bosons: int, strengths: Mapping[int, float]) -> float:
    """M² over T, if all bosons share one mode. Only the terms b→b count."""
    terms = ((n // 2, strength) for n, strength in strengths.items() if n % 2 == 0)
    return 1 + sum(
        strength * (comb(bosons - 1, b - 1) / (b * factorial(b))) * _COMMUTATOR ** (b - 1)
        for b, strength in terms
    )


def growths(truncation: PolynomialTruncation, coupling: float) -> dict[int, float]:
    """An estimate of M² over T in each sector. It is at least 1, and rises with the bosons."""
    strengths = truncation.potential.strengths(coupling, 2 * truncation.orders[-1][0])
    sizes = (max(abs(_mean_field(bosons, strengths)), 1.0) for bosons in truncation.dimensions)
    return dict(zip(truncation.dimensions, accumulate(sizes, max), strict=True))


def outgrows_kinetic(truncation: PolynomialTruncation, coupling: float) -> bool:
    """Whether M² is so steep that T alone cannot precondition it."""
    return is_steep(truncation) and max(growths(truncation, coupling).values()) > MILD_GROWTH


def partner_modes(cutoff: int) -> range:
    """The modes that are each taken together with the first two. Higher ones gain nothing."""
    return range(3, max(3, cutoff // 3) + 1)
