"""The named potentials, each a file here with a `POTENTIAL`; and how a potential is asked for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, TypeVar

from lfpipe.arguments import require_real, require_whole, shown
from lfpipe.errors import InputError
from lfpipe.theory.potentials.phi4 import PHI4
from lfpipe.theory.potentials.potential import Potential, Series
from lfpipe.theory.potentials.weighted_sum import WeightedSum, power_label

_NAMES = [
    "phi4",
    "sine_gordon",
    "sinh_gordon",
]
POTENTIALS: dict[str, Potential] = {
    name: import_module(f"lfpipe.theory.potentials.{name}").POTENTIAL for name in _NAMES
}
MAX_POWER = 100
MAX_COEFFICIENT = 1e15
NO_TERM = "the potential has no term; for the free theory, set the coupling to 0"
# A term of a sum: a power of φ, or the name of a potential.
TermKey = int | str
PotentialLike = (
    Potential | str | Mapping[int, float] | Mapping[str, float] | Mapping[TermKey, float]
)
Weight = TypeVar("Weight")


def _letters(name: str) -> str:
    """Sine Gordon, sine-Gordon and φ⁴ as their keys. A sign in front is not a separator."""
    plain = unicodedata.normalize("NFKC", name).strip().lower().replace("φ", "phi")
    return re.sub(r"(?<=[a-z])[\s_^\-\u2010-\u2015\u2212]+(?=\w)", "", plain)


def find_named(name: object) -> Potential | None:
    """The potential of this name, in any spelling."""
    alike = (p for key, p in POTENTIALS.items() if _letters(str(name)) == _letters(key))
    return next(alike, None) if isinstance(name, str) else None


def require_term(key: object) -> TermKey:
    """A term of a sum in its one spelling: a power of φ, or the name of a potential."""
    if named := find_named(key):
        return 4 if named == PHI4 else named.name
    if isinstance(key, str):
        raise InputError(
            f"a term of the potential is {', '.join(POTENTIALS)}, or a power of φ such as 4, "
            f"not {shown(key)}"
        )
    if (power := require_whole("a power of φ in the potential", key, 3)) > MAX_POWER:
        raise InputError(f"the power {power} is past the limit of {MAX_POWER}")
    return power


def term_label(term: TermKey) -> str:
    return power_label(term) if isinstance(term, int) else POTENTIALS[term].label


def require_weight(term: TermKey, value: object) -> float:
    name = f"coefficient of φ^{term}" if isinstance(term, int) else f"weight of {term}"
    if abs(weight := require_real(f"the {name}", value)) > MAX_COEFFICIENT:
        raise InputError(f"the coefficient {value} is past the limit of {MAX_COEFFICIENT:g}")
    return weight


def by_term(
    given: Mapping[Any, Any], convert: Callable[[TermKey, Any], Weight]
) -> dict[TermKey, Weight]:
    """The converted values by term, in one order: the names first, and then the rising powers."""
    weights: dict[TermKey, Weight] = {}
    for key, value in given.items():
        if (term := require_term(key)) in weights:
            raise InputError(f"the term {term_label(term)} is given twice; keep one")
        weights[term] = convert(term, value)
    return {term: weights[term] for term in (*POTENTIALS, *range(MAX_POWER + 1)) if term in weights}


def sum_of(weights: Mapping[TermKey, float]) -> Potential:
    """The sum of these terms, which may be the free theory. One that equals a named one is that."""
    powers, series = defaultdict[int, float](float), list[tuple[Series, float]]()
    for term, weight in weights.items():
        if isinstance(term, int):
            powers[term] += weight
        elif isinstance(named := POTENTIALS[term], Series):
            series += [(named, weight)] * bool(weight)
        else:
            for n in named.powers(MAX_POWER):
                powers[n] += weight * named.coefficient(n)
    total = WeightedSum(tuple(sorted((n, c) for n, c in powers.items() if c)), tuple(series))
    # The powers past the last that can be given tell a series from one that was cut.
    compared = range(3, 2 * MAX_POWER)
    for named in POTENTIALS.values():
        if all(named.coefficient(n) == total.coefficient(n) for n in compared):
            return named
    return total


def require_potential(value: object) -> Potential:
    """From a name, or from the weights of powers and of names."""
    if isinstance(value, Potential):
        return value
    if isinstance(value, Mapping):
        if not any((weights := by_term(value, require_weight)).values()):
            raise InputError(NO_TERM)
        return sum_of(weights)
    if named := find_named(value):
        return named
    raise InputError(
        f"the potential must be {', '.join(POTENTIALS)}, or weights by power and name such as "
        f"{{sine_gordon: 0.5, 4: 0.1}}, not {shown(value)}"
    )
