"""The local operators that spectral densities and correlators take, by name."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from lfpipe.arguments import shown
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.methods.interface import Problem
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.local_operators import (
    canonical_factor,
    power_vector,
    stress_vector,
    trace_vector,
)
from lfpipe.theory.sectors import MAX_BOSONS

# The lowest sector that each operator creates from the vacuum.
OPERATOR_SECTORS = {
    "phi": 1,
    **{f"phi{n}": n for n in range(2, MAX_BOSONS + 1)},
    "stress": 2,
    "trace": 2,
}
SECTORS_NEEDED = "sector 1 for phi, sector n for phi<n>, or sector 2 for stress and trace"
_CHOICES = f"phi, phi2, phi3 and so on to phi{MAX_BOSONS}, stress or trace"


def require_operator(value: object) -> str:
    if not (isinstance(value, str) and value in OPERATOR_SECTORS):
        raise InputError(f"the operator must be {_CHOICES}, not {shown(value)}")
    return str(value)


def created_state(hamiltonian: Hamiltonian, coupling: float, operator: str) -> Floats:
    """The state that an operator makes from the vacuum, without its `weight_factor`'s root."""
    hamiltonian.require_sector(bosons := OPERATOR_SECTORS[operator])
    if operator == "trace":
        return trace_vector(hamiltonian, coupling)
    return stress_vector(hamiltonian) if operator == "stress" else power_vector(hamiltonian, bosons)


def weight_factor(operator: str) -> float:
    """A level's canonical weight, over its squared overlap with the `created_state`."""
    return canonical_factor(OPERATOR_SECTORS[operator] if operator.startswith("phi") else 1)


def acting_in(problem: Problem, operators: Iterable[str]) -> list[str]:
    """Those of the operators whose lowest sector the problem has."""
    return [name for name in operators if OPERATOR_SECTORS[name] in problem.dimensions]


def _operators(value: object) -> tuple[str, ...]:
    words = value if isinstance(value, list | tuple) else [value]
    chosen = {require_operator(str(word).strip().lower()) for word in words}
    return tuple(name for name in OPERATOR_SECTORS if name in chosen)


_NAME = {"type": "string", "examples": ["phi", "phi2", "stress", "phi4", "trace"]}
_SCHEMA = WithJsonSchema(
    {"type": ["array", "string"], "items": _NAME | {"pattern": "^(phi[0-9]*|stress|trace)$"}}
)
# One name or a list of them, in a configuration.
Operators = Annotated[tuple[str, ...], BeforeValidator(_operators), _SCHEMA]
