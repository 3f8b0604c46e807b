"""What a matrix-free solve will need, by counting alone."""

from collections.abc import Collection
from functools import lru_cache
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from lfpipe.fock.counting import count_links, count_partitions, count_tower
from lfpipe.methods.polynomial.matrix_free.grading import (
    growths,
    is_steep,
    outgrows_kinetic,
    partner_modes,
)
from lfpipe.methods.polynomial.matrix_free.kinetic import chebyshev_steps
from lfpipe.methods.polynomial.matrix_free.terms import Plan, plan_terms, tower_sizes
from lfpipe.methods.polynomial.truncation import PolynomialTruncation
from lfpipe.theory.footprint import Footprint

# Processor time for each number in the rows that a step writes or sums, and for each state in one
# pass of a one-body operator, while a sector fits in the cache. They include a share of the tables,
# the start and the final residual, which together are a quarter of a solve.
_STEP_SECONDS, _SUM_SECONDS, _PASS_SECONDS = 3.1e-9, 0.45e-9, 3.6e-9
# Python's time for each term, whatever its size. Steep potentials have thousands.
_TERM_SECONDS = 8e-6
# The kernels gather from all over a sector, and miss the cache more often as it grows. A fit to
# the times from delta_max 40 to 80: with so many states in the largest sector, each costs double.
_CACHED_STATES, _MISS_EXPONENT = 800_000, 0.6
# A lone level at the edge of a continuum takes so many times the iterations of the particle.
_EDGE_ITERATIONS = 1.9
# With the low modes: the time for each pair of states in a family, in one iteration.
_PAIR_SECONDS = 0.6e-9


class Costs(NamedTuple):
    """The memory and time of a solve. The engine holds its tables and rows, whatever the solver."""

    footprint: Footprint
    iteration_seconds: float
    # For the lowest level alone, and for each of several.
    iterations: tuple[float, float]

    def seconds(self, levels: int) -> float:
        """Processor time at g = 1, to a residual of 1e-6."""
        alone, each = self.iterations
        return self.iteration_seconds * (alone if levels == 1 else each * levels)


@lru_cache(maxsize=8192)
def _row_numbers(cutoff: int, spectators: int, bosons: int) -> int:
    """In the rows of so many spectators that come from a sector of `bosons`, or lead to it."""
    lengths = range(cutoff - spectators, bosons - spectators - 1, -1)
    return sum(count_partitions(e, spectators) * -(-n // 4) * 4 for e, n in enumerate(lengths))


def _table_bytes(cutoff: int, states: dict[int, int]) -> int:
    widths = [min(max(states), cutoff - excess) for excess in range(cutoff)]
    links = count_links(cutoff, max(states))
    shapes = sum(count_partitions(excess, width) for excess, width in enumerate(widths))
    weights = sum(count_tower(cutoff - n, n) for n in {*states, *(n - 1 for n in states)})
    return 10 * links + 13 * shapes + 8 * (weights + sum(states.values()))


def _held_numbers(plan: Plan, cutoff: int) -> int:
    """The rows that wait for a later sector, at their peak, and the three at work."""
    first, last = dict[int, int](), dict[tuple[int, int], int]()
    for bosons, sums in plan.items():
        for key in (key for terms in sums.values() for key in terms):
            first.setdefault(key[0], bosons)
            last[key] = bosons
    sizes = {(n, b): _row_numbers(cutoff, n - b, min(n, user)) for (n, b), user in last.items()}
    waiting = (sum(sizes[n, b] for n, b in last if first[n] <= at < last[n, b]) for at in plan)
    at_work = max((_row_numbers(cutoff, n - 1, n) for n in plan), default=0)
    return max(waiting, default=0) + 3 * at_work


def _product_seconds(plan: Plan, cutoff: int) -> float:
    """Of the steps that remove and restore bosons, and of the sums between them."""
    uses = [(n, key) for n, sums in plan.items() for terms in sums.values() for key in terms]
    deepest = dict(sorted(key for _, key in uses))
    chains = [*deepest.items(), *((n, max(sums)) for n, sums in plan.items())]
    steps = sum(_row_numbers(cutoff, n - b - 1, n) for n, depth in chains for b in range(depth))
    summed = sum(_row_numbers(cutoff, n - b, max(n, user)) for user, (n, b) in uses)
    return _STEP_SECONDS * steps + _SUM_SECONDS * summed + _TERM_SECONDS * len(uses)


def _passes(cutoff: int, states: dict[int, int], cleared: int) -> float:
    """States times passes: the product and the solver, the preconditioner, and the projection,
    which clears the sectors of up to `cleared` bosons.
    """
    return sum(
        size * (12 + 3 * chebyshev_steps(n, cutoff) + (n <= cleared) * (cutoff - n))
        for n, size in states.items()
    )


def _family_sizes(cutoff: int, sectors: Collection[int], mode: int, spectators: int) -> list[int]:
    """The states of a family in the modes 1, 2 and `mode`, for each height that is left to them."""
    counts = [0] * (cutoff + 1)
    totals = [n - spectators for n in sectors if n >= spectators]
    for third in range(cutoff // mode + 1):
        for second in range((cutoff - third * mode) // 2 + 1):
            excess = second + third * (mode - 1)
            for bosons in (n for n in totals if second + third <= n <= cutoff - excess):
                counts[bosons + excess] += 1
    return list(accumulate(counts))


def _low_mode_costs(cutoff: int, states: dict[int, int]) -> tuple[int, float]:
    """The bytes of the factors and their places, with the matrix that they come from; and the
    pairs of states within families.
    """
    numbers, pairs, most = 0, 0.0, max(states)
    for mode in partner_modes(cutoff):
        for spectators in range(min(most, cutoff // 3) + 1):
            room = cutoff - spectators * (4 if mode == 3 else 3)
            if room < (0 if mode == 3 else mode):
                break
            sizes = _family_sizes(room, states, mode, spectators)
            # Spectators have modes of 3 or more; few of them sit in this very mode.
            counts = [count_partitions(room - left, spectators) for left in range(room + 1)]
            numbers += sizes[-1] ** 2 // 2 + sum(map(mul, counts, sizes)) // 2
            pairs += sum(count * size**2 for count, size in zip(counts, sizes, strict=True))
    whole = _family_sizes(cutoff, range(most + 1), 3, 0)[-1]
    return 8 * (numbers + whole**2), pairs


def _iterations(truncation: PolynomialTruncation) -> tuple[float, float]:
    """Fits to φ⁴; and to sinh-Gordon from delta_max 23 to 40, with its search for a lower level."""
    has_particle = 1 in truncation.dimensions
    if not outgrows_kinetic(truncation, 1.0):
        return 30 * (1 if has_particle else _EDGE_ITERATIONS), 90
    alone = 27 * max(growths(truncation, 1.0).values()) ** 0.125
    return alone * (1 if has_particle else 1.3), 1.2 * alone


@lru_cache(maxsize=256)
def count_costs(truncation: PolynomialTruncation) -> Costs:
    """The costs at this cutoff. An iteration is one product, its correction and the sums."""
    cutoff, states = truncation.height, tower_sizes(truncation)
    potential = dict.fromkeys(truncation.potential.powers(2 * max(states)), 1.0)
    plan = plan_terms(truncation, states, potential)
    cleared = max(states) if is_steep(truncation) else min(states) + 4
    seconds = _product_seconds(plan, cutoff) + _PASS_SECONDS * _passes(cutoff, states, cleared)
    factors, pairs = _low_mode_costs(cutoff, states) if is_steep(truncation) else (0, 0)
    seconds += _PAIR_SECONDS * pairs * outgrows_kinetic(truncation, 1.0)
    size = sum(truncation.dimensions.values())
    held = _table_bytes(cutoff, states) + 8 * _held_numbers(plan, cutoff)
    return Costs(
        Footprint(size, sum(states.values()), held, factors, 16 * size**2, 40 * size**2),
        seconds * (1 + (max(states.values()) / _CACHED_STATES) ** _MISS_EXPONENT),
        _iterations(truncation),
    )
