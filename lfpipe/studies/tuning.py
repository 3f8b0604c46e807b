"""`tune`: a mass in place of a coupling."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import model_validator

from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.settings import KeyProblem, Reals, Settings, between, one_of
from lfpipe.studies.conditions import TunedMass
from lfpipe.theory.sectors import MIXED, PARITIES


class Tune(Settings):
    """Find the coupling anew at each cutoff, so that a level has a stated M²."""

    parity: Annotated[str, one_of(*PARITIES, MIXED)] | None = None
    """Whose lowest level is tuned. It may be left out if the study has one parity."""
    mass_squared: Annotated[Reals, between(0, 1e6)] | None = None
    """M²/μ² of that level."""
    mass_ratio: Annotated[Reals, between(1e-6, 1e6)] | None = None
    """In place of mass_squared: M²/(λ/4π) of that level, which is (M²/μ²)/g."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mass_squared is None) == (self.mass_ratio is None):
            raise InputError("give either mass_squared or mass_ratio")
        return self

    def conditions(
        self, problems: Mapping[str, list[Problem]], may_miss: bool = False
    ) -> tuple[TunedMass, ...]:
        """One for each target. `problems` are the study's, by method."""
        held = list(dict.fromkeys(p.parity for listed in problems.values() for p in listed))
        if (parity := self.parity or " and ".join(held)) not in held:
            raise KeyProblem(f"give one of the study's: {', '.join(held)}", "tune", "parity")
        for method, listed in problems.items():
            cutoffs = {problem.cutoff for problem in listed if problem.parity == parity}
            if not all(problem.dimensions for problem in listed):
                raise KeyProblem(f"{method} cannot be tuned; solve it in another study", "tune")
            for problem in (problem for problem in listed if problem.cutoff not in cutoffs):
                raise KeyProblem(f"{problem} has no {parity} level to tune; leave it out", "tune")
        targets = self.mass_ratio or self.mass_squared or ()
        return tuple(
            TunedMass(parity, target, bool(self.mass_ratio), may_miss) for target in targets
        )
