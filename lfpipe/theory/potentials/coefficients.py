"""A polynomial potential, given by its c_n."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import combinations
from math import ceil, copysign, exp, floor, lgamma, log

from lfpipe.flags import Flags
from lfpipe.theory.potentials.potential import Potential, VacuumReason

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# A second minimum may lie this share of φ²/2 too low, so that rounded double wells pass.
_SLACK = 0.005
# Of a sum of terms, as a share of the largest. Those of a long series cancel to all their digits.
_ROUNDING = 1e-11
_STEPS_IN_LN_FIELD = 100


class _Fall(Enum):
    NEXT_TO_THE_WELL = auto()
    PAST_ANOTHER_WELL = auto()


def _terms_outwards(coefficients: dict[int, float]) -> Iterator[dict[int, float]]:
    """The terms c_n φⁿ/n! at rising φ > 0, each time divided by the largest, against overflow.

    The walk covers every φ at which two terms are of one size, and so all zeros and extrema.
    """
    sizes = {n: log(abs(c)) - lgamma(n + 1) for n, c in coefficients.items()}
    meetings = [(sizes[m] - sizes[n]) / (n - m) for m, n in combinations(sizes, 2)]
    first, last = floor(min(meetings)) - 3, ceil(max(meetings)) + 3
    for step in range(first * _STEPS_IN_LN_FIELD, last * _STEPS_IN_LN_FIELD):
        logarithms = {n: size + n * step / _STEPS_IN_LN_FIELD for n, size in sizes.items()}
        largest = max(logarithms.values())
        yield {n: copysign(exp(logarithms[n] - largest), c) for n, c in coefficients.items()}


def _first_fall(coefficients: dict[int, float]) -> _Fall | None:
    """Where φ²/2 + Σ c_n φⁿ/n! first turns negative for φ > 0, or None if it never does."""
    place, descending = _Fall.NEXT_TO_THE_WELL, False
    for terms in _terms_outwards({2: 1.0} | coefficients):
        if sum(terms.values()) < -_SLACK * terms[2] - _ROUNDING:
            return place
        rising = sum(n * term for n, term in terms.items()) > 0
        if descending and rising:
            place = _Fall.PAST_ANOTHER_WELL
        descending = not rising
    return None


@dataclass(frozen=True)
class Coefficients(Potential):
    """`terms` are (n, c_n), by rising n and without zeros."""

    terms: tuple[tuple[int, float], ...]

    def __post_init__(self) -> None:
        powers = [n for n, _ in self.terms]
        signed = (f"{c:+g} ".replace("+1 ", "+").replace("-1 ", "-") for _, c in self.terms)
        parts = (
            f"{c[0].replace('-', '−')} {c[1:]}φ{str(n).translate(_RAISED)}"
            for n, c in zip(powers, signed, strict=True)
        )
        vars(self).update(
            name=str(dict(self.terms)),
            label=" ".join(parts).removeprefix("+ "),
            mixes_parities=any(n % 2 for n in powers),
            is_linear=powers == [4],
        )

    def coefficient(self, power: int) -> float:
        return dict(self.terms).get(power, 0.0)

    def instability(self, coupling: float) -> str:
        if not coupling or _Fall.NEXT_TO_THE_WELL not in self._falls:
            return ""
        power, coefficient = self.terms[-1]
        fault = "is odd" if power % 2 else "has a negative coefficient" if coefficient < 0 else ""
        if fault:
            return f"no vacuum: the highest power of the potential {fault}"
        return "no vacuum at φ = 0 in the classical potential, which has a lower minimum"

    def vacuum_flags(self, coupling: float) -> Flags:
        if coupling and self._falls == {_Fall.PAST_ANOTHER_WELL}:
            return (VacuumReason.DISTANT_INSTABILITY(),)
        return super().vacuum_flags(coupling)

    @cached_property
    def _falls(self) -> set[_Fall]:
        """Where, on the two sides of φ = 0, the classical potential falls below its value there."""
        sides = ({n: c * side**n for n, c in self.terms} for side in (1, -1))
        return {fall for coefficients in sides if (fall := _first_fall(coefficients))}
