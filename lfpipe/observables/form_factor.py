"""The form factor F(s) = ⟨0|T^μ_μ|p₁p₂⟩/(2m²) of the stress tensor, by two routes.

m is the physical mass, s is in units of m², and F(0) = 1.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product, repeat
from typing import Annotated, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebval
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.flags import Flags, note_of
from lfpipe.limits.few_terms import FewTerms
from lfpipe.limits.pointwise import PointwiseLaw
from lfpipe.methods.interface import Method, Problem
from lfpipe.observables.interface import AtCouplings, Chart, Curve, Observable, Subject, resolves
from lfpipe.observables.level_sum import LevelSum, level_sum, level_sum_bytes
from lfpipe.observables.reasons import ObservableReason, flag_of, mass_flags
from lfpipe.polynomials.taper import taper
from lfpipe.rows import Row
from lfpipe.settings import Reals, between
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION
from lfpipe.solvers.spectrum import State, require_state, solve
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.potentials.potential import Potential

# (∂₋φ)² without the part that needs a ket faster than the bra.
_STRESS = {(1, 1): 2.0, (2, 0): -1.0}
# A gap between the routes above this share of F − 1 is flagged. Against the exact form factors,
# that leaves no error above 5% unflagged from delta_max 8 on.
_FLAGGED_GAP = 0.03
# The sum over levels gains on F − 1 as s rises, so the gap here bounds its error at all higher s.
_PROBE = -4.0
# The sum over levels approaches the exact form factors about as 1/Δmax.
_LEVEL_SUM_LAW = FewTerms(((1, 0),), rivals=(((0.8, 0),), ((1, 0), (2, 0))))


class _Spacelike:
    """F = ⟨1|(∂₋φ)²|x⟩/(2x) as a Chebyshev series in 2x − 1, so any number of s costs the same."""

    def __init__(self, state: State) -> None:
        for flag in mass_flags(state.mass_squared, "odd", ObservableReason.NO_PARTICLE):
            raise InputError(flag)
        content, vector = state.hamiltonian.content, state.vector
        element = content.transition(_STRESS, vector[None], content, vector, derivative=True)
        self._series = chebdiv(element[:, 0], [1, 1])[0]
        self.value = cache(lambda s: float(self(s)))  # both routes ask for each s

    def __call__(self, s: ArrayLike, smooth: bool = False) -> Floats:
        """With `smooth` the series ends softly, so that F does not ripple with the cutoff."""
        count = len(self._series)
        series = (
            self._series * taper(np.arange(count, dtype=float), count) if smooth else self._series
        )
        x = np.exp(-2 * np.arcsinh(np.sqrt(np.negative(s)) / 2))  # s = −(1−x)²/x
        return np.asarray(chebval(2 * x - 1, series))

    def flags(self, s: float) -> Flags:
        """Far out, x is −1/s, and a polynomial of degree n cannot resolve x much below 1/n²."""
        lowest = -(len(self._series) ** 2)
        return (ObservableReason.UNRESOLVED(lowest=lowest),) if s < lowest else ()


def _sum_flags(summed: LevelSum, spacelike: _Spacelike, s: float) -> Flags:
    """What is in doubt about the sum over levels at s, judged by the spacelike route."""
    if s == 0:  # where F is 1 by construction
        return ()
    # The gap can pass through zero at one s by chance, so the probe counts for all.
    for point in (s, _PROBE) if s < _PROBE else (_PROBE,):
        reference = spacelike.value(point)
        gap, size = abs(summed(point) - reference), abs(reference - 1)
        if gap > _FLAGGED_GAP * size + 1e-9:
            if point != s:
                return (ObservableReason.ROUTES_DIFFER_ELSEWHERE(gap=gap, s=point),)
            # One digit, so that the rows of a long table share a few notes.
            return (ObservableReason.ROUTES_DIFFER(share=float(f"{gap / (size + 1e-9):.0e}")),)
    return spacelike.flags(s)


def _require_lowest(state: State) -> None:
    # At most one level is mostly a single boson, so the usual case costs no solve.
    if state.vector[0] ** 2 <= 0.5:
        lowest = solve(state.hamiltonian, state.coupling, 1)[0].mass_squared
        if lowest < state.mass_squared - 1e-6 - state.residual:
            raise InputError("a form factor needs the lowest odd level, which is the particle")


def _warn_of_first(points: Floats, flags_at: Callable[[float], Flags]) -> None:
    """Warn of the doubtful s that lies nearest to the threshold."""
    for s in np.unique(points)[::-1]:
        for flag in flags_at(s):
            warnings.warn(f"the form factor at s = {s:g}: {flag}", RuntimeWarning, stacklevel=3)
            return


def form_factor(
    state: State, s: ArrayLike, *, even_hamiltonian: Hamiltonian | None = None
) -> Floats:
    """F(s) = ⟨0|T^μ_μ|p₁p₂⟩/(2m²) of the lowest odd level, with s in units of its M² = m².

    The state alone gives s ≤ 0. With `even_hamiltonian`, F is summed over all of its levels,
    which reaches s < 4 but converges more slowly. A `RuntimeWarning` names the highest s at which
    the result has not converged. A massless state is refused.
    """
    state, points = require_state(state), require_array("s", s)
    odd = state.hamiltonian
    odd.require_local("a form factor")
    if odd.potential.mixes_parities:
        raise InputError(f"a form factor needs even powers alone, not {odd.potential.label}")
    if 1 not in odd.sectors:
        raise InputError("a form factor needs an odd state with the one-boson sector")
    size = odd.content.transition_bytes()
    if even_hamiltonian is None:
        if (points > 0).any():
            raise InputError(
                f"the state alone gives s ≤ 0, not {points.max():g}; "
                "pass even_hamiltonian to reach s < 4"
            )
        odd.require_room("a form factor", size + 40 * points.size)
        _require_lowest(state)
        spacelike = _Spacelike(state)
        _warn_of_first(points, spacelike.flags)
        return spacelike(points)
    even = require_hamiltonian(even_hamiltonian)
    even.require_local("a form factor")
    even.require_sector(2)
    if even.potential != odd.potential:
        raise InputError(
            f"the state belongs to {odd.potential.label}, "
            f"and even_hamiltonian to {even.potential.label}"
        )
    size += odd.footprint.held + even.content.transition_bytes() + level_sum_bytes(even.dimension)
    even.require_room("the sum over the levels", size)
    _require_lowest(state)
    summed = level_sum(state, even)
    values = np.vectorize(summed, otypes=[float])(points)
    _warn_of_first(points, partial(_sum_flags, summed, _Spacelike(state)))
    return values


class FormOptions(AtCouplings):
    s: Annotated[Reals, between(-1e6, 1e6)] = tuple(n / 2 for n in range(-8, 8))
    """Where to give F(s), in units of the physical mass squared."""


class _Answer(NamedTuple):
    """What a route gives at one s: a value or None, its flags, and the value to extrapolate."""

    value: float | None
    flags: Flags
    for_limit: float | None = None


def _sum_within_reach(state: State, even: Hamiltonian | None) -> LevelSum:
    if even is None or 2 not in even.sectors:
        raise InputError(ObservableReason.NO_EVEN_SECTORS())
    if even.dimension > WHOLE_SPECTRUM_DIMENSION:
        raise InputError(ObservableReason.TOO_MANY_LEVELS(most=WHOLE_SPECTRUM_DIMENSION))
    return level_sum(state, even)


def _answers(state: State, even: Hamiltonian | None, points: Sequence[float]) -> Iterator[_Answer]:
    """Those of the spacelike route at each s, and then those of the sum over levels."""
    try:
        spacelike = _Spacelike(state)
        for s, smooth in zip(points, spacelike(np.minimum(points, 0), smooth=True), strict=True):
            if s > 0:
                yield _Answer(None, (ObservableReason.TIMELIKE(),))
            else:
                yield _Answer(spacelike.value(s), spacelike.flags(s), smooth if s else 1.0)
        summed = _sum_within_reach(state, even)
    except (InputError, ConvergenceError) as error:
        yield from repeat(_Answer(None, (flag_of(error),)))  # for every row that is left
    # In φ⁴ theory the sum settles away from the other route, by 16% of F − 1 at g = 1.1.
    has_limit = state.hamiltonian.potential.has_error_law
    for s in points:
        try:
            value = summed(s)
            yield _Answer(value, _sum_flags(summed, spacelike, s), value if has_limit else None)
        except InputError as error:
            yield _Answer(None, (flag_of(error),))


def _rows(subject: Subject) -> Iterator[Row]:
    by_parity = {problem.parity: system for problem, system in subject.hamiltonians.items()}
    state, points = subject.states(subject.with_one_boson)[0], subject.options.s
    places = product(("spacelike", "levels"), points)
    answers = _answers(state, by_parity.get("even"), points)
    for (route, s), (value, flags, smooth) in zip(places, answers, strict=False):
        note, smooth = note_of(flags), smooth if resolves(state.hamiltonian, s) else None
        yield {"route": route, "s": s, "form_factor": value, "note": note, "for_limit": smooth}


def _law(usual: PointwiseLaw, cells: Row) -> PointwiseLaw:
    return _LEVEL_SUM_LAW if cells["route"] == "levels" else usual


def _exists(method: Method, problems: list[Problem], options: FormOptions) -> bool:
    odd = [problem for problem in problems if problem.parity == "odd" and 1 in problem.dimensions]
    return any(method.basis(problem).transition_bytes is not None for problem in odd)


def _memory(method: Method, problem: Problem) -> int:
    size = problem.dimension or 0
    summed = problem.parity == "even" and size <= WHOLE_SPECTRUM_DIMENSION
    return (method.basis(problem).transition_bytes or 0) + summed * level_sum_bytes(size)


def _known(potential: Potential, coupling: float, s: float) -> tuple[str, float | None]:
    return potential.form_factor_label, potential.form_factor(coupling, s)


OBSERVABLE = Observable(
    "method cutoff coupling route s form_factor note",
    FormOptions,
    _rows,
    Chart("s", "$s/m^2$", {"form_factor": "$F(s)$"}, ("route",), known=_known),
    _exists,
    "polynomial with endpoint_exponent 1, sector 1, and a potential without odd powers",
    reads_vectors=True,
    applies_operator=True,
    curve=Curve("s", "form_factor", _law),
    memory=_memory,
    caption="The stress tensor's form factor, from the lowest odd state alone (spacelike) and as a "
    "sum over the even levels.",
    count_rows=lambda problems, options, levels: 2 * len(options.s),
)
