"""The form factor F(s) = ⟨0|T^μ_μ|p₁p₂⟩/(2m²) of the stress tensor, by two routes.

m is the physical mass, s is in units of m², and F(0) = 1.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebval
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.methods.interface import Method, Problem
from lfpipe.observables.interface import AtCouplings, Chart, Observable, Subject
from lfpipe.observables.level_sum import LevelSum, level_sum, level_sum_bytes
from lfpipe.rows import Row
from lfpipe.settings import Reals, between
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION
from lfpipe.solvers.spectrum import State, require_state, solve
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.potentials.potential import Potential

# (∂₋φ)² without the part that needs a ket faster than the bra.
_STRESS = {(1, 1): 2.0, (2, 0): -1.0}
# The routes are compared here, and a gap above this share of F − 1 is noted.
_PROBE, _NOTED_GAP = -4.0, 0.05
_NO_PARTICLE = "the lowest odd level is not positive, so there is no particle"


def _spacelike_series(state: State) -> Floats:
    """F = ⟨1|(∂₋φ)²|x⟩/(2x) as a Chebyshev series in 2x − 1, so any number of s costs the same."""
    content, vector = state.hamiltonian.content, state.vector
    element = content.transition(_STRESS, vector[None], content, vector, derivative=True)
    return chebdiv(element[:, 0], [1, 1])[0]


def _spacelike(series: Floats, s: ArrayLike) -> Floats:
    x = np.exp(-2 * np.arcsinh(np.sqrt(np.negative(s)) / 2))  # s = −(1−x)²/x
    return np.asarray(chebval(2 * x - 1, series))


def _require_particle(state: State) -> None:
    if not state.mass_squared > 0:
        raise InputError(_NO_PARTICLE)
    # At most one level is mostly a single boson, so the usual case costs no solve.
    if state.vector[0] ** 2 <= 0.5:
        lowest = solve(state.hamiltonian, state.coupling, 1)[0].mass_squared
        if lowest < state.mass_squared - 1e-6 - state.residual:
            raise InputError("a form factor needs the lowest odd level, which is the particle")


def form_factor(
    state: State, s: ArrayLike, *, even_hamiltonian: Hamiltonian | None = None
) -> Floats:
    """F(s) = ⟨0|T^μ_μ|p₁p₂⟩/(2m²) of the lowest odd level, with s in units of its M² = m².

    The state alone gives s ≤ 0. With `even_hamiltonian`, F is summed over all of its levels,
    which reaches s < 4 but converges more slowly.
    """
    state, points = require_state(state), require_array("s", s)
    odd = state.hamiltonian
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
        _require_particle(state)
        return _spacelike(_spacelike_series(state), points)
    even = require_hamiltonian(even_hamiltonian)
    even.require_sector(2)
    if even.potential != odd.potential:
        raise InputError(
            f"the state belongs to {odd.potential.label}, "
            f"and even_hamiltonian to {even.potential.label}"
        )
    size += odd.held_bytes() + even.content.transition_bytes() + level_sum_bytes(even.dimension)
    even.require_room("the sum over the levels", size)
    _require_particle(state)
    return np.vectorize(level_sum(state, even), otypes=[float])(points)


class FormOptions(AtCouplings):
    s: Annotated[Reals, between(-1e6, 1e6)] = tuple(n / 2 for n in range(-8, 8))
    """Where to give F(s), in units of the physical mass squared."""


def _cells(route: Callable[[float], Any] | str, s: float, doubt: str) -> Row:
    """A route is a function of s, or the reason why there is none."""
    try:
        if not isinstance(route, str):
            return {"form_factor": float(route(s)), "note": doubt if s else ""}
    except InputError as error:
        route = str(error)
    return {"form_factor": None, "note": route}


def _summed(state: State, even: Hamiltonian | None) -> LevelSum | str:
    if even is None or 2 not in even.sectors:
        return "the sum over levels needs the even sectors, from 2 on"
    if even.dimension > WHOLE_SPECTRUM_DIMENSION:
        return f"the sum over levels stops at {WHOLE_SPECTRUM_DIMENSION} even basis functions"
    try:
        return level_sum(state, even)
    except (InputError, ConvergenceError) as error:
        return str(error)


def _routes(state: State, even: Hamiltonian | None) -> dict[str, Callable[[float], Row]]:
    if not state.mass_squared > 0:
        return dict.fromkeys(("spacelike", "levels"), partial(_cells, _NO_PARTICLE, doubt=""))
    direct, summed = partial(_spacelike, _spacelike_series(state)), _summed(state, even)
    gap = 0 if isinstance(summed, str) else abs(summed(_PROBE) - direct(_PROBE))
    doubt = f"not converged: the routes differ by {gap:.2g} at s = {_PROBE:g}"
    doubt *= bool(gap > _NOTED_GAP * abs(direct(_PROBE) - 1) + 1e-9)
    return {
        "spacelike": lambda s: _cells(direct if s <= 0 else "this route needs s ≤ 0", s, ""),
        "levels": partial(_cells, summed, doubt=doubt),
    }


def _rows(subject: Subject) -> Iterator[Row]:
    problems = {problem.parity: problem for problem in subject.hamiltonians}
    even = subject.hamiltonians[problems["even"]] if "even" in problems else None
    for route, cells in _routes(subject.states(problems["odd"])[0], even).items():
        yield from ({"route": route, "s": s} | cells(s) for s in subject.options.s)


def _exists(method: Method, problems: list[Problem], options: FormOptions) -> bool:
    return any(
        own.parity == "odd" and 1 in own.dimensions and method.transition_bytes(own) is not None
        for own in problems
    )


def _memory(method: Method, problem: Problem) -> int:
    summed = problem.parity == "even" and (problem.dimension or 0) <= WHOLE_SPECTRUM_DIMENSION
    return (method.transition_bytes(problem) or 0) + summed * level_sum_bytes(
        problem.dimension or 0
    )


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
    memory=_memory,
    caption="The stress tensor's form factor, from the lowest odd state alone (spacelike) and as a "
    "sum over the even levels. A line is the closed form, where one is known.",
    count_rows=lambda problems, options, levels: 2 * len(options.s),
)
