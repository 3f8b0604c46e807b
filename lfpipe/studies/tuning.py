"""`tune`: a mass in place of a coupling."""

from collections.abc import Mapping
from typing import Annotated

from lfpipe.methods.interface import Problem
from lfpipe.settings import KeyProblem, Reals, Settings, between, one_of
from lfpipe.studies.conditions import TunedMass
from lfpipe.theory.sectors import MIXED, PARITIES


class Tune(Settings):
    """Find the coupling anew at each cutoff, so that a level has a stated M²."""

    parity: Annotated[str, one_of(*PARITIES, MIXED)] | None = None
    """Whose lowest level is tuned. It may be left out if the study has one parity."""
    mass_squared: Annotated[Reals, between(0, 1e6)]
    """M²/μ² of that level."""

    def conditions(self, problems: Mapping[str, list[Problem]]) -> tuple[TunedMass, ...]:
        """One for each mass. `problems` are the study's, by method."""
        held = list(dict.fromkeys(p.parity for listed in problems.values() for p in listed))
        if (parity := self.parity or " and ".join(held)) not in held:
            raise KeyProblem(f"give one of the study's: {', '.join(held)}", "tune", "parity")
        for method, listed in problems.items():
            cutoffs = {problem.cutoff for problem in listed if problem.parity == parity}
            if not all(problem.dimensions for problem in listed):
                raise KeyProblem(f"{method} cannot be tuned; solve it in another study", "tune")
            for problem in (problem for problem in listed if problem.cutoff not in cutoffs):
                raise KeyProblem(f"{problem} has no {parity} level to tune; leave it out", "tune")
        return tuple(TunedMass(parity, mass_squared) for mass_squared in self.mass_squared)
