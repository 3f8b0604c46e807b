"""Two-point functions of local operators at spacelike momenta, from linear solves."""

import warnings
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array, require_coupling
from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.flags import Flag, Flags, doubts, note_of
from lfpipe.methods.interface import Level, Method, Problem, solution_of
from lfpipe.observables.interface import (
    BASIS,
    AtCouplings,
    Chart,
    Curve,
    Observable,
    Subject,
    resolvent_memory,
    resolves,
)
from lfpipe.observables.operators import (
    OPERATOR_SECTORS,
    SECTORS_NEEDED,
    Operators,
    acting_in,
    created_state,
    require_operator,
    weight_factor,
)
from lfpipe.observables.reasons import MASSLESS_BELOW, ObservableReason
from lfpipe.rows import Row
from lfpipe.settings import Reals, between
from lfpipe.solvers.resolvent import Bottom, resolvents
from lfpipe.solvers.sizes import resolvent_bytes, solve_bytes
from lfpipe.solvers.spectrum import Spectrum, solve_from
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.level_reasons import LevelReason

# The bound on each value's relative error.
TOLERANCE = 1e-8
# Any nearer to the lowest level's pole, the rounding of that level would exceed the tolerance.
_POLE_MARGIN = 1e-4
_HIGHEST = 1e12
# One operator takes about as long as so many solves for the lowest level, however many the q².
_SOLVES = 2.2


def _floor(lowest: Level) -> float:
    """No level lies below this."""
    return (lowest.mass_squared or 0.0) - (lowest.accuracy or lowest.residual or 0.0)


def _is_clear_of_pole(lowest: Level, q2: Floats) -> np.ndarray:
    return (q2 + (lowest.mass_squared or 0.0) >= _POLE_MARGIN) & (q2 + _floor(lowest) > 0)


def _past_the_pole(lowest: Level) -> Flag:
    pole = 0.0 - round(lowest.mass_squared or 0.0, 7)
    return ObservableReason.PAST_THE_POLE(pole=pole, margin=_POLE_MARGIN)


def _inherited_flags(lowest: Level) -> Flags:
    """The doubts about the lowest level that hold for every sum over the levels."""
    harmless = {LevelReason.STEEPLY_GRADED}
    if abs(lowest.mass_squared or 0.0) < MASSLESS_BELOW:  # tuned to zero, with either sign
        harmless.add(LevelReason.NEGATIVE_LEVEL)
    return tuple(flag for flag in doubts(lowest.flags) if flag.reason not in harmless)


def _measure(
    hamiltonian: Hamiltonian,
    coupling: float,
    operator: str,
    q2: Floats,
    lowest: Level,
    vector: Floats | None = None,
) -> tuple[Floats, dict[int, Flag]]:
    """G at each q², or NaN; and for the place of each NaN, why there is no value.

    The `vector` of the lowest level only saves time.
    """
    clear = _is_clear_of_pole(lowest, q2)
    values, places = np.full(len(q2), np.nan), np.flatnonzero(clear)
    missing = dict.fromkeys(np.flatnonzero(~clear).tolist(), _past_the_pole(lowest))
    source, bottom = created_state(hamiltonian, coupling, operator), Bottom(_floor(lowest), vector)
    found = resolvents(hamiltonian.at(coupling), source, q2[clear], bottom, TOLERANCE)
    settled = found.errors <= TOLERANCE
    values[places[settled]] = weight_factor(operator) * found.values[settled]
    advice = hamiltonian.working_space.advice_on_stalling
    for place, error in zip(places[~settled].tolist(), found.errors[~settled], strict=True):
        missing[place] = ObservableReason.SOLVE_STALLED(error=min(error, 1.0), advice=advice)
    return values, missing


def _lowest_level(hamiltonian: Hamiltonian, coupling: float, least_q2: float) -> Spectrum:
    """Roughly, which is enough unless it lies near zero or its pole lies near a q²."""
    rough = solve_from(operator := hamiltonian.at(coupling), 1, 1e-3)
    if min(abs(level := rough.mass_squared[0]), level + least_q2) < 0.1:
        rough = solve_from(operator, 1, 1e-6, (hamiltonian, rough.vectors))
    return rough


def correlator(hamiltonian: Hamiltonian, coupling: float, operator: str, q2: ArrayLike) -> Floats:
    """G(q²) = Σ_a |⟨0|O|a⟩|²/(M_a² + q²) over all levels a, to a relative error of 1e-8.

    `operator` is "phi", "phi2", "phi3", … for :φⁿ:, "trace" for T₊₋, or "stress". The weights of
    "stress" are those of the C-function, 48π|⟨0|T₊₋|a⟩|²/M_a⁴, so it is the trace's correlator with
    two subtractions at q² = 0, times 48π/q⁴. Every one of these sums converges.

    `q2` is −s, in units of μ², and may have any shape. It must exceed −M² of the lowest level by
    1e-4 or more. A `RuntimeWarning` says if that level is negative, or otherwise in doubt.

    >>> import lfpipe
    >>> odd = lfpipe.polynomial_hamiltonian("odd", delta_max=12)
    >>> lfpipe.correlator(odd, 0.0, "phi", [0, 1, 3]).round(8)  # a free boson: 1/(1 + q²)
    array([1.  , 0.5 , 0.25])
    """
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    operator, points = require_operator(operator), require_array("q2", q2)
    hamiltonian.require_sector(OPERATOR_SECTORS[operator])
    if (highest := points.max(initial=0)) > _HIGHEST:
        raise InputError(f"q2 is {highest:g}, past the limit of {_HIGHEST:g}")
    hamiltonian = hamiltonian.suited_to(coupling, 1, 1e-6)
    footprint = hamiltonian.footprint
    size = solve_bytes(footprint, 1) + resolvent_bytes(footprint.working_dimension)
    hamiltonian.require_room("a correlator", size - footprint.held + 2000 * points.size)
    rough = _lowest_level(hamiltonian, coupling, least := points.min(initial=np.inf))
    lowest, vector = solution_of(rough).levels[0], rough.vectors[0]
    if not _is_clear_of_pole(lowest, points).all():
        raise InputError(f"the correlator at q² = {least:g} has {_past_the_pole(lowest)}")
    values, missing = _measure(hamiltonian, coupling, operator, points.ravel(), lowest, vector)
    for place, flag in missing.items():
        raise ConvergenceError(f"the correlator at q² = {points.flat[place]:g} has {flag}")
    if flags := _inherited_flags(lowest):
        warnings.warn(f"the correlator's lowest level: {note_of(flags)}", RuntimeWarning, 2)
    return values.reshape(points.shape)


class CorrelatorOptions(AtCouplings):
    operators: Operators = ("phi", "phi2")
    """Of phi, phi2, phi3, …, stress and trace."""
    q2: Annotated[Reals, between(-_HIGHEST, _HIGHEST)] = (0, 0.25, 0.5, 1, 2, 3, 5, 7.5, 10)
    """Where to give G(q²), with q² = −s in units of μ²."""


def _rows(subject: Subject) -> Iterator[Row]:
    q2 = np.array(subject.options.q2, dtype=float)
    for problem, hamiltonian in subject.hamiltonians.items():
        for operator in acting_in(problem, subject.options.operators):
            lowest = subject.levels[problem][0]
            values, missing = _measure(hamiltonian, subject.coupling, operator, q2, lowest)
            inherited = _inherited_flags(lowest)
            for place, (at, value) in enumerate(zip(q2.tolist(), values.tolist(), strict=True)):
                row: Row = {"operator": operator, "q2": at}
                row["for_limit"] = value if resolves(hamiltonian, at) else None
                if place in missing:
                    yield row | {"value": None, "note": note_of((missing[place], *inherited))}
                else:
                    yield row | {"value": value, "note": note_of(inherited)}


def _count_rows(problems: list[Problem], options: CorrelatorOptions, levels: int) -> int:
    return len(options.q2) * sum(len(acting_in(p, options.operators)) for p in problems)


def _seconds(method: Method, problem: Problem, options: CorrelatorOptions) -> float:
    return _SOLVES * len(acting_in(problem, options.operators)) * method.cost(problem, 1).seconds


OBSERVABLE = Observable(
    "method operator cutoff coupling q2 value note",
    CorrelatorOptions,
    _rows,
    Chart("q2", "$q^2/\\mu^2$", {"value": "$G(q^2)$"}, ("operator",)),
    lambda method, problems, options: _count_rows(problems, options, 0),
    f"{BASIS}, and {SECTORS_NEEDED}",
    applies_operator=True,
    curve=Curve("q2", "value"),
    memory=resolvent_memory,
    seconds=_seconds,
    caption="Each operator's two-point function: the sum of each level's weight over M² + q².",
    count_rows=_count_rows,
)
