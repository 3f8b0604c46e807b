"""A potential as one immutable value: M²/μ² = T + Σ g_n V_n, with g_n = c_n g^(n/2−1)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import log10
from typing import NamedTuple

from lfpipe.errors import InputError
from lfpipe.flags import Flags, Reason

# Squares of matrix elements must stay inside the range of a float.
_MOST_DIGITS = 100
# The s at which three and four particles can be made, in units of the physical m².
THREE_PARTICLES, FOUR_PARTICLES = 9.0, 16.0


class VacuumReason(Reason):
    """What a potential's shape says against a vacuum at φ = 0."""

    NO_VACUUM = "{cause}"
    # As with a cosine cut at a high power. The last term's sign then says nothing of the levels.
    DISTANT_INSTABILITY = (
        "the classical potential falls below its value at φ = 0, but only beyond another well; "
        "a higher cutoff may find lower levels there"
    )


@dataclass(frozen=True)
class Potential(ABC):
    """Subclasses give the c_n. The attributes below are plain text, not fields."""

    # Its key in a configuration, and in the identity of a saved state.
    name = ""
    label = ""
    # What g stands for, on the axis of a figure.
    coupling_label = "$g$"
    mixes_parities = False
    # Whether it has no term at all, as where a scanned weight is 0.
    is_free = False
    # Whether M² = T + gV, with one V for every g.
    is_linear = False
    # Whether the equations of LFCC, and of two sectors in the continuum, are derived for it.
    has_integral_equations = False
    # Whether M² may span many orders of magnitude, or a sector's block fail to be positive.
    may_be_graded = True
    # Whether its cutoff error is known to fall as a power p(g) that vanishes at the critical g.
    has_running_exponent = False
    # Whether the laws of limits/integrable.py have been tested on its exact masses.
    has_error_law = False
    # Whether the map from its light-front coupling to that of equal time is known.
    has_equal_time_map = False
    # Whether M² is known to be positive at every coupling and cutoff.
    stays_positive = False
    form_factor_label = phase_shift_label = "exact"

    @abstractmethod
    def coefficient(self, power: int) -> float:
        """c_n, for n ≥ 3."""

    def instability(self, coupling: float) -> str:
        """Why there is no vacuum at this coupling; empty if there is one."""
        return ""

    def vacuum_flags(self, coupling: float) -> Flags:
        """What every level at this coupling must be flagged with. `NO_VACUUM` rules a limit out."""
        cause = self.instability(coupling)
        return (VacuumReason.NO_VACUUM(cause=cause),) if cause else ()

    def exact_mass_squared(self, coupling: float, parity: str, level: int) -> float | None:
        """M²/μ² of a bound state of the full theory, where it is known. Levels count from 0."""
        return None

    def form_factor(self, coupling: float, s: float) -> float | None:
        """The stress tensor's F(s), with s in units of the physical m², if it has a closed form."""
        return None

    def phase_shift(self, coupling: float, s: float) -> float | None:
        """δ of two of the lightest particles, for s > 4 in units of m², if it has a closed form."""
        return None

    def inelastic_threshold(self, coupling: float) -> float:
        """The lowest s at which two particles are known to share their levels with other states."""
        return THREE_PARTICLES if self.mixes_parities else FOUR_PARTICLES

    def powers(self, highest: int) -> list[int]:
        return [n for n in range(3, highest + 1) if self.coefficient(n)]

    def strengths(self, coupling: float, highest: int) -> dict[int, float]:
        """The strength g_n of each power n of φ that the potential has, up to `highest`."""
        if coupling < 0 and self.mixes_parities:
            raise InputError(f"odd powers go with √g, so the coupling cannot be {coupling:g}")
        powers = self.powers(highest)
        for n in powers:
            if n > 4 and coupling and (n / 2 - 1) * log10(abs(coupling)) > _MOST_DIGITS:
                raise InputError(
                    f"at g = {coupling:g}, the factor of φ^{n} is past the limit of "
                    f"1e{_MOST_DIGITS}; lower the coupling or the number of bosons"
                )
        return {n: self.coefficient(n) * coupling ** (n / 2 - 1) for n in powers}

    def require(self, ability: bool, subject: str) -> None:
        """Refuse `subject` unless this potential has the `ability` that it rests on."""
        if not ability:
            raise InputError(f"{subject} holds for φ⁴ alone, not for {self.label}")

    def __str__(self) -> str:
        return self.name


class Height(NamedTuple):
    """U(φ) and φU′(φ), each divided by exp(`log_scale`) so that neither overflows."""

    value: float
    slope: float
    log_scale: float = 0.0


class Series(Potential):
    """A potential whose powers have no end. Only its closed form tells if a sum has a vacuum."""

    @abstractmethod
    def height(self, field: float) -> Height:
        """The classical U = φ²/2 + Σ c_n φⁿ/n! at φ = `field`."""
