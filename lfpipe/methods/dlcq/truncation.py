"""Which sectors a resolution holds, and which factors of T and V they need."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from lfpipe.arguments import require_choice, require_real
from lfpipe.errors import InputError
from lfpipe.fock.counting import count_partitions, count_removals, count_tower
from lfpipe.theory.footprint import Footprint
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.sectors import (
    Sectors,
    is_unbroken_phi4,
    joining_powers,
    parity_of,
    select_sectors,
)

MAX_RESOLUTION = 4000
LOWEST_MOMENTUM = {"periodic": 1.0, "antiperiodic": 0.5}


class Factor(NamedTuple):
    """A sector's table for the removal of some bosons; with 0, its diagonal data."""

    resolution: float
    boundary: str
    bosons: int
    removed: int

    @property
    def excess(self) -> int:
        """The momentum that is left when every boson has the lowest one."""
        return round(self.resolution - self.bosons * LOWEST_MOMENTUM[self.boundary])

    @property
    def spectators(self) -> int:
        """How many states the bosons that stay can be in."""
        return count_tower(self.excess, self.bosons - self.removed)

    @property
    def bytes(self) -> int:
        if self.removed == 0:
            return 16 * count_partitions(self.excess, self.bosons)
        return 4 * count_removals(self.bosons, self.excess, self.removed)


@dataclass(frozen=True)
class DlcqTruncation:
    """The sectors of one parity at one resolution K."""

    resolution: float
    boundary: str
    sectors: tuple[int, ...]
    no_scattering: frozenset[int] = frozenset()
    potential: Potential = PHI4

    def factor(self, bosons: int, removed: int) -> Factor:
        return Factor(self.resolution, self.boundary, bosons, removed)

    @property
    def modes(self) -> int:
        """How many momenta a boson can have."""
        return self.factor(1, 0).excess + 1

    @property
    def dimensions(self) -> dict[int, int]:
        return {n: count_partitions(self.factor(n, 0).excess, n) for n in self.sectors}

    @property
    def fewest_bosons_lie_lowest(self) -> bool:
        """True if a solve may spare the search for a lower level of many bosons.

        Past K = 120, the lowest two-boson levels are too close for a start to tell apart.
        """
        unbroken = is_unbroken_phi4(self.sectors, self.no_scattering, self.potential)
        return unbroken and (self.sectors[0] == 1 or self.resolution <= 120)

    @property
    def has_quartic_kernels(self) -> bool:
        """True if the interaction is gV₄, whose two terms have faster kernels of their own."""
        return self.potential.is_linear and self.potential.coefficient(4) == 1

    def terms(self) -> list[tuple[Factor, Factor]]:
        """The V_n as a sum of bra†·ket, each with its transpose if the two differ."""
        joining = joining_powers(self.sectors, self.no_scattering, self.potential)
        return [
            (
                self.factor(lower, (n + lower - upper) // 2),
                self.factor(upper, (n + upper - lower) // 2),
            )
            for (lower, upper), powers in joining.items()
            for n in powers
        ]

    def entries(self) -> int:
        """A bound on the non-zero entries of M²: pairs of states with the same spectators."""
        total = dimension = sum(self.dimensions.values())
        for bra, ket in self.terms():
            total += (1 if bra == ket else 2) * sum(
                count_partitions(rest, ket.bosons - ket.removed)
                * count_partitions(bra.excess - rest, bra.removed)
                * count_partitions(ket.excess - rest, ket.removed)
                for rest in range(ket.excess + 1)
            )
        return min(total, dimension**2)

    def _held_bytes(self) -> int:
        """The factors, and the weight of each spectator state."""
        if not self.has_quartic_kernels:  # each entry has a value too, and is copied for a while
            return 6 * sum(factor.bytes for factor in self.factors())
        weights = 8 * sum(ket.spectators for _, ket in self.terms())
        return sum(factor.bytes for factor in self.factors()) + weights

    @property
    def footprint(self) -> Footprint:
        """The memory that M² takes, less its sparse matrix, which is slow to count.

        The dense matrix is made from the sparse one, so its size lacks that too.
        """
        size = sum(self.dimensions.values())
        # The preconditioner is a diagonal, kept in its parts.
        return Footprint(size, size, self._held_bytes(), 40 * size, 8 * size**2, sparse=0)

    def factors(self) -> list[Factor]:
        tables = {factor for term in self.terms() for factor in term}
        return sorted(tables | {self.factor(n, 0) for n in self.sectors})


def check_resolution(resolution: float, boundary: str) -> float:
    require_choice("boundary", boundary, LOWEST_MOMENTUM)
    if not isinstance(resolution, float):
        resolution = require_real("the resolution", resolution)
    if not 0 < resolution <= MAX_RESOLUTION:
        raise InputError(f"K = {resolution:g} must be above 0 and at most {MAX_RESOLUTION}")
    if resolution % 0.5:
        raise InputError(f"K = {resolution:g} is neither whole nor a half-integer")
    if resolution % LOWEST_MOMENTUM[boundary]:
        raise InputError(f"K = {resolution:g} is a half-integer; it needs boundary: antiperiodic")
    return float(resolution)


def dlcq_truncation(
    sectors: Sectors,
    parity: str | None = None,
    *,
    resolution: float,
    boundary: str = "periodic",
    no_scattering: Iterable[int] = (),
    potential: Potential = PHI4,
) -> DlcqTruncation:
    """The truncation at one resolution. It may hold no sector."""
    resolution = check_resolution(resolution, boundary)
    most = round(resolution / LOWEST_MOMENTUM[boundary])
    if boundary == "antiperiodic":  # K sets the parity
        if potential.mixes_parities:
            raise InputError(
                f"the odd powers of {potential.label} need periodic boundaries, not antiperiodic"
            )
        parity, most = parity_of(most), most if parity in (None, parity_of(most)) else 0
    held = select_sectors(sectors, parity, most, potential)
    silent = frozenset(no_scattering) & set(held)
    return DlcqTruncation(resolution, boundary, tuple(held), silent, potential)
