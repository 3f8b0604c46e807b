"""The LFCC solution that grows out of g = 0, followed with Newton's method."""

from dataclasses import dataclass
from math import nan

import numpy as np

from lfpipe.arguments import require_coupling, require_fit, require_whole
from lfpipe.arrays import Floats
from lfpipe.flags import Flags, note_of
from lfpipe.fock.counting import occupied_orders
from lfpipe.methods.lfcc.equations import LfccEquations, assemble_tensor, compute_shell
from lfpipe.methods.polynomial.operator import PolynomialHamiltonian
from lfpipe.methods.polynomial.truncation import lfcc_truncation
from lfpipe.methods.reasons import MethodReason


@dataclass(frozen=True)
class LfccSolution:
    """M²/μ² with the equations' residual; both are NaN if the branch ends earlier, at `lost_at`."""

    coupling: float
    mass_squared: float
    residual: float
    lost_at: float | None = None

    def __repr__(self) -> str:
        if self.lost_at is not None:
            return self.note
        return (
            f"M²/μ² = {self.mass_squared:.9f}  residual {self.residual:.0e}  {self.note}".rstrip()
        )

    @property
    def flags(self) -> Flags:
        if self.lost_at is not None:
            return (MethodReason.BRANCH_LOST(coupling=self.lost_at),)
        return (MethodReason.NEGATIVE_MASS(),) if self.mass_squared < 0 else ()

    @property
    def note(self) -> str:
        return note_of(self.flags)


def _correct(equations: LfccEquations, coupling: float, amplitude: Floats) -> Floats | None:
    """Newton's method from a nearby solution; None if it could end on another branch.

    Steps must shrink from the first, and the Jacobian must keep the sign that it has at g = 0.
    """
    allowed = 0.05 * (1 + np.linalg.norm(amplitude))
    for _ in range(20):
        residual, jacobian = equations.linearise(coupling, amplitude)
        if np.linalg.slogdet(jacobian)[0] <= 0:
            return None
        step = np.linalg.solve(jacobian, residual)
        amplitude, size = amplitude - step, np.linalg.norm(step)
        if size < 1e-11:
            return amplitude
        if not size < allowed:
            return None
        allowed = size / 4
    return None


def follow_branch(equations: LfccEquations, coupling: float) -> LfccSolution:
    reached, step, amplitude = 0.0, 0.1, np.zeros_like(equations.source)
    while reached < coupling:
        scale = 1 if reached <= 1000 else reached / 10  # or a huge coupling is never reached
        trial = min(reached + step, coupling)
        corrected = _correct(equations, trial, amplitude)
        if corrected is not None:
            reached, amplitude, step = trial, corrected, min(2 * step, 0.1 * scale)
        elif (step := (trial - reached) / 2) < 1e-8 * scale:
            return LfccSolution(coupling, nan, nan, lost_at=reached)
    residual = float(np.linalg.norm(equations.linearise(coupling, amplitude)[0]))
    return LfccSolution(coupling, equations.mass_squared(coupling, amplitude), residual)


def solve_lfcc(order: int, coupling: float) -> LfccSolution:
    """The lowest odd level from light-front coupled cluster, with 𝒯 expanded up to `order`."""
    order, coupling = require_whole("order", order, 0), require_coupling(coupling)
    fock = PolynomialHamiltonian.compute(lfcc_truncation(order))
    # Copies of the tensor, and the last shell's integrand on its quadrature points.
    numbers = fock.dimension**2 * (4 * fock.dimension + 2 * (order + 2) ** 2)
    require_fit(f"LFCC at order {order}", 8 * numbers)
    tensor = assemble_tensor({n: compute_shell(n, fock.basis) for n in occupied_orders(3, order)})
    return follow_branch(LfccEquations.build(fock, tensor), coupling)
