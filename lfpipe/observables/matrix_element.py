"""The element of an operator between two states of one basis."""

from typing import Literal

import numpy as np

from lfpipe.arguments import require_array, shown
from lfpipe.errors import InputError
from lfpipe.solvers.spectrum import State, require_state
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.one_body import OneBody
from lfpipe.theory.potentials.potential import Potential
from lfpipe.theory.potentials.registry import PotentialLike, require_potential

_CHOICES = 'the operator must be "free", a potential such as {4: 1}, or one_body(f)'


def _require_one_basis(left: Hamiltonian, right: Hamiltonian) -> None:
    if difference := left.basis_difference(right):
        raise InputError(
            f"a and b are states of different bases: {difference}. One is of {left!r}, and the "
            f"other of {right!r}; solve both with the same sectors, cutoff and engine"
        )


def _require_potential(operator: object, left: Hamiltonian, right: Hamiltonian) -> Potential:
    if callable(operator):
        raise InputError(f"{_CHOICES}, not {shown(operator)}; wrap a function of x in one_body")
    try:
        potential = require_potential(operator)
    except InputError as error:
        raise InputError(f"{_CHOICES}; {error}") from None
    if potential.coefficient(4) and (sectors := (left.no_scattering ^ right.no_scattering) - {1}):
        raise InputError(
            f"no_scattering names sector {min(sectors)} for only one of a and b, so their φ⁴ "
            "terms are different operators"
        )
    return potential


def matrix_element(
    a: State, operator: Literal["free"] | PotentialLike | OneBody, b: State
) -> float:
    """⟨a|O|b⟩ between two states of one basis, in units of μ² for the terms of M².

    | `operator` | O |
    |---|---|
    | `"free"` | T = Σ 1/x_i |
    | a potential, such as `{4: 1}` or `"sinh_gordon"` | Σ c_n V_n: its interaction at g = 1 |
    | `one_body(f)` | Σ f(x_i) |

    The states may differ in their coupling, potential and further terms, and O need not be a term
    of their M². V₄ lacks the 2→2 term in the sectors of `no_scattering`, as it does in M². The
    error is of first order in the states' residuals, so solve to the tolerance that you need.

    >>> import lfpipe
    >>> odd = lfpipe.polynomial_hamiltonian("odd", delta_max=8)
    >>> state = lfpipe.solve(odd, 0.5)[0]
    >>> free, quartic = (lfpipe.matrix_element(state, o, state) for o in ("free", {4: 1}))
    >>> round(free + 0.5 * quartic, 9) == round(state.mass_squared, 9)
    True
    """
    a, b = require_state(a, "a"), require_state(b, "b")
    vectors = [require_array("the vector of a state", state.vector) for state in (a, b)]
    for hamiltonian in (a.hamiltonian, b.hamiltonian):
        hamiltonian.require_room("a matrix element")
    _require_one_basis(a.hamiltonian, b.hamiltonian)
    space = b.hamiltonian.clean_space
    bra, ket = space.from_coordinates(np.array(vectors))
    if isinstance(operator, OneBody):
        return space.term_element(operator, bra, ket)
    if isinstance(operator, str) and operator == "free":
        return float(bra @ space.apply(ket[None], 1.0, 0.0)[0])
    potential = _require_potential(operator, a.hamiltonian, b.hamiltonian)
    return space.potential_element(potential, bra, ket)
