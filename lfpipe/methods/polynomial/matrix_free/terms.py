"""A truncation's tower, and the terms Σ g_n/(a! b!) F_a† F_b, a + b = n, that join its sectors."""

from collections.abc import Collection, Mapping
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
    sectors: Collection[int],
    sources: Collection[int],
    potential: Mapping[int, float],
    no_scattering: Collection[int],
) -> Plan:
    """From the sectors in `sources` to `sectors`."""
    plan: Plan = {}
    for bosons in sectors:
        for power, coupling in potential.items():
            for created in range(1, min(power - 1, bosons) + 1):
                removed = power - created
                silent = created == removed == 2 and bosons in no_scattering
                if coupling and not silent and (source := bosons - created + removed) in sources:
                    terms = plan.setdefault(bosons, {}).setdefault(created, {})
                    terms[source, removed] = coupling / (factorial(created) * factorial(removed))
    return plan
