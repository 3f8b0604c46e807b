"""The theory that a study solves, as one immutable value."""

from typing import NamedTuple

from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.sectors import MIXED, PARITIES, parity_of


class Theory(NamedTuple):
    """What a study's methods have in common."""

    sectors: str | tuple[int, ...] | None
    no_scattering: tuple[int, ...]
    potential: Potential = PHI4

    @property
    def parities(self) -> tuple[str, ...]:
        return (MIXED,) if self.potential.mixes_parities else PARITIES

    def admits(self, bosons: int) -> bool:
        if isinstance(self.sectors, str):
            return self.sectors in ("all", parity_of(bosons))
        return bosons in (self.sectors or ())

    def listed(self, parity: str) -> tuple[int, ...] | None:
        """One parity's sectors, unless they have no end."""
        if not isinstance(self.sectors, tuple):
            return None
        return tuple(bosons for bosons in self.sectors if parity in (MIXED, parity_of(bosons)))

    def exact_mass_squared(self, coupling: float, parity: str, level: int) -> float | None:
        """Known only with all sectors and all terms."""
        whole = isinstance(self.sectors, str) and not set(self.no_scattering) - {1}
        return self.potential.exact_mass_squared(coupling, parity, level) if whole else None

    def reducible(self, parity: str) -> bool:
        """True for sectors 2+4 or 1+3 with no scattering on top, which reduce to one equation."""
        listed = self.listed(parity)
        silent = set(self.no_scattering) - {1}
        if not self.potential.has_integral_equations or listed not in ((1, 3), (2, 4)):
            return False
        return silent.intersection(listed) == {listed[1]}
