"""The spectral measure of a vector: from the whole spectrum, or by Lanczos quadrature."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.graded import whole_spectrum
from lfpipe.solvers.sizes import WHOLE_SPECTRUM_DIMENSION
from lfpipe.theory.hamiltonian import Operator
from lfpipe.threads import single_blas_thread

DENSITY_STEPS = 1500
# As shares of the highest node: what rounding adds up to over the steps, and how near copies lie.
_ROUNDING, _SAME_POLE = 2e-14, 1e-11
# As a share of the whole. Rounding gives up to 1e-22 to levels that the start has no part in.
_LEAST_WEIGHT = 1e-20


class Measure(NamedTuple):
    """Values of M² and their weights: the levels themselves if `exact`, else quadrature nodes."""

    nodes: Floats
    weights: Floats
    exact: bool


def _recurrence(operator: Operator, start: Floats) -> Iterator[tuple[float, float]]:
    """The tridiagonal matrix, row by row. Quadrature does not need the vectors kept orthogonal."""
    working = operator.in_working_space()  # functions of M² add no spurious part to the start
    start = working.hamiltonian.from_coordinates(start[None])[0]
    previous, current, coupling_down = np.zeros(len(start)), start / np.linalg.norm(start), 0.0
    while True:
        image = working.apply(current[None])[0] - coupling_down * previous
        diagonal = float(image @ current)
        image -= diagonal * current
        coupling_down = float(np.linalg.norm(image))
        yield diagonal, coupling_down
        if coupling_down <= 1e-11 * abs(diagonal):
            return  # the Krylov space is exhausted
        previous, current = current, image / coupling_down


def spectral_measures(operator: Operator, starts: Floats) -> list[Measure]:
    """For each row of `starts`, its squared overlaps with the levels."""
    if operator.hamiltonian.dimension <= WHOLE_SPECTRUM_DIMENSION:
        values, vectors = whole_spectrum(operator)
        return [Measure(values, overlaps**2, True) for overlaps in starts @ vectors.T]
    return [lanczos_measure(operator, start) for start in starts]


def _without_copies(nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each pole once, from rising nodes whose weights sum to 1.

    The recurrence finds a converged level again and again. Copies that have arrived share its
    weight, and are joined. Those on their way have only the weight that rounding leaks to them from
    the poles nearby, and are dropped. So are the nodes that stand for no level of the start at all.
    """
    top = np.abs(nodes).max()
    firsts = np.flatnonzero(np.diff(nodes, prepend=-np.inf) > _SAME_POLE * top)
    weights = np.maximum(weights, np.finfo(float).tiny)
    totals = np.add.reduceat(weights, firsts)
    poles = np.add.reduceat(nodes * weights, firsts) / totals
    gaps = np.abs(poles[:, None] - poles) + np.diag(np.full(len(poles), np.inf))
    leaked = (_ROUNDING * top / gaps) ** 2 @ totals
    real = totals > leaked + _LEAST_WEIGHT
    return poles[real], totals[real]


@single_blas_thread()
def lanczos_measure(operator: Operator, start: Floats) -> Measure:
    """The nodes and weights of Gauss's quadrature for the spectral measure of `start`."""
    diagonal, off = np.array(list(islice(_recurrence(operator, start), DENSITY_STEPS))).T
    nodes, vectors = scipy.linalg.eigh_tridiagonal(diagonal, off[:-1])
    # Nodes near the bottom lie about top/steps² apart.
    if operator.hamiltonian.potential.may_be_graded and nodes[-1] > 0.1 * DENSITY_STEPS**2:
        raise ConvergenceError(
            f"the spectrum reaches {nodes[-1]:.0e}, too high for quadrature to resolve its low "
            f"levels; take densities at up to {WHOLE_SPECTRUM_DIMENSION} basis functions"
        )
    nodes, weights = _without_copies(nodes, vectors[0] ** 2)
    return Measure(nodes, (start @ start) * weights, False)
