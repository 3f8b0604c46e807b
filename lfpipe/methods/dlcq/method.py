"""Discrete light-cone quantization as a method of a study."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from lfpipe.flags import Flags
from lfpipe.methods.bundle import Bundle, Read
from lfpipe.methods.dlcq.truncation import LOWEST_MOMENTUM, Factor, dlcq_truncation
from lfpipe.methods.interface import Cost, FockMethod, Ladder, Problem, Storage, blaming
from lfpipe.methods.reasons import MethodReason
from lfpipe.settings import KeyProblem, Reals, one_of
from lfpipe.solvers.sizes import solve_bytes
from lfpipe.theory.theory import Theory

if TYPE_CHECKING:
    from lfpipe.solvers.spectrum import State


@dataclass(frozen=True)
class FactorBundle(Bundle):
    family = "dlcq"
    copies = 3
    factor: Factor

    @property
    def _grid(self) -> str:
        return f"{self.factor.boundary}-{self.factor.resolution:g}"

    @property
    def place(self) -> str:
        return f"{self._grid}/{self.factor.bosons}_{self.factor.removed}"

    @property
    def job(self) -> str:
        return f"resolution/{self._grid}"

    @property
    def bytes(self) -> int:
        return self.factor.bytes

    def compute(self, read: Read) -> Any:
        from lfpipe.methods.dlcq.factors import compute_factor

        return compute_factor(self.factor)


def _read_factor(read: Read, factor: Factor) -> Any:
    return read(FactorBundle(factor))


def is_sawtooth(state: "State") -> bool:
    """Whether neighbouring two-boson amplitudes have, on the whole, opposite signs.

    Such a state alternates along the grid, and so sits at the threshold.
    """
    amplitudes = state.vector[state.hamiltonian.sectors.get(2, slice(0))]
    if len(amplitudes) < 3 or amplitudes @ amplitudes < 0.25:
        return False
    return bool(amplitudes[1:] @ amplitudes[:-1] < -1e-6)


class Dlcq(FockMethod):
    """Momenta on a grid, without zero modes."""

    name, label = "dlcq", "DLCQ"
    storage = Storage("5202d1145142", nested=False)
    smooth = False
    resolution: Reals
    """K, the total momentum. With antiperiodic boundaries, a half-integer K is odd."""
    boundary: Annotated[Literal["periodic", "antiperiodic"], one_of(*LOWEST_MOMENTUM)] = "periodic"
    """Momenta 1, 2, … or ½, 3/2, …"""

    def problems(self, theory: Theory) -> list[Problem]:
        problems = []
        for parity in theory.parities:
            for cutoff in self.resolution:
                with blaming(self.name, "resolution"):
                    truncation = dlcq_truncation(
                        self._sectors(theory),
                        parity,
                        resolution=cutoff,
                        boundary=self.boundary,
                        no_scattering=theory.no_scattering,
                        potential=theory.potential,
                    )
                if not (sizes := truncation.dimensions):
                    continue
                # φ⁴'s tables number the states of each sector, and the others' those of all.
                count, place = (max, "a sector") if truncation.has_quartic_kernels else (sum, "all")
                if count(sizes.values()) >= 2**31:
                    cause = f"K = {cutoff:g} is past the limit of 2³¹ states in {place}"
                    raise KeyProblem(cause, self.name, "resolution")
                problems.append(
                    Problem(self.name, parity, cutoff, truncation, sum(sizes.values()), sizes)
                )
        return problems

    def bundles(self, problem: Problem) -> list[Bundle]:
        return list(map(FactorBundle, problem.truncation.factors()))

    def cost(self, problem: Problem, levels: int, critical: bool = False) -> Cost:
        return Cost(solve_bytes(problem.truncation.footprint, levels, critical))

    def open(self, read: Read, problems: list[Problem]) -> Callable[[Problem], Any]:
        from lfpipe.methods.dlcq.operator import dlcq_operator

        return lambda problem: dlcq_operator(problem.truncation, partial(_read_factor, read))

    def _nature(self, state: "State") -> Flags:
        return (MethodReason.SAWTOOTH(),) if is_sawtooth(state) else ()

    def ladder(self, theory: Theory, problems: list[Problem]) -> Ladder:
        from lfpipe.limits.laws import LONG_LIST_RESOLUTION, MANY_BODY_RESOLUTION, RESOLUTION

        if not (listed := theory.listed(problems[0].parity)):
            return Ladder(MANY_BODY_RESOLUTION, usual=self.boundary == "periodic")
        if max(listed) > 4:
            return Ladder(LONG_LIST_RESOLUTION)
        return Ladder(RESOLUTION, holds_when_tuned=True)


METHOD = Dlcq
