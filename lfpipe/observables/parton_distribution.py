"""The density of bosons in the momentum fraction x."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    BASIS,
    LIMIT,
    STATE_COLUMNS,
    TABLE,
    Chart,
    Curve,
    Observable,
    OfLevels,
    Points,
    Shape,
    Subject,
    count_points,
)
from lfpipe.rows import Row
from lfpipe.settings import KeyProblem, Reals, between
from lfpipe.solvers.spectrum import State, require_state

# Each x takes a number for every polynomial of an order, so many are taken in turns.
_POINTS_AT_ONCE = 50_000
_POINTS = 200
_LIMIT_POINTS = tuple(n / 50 for n in range(1, 50))


def parton_distribution(state: State, x: ArrayLike) -> Floats:
    """The number of bosons per unit of momentum fraction, f(x) = Σ_N N∫|ψ_N(x, …)|².

    The lone boson's term P₁δ(1−x) is left out. For DLCQ, each x must be some k/K.
    """
    state, points = require_state(state), require_array("x", x)
    if not np.all((points >= 0) & (points <= 1)):
        raise InputError("x must lie between 0 and 1")
    density = state.hamiltonian.content.parton_density(state.vector[None])
    batches = np.array_split(points.ravel(), 1 + points.size // _POINTS_AT_ONCE)
    return np.hstack(list(map(density, batches))).reshape(points.shape)


class PartonOptions(OfLevels):
    points: Points | None = None
    """How many x in a parton distribution. By default 200; DLCQ uses its own grid."""
    x: Annotated[Reals, between(0, 1)] | None = None
    """In place of points: the x themselves. The limit is given there, or at 0.02, 0.04, …, 0.98."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.points and self.x:
            raise KeyProblem("give either points or x", "x")
        return self


def _rows(subject: Subject) -> Iterator[Row]:
    options = subject.options
    for problem, hamiltonian in subject.hamiltonians.items():
        content = hamiltonian.content
        vectors = np.array([state.vector for state in subject.states(problem)])
        density = content.parton_density(vectors)
        grid = content.parton_grid(options.x or options.points or _POINTS)
        points = np.array(options.x or _LIMIT_POINTS)
        resolved = np.minimum(points, 1 - points) >= content.softest
        smooth = np.where(resolved, density(points, smooth=True), np.nan)
        for serves, x, curves in ((TABLE, grid, density(grid)), (LIMIT, points, smooth)):
            for level, values in enumerate(curves):
                single = vectors[level, 0] ** 2 if 1 in problem.dimensions else 0.0
                head = {"parity": problem.parity, "level": level, "serves": serves}
                head["one_boson_probability"] = single
                yield from (head | {"x": at, "density": f} for at, f in zip(x, values, strict=True))


def _count_rows(problems: list[Problem], options: PartonOptions, levels: int) -> int:
    points = len(options.x or ()) or options.points or _POINTS
    return sum(options.count_levels(p, levels) * count_points(p, points) for p in problems)


def _count_points(problems: list[Problem], options: PartonOptions, levels: int) -> int:
    return sum(options.count_levels(p, levels) for p in problems) * len(options.x or _LIMIT_POINTS)


OBSERVABLE = Observable(
    f"{STATE_COLUMNS} x density one_boson_probability",
    PartonOptions,
    _rows,
    Chart(
        "x", "$x$", {"density": "$f(x)$ without $P_1\\delta(1-x)$"}, ("parity",), shape=Shape.LINE
    ),
    lambda method, problems, options: any(max(p.dimensions) > 1 for p in problems),
    f"{BASIS}, and a sector of two bosons or more",
    reads_vectors=True,
    curve=Curve("x", "density", needs_bound_state=True, count_points=_count_points),
    caption="The number of bosons per unit of momentum fraction x. The lone boson at x = 1 is "
    "left out.",
    count_rows=_count_rows,
)
