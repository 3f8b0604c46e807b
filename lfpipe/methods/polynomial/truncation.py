"""Which polynomials a cutoff keeps, and which strips of T and V connect them."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import NamedTuple

from lfpipe.arguments import require_real, require_whole
from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions, count_polynomials, occupied_orders
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.sectors import Sectors, is_unbroken_phi4, joining_powers, select_sectors

# Rounding errors in the descendants grow with the order; the tests reach it with two bosons.
MAX_ORDER = 120
MAX_EXPONENT = 20.0
MIN_EXPONENT = 0.01
# The work for the LFCC tensor grows as the eighth power of the order.
MAX_LFCC_ORDER = 48
# The powers from here on share their strips. Apart, sine-Gordon's would be five times as many.
_STACKED = 9


def _operator(power: int) -> str:
    return "V" if power == 4 else f"V{power}" if power < _STACKED else f"V{_STACKED}up"


class Strip(NamedTuple):
    """The tiles between one order of a sector and orders first…last of its partner.

    `operator` is T, V for V₄, another V_n such as V6, or V9up: all higher ones, one below another.
    """

    operator: str
    bosons: int
    order: int
    partner: int
    first: int
    last: int

    @property
    def powers(self) -> range:
        """The n of its V_n. T counts as V₂."""
        if self.operator.endswith("up"):
            highest = self.bosons + self.partner
            lowest = max(abs(self.bosons - self.partner) + 2, _STACKED + (highest - _STACKED) % 2)
            return range(lowest, highest + 1, 2)
        power = int(self.operator[1:] or (2 if self.operator == "T" else 4))
        return range(power, power + 1)

    @property
    def partner_orders(self) -> list[int]:
        return [n for n in occupied_orders(self.partner, self.last) if n >= self.first]

    @property
    def bases(self) -> list[tuple[int, int]]:
        """The (bosons, order) of each basis that it is written in."""
        return [(self.bosons, self.order), *((self.partner, n) for n in self.partner_orders)]

    @property
    def shape(self) -> tuple[int, int]:
        below = count_partitions(self.first - 1, self.partner)
        columns = count_partitions(self.last, self.partner) - below
        return len(self.powers) * count_polynomials(self.bosons, self.order), columns


class Block(NamedTuple):
    """What joins two sectors: the V_n of these `powers`, and T within one sector."""

    lower: int
    upper: int
    lower_order: int
    upper_order: int
    powers: Sequence[int]

    def strips(self) -> Iterator[Strip]:
        """Each tile once, in a row of the side with the higher bosons + order.

        So a larger cutoff adds strips and leaves the old ones as they are.
        """
        lower, upper = self.lower, self.upper
        operators = ["T"] * (lower == upper) + list(dict.fromkeys(map(_operator, self.powers)))
        gap = upper - lower
        for operator in operators:
            for n in occupied_orders(upper, self.upper_order):
                last = occupied_orders(lower, min(n + gap, self.lower_order))[-1]
                yield Strip(operator, upper, n, lower, 0, last)
            for n in occupied_orders(lower, self.lower_order) if gap else ():
                if below := occupied_orders(upper, min(n - gap - 1, self.upper_order)):
                    yield Strip(operator, lower, n, upper, 0, below[-1])


@lru_cache(maxsize=1 << 14)  # the points of a scan have the same blocks
def _count_numbers(block: Block) -> int:
    return sum(prod(strip.shape) for strip in block.strips())


@dataclass(frozen=True)
class PolynomialTruncation:
    """The top order of each sector of one parity, as (bosons, order) pairs."""

    orders: tuple[tuple[int, int], ...]
    no_scattering: frozenset[int] = frozenset()
    exponent: float = 1.0
    potential: Potential = PHI4

    @property
    def dimensions(self) -> dict[int, int]:
        return {bosons: count_partitions(order, bosons) for bosons, order in self.orders}

    @property
    def height(self) -> int:
        """The lowest delta_max that holds it."""
        return max(bosons + order for bosons, order in self.orders)

    @property
    def short_sectors(self) -> list[int]:
        """The sectors that stop short of that delta_max."""
        return [n for n, top in self.orders if top < occupied_orders(n, self.height - n)[-1]]

    @property
    def standing_wave_objection(self) -> str:
        """Why its two-particle levels are not free waves up to one wall; empty if they are."""
        if self.exponent != 1:
            return f"a phase shift needs endpoint_exponent 1, not {self.exponent:g}"
        wall = 2 * self.dimensions.get(2, 0)
        for bosons, top in self.orders:
            if bosons <= wall and top < occupied_orders(bosons, wall - bosons)[-1]:
                return (
                    f"a phase shift needs every sector up to the two-boson sector's Δ = {wall}, "
                    f"but sector {bosons} stops at {bosons + top}"
                )
        return ""

    @property
    def fewest_bosons_lie_lowest(self) -> bool:
        """A basis that serves many bosons better than few lets them fall first."""
        fair = len(self.orders) <= 2 or (self.exponent == 1 and not self.short_sectors)
        return fair and is_unbroken_phi4(self.dimensions, self.no_scattering, self.potential)

    @property
    def counterterm_objection(self) -> str:
        """Why it cannot take the counterterm; empty if it can."""
        bosons = list(self.dimensions)
        causes = {
            f"the potential φ⁴, not {self.potential.label}": self.potential != PHI4,
            f"endpoint_exponent 1, not {self.exponent:g}": self.exponent != 1,
            "the 2→2 term in every sector, which no_scattering removes": self.no_scattering - {1},
            "all sectors of a parity, not a list of some": (
                bosons != list(range(2 - bosons[0] % 2, self.height + 1, 2))
            ),
            "one delta_max for all sectors, without order or max_order": self.short_sectors,
        }
        return next(
            (f"the counterterm needs {need}" for need, unmet in causes.items() if unmet), ""
        )

    def require_counterterm(self) -> None:
        if objection := self.counterterm_objection:
            raise InputError(objection)

    def blocks(self) -> Iterator[Block]:
        tops = dict(self.orders)
        joining = joining_powers(tops, self.no_scattering, self.potential)
        for (lower, upper), powers in joining.items():
            if powers or lower == upper:
                yield Block(lower, upper, tops[lower], tops[upper], powers)

    def holds(self, other: "PolynomialTruncation") -> bool:
        """Whether every strip of `other` is part of one of ours."""
        top = dict(self.orders)
        silent = (self.no_scattering - {1}) & dict(other.orders).keys()
        inside = all(order <= top.get(bosons, -1) for bosons, order in other.orders)
        alike = (other.exponent, other.potential) == (self.exponent, self.potential)
        return inside and alike and silent <= other.no_scattering

    def basis_difference(self, other: "PolynomialTruncation") -> str:
        """How the functions that `other` keeps differ from ours; empty if they are the same."""
        if other.exponent != self.exponent:
            return f"their endpoint exponents are {self.exponent:g} and {other.exponent:g}"
        return "" if other.orders == self.orders else "their sectors or their cutoffs differ"

    @property
    def term_bytes(self) -> list[int]:
        """Of each stored block of a further term."""
        return [8 * size**2 for size in self.dimensions.values()]

    def basis_bytes(self) -> int:
        return 8 * sum(
            count_partitions(n, bosons) * count_polynomials(bosons, n)
            for bosons, top in self.orders
            for n in occupied_orders(bosons, top)
        )

    @property
    def footprint(self) -> Footprint:
        """With stored blocks, but without the bases in which they are written."""
        hashable = (block._replace(powers=tuple(block.powers)) for block in self.blocks())
        sizes, numbers = self.dimensions.values(), sum(map(_count_numbers, hashable))
        size, factors = sum(sizes), 4 * sum(size**2 for size in sizes)
        # Each stored number stands for two entries, which SciPy first lists with their places.
        dense, graded = 8 * size**2, self.potential.may_be_graded
        return Footprint(size, size, 8 * numbers, factors, dense, dense + 64 * numbers, graded)

    def strips(self) -> list[Strip]:
        return [strip for block in self.blocks() for strip in block.strips()]


def transition_bytes(orders: Iterable[tuple[int, int]]) -> int:
    """The peak of a form factor's elements, for states with these (bosons, top order)."""
    tops = dict(orders)
    spectators = {
        (s, n)
        for bosons, top in tops.items()
        for s in (bosons - 1, bosons)
        if s
        for n in occupied_orders(s, top)
    }
    bases = [count_partitions(n, s) * count_polynomials(s, n) for s, n in spectators]
    # Two towers, with a column for each x and a polynomial in the momentum that is taken out.
    nodes = max(map(sum, tops.items()))
    towers = (
        sum(count_partitions(e, n) * (top - e + 3) for e in range(top + 1))
        for n, top in tops.items()
    )
    return 8 * (sum(bases) + 5 * max(bases) + 3 * nodes * max(towers))


def check_exponent(exponent: float) -> float:
    if not (exponent := require_real("the exponent", exponent)) > 0:
        raise InputError(f"the exponent must be above 0, or T diverges; it is {exponent}")
    if not MIN_EXPONENT <= exponent <= MAX_EXPONENT:
        raise InputError(
            f"the exponent {exponent} is outside the limits {MIN_EXPONENT:g} to {MAX_EXPONENT:g}"
        )
    return exponent


def polynomial_truncation(
    sectors: Sectors,
    parity: str | None = None,
    *,
    order: int | None = None,
    delta_max: int | None = None,
    max_order: Mapping[int, int] | None = None,
    no_scattering: Iterable[int] = (),
    exponent: float = 1.0,
    potential: Potential = PHI4,
) -> PolynomialTruncation:
    """The truncation at one `order` or one `delta_max`. It may hold no sector."""
    if (order is None) == (delta_max is None):
        raise InputError("give either order or delta_max")
    if order is not None and isinstance(sectors, str):
        raise InputError(f"sectors {sectors!r} with order is infinitely many; use delta_max")
    name, least = ("order", 0) if delta_max is None else ("delta_max", 1)
    cutoff = require_whole(name, order if delta_max is None else delta_max, least)
    if cutoff > MAX_ORDER:
        raise InputError(f"{name} {cutoff} is past the limit of {MAX_ORDER}")
    orders = []
    most = sys.maxsize if delta_max is None else cutoff
    for bosons in select_sectors(sectors, parity, most, potential):
        top = cutoff if delta_max is None else cutoff - bosons
        cap = require_whole("max_order", (max_order or {}).get(bosons, top), 0)
        orders.append((bosons, occupied_orders(bosons, min(top, cap))[-1]))
    silent = frozenset(no_scattering) & {bosons for bosons, _ in orders}
    return PolynomialTruncation(tuple(orders), silent, check_exponent(exponent), potential)


def lfcc_truncation(order: int) -> PolynomialTruncation:
    """Sectors 1 and 3, which give the linear part of the coupled-cluster equations."""
    if require_whole("order", order, 0) > MAX_LFCC_ORDER:
        raise InputError(f"order {order} is past LFCC's limit of {MAX_LFCC_ORDER}")
    return polynomial_truncation([1, 3], order=order)
