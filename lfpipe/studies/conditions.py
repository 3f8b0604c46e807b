"""Conditions: what fixes the parameters of M² at each cutoff of a ladder.

The solvers are imported late: checking and planning must not pay for them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import log10
from typing import Any, NamedTuple

from lfpipe.flags import Flags
from lfpipe.methods.interface import Demand, Problem, Solution
from lfpipe.observables.registry import CRITICAL
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.parameters import Parameters


def tighter(tolerance: float) -> float:
    """The cost of this residual over that of 1e-6."""
    return 1 + 0.12 * log10(1e-6 / tolerance)


class Fixed(NamedTuple):
    """What meets a condition at one cutoff, in plain numbers that can be saved.

    `coupling` is None if nothing does. `numbers` has any further weight that was fixed, and what
    else the search has measured. The `flags` hold for every level at these parameters.
    """

    coupling: float | None
    numbers: Mapping[str, float] = {}
    flags: Flags = ()


class Search(NamedTuple):
    """What a condition may use at one cutoff.

    `known()` gives its saved answers at this cutoff and the two before, nearest first. `hint` is
    what it left behind at the last cutoff, if this process has been there.
    """

    system: Any
    problem: Problem
    demand: Demand
    known: Callable[[], dict[float, Fixed]]
    hint: Any


class Outcome(NamedTuple):
    """A search's answer, its hint for the next cutoff, and the levels if it has them already."""

    fixed: Fixed
    hint: Any = None
    solution: Solution | None = None


class Condition(ABC):
    """A ladder is climbed under one condition, and every table says under which."""

    # The coupling, if it is the same at every cutoff.
    coupling: float | None = None
    # What the lowest level is tuned to, as the tables' column `target` has it.
    target: float | None = None
    # The parity that fixes the parameters for both. With None, each fixes its own.
    parity: str | None = None
    # Whether the levels are solved for, once the parameters are fixed.
    has_levels = True
    # Whether its rungs are in the tables. Otherwise they only enter the errors of limits.
    is_shown = True
    # The memory of its search over that of one solve.
    memory_factor = 1.0

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which its results are saved."""

    @abstractmethod
    def fix(self, search: Search) -> Outcome:
        """Meet the condition at one cutoff."""

    @abstractmethod
    def effort(self, tolerance: float) -> float:
        """A rung's products, over those of a solve at g = 1 to 1e-6. Fitted to φ⁴ up to g = 2."""

    def parameters(self, fixed: Fixed) -> Parameters | None:
        """The weights of the terms of M² that an answer stands for."""
        return None if fixed.coupling is None else Parameters(fixed.coupling)

    def applies_at(self, cutoff: float) -> bool:
        return True


@dataclass(frozen=True)
class GivenCoupling(Condition):
    """The same coupling at every cutoff."""

    coupling: float = field()

    @property
    def name(self) -> str:
        return f"g{self.coupling!r}"

    def fix(self, search: Search) -> Outcome:
        return Outcome(Fixed(self.coupling))

    def effort(self, tolerance: float) -> float:
        return tighter(tolerance) * (0.2 + 0.8 * min(self.coupling, 2))

    def __str__(self) -> str:
        return f"g = {self.coupling:g}"


@dataclass(frozen=True)
class TunedMass(Condition):
    """The coupling at which the lowest level of one parity has M²/μ² = `target`.

    With `is_ratio` the target is M²/(λ/4π), which is (M²/μ²)/g. A target out of reach is an error;
    with `may_miss` it leaves a flag instead, so that a scan's other potentials are still solved.
    """

    parity: str = field()
    target: float = field()
    is_ratio: bool = False
    may_miss: bool = False

    @property
    def name(self) -> str:
        return f"{self.parity}{'-ratio' * self.is_ratio}{self.target!r}"

    def fix(self, search: Search) -> Outcome:
        from lfpipe.solvers.tuning import OutOfReachError, find_coupling

        guess = next((fixed.coupling for fixed in search.known().values()), None)
        try:
            return Outcome(Fixed(find_coupling(search.system, self.target, guess, self.is_ratio)))
        except OutOfReachError as error:
            if not self.may_miss:
                raise
            return Outcome(Fixed(None, flags=(LevelReason.OUT_OF_REACH(cause=str(error)),)))

    def effort(self, tolerance: float) -> float:
        return tighter(tolerance) * 11

    def __str__(self) -> str:
        return f"{self.parity} M²{'/g' * self.is_ratio} = {self.target:g}"


@dataclass(frozen=True)
class CriticalCoupling(Condition):
    """The coupling at which the lowest level of each parity reaches zero, if it does.

    It takes a single eigenproblem and gives no levels. `TunedMass` at zero gives those too.
    """

    has_levels = False

    @property
    def name(self) -> str:
        return CRITICAL

    def fix(self, search: Search) -> Outcome:
        from lfpipe.solvers.spectrum import find_critical_coupling

        coupling, hint = find_critical_coupling(search.system, search.demand.progress, search.hint)
        return Outcome(Fixed(coupling), hint)

    def effort(self, tolerance: float) -> float:
        return 2.5

    def __str__(self) -> str:
        return "critical coupling"
