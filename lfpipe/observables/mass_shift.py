"""The shift between the masses of light-front and equal-time quantization."""

import warnings
from collections.abc import Iterator

import numpy as np

from lfpipe.arguments import require_coupling
from lfpipe.errors import ConvergenceError
from lfpipe.flags import Flags, has_reason, note_of
from lfpipe.limits.equal_time import equal_time_coupling, equal_time_limit
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.limit import Limit
from lfpipe.limits.tuned import TunedLadders
from lfpipe.observables.interface import (
    BASIS,
    AtCouplings,
    Chart,
    Observable,
    Subject,
    has_one_boson,
    resolvent_memory,
)
from lfpipe.observables.reasons import ObservableReason, mass_flags
from lfpipe.rows import Row, by_cutoff, filled
from lfpipe.solvers.resolvent import Bottom, resolvents
from lfpipe.solvers.sizes import resolvent_bytes, solve_bytes
from lfpipe.solvers.spectrum import solve_from
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.potentials.potential import Potential

# The rule of trapezoids in ln q². It is exact to rounding, since G has no pole at q² > 0.
_STEP = 0.5
_Q2 = np.exp(np.arange(-45, 32, _STEP))
# For each G(q²), as a share of it. δ adds up to a few dozen of these errors.
_TOLERANCE, _MOST_ERRORS = 1e-10, 1000
# In a study with a counterterm, whose strength is itself tuned no better. It halves the time.
_COUNTERTERM_TOLERANCE = 1e-7
# That of the lowest M², which no solve can improve on. It matters only for a light particle.
_ROUNDING = 1e-11


def _require_potential(potential: Potential) -> None:
    potential.require(potential.has_equal_time_map, "the mass shift, with its map to equal time,")


def _expected_logarithm(
    hamiltonian: Hamiltonian, coupling: float, lowest: float, tolerance: float
) -> float:
    """ln M² = ∫[1/(1 + q²) − 1/(M² + q²)]dq², so δ is an integral over the correlator of φ."""
    one_boson = np.eye(1, hamiltonian.dimension)[0]
    found = resolvents(hamiltonian.at(coupling), one_boson, _Q2, Bottom(lowest / 2), tolerance)
    if (
        not _STEP * _Q2 @ (found.values * found.errors)
        <= _MOST_ERRORS * tolerance + _ROUNDING / lowest
    ):
        raise ConvergenceError(f"the mass shift of {hamiltonian!r} did not settle")
    return float(_STEP * _Q2 @ (1 / (1 + _Q2) - found.values))


def _shift(
    hamiltonian: Hamiltonian, coupling: float, lowest: float, tolerance: float = _TOLERANCE
) -> tuple[float | None, Flags]:
    if flags := mass_flags(lowest, "odd", ObservableReason.NEGATIVE_ODD_LEVEL):
        return None, flags
    return _expected_logarithm(hamiltonian, coupling, lowest, tolerance), ()


def mass_shift(hamiltonian: Hamiltonian, coupling: float) -> float | None:
    """δ = ⟨one boson|ln M²|one boson⟩, or None once an odd level is not positive.

    δ diverges as the lowest level reaches zero. Where rounding would decide it, the result is None
    too, with a `RuntimeWarning`.
    """
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    _require_potential(hamiltonian.potential)
    hamiltonian.require_sector(1)
    size = solve_bytes(footprint := hamiltonian.footprint, 1) - footprint.held
    hamiltonian.require_room("a mass shift", size + resolvent_bytes(footprint.working_dimension))
    lowest = solve_from(hamiltonian.at(coupling), 1, 1e-6)[0].mass_squared
    shift, flags = _shift(hamiltonian, coupling, lowest)
    if has_reason(flags, ObservableReason.MASSLESS):
        warnings.warn(f"the mass shift is {note_of(flags)}", RuntimeWarning, stacklevel=2)
    return shift


def _rows(subject: Subject) -> Iterator[Row]:
    problem = subject.with_one_boson
    lowest = subject.levels[problem][0].mass_squared or 0.0
    hamiltonian = subject.hamiltonians[problem]
    tolerance = _COUNTERTERM_TOLERANCE if hamiltonian.extra else _TOLERANCE
    shift, flags = _shift(hamiltonian, subject.coupling, lowest, tolerance)
    yield {"shift": shift, "note": note_of(flags)}


def _limits(rows: list[Row], fit: Fitter) -> Iterator[tuple[str, Limit]]:
    yield "mass_shift", (shift := fit(by_cutoff(rows, "shift")))
    if fit.law.has_exponent and rows[0]["target"] is None:
        yield "equal_time_coupling", equal_time_limit(rows[0]["coupling"], shift)
    elif fit.law.has_exponent:  # the coupling is tuned, so each cutoff has its own
        known = filled(rows, "shift")
        ladder = {
            row["cutoff"]: equal_time_coupling(row["coupling"], row["shift"]) for row in known
        }
        yield "equal_time_coupling", fit(ladder)


def _tuned_limits(
    rows: dict[Counterterm, list[Row]], ladders: TunedLadders
) -> Iterator[tuple[str, Limit]]:
    shifts = {shape: by_cutoff(rows[shape], "shift") for shape in rows}
    yield "mass_shift", ladders.limit(shifts)
    yield "equal_time_coupling", ladders.equal_time_coupling(shifts)


OBSERVABLE = Observable(
    "method cutoff coupling shift note",
    AtCouplings,
    _rows,
    Chart("cutoff", "", {"shift": "mass shift $\\delta$"}),
    has_one_boson,
    f"{BASIS}, and sector 1",
    applies_operator=True,
    require_potential=_require_potential,
    limits=_limits,
    tuned_limits=_tuned_limits,
    memory=resolvent_memory,
    caption="δ = ⟨one boson|ln M²|one boson⟩, which links the masses of light-front and equal-"
    "time quantization.",
    count_rows=lambda *_: 1,
)
