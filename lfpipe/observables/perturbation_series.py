"""The one-boson level as a power series in g, by Rayleigh–Schrödinger theory."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from lfpipe.arguments import require_whole
from lfpipe.arrays import Floats, LinearMap
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.limit import Limit
from lfpipe.limits.series import coefficient_limit
from lfpipe.observables.interface import BASIS, Chart, Observable, Options, Subject, has_one_boson
from lfpipe.rows import Row, by_cutoff, grouped
from lfpipe.settings import Whole, between
from lfpipe.theory.hamiltonian import Hamiltonian, require_hamiltonian
from lfpipe.theory.potentials.potential import Potential

MAX_POWER = 60
_MOST_STEPS = 5000


def _require_potential(potential: Potential) -> None:
    potential.require(potential.is_linear, "perturbation_series needs M² = T + gV, which")


def _free_resolvent(hamiltonian: Hamiltonian, preconditioner: LinearMap, source: Floats) -> Floats:
    """(T − 1)⁻¹ on all but the one-boson state, where T is at least 4, by conjugate gradients.

    Not SciPy's: rounding leaves a spurious part in the plain residual, which only the
    preconditioned one leaves out.
    """
    residual, solution, direction = source.copy(), np.zeros(len(source)), np.zeros(len(source))
    sizes = [np.inf]
    for _ in range(_MOST_STEPS):
        residual[hamiltonian.sectors[1]] = 0
        correction = preconditioner(residual[None])[0]
        sizes.append(residual @ correction)
        if abs(sizes[-1]) <= 1e-24 * sizes[1]:
            return solution
        direction = correction + sizes[-1] / sizes[-2] * direction
        image = hamiltonian.apply(direction[None], 1.0, 0.0)[0] - direction
        step = sizes[-1] / (direction @ image)
        solution += step * direction
        residual -= step * image
    raise ConvergenceError("conjugate gradients on T − 1 did not converge")


def perturbation_series(hamiltonian: Hamiltonian, order: int) -> Floats:
    """The coefficients of g⁰ … g^order in M²/μ² of the level that is one boson at g = 0.

    They are those of this truncation, which must hold the one-boson sector.
    """
    hamiltonian, order = require_hamiltonian(hamiltonian), require_whole("order", order, 0)
    _require_potential(hamiltonian.potential)
    hamiltonian.require_plain("the perturbation series")
    hamiltonian.require_sector(1)
    if order > MAX_POWER:
        raise InputError(f"order {order} is past the limit of {MAX_POWER}")
    footprint = hamiltonian.footprint
    size = footprint.preconditioner + 8 * footprint.working_dimension * (order // 2 + 10)
    hamiltonian.require_room("the perturbation series", size)
    return _series(hamiltonian, order)


def _series(hamiltonian: Hamiltonian, order: int) -> Floats:
    if hamiltonian.dimension == 1:
        return np.eye(1, order + 1)[0]
    space = hamiltonian.working_space
    one_boson = space.from_coordinates(np.eye(1, hamiltonian.dimension))[0]
    preconditioner, states, series = space.preconditioner(0.0), [one_boson], [1.0]
    overlaps = np.zeros((order // 2 + 1,) * 2)
    # Wigner's rule: the states up to gⁿ give the level up to g^(2n+1).
    for power in range(1, order + 1):
        half = power // 2
        if power % 2:
            image = space.apply(states[half][None], 0.0, 1.0)[0]
        else:
            source = sum(series[k] * states[half - k] for k in range(1, half)) - image
            states.append(_free_resolvent(space, preconditioner, source))
            overlaps[half, : half + 1] = overlaps[: half + 1, half] = np.dot(states, states[half])
        pairs = ((k, m) for k in range(1, half + 1) for m in range(1, (power + 1) // 2))
        norm = sum(series[power - k - m] * overlaps[k, m] for k, m in pairs)
        series.append(float(states[half] @ image - norm))
    return np.array(series)


class SeriesOptions(Options):
    order: Annotated[Whole, between(0, MAX_POWER)] = 4
    """The highest power of g."""


def _rows(subject: Subject) -> Iterator[Row]:
    series = _series(subject.hamiltonians[subject.with_one_boson], subject.options.order)
    yield from ({"power": n, "coefficient": value} for n, value in enumerate(series))


def _limits(rows: list[Row], fit: Fitter) -> Iterator[tuple[str, Limit]]:
    for (power,), ladder in list(grouped(rows, "power").items())[2:]:
        limit = coefficient_limit(by_cutoff(ladder, "coefficient"), power, fit.leading)
        yield f"coefficient_g{power}", fit.admit(limit)


OBSERVABLE = Observable(
    "method cutoff power coefficient",
    SeriesOptions,
    _rows,
    Chart("cutoff", "", {"coefficient": "coefficient"}, ("power",)),
    has_one_boson,
    f"{BASIS}, and sector 1",
    applies_operator=True,
    require_potential=_require_potential,
    limits=_limits,
    caption="The coefficients of the lowest odd level as a power series in g.",
    count_rows=lambda problems, options, levels: options.order + 1,
)
