"""The moments of the density of bosons in the momentum fraction x."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from lfpipe.arguments import require_array
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.flags import note_of
from lfpipe.methods.interface import Problem
from lfpipe.observables.interface import (
    BASIS,
    STATE_COLUMNS,
    Chart,
    Curve,
    Observable,
    OfLevels,
    Shape,
    Subject,
)
from lfpipe.observables.reasons import ObservableReason
from lfpipe.rows import Row
from lfpipe.settings import Reals
from lfpipe.solvers.spectrum import State, require_state

# The true f(x) vanishes no faster than x, so lower powers diverge, even where a grid hides it.
_DIVERGES_FROM, _HIGHEST_POWER = -2, 200


def _require_powers(powers: Any) -> Any:
    if (lowest := np.min(powers, initial=0)) <= _DIVERGES_FROM:
        raise InputError(
            f"the moment of power {lowest:g} diverges at x = 0; powers must exceed {_DIVERGES_FROM}"
        )
    if (highest := np.max(powers, initial=0)) > _HIGHEST_POWER:
        raise InputError(f"the power {highest:g} is past the limit of {_HIGHEST_POWER}")
    return powers


def parton_moments(state: State, powers: ArrayLike) -> Floats:
    """∫x^p f(x) dx for each power p, where f is the `parton_distribution` of a state.

    The lone boson is left out, and would add its probability P₁ to every moment. With it, p = 0
    gives the mean number of bosons, p = 1 gives 1, and p = −1 the free part of M²/μ².

    `powers` may have any shape, and need not be whole. They must exceed −2, and also −1 − α for
    polynomials with the endpoint exponent α. DLCQ sums over its grid.

    >>> import lfpipe
    >>> pair = lfpipe.solve(lfpipe.polynomial_hamiltonian([2], order=0), 0.0)
    >>> lfpipe.parton_moments(pair, [-1, 0, 1, 2]).round(9)  # f(x) = 12x(1 − x)
    array([6. , 2. , 1. , 0.6])
    """
    state, wanted = require_state(state), _require_powers(require_array("powers", powers))
    moments = state.hamiltonian.content.parton_moments(state.vector[None], wanted.ravel())[0]
    if np.isinf(moments).any():
        cause = ObservableReason.DIVERGENT_MOMENT()
        raise InputError(f"the moment of power {wanted.min():g} is {cause}")
    return moments.reshape(wanted.shape)


class MomentOptions(OfLevels):
    powers: Annotated[Reals, AfterValidator(_require_powers)] = (0, 1, 2, 3)
    """The p of ∫x^p f(x) dx. They must exceed −2, and need not be whole."""


def _rows(subject: Subject) -> Iterator[Row]:
    powers = np.array(subject.options.powers, dtype=float)
    undefined = {"moment": None, "note": note_of((ObservableReason.DIVERGENT_MOMENT(),))}
    for problem, hamiltonian in subject.hamiltonians.items():
        vectors = np.array([state.vector for state in subject.states(problem)])
        for level, moments in enumerate(hamiltonian.content.parton_moments(vectors, powers)):
            for power, moment in zip(powers.tolist(), moments.tolist(), strict=True):
                cells: Row = undefined if np.isinf(moment) else {"moment": moment, "note": ""}
                # Lower powers weigh the softest bosons most, and follow no law that we have tested.
                cells = cells | {"for_limit": cells["moment"] if power >= 0 else None}
                yield {"parity": problem.parity, "level": level, "power": power} | cells


def _count_rows(problems: list[Problem], options: MomentOptions, levels: int) -> int:
    return len(options.powers) * sum(options.count_levels(p, levels) for p in problems)


OBSERVABLE = Observable(
    f"{STATE_COLUMNS} power moment note",
    MomentOptions,
    _rows,
    Chart(
        "power",
        "$p$",
        {"moment": "$\\int x^p f(x)\\,dx$"},
        ("parity",),
        {"yscale": "log"},
        shape=Shape.DISCRETE,
    ),
    lambda method, problems, options: any(max(p.dimensions) > 1 for p in problems),
    f"{BASIS}, and a sector of two bosons or more",
    reads_vectors=True,
    curve=Curve("power", "moment", needs_bound_state=True),
    caption="The moments of the density of bosons in the momentum fraction x. The lone boson at "
    "x = 1 is left out.",
    count_rows=_count_rows,
)
