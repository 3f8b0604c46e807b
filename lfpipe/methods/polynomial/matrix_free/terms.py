"""A truncation's tower, and the terms Σ g_n/(a! b!) F_a† F_b, a + b = n, that join its sectors."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from math import factorial

from lfpipe.fock.counting import count_tower
from lfpipe.methods.polynomial.truncation import PolynomialTruncation

# Up to this many numbers in all rows, threads take whole vectors; above, they share each step.
SMALL_ROWS = 5_000_000

# The rows F_b of one sector, as (its bosons, b).
Key = tuple[int, int]
# For each sector of the image and each number a of bosons created: the rows used, with factors.
Plan = dict[int, dict[int, dict[Key, float]]]


def tower_sizes(truncation: PolynomialTruncation) -> dict[int, int]:
    height = truncation.height
    return {bosons: count_tower(height - bosons, bosons) for bosons, _ in truncation.orders}


def plan_terms(
    truncation: PolynomialTruncation, sources: Collection[int], strengths: Mapping[int, float]
) -> Plan:
    """The terms, at these g_n, that lead from the sectors in `sources` to any other."""
    plan: Plan = {}
    for bosons, power, source in _directed_terms(truncation):
        if strengths[power] and source in sources:
            created, removed = (power + bosons - source) // 2, (power + source - bosons) // 2
            terms = plan.setdefault(bosons, {}).setdefault(created, {})
            terms[source, removed] = strengths[power] / (factorial(created) * factorial(removed))
    return plan


@lru_cache(maxsize=8)
def _directed_terms(truncation: PolynomialTruncation) -> list[tuple[int, int, int]]:
    """Each term and its transpose as (the image's sector, n, the source's sector), in order."""
    joined = [(b.lower, n, b.upper) for b in truncation.blocks() for n in b.powers]
    return sorted({*joined, *(term[::-1] for term in joined)})
