"""Conditions: what fixes the coupling at each cutoff of a ladder.

The solvers are imported late: checking and planning must not pay for them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import log10
from typing import Any, NamedTuple

from lfpipe.methods.interface import Demand
from lfpipe.observables.registry import CRITICAL


def _tighter(tolerance: float) -> float:
    """The cost of this residual over that of 1e-6."""
    return 1 + 0.12 * log10(1e-6 / tolerance)


class Fixed(NamedTuple):
    """The coupling that meets a condition, or None if none does.

    `hint` is whatever may speed up the search at the next cutoff. It is not saved.
    """

    coupling: float | None
    hint: Any = None


class Condition(ABC):
    """A ladder is climbed under one condition, and every table says under which."""

    # The coupling, if it is the same at every cutoff.
    coupling: float | None = None
    # What the lowest level is tuned to, as the tables' column `target` has it.
    target: float | None = None
    # The parity that fixes the coupling for both. With None, each fixes its own.
    parity: str | None = None
    # Whether the levels are solved for, once the coupling is fixed.
    has_levels = True

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which its results are saved."""

    @abstractmethod
    def fix(self, system: Any, demand: Demand, near: Fixed) -> Fixed:
        """Meet the condition at one cutoff. `near` is the answer at a cutoff nearby, if known."""

    @abstractmethod
    def effort(self, tolerance: float) -> float:
        """A rung's products, over those of a solve at g = 1 to 1e-6. Fitted to φ⁴ up to g = 2."""


@dataclass(frozen=True)
class GivenCoupling(Condition):
    """The same coupling at every cutoff."""

    coupling: float

    @property
    def name(self) -> str:
        return f"g{self.coupling!r}"

    def fix(self, system: Any, demand: Demand, near: Fixed) -> Fixed:
        return Fixed(self.coupling)

    def effort(self, tolerance: float) -> float:
        return _tighter(tolerance) * (0.2 + 0.8 * min(self.coupling, 2))

    def __str__(self) -> str:
        return f"g = {self.coupling:g}"


@dataclass(frozen=True)
class TunedMass(Condition):
    """The coupling at which the lowest level of one parity has M²/μ² = `target`."""

    parity: str
    target: float

    @property
    def name(self) -> str:
        return f"{self.parity}{self.target!r}"

    def fix(self, system: Any, demand: Demand, near: Fixed) -> Fixed:
        from lfpipe.solvers.tuning import find_coupling

        return Fixed(find_coupling(system, self.target, near.coupling))

    def effort(self, tolerance: float) -> float:
        return _tighter(tolerance) * 11

    def __str__(self) -> str:
        return f"{self.parity} M² = {self.target:g}"


@dataclass(frozen=True)
class CriticalCoupling(Condition):
    """The coupling at which the lowest level of each parity reaches zero, if it does.

    It takes a single eigenproblem and gives no levels. `TunedMass` at zero gives those too.
    """

    has_levels = False

    @property
    def name(self) -> str:
        return CRITICAL

    def fix(self, system: Any, demand: Demand, near: Fixed) -> Fixed:
        from lfpipe.solvers.spectrum import find_critical_coupling

        return Fixed(*find_critical_coupling(system, demand.progress, near.hint))

    def effort(self, tolerance: float) -> float:
        return 2.5

    def __str__(self) -> str:
        return "critical coupling"
