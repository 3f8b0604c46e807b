"""The phase shift δ(s) of two of the lightest particles, in the elastic region: S = exp(2iδ)."""

import warnings
from collections.abc import Iterator
from math import asin, pi, sqrt
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from lfpipe.arguments import require_array, require_coupling
from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.flags import Flag, Flags, doubts, note_of
from lfpipe.limits.reasons import LimitReason
from lfpipe.limits.ripple import Ripple
from lfpipe.methods.interface import Method, Problem
from lfpipe.observables.interface import AtCouplings, Chart, Curve, Observable, Subject
from lfpipe.observables.reasons import ObservableReason, flag_of, mass_flags
from lfpipe.observables.standing_waves import ElasticPhase, elastic_phase
from lfpipe.rows import Row
from lfpipe.settings import Reals
from lfpipe.solvers.spectrum import solve
from lfpipe.theory.counterterm import Counterterm
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.level_reasons import LevelReason
from lfpipe.theory.potentials.potential import FOUR_PARTICLES, Potential

# A wave has three parameters. With fewer two-boson functions than this, its misfit says too little.
_FEWEST_FUNCTIONS = 6
# Against exact phase shifts, nearly every miss is below this many times the noise of the fit.
# With odd powers the particles exchange one boson, whose long reach the noise underrates.
_NOISE_MARGIN, _NOISE_MARGIN_WITH_ODD_POWERS = 10, 25
_FLAGGED_SHARE = 0.05
# The levels' residual. Below it, a phase shift is too small to have a relative error.
_TOLERANCE = 1e-6


def _count_levels(dimensions: dict[int, int], threshold: float) -> int:
    """Enough to pass the threshold, with room for attraction, and for the particle if it is there.

    Free levels lie at (Δmax + ½) u = π (k + ½), where sin²u = 1 − 4/s.
    """
    free = (2 * dimensions[2] + 0.5) * asin(sqrt(1 - 4 / threshold)) / pi + 0.5
    return int(free + 1.25) + (1 in dimensions)


def _outside(s: float, threshold: float) -> Flags:
    if s <= 4:
        return (ObservableReason.BELOW_THRESHOLD(),)
    return (ObservableReason.INELASTIC(threshold=threshold),) if s >= threshold else ()


def _require_elastic(points: ArrayLike, threshold: float) -> None:
    for s in np.unique(points):
        for flag in _outside(s, threshold):
            raise InputError(f"at s = {s:g} there is {flag}")


def _dimensions(hamiltonian: Hamiltonian) -> dict[int, int]:
    return {bosons: part.stop - part.start for bosons, part in hamiltonian.sectors.items()}


def _require_waves(hamiltonian: Hamiltonian) -> None:
    hamiltonian.require_sector(2)
    hamiltonian.content.require_standing_waves()
    if not all(isinstance(term, Counterterm) for term, _ in hamiltonian.extra):
        raise InputError(ObservableReason.OTHER_TERMS())
    if _dimensions(hamiltonian)[2] < _FEWEST_FUNCTIONS:
        raise InputError(ObservableReason.TOO_FEW_ORDERS(order=2 * _FEWEST_FUNCTIONS - 2))


def _measure(hamiltonian: Hamiltonian, coupling: float) -> tuple[ElasticPhase, Flags]:
    """δ(s), and the doubts about the levels that it is read from."""
    threshold = hamiltonian.potential.inelastic_threshold(coupling)
    count = _count_levels(_dimensions(hamiltonian), threshold)
    levels = solve(hamiltonian, coupling, count, tolerance=_TOLERANCE)
    lowest = levels.mass_squared[0]
    for flag in mass_flags(lowest, hamiltonian.parity, ObservableReason.NEGATIVE_LEVEL):
        raise InputError(flag)
    if not levels.stable:
        raise InputError(LevelReason.SOFT_BOSONS_BELOW())
    amplitudes = hamiltonian.content.two_boson_amplitudes(levels.vectors)
    flags = (flag for flag in doubts(levels.flags) if flag.reason is not LevelReason.STEEPLY_GRADED)
    return elastic_phase(levels.mass_squared, amplitudes, threshold), tuple(flags)


def _is_noisy(potential: Potential, phase: ElasticPhase, s: Floats) -> np.ndarray:
    margin = _NOISE_MARGIN_WITH_ODD_POWERS if potential.mixes_parities else _NOISE_MARGIN
    return margin * phase.noise(s) > _FLAGGED_SHARE * np.abs(phase(s)) + _TOLERANCE


def _noisy() -> Flag:
    return ObservableReason.NOISY_PHASE(share=_FLAGGED_SHARE)


def phase_shift(hamiltonian: Hamiltonian, coupling: float, s: ArrayLike) -> Floats:
    """The elastic phase shift δ(s) of two of the lightest particles, in radians: S = exp(2iδ).

    δ is negative where the force repels. It is read from the two-boson wave functions of the levels
    in the elastic region, which are about Δmax/3, so any number of s costs the same.

    `hamiltonian` holds the two-boson sector, in the polynomial basis with exponent 1 and Δmax ≥ 12.
    `s` = 2 + 2 cosh θ is in units of the physical mass squared, and may have any shape. It must lie
    above 4 and below the first inelastic threshold: 16 for four particles, 9 for three if the
    potential has odd powers, or less if it binds particles. A `RuntimeWarning` names the lowest s
    at which this cutoff may leave an error of over 5%. For a limit with errors, use `study`.

    >>> import lfpipe
    >>> even = lfpipe.polynomial_hamiltonian("even", delta_max=18, potential="sinh_gordon")
    >>> lfpipe.phase_shift(even, 0.4, [5, 6, 8]).round(2)  # tan δ = −0.5/sinh θ
    array([-0.42, -0.28, -0.18])
    """
    hamiltonian, coupling = require_hamiltonian(hamiltonian), require_coupling(coupling)
    points = require_array("s", s)
    _require_waves(hamiltonian)
    _require_elastic(points, hamiltonian.potential.inelastic_threshold(coupling))
    if not points.size:
        return points
    phase, flags = _measure(hamiltonian, coupling)
    _require_elastic(points, phase.threshold)
    if flags:
        warnings.warn(f"the phase shift's levels: {note_of(flags)}", RuntimeWarning, 2)
    if (noisy := _is_noisy(hamiltonian.potential, phase, flat := points.ravel())).any():
        warnings.warn(
            f"the phase shift at s = {flat[noisy].min():g}: {_noisy()}", RuntimeWarning, 2
        )
    return phase(flat).reshape(points.shape)


def _elastic_points(points: tuple[float, ...]) -> tuple[float, ...]:
    _require_elastic(points, FOUR_PARTICLES)
    return points


class PhaseOptions(AtCouplings):
    s: Annotated[Reals, AfterValidator(_elastic_points)] = tuple(n / 2 for n in range(9, 31))
    """Where to give δ(s), in units of the physical mass squared: above 4 and below 16."""


def _holds_waves(method: Method, problem: Problem) -> bool:
    functions = problem.dimensions.get(2, 0)
    return functions >= _FEWEST_FUNCTIONS and method.basis(problem).has_standing_waves


def _rows(subject: Subject) -> Iterator[Row]:
    """Each row also has the `threshold` at its cutoff, for the limit."""
    hamiltonian = next(one for one in subject.hamiltonians.values() if 2 in one.sectors)
    threshold = hamiltonian.potential.inelastic_threshold(subject.coupling)
    phase, flags = None, Flags()
    if min(subject.options.s) < threshold:
        try:
            _require_waves(hamiltonian)
            phase, flags = _measure(hamiltonian, subject.coupling)
            threshold = phase.threshold
        except (InputError, ConvergenceError) as error:
            flags = (flag_of(error),)
    for s in subject.options.s:
        row = {"s": s, "threshold": float(threshold)}
        if (outside := _outside(s, threshold)) or phase is None:
            yield row | {"phase_shift": None, "note": note_of(outside or flags)}
        else:
            noisy = (_noisy(),) * bool(_is_noisy(hamiltonian.potential, phase, at := np.array([s])))
            yield row | {"phase_shift": float(phase(at)[0]), "note": note_of(noisy + flags)}


def _objections(top: Row) -> Flags:
    """Other states sink as the cutoff grows, so values at lower cutoffs alone prove nothing."""
    if top["phase_shift"] is not None:
        return ()
    return _outside(top["s"], top["threshold"]) or (
        LimitReason.MISSING_POINT(cutoff=top["cutoff"]),
    )


def _solve_cost(method: Method, problem: Problem) -> tuple[int, float]:
    """The bytes beyond those of a solve for one level, and the seconds."""
    if not _holds_waves(method, problem):
        return 0, 0.0
    cost = method.cost(problem, _count_levels(dict(problem.dimensions), FOUR_PARTICLES))
    return cost.memory - method.cost(problem, 1).memory, cost.seconds


def _known(potential: Potential, coupling: float, s: float) -> tuple[str, float | None]:
    return potential.phase_shift_label, potential.phase_shift(coupling, s)


OBSERVABLE = Observable(
    "method cutoff coupling s phase_shift note",
    PhaseOptions,
    _rows,
    Chart("s", "$s/m^2$", {"phase_shift": r"$\delta$ (radians)"}, known=_known),
    lambda method, problems, options: any(_holds_waves(method, one) for one in problems),
    "polynomial (not dlcq) with endpoint_exponent 1, sector 2 up to order 10 or more, and no "
    "sector that max_order stops short of it",
    applies_operator=True,
    curve=Curve("s", "phase_shift", lambda *_: Ripple(), objections=_objections, slow_share=1.5),
    memory=lambda method, problem: _solve_cost(method, problem)[0],
    seconds=lambda method, problem, options: _solve_cost(method, problem)[1],
    caption="The elastic phase shift δ of two particles, with S = exp(2iδ).",
    count_rows=lambda problems, options, levels: len(options.s),
)
