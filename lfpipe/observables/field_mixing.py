"""The field between the odd and the even ground state."""

from collections.abc import Iterator
from math import isclose, pi, sqrt
from typing import NamedTuple

from lfpipe.errors import InputError
from lfpipe.methods.interface import Method, Problem
from lfpipe.observables.interface import AtCouplings, Chart, Observable, Subject
from lfpipe.rows import Row
from lfpipe.solvers.spectrum import State, require_state


class FieldMixing(NamedTuple):
    """|z| for each ordering, and |⟨φ⟩| in (|odd⟩ ± |even⟩)/√2 with ⟨P′|P⟩ = 4πPδ(P′−P)."""

    even_to_odd: float
    odd_to_even: float
    field_expectation: float


def field_mixing(odd: State, even: State) -> FieldMixing:
    """The field between an odd and an even state, at zero momentum transfer."""
    odd, even = require_state(odd, "odd"), require_state(even, "even")
    if (odd.hamiltonian.parity, even.hamiltonian.parity) != ("odd", "even"):
        raise InputError("field mixing takes an odd state, then an even one")
    if (first := odd.hamiltonian.potential) != (second := even.hamiltonian.potential):
        raise InputError(f"field mixing takes one theory, not {first.label} and {second.label}")
    if not isclose(odd.coupling, even.coupling, rel_tol=1e-12):
        raise InputError(
            f"field mixing takes two states of one theory, but the odd one has g = {odd.coupling} "
            f"and the even one g = {even.coupling}; solve both at one coupling"
        )
    if odd.extra != even.extra:
        raise InputError(
            "field mixing takes two states with the same counterterm and further terms, or with "
            "none; pass one list as extra to both Hamiltonians"
        )
    down, up = (
        bra.hamiltonian.content.field_element(bra.vector, ket.hamiltonian.content, ket.vector)
        for bra, ket in ((odd, even), (even, odd))
    )
    return FieldMixing(abs(down), abs(up), sqrt(pi) * abs(down + up))


def _rows(subject: Subject) -> Iterator[Row]:
    lowest = {problem.parity: subject.states(problem)[0] for problem in subject.hamiltonians}
    yield field_mixing(lowest["odd"], lowest["even"])._asdict()


def _exists(method: Method, problems: list[Problem], options: AtCouplings) -> bool:
    sectors = {bosons for problem in problems for bosons in problem.dimensions}
    mixes = len(problems) == 2 and method.basis(problems[0]).mixes_fields
    return mixes and any(n + 1 in sectors for n in sectors)


_LABELS = {
    "even_to_odd": "$|z|$, even to odd",
    "odd_to_even": "$|z|$, odd to even",
    "field_expectation": "$|\\langle\\phi\\rangle|$",
}
OBSERVABLE = Observable(
    "method cutoff coupling even_to_odd odd_to_even field_expectation",
    AtCouplings,
    _rows,
    Chart("cutoff", "", _LABELS),
    _exists,
    "polynomial with endpoint_exponent 1, and neighbouring odd and even sectors",
    reads_vectors=True,
    warning="field_mixing has no limit: its two orderings differ, and both fall with the cutoff",
    caption="The field between the two ground states at zero momentum transfer, in each ordering,"
    " and the expectation of φ in their mixture.",
    count_rows=lambda *_: 1,
)
