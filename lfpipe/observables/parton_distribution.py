"""The density of bosons in the momentum fraction x."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    BASIS,
    STATE_COLUMNS,
    Chart,
    Observable,
    OfLevels,
    Points,
    Subject,
    count_points,
)
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import State, require_state

# Each x takes a number for every polynomial of an order, so many are taken in turns.
_POINTS_AT_ONCE = 50_000
_POINTS = 200


def parton_distribution(state: State, x: ArrayLike) -> Floats:
    """The number of bosons per unit of momentum fraction, f(x) = Σ_N N∫|ψ_N(x, …)|².

    The lone boson's term P₁δ(1−x) is left out. For DLCQ, each x must be some k/K.
    """
    state, points = require_state(state), require_array("x", x)
    if not np.all((points >= 0) & (points <= 1)):
        raise InputError("x must lie between 0 and 1")
    content, vectors = state.hamiltonian.content, state.vector[None]
    batches = np.array_split(points.ravel(), 1 + points.size // _POINTS_AT_ONCE)
    return np.hstack([content.parton_density(vectors, x) for x in batches]).reshape(points.shape)


class PartonOptions(OfLevels):
    points: Points | None = None
    """How many x in a parton distribution. By default 200; DLCQ uses its own grid."""


def _rows(subject: Subject) -> Iterator[Row]:
    for problem, hamiltonian in subject.hamiltonians.items():
        content = hamiltonian.content
        vectors = np.array([state.vector for state in subject.states(problem)])
        grid = content.parton_grid(subject.options.points or _POINTS)
        for level, densities in enumerate(content.parton_density(vectors, grid)):
            single = vectors[level, 0] ** 2 if 1 in problem.dimensions else 0.0
            head = {"parity": problem.parity, "level": level, "one_boson_probability": single}
            yield from (head | {"x": x, "density": f} for x, f in zip(grid, densities, strict=True))


def _count_rows(problems: list[Problem], options: PartonOptions, levels: int) -> int:
    points = options.points or _POINTS
    return sum(options.count_levels(p, levels) * count_points(p, points) for p in problems)


OBSERVABLE = Observable(
    f"{STATE_COLUMNS} x density one_boson_probability",
    PartonOptions,
    _rows,
    Chart("x", "$x$", {"density": "$f(x)$ without $P_1\\delta(1-x)$"}, ("parity",)),
    lambda method, problems, options: any(max(p.dimensions) > 1 for p in problems),
    f"{BASIS}, and a sector of two bosons or more",
    reads_vectors=True,
    caption="The number of bosons per unit of momentum fraction x. The lone boson at x = 1 is "
    "left out.",
    count_rows=_count_rows,
)
