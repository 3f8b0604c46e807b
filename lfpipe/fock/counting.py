"""Counts of partitions, without enumeration and without NumPy, so that planning is quick."""

from functools import lru_cache
from math import factorial
from operator import mul

from lfpipe.arguments import require_fit, require_whole

# Below this order, counting takes a moment at most.
_QUICK_ORDER = 2048
# A tower's tables number their entries with 32 bits.
MAX_LINKS = 2**32 - 1


@lru_cache(maxsize=1024)
def _counts(length: int, parts: int) -> tuple[int, ...]:
    counts = [1] + [0] * (length - 1)
    for size in range(1, parts + 1):
        for total in range(size, length):
            counts[total] += counts[total - size]
    return tuple(counts)


def count_partitions(total: int, parts: int) -> int:
    """Partitions of `total` into at most `parts` parts; none if either is negative."""
    if total < 0 or parts < 0:
        return 0
    return _counts(1 << total.bit_length(), min(parts, total))[total]


def count_tower(total: int, parts: int) -> int:
    """Partitions of 0, 1, …, `total` into at most `parts` parts."""
    return sum(_counts(1 << total.bit_length(), parts)[: total + 1])


def count_polynomials(bosons: int, order: int) -> int:
    """The number of independent symmetric polynomials of exactly this order on Σxᵢ = 1."""
    bosons, order = require_whole("bosons", bosons, 1), require_whole("order", order, 0)
    if order >= _QUICK_ORDER:
        length = 1 << order.bit_length()
        seconds = length * min(bosons, order) // 10**7
        require_fit(f"counting to order {order}", 50 * length, seconds)
    return count_partitions(order, bosons) - count_partitions(order - 1, bosons)


def rough_counts(bosons: int, order: int) -> tuple[int, int]:
    """The polynomials of this order, and those up to it, at once for any arguments.

    A count that is far off is too low, and still more than any machine holds.
    """
    if order < _QUICK_ORDER:
        below, total = (count_partitions(n, min(bosons, 100)) for n in (order - 1, order))
    else:
        parts = min(bosons, 20)
        orderings = factorial(parts) * factorial(parts - 1)
        below, total = (n ** (parts - 1) // orderings for n in (order - 1, order))
    return total - below, total


def occupied_orders(bosons: int, top: int) -> list[int]:
    """The orders up to `top` that hold a polynomial. One boson, or none, has the constant alone."""
    if bosons <= 1:
        top = min(top, 0)
    return [n for n in range(0, top + 1, 2 if bosons == 2 else 1) if n != 1]


@lru_cache(maxsize=65536)
def count_removals(bosons: int, excess: int, removed: int) -> int:
    """The length of `occupations.removal_table` for the same arguments."""
    length = 1 << excess.bit_length()
    return sum(map(mul, _counts(length, bosons - removed), _counts(length, removed)[excess::-1]))


def count_links(cutoff: int, most: int) -> int:
    """The entries in the table of a tower of this height, with up to `most` bosons."""
    return sum(count_removals(min(most, cutoff - excess), excess, 1) for excess in range(cutoff))
