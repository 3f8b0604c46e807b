"""Infinite resolution as a method of a study."""

from collections.abc import Callable
from math import isnan
from typing import Any

from lfpipe.methods.bundle import Read
from lfpipe.methods.interface import Cost, Demand, Level, Method, Problem, Role, Solution, blaming
from lfpipe.settings import KeyProblem
from lfpipe.theory.parameters import Parameters
from lfpipe.theory.sectors import PARITIES
from lfpipe.theory.theory import Theory

_KERNEL_BYTES = 50_000_000


class Continuum(Method):
    """Solve sectors 2+4 or 1+3, with no scattering on top, at infinite resolution."""

    name = label = "continuum"
    role = Role.DIRECT

    def problems(self, theory: Theory) -> list[Problem]:
        with blaming(self.name):
            subject = "the continuum, with its reduced equation,"
            theory.potential.require(theory.potential.has_integral_equations, subject)
        parities = [parity for parity in PARITIES if theory.listed(parity) != ()]
        if not all(map(theory.reducible, parities)):
            needs = "sectors: [2, 4] with no_scattering: [4], or [1, 3] with no_scattering: [3]"
            raise KeyProblem(f"it is solved only for {needs}", self.name)
        return [
            Problem(self.name, parity, None, theory.listed(parity), None) for parity in parities
        ]

    def cost(self, problem: Problem, levels: int, critical: bool = False) -> Cost:
        return Cost(_KERNEL_BYTES)

    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        return lambda problem: problem.truncation

    def solve(self, system: Any, at: Parameters, demand: Demand, start: Any) -> Solution:
        from lfpipe.methods.continuum.equations import solve_continuum

        lowest = solve_continuum(system, at.coupling)
        if isnan(lowest.mass_squared):
            return Solution([Level(None, None, lowest.flags)])
        level = Level(lowest.mass_squared, None, lowest.flags, accuracy=lowest.error)
        return Solution([level._replace(threshold=lowest.threshold)])

    def ladder(self, theory: Theory, problems: list[Problem]) -> None:
        return None


METHOD = Continuum
