"""Counts of partitions, without enumeration and without NumPy, so that planning is quick."""

from functools import lru_cache
from numbers import Integral
from operator import mul

from lfpipe.errors import InputError


def require_whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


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
    return count_partitions(order, bosons) - count_partitions(order - 1, bosons)


def occupied_orders(bosons: int, top: int) -> list[int]:
    """The orders up to `top` that hold a polynomial."""
    if bosons == 1:
        top = min(top, 0)
    return [n for n in range(0, top + 1, 2 if bosons == 2 else 1) if n != 1]


@lru_cache(maxsize=65536)
def count_removals(bosons: int, excess: int, removed: int) -> int:
    """The length of `occupations.removal_table` for the same arguments."""
    length = 1 << excess.bit_length()
    return sum(map(mul, _counts(length, bosons - removed), _counts(length, removed)[excess::-1]))
