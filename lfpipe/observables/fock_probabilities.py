"""The probability of each number of bosons."""

from collections.abc import Iterator

from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    STATE_COLUMNS,
    Chart,
    Curve,
    Observable,
    OfLevels,
    Shape,
    Subject,
)
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import State, require_state


def fock_probabilities(state: State) -> dict[int, float]:
    """The probability P_N = ∫|ψ_N|² that the state has N bosons, by N. They sum to 1."""
    state = require_state(state)
    sectors = state.hamiltonian.sectors
    return {n: float(state.vector[part] @ state.vector[part]) for n, part in sectors.items()}


def _rows(subject: Subject) -> Iterator[Row]:
    for problem in subject.hamiltonians:
        for level, state in enumerate(subject.states(problem)):
            head = {"parity": problem.parity, "level": level}
            for bosons, share in fock_probabilities(state).items():
                yield head | {"bosons": bosons, "probability": share}


def _count_rows(problems: list[Problem], options: OfLevels, levels: int) -> int:
    return sum(options.count_levels(p, levels) * len(p.dimensions) for p in problems)


OBSERVABLE = Observable(
    f"{STATE_COLUMNS} bosons probability",
    OfLevels,
    _rows,
    Chart(
        "bosons",
        "bosons $N$",
        {"probability": "$P_N$"},
        ("parity",),
        {"yscale": "log"},
        shape=Shape.DISCRETE,
    ),
    reads_vectors=True,
    curve=Curve("bosons", "probability"),
    caption="The probability P_N that the state has N bosons.",
    count_rows=_count_rows,
)
