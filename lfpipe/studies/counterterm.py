"""The conditions of a ladder with the counterterm: a stated strength, or a tuned one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lfpipe.methods.interface import Problem, solution_of
from lfpipe.methods.polynomial.counterterm_keys import CountertermKeys
from lfpipe.settings import KeyProblem
from lfpipe.studies.conditions import (
    Condition,
    Fixed,
    GivenCoupling,
    Outcome,
    Search,
    TunedMass,
    tighter,
)
from lfpipe.theory.counterterm import (
    Counterterm,
    FixedCoupling,
    FixedRatio,
    Target,
    choose_shapes,
    lowest_cutoff,
    rung_solves,
)
from lfpipe.theory.parameters import Parameters

_MEASURED = "strength", "mass_squared", "mean_u", "exponent", "one_boson_probability"


def _shape_name(shape: Counterterm) -> str:
    return f"w{shape.width!r}-n{shape.power}"


@dataclass(frozen=True)
class StatedCounterterm(GivenCoupling):
    """The same coupling and the same strength of the counterterm at every cutoff."""

    shape: Counterterm
    strength: float

    @property
    def name(self) -> str:
        return f"{super().name}-{_shape_name(self.shape)}-b{self.strength!r}"

    def fix(self, search: Search) -> Outcome:
        return Outcome(Fixed(self.coupling, {"strength": self.strength}))

    def effort(self, tolerance: float) -> float:
        """With the search for a state of soft bosons below the particle."""
        return 2.5 * super().effort(tolerance)

    def parameters(self, fixed: Fixed) -> Parameters:
        extra = self.shape.at_strength(self.strength) if self.strength else ()
        return Parameters(self.coupling, extra=extra)


def tuned_rung(cutoff: float, fixed: Fixed) -> Any:
    """A saved answer, as the `TunedRung` that the tuning and the limits take."""
    from lfpipe.solvers.counterterm import TunedRung

    if fixed.coupling is None:
        return TunedRung(int(cutoff), flags=fixed.flags)
    return TunedRung(int(cutoff), fixed.coupling, **fixed.numbers, flags=fixed.flags)


@dataclass(frozen=True)
class TunedCounterterm(Condition):
    """The strength at which the particle has the same mass at this cutoff and two below.

    `fixed` says what else holds: the coupling, or the mass ratio. Only the first of a target's
    shapes is shown in the tables.
    """

    fixed: Target
    shape: Counterterm
    is_shown: bool = True
    parity = "odd"
    # It holds the tables and a vector of the cutoff below as well.
    memory_factor = 1.3

    def __post_init__(self) -> None:
        if isinstance(self.fixed, FixedRatio):
            vars(self).update(target=self.fixed.mass_ratio)
        else:
            vars(self).update(coupling=self.fixed.coupling)

    @property
    def name(self) -> str:
        held = f"ratio{self.target!r}" if self.target else f"g{self.coupling!r}"
        return f"{held}-{_shape_name(self.shape)}"

    def applies_at(self, cutoff: float) -> bool:
        return self.is_shown or cutoff >= lowest_cutoff(self.fixed)

    @staticmethod
    def _two_below(search: Search, cutoff: int) -> Any:
        """The Hamiltonian there: the last rung's, unless the ladder has another step."""
        from lfpipe.methods.polynomial.engines import polynomial_hamiltonian

        if search.hint and search.hint[0].truncation.height == cutoff - 2:
            return search.hint[0]
        engine = "matrix_free" if search.problem.matrix_free else "stored"
        return polynomial_hamiltonian("odd", delta_max=cutoff - 2, engine=engine)

    def fix(self, search: Search) -> Outcome:
        from lfpipe.solvers.counterterm import tune_rung

        cutoff, (levels, tolerance, progress) = int(search.problem.cutoff or 0), search.demand
        rung, spectrum = tune_rung(
            search.system,
            self._two_below(search, cutoff),
            cutoff,
            self.shape,
            self.fixed,
            earlier=[tuned_rung(*known) for known in search.known().items()],
            start=search.hint,
            levels=levels,
            tolerance=tolerance,
            progress=progress,
        )
        if spectrum is None:
            return Outcome(Fixed(None, flags=rung.flags))
        fixed = Fixed(rung.coupling, {name: getattr(rung, name) for name in _MEASURED}, rung.flags)
        return Outcome(fixed, (search.system, spectrum.vectors[:1]), solution_of(spectrum))

    def effort(self, tolerance: float) -> float:
        return tighter(tolerance) * rung_solves(self.fixed)

    def parameters(self, fixed: Fixed) -> Parameters | None:
        if fixed.coupling is None:
            return None
        return Parameters(fixed.coupling, extra=self.shape.at_strength(fixed.numbers["strength"]))

    def __str__(self) -> str:
        held = f"M²/g = {self.target:g}" if self.target else f"g = {self.coupling:g}"
        return f"{held}, counterterm of {self.shape}"


def _target(condition: Condition) -> Target:
    if condition.coupling is not None:
        return FixedCoupling(condition.coupling)
    if not (isinstance(condition, TunedMass) and condition.is_ratio):
        raise KeyProblem("the counterterm is tuned at a mass_ratio, or at given couplings", "tune")
    if condition.parity != "odd":
        raise KeyProblem("the counterterm is tuned on the odd level", "tune", "parity")
    return FixedRatio(condition.target)


def with_counterterm(
    conditions: Sequence[Condition], keys: CountertermKeys, problems: list[Problem]
) -> Iterator[Condition]:
    """What a study's conditions become for the method with these keys and problems."""
    for condition in conditions:
        if keys.strength is None:
            if not any(problem.parity == "odd" for problem in problems):
                raise KeyProblem("the counterterm is tuned on the odd level; use all", "sectors")
            shown, *further = choose_shapes(target := _target(condition), keys.shape)
            yield TunedCounterterm(target, shown)
            yield from (TunedCounterterm(target, shape, is_shown=False) for shape in further)
        elif condition.coupling is None or keys.shape is None:
            raise KeyProblem("a stated strength of the counterterm goes with couplings", "tune")
        else:
            yield StatedCounterterm(condition.coupling, keys.shape, keys.strength)
