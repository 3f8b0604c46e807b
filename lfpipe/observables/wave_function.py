"""The wave functions, normalised so that Σ_N ∫|ψ_N|² = 1."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    BASIS,
    STATE_COLUMNS,
    Chart,
    Observable,
    OfLevels,
    Points,
    Shape,
    Subject,
    count_points,
)
from lfpipe.polynomials.simplex import check_fractions
from lfpipe.rows import Row
from lfpipe.settings import Wholes, between
from lfpipe.solvers.spectrum import State, require_state
from lfpipe.theory.sectors import MAX_BOSONS

_POINTS = 51


def wave_function(state: State, fractions: ArrayLike) -> Floats:
    """The wave function ψ_N of N bosons, with Σ_N ∫|ψ_N|² = 1.

    The last axis of `fractions` holds x₁ … x_N, which sum to 1; its length chooses the sector.
    For DLCQ, each must be some k/K.
    """
    state, fractions = require_state(state), require_array("the fractions", fractions)
    bosons = np.atleast_1d(fractions).shape[-1]
    state.hamiltonian.require_sector(bosons)
    points = check_fractions(fractions, bosons)
    content = state.hamiltonian.content
    values = content.wave_function(state.vector[None], points.reshape(-1, bosons))
    return values.reshape(points.shape[:-1])


class LineOptions(OfLevels):
    points: Points | None = None
    """How many x in a wave function. By default 51; DLCQ uses its own grid."""
    bosons: Annotated[Wholes, between(2, MAX_BOSONS)] | None = None
    """In which sectors. By default all of two bosons or more."""

    def sectors(self, problem: Problem) -> list[int]:
        return [n for n in problem.dimensions if n > 1 and n in (self.bosons or [n])]


def _rows(subject: Subject) -> Iterator[Row]:
    for problem, hamiltonian in subject.hamiltonians.items():
        vectors, lines = np.array([state.vector for state in subject.states(problem)]), {}
        for bosons in subject.options.sectors(problem):
            grid = hamiltonian.content.line_grid(bosons, subject.options.points or _POINTS)
            points = np.column_stack([grid, *[(1 - grid) / (bosons - 1)] * (bosons - 1)])
            lines[bosons] = grid, hamiltonian.content.wave_function(vectors, points)
        for level in range(len(vectors)):
            for bosons, (grid, values) in lines.items():
                head = {"parity": problem.parity, "level": level, "bosons": bosons}
                for x, psi in zip(grid, values[level], strict=True):
                    yield head | {"x": x, "psi": psi}


def _count_rows(problems: list[Problem], options: LineOptions, levels: int) -> int:
    return sum(
        options.count_levels(p, levels) * count_points(p, options.points or _POINTS, bosons - 1)
        for p in problems
        for bosons in options.sectors(p)
    )


OBSERVABLE = Observable(
    f"{STATE_COLUMNS} bosons x psi",
    LineOptions,
    _rows,
    Chart("x", "$x_1$, the others equal", {"psi": "$\\psi_N$"}, ("bosons",), shape=Shape.LINE),
    lambda method, problems, options: any(map(options.sectors, problems)),
    f"{BASIS}, and a chosen sector of two bosons or more",
    reads_vectors=True,
    caption="The wave function of N bosons, along the line on which all fractions but x₁ are "
    "equal.",
    count_rows=_count_rows,
)
