"""The lowest levels by iteration, and the search that shows that none was skipped.

Iteration finds only the levels that its start can reach. A state of many bosons may lie below the
particle and share next to nothing with it, so a small residual does not make a level the lowest.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lfpipe.arrays import Corrector, Eigenpairs, Floats, LinearMap, Projection
from lfpipe.errors import ConvergenceError
from lfpipe.solvers.davidson import StallWatch, davidson
from lfpipe.solvers.sizes import Demand, Progress, block_size
from lfpipe.theory.hamiltonian import Hamiltonian, Operator
from lfpipe.threads import single_blas_thread

# A level moves by the square of its spurious part.
_SPURIOUS_LIMIT = 1e-6
# The search overlooks a lower level with a probability below this.
_MISS_CHANCE = 1e-3


class Eigenproblem(NamedTuple):
    """A v = θ B v on the vectors of `space`. Without a `metric`, B is 1."""

    space: Hamiltonian
    product: LinearMap
    correct: Corrector
    metric: LinearMap | None = None
    # Whether the product is symmetric only among vectors without any spurious part.
    mixes_cutoffs: bool = False

    @classmethod
    def of(cls, operator: Operator) -> "Eigenproblem":
        """The levels of this operator, in its own space."""
        mixes = any(term.mixes_cutoffs for term, _ in operator.parameters.extra)
        return cls(operator.hamiltonian, operator.apply, operator.corrector(), None, mixes)


@single_blas_thread()
def start_vectors(
    problem: Eigenproblem, block: int, tolerance: float, guess: Floats | None, project: Projection
) -> Floats:
    """A row for each level and guard: smoothed noise, or a guess with a little of that noise.

    Without a guard, only the noise can show that a guess is an excited state of the lowest sector.
    That takes more at the edge of a continuum than for the particle.
    """
    space = problem.space
    start: Floats = np.zeros((block, space.dimension))
    noisy = start[:, space.sectors[min(space.sectors)]] if block == 1 else start
    noisy[:] = np.random.default_rng(0).random(noisy.shape) - 0.5
    space.projections(1)[-1](start)
    for _ in range(4):
        project(smooth := problem.correct(start, np.zeros(block)))
        start = scipy.linalg.qr(smooth.T, mode="economic", overwrite_a=True)[0].T
    lone_share = min(max(1e-3, 100 * tolerance) * (1 if 1 in space.sectors else 50), 1)
    for row, known in zip(start, [] if guess is None else guess, strict=False):
        if 0 < (largest := np.abs(known).max()) < np.inf:
            unit = known[None] / largest / np.linalg.norm(known / largest)
            row[:] = space.from_coordinates(unit)[0] + (1e-5 if block > 1 else lone_share) * row
    return start


def _iterate(
    problem: Eigenproblem, demand: Demand, start: Floats, project: Projection
) -> Eigenpairs:
    levels, tolerance, progress = demand
    space, product, correct, metric, _ = problem
    watch = StallWatch(space.patience, progress)
    pairs = davidson(product, correct, start, levels, tolerance, metric, watch, project)
    shares = space.spurious_lengths(pairs.vectors) / np.linalg.norm(pairs.vectors, axis=1)
    if not shares.max() <= max(_SPURIOUS_LIMIT, tolerance):
        raise ConvergenceError(
            f"level {shares.argmax()} is spurious, with up to {shares.max():.1e} of its length "
            "outside the truncation"
        )
    return pairs


def reached_pairs(
    problem: Eigenproblem, demand: Demand, start: Callable[[Projection], Floats]
) -> Eigenpairs:
    """The lowest pairs that iteration reaches, with the cheapest projection that succeeds.

    `start` makes the first vectors afresh for each attempt. Lower levels may have been skipped.
    """
    *cheaper, safest = problem.space.projections(demand.levels)
    for project in [] if problem.mixes_cutoffs else cheaper:
        with suppress(ConvergenceError):
            return _iterate(problem, demand, start(project), project)
    return _iterate(problem, demand, start(safest), safest)


def _orthogonal_part(known: Floats, rows: Floats) -> Floats:
    rows -= (rows @ known.T) @ known
    return rows


@single_blas_thread()
def vector_below(
    problem: Eigenproblem, vectors: Floats, noise: Floats, bound: float, progress: Progress | None
) -> Floats | None:
    """A vector orthogonal to `vectors` whose mean is below `bound`, or None if there is none.

    Conjugate gradients solve (A − bound·B) x = noise. Until they meet such a vector, they cannot
    shorten the residual's part along any level below the bound. In noise of unit variance that
    part is of size 1, in whichever sector the level lives. So a short residual rules them all out.
    """
    project, metric = problem.space.projections(1)[-1], problem.metric or np.asarray
    project(known := vectors.copy())
    orthogonal = partial(_orthogonal_part, np.linalg.qr(known.T)[0].T)
    residual, direction, previous = orthogonal(noise), np.zeros(noise.shape), 1.0
    watch = StallWatch(problem.space.patience, progress)
    while not (length := float(np.linalg.norm(residual))) <= _MISS_CHANCE:
        watch(bound, length)
        project(correction := problem.correct(residual, np.array([bound])))
        overlap = float(np.vdot(orthogonal(correction), residual))
        direction, previous = correction + overlap / previous * direction, overlap
        image = problem.product(direction) - bound * metric(direction)
        if (curvature := np.vdot(direction, image)) < 0:
            return direction[0]
        residual -= overlap / curvature * orthogonal(image)
    return None


def lowest_sector_share(hamiltonian: Hamiltonian, vector: Floats) -> float:
    """The probability of the fewest bosons in a state."""
    part = vector[hamiltonian.sectors[min(hamiltonian.sectors)]]
    return float(part @ part / (vector @ vector))


def is_plainly_lowest(operator: Operator, level: float, vector: Floats) -> bool:
    """True if nothing can hide below this level, so that the search may be spared."""
    hamiltonian = operator.hamiltonian
    unbroken = hamiltonian.fewest_bosons_lie_lowest and operator.parameters.is_plain
    return bool(unbroken and level >= 0 and lowest_sector_share(hamiltonian, vector) > 0.5)


def _descend(
    problem: Eigenproblem, demand: Demand, pairs: Eigenpairs, dimension: int
) -> tuple[Eigenpairs, bool]:
    """Take in lower levels until there are none. False if the search for them stalled."""
    levels, tolerance, progress = demand
    project, random = problem.space.projections(1)[-1], np.random.default_rng(0)
    while True:
        margin = max(tolerance, 1e-10 * max(1, abs(pairs.values[-1])))
        noise = problem.space.from_coordinates(random.standard_normal((1, dimension)))
        try:
            lower = vector_below(problem, pairs.vectors, noise, pairs.values[-1] - margin, progress)
        except ConvergenceError:
            return pairs, False
        if lower is None:
            return pairs, True
        start = start_vectors(problem, block_size(levels), tolerance, None, project)
        start[:levels] = pairs.vectors
        start[-1] = lower
        before, pairs = pairs, _iterate(problem, demand, start, project)
        if not (before.values - pairs.values).sum() > margin / 2:  # rounding misled the search
            return pairs, False


def lowest_pairs(
    operator: Operator, problem: Eigenproblem, demand: Demand, guess: Floats | None
) -> tuple[Eigenpairs, bool]:
    """The lowest θ with unit vectors, and whether it is confirmed that none was skipped.

    `guess` and the result are in the basis of `operator`, whose working space `problem` is on.
    """
    space, dimension, confirmed = problem.space, operator.hamiltonian.dimension, True
    try:
        start = partial(start_vectors, problem, block_size(demand.levels), demand.tolerance, guess)
        pairs = reached_pairs(problem, demand, start)
        level = 0.0 if problem.metric else pairs.values[0]  # at the critical coupling, M² is 0
        if not is_plainly_lowest(operator.in_working_space(), level, pairs.vectors[0]):
            pairs, confirmed = _descend(problem, demand, pairs, dimension)
    except ConvergenceError as error:
        raise ConvergenceError(f"{error}{space.advice_on_stalling}") from None
    values, vectors = pairs
    vectors /= np.linalg.norm(vectors, axis=1)[:, None]
    return Eigenpairs(values, space.to_coordinates(vectors)), confirmed
