"""The coupling that gives the lowest level a stated mass."""

from lfpipe.arguments import require_real
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.solvers.crossing import STRONGEST, first_crossing, only_crossing
from lfpipe.solvers.spectrum import LowestLevel, require_solvable
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian

_ACCURACY = 1e-9


class OutOfReachError(InputError):
    """No coupling gives the lowest level that mass."""


def coupling_for_mass(hamiltonian: Hamiltonian, mass_squared: float) -> float:
    """The weakest g at which the lowest level is `mass_squared`, in units of μ², to 1e-9."""
    hamiltonian = require_hamiltonian(hamiltonian)
    mass_squared = require_real("mass_squared", mass_squared)
    require_solvable(hamiltonian, 1)
    return find_coupling(hamiltonian, mass_squared)


def find_coupling(
    hamiltonian: Hamiltonian, target: float, guess: float | None = None, is_ratio: bool = False
) -> float:
    """The weakest g at which the lowest level is `target`, or with `is_ratio`, `target` times g.

    It checks no argument. `guess` saves solves, and never picks the root.
    """
    lowest, potential = LowestLevel(hamiltonian), hamiltonian.potential
    refusal = f"M²{'/g' * is_ratio} = {target:g} is out of reach"
    if potential.stays_positive and target <= 0 and not hamiltonian.extra:
        raise OutOfReachError(f"{refusal}: every level of {potential.label} is positive")

    def wanted(coupling: float) -> float:
        return target * coupling if is_ratio else target

    def miss(coupling: float) -> float:
        return lowest(coupling) - wanted(coupling)

    try:
        # The lowest level of T + gV is concave, and the free one is just above bosons².
        concave = potential.is_linear and not hamiltonian.extra
        if concave and wanted(0.0) < min(hamiltonian.sectors) ** 2 - 1e-12:
            coupling, stop = only_crossing(miss, guess or 1.0), ""
        else:
            coupling, stop = first_crossing(miss), ""
    except (ConvergenceError, InputError) as error:
        if len(lowest.seen) < 2:
            raise
        coupling, stop = None, f"; beyond that, {error}"
    if coupling is None:
        low, high = (end(lowest(0.0), *lowest.seen.values()) for end in (min, max))
        reached = max(lowest.seen) if stop else STRONGEST
        raise OutOfReachError(
            f"{refusal}: for g from 0 to {reached:.3g}, the lowest {hamiltonian.parity} level "
            f"runs between {low:.6g} and {high:.6g}{stop}"
        )
    if (left := abs(miss(coupling))) > _ACCURACY * max(1, abs(wanted(coupling))):
        raise ConvergenceError(f"at g = {coupling:.9g}, M² still misses its target by {left:.0e}")
    return coupling
