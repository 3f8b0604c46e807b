"""Where a classical potential U(φ) falls below its value at φ = 0.

The field is in units in which U = φ²/2 + Σ c_n φⁿ/n!, so the answer does not depend on g.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from itertools import combinations
from math import ceil, copysign, exp, floor, lgamma, log
from typing import NamedTuple

from lfpipe.theory.potentials.potential import Height, Series

# A second minimum may lie this share of φ²/2 too low, so that rounded double wells pass.
_SLACK = 0.005
# Of a sum of terms, as a share of the largest. Those of a long series cancel to all their digits.
_ROUNDING = 1e-11
_STEPS_IN_LN_FIELD = 100
# The first terms of a series tell where it parts from φ²/2. Its closed form needs φ as a float.
_TERMS_OF_SERIES, _LARGEST_LN_FIELD = 40, 600.0


class Fall(Enum):
    NEXT_TO_THE_WELL = auto()
    PAST_ANOTHER_WELL = auto()


class _Place(NamedTuple):
    """What U does at one value of the field."""

    is_below_zero: bool
    is_rising: bool


def _log_sizes(coefficients: Mapping[int, float]) -> dict[int, float]:
    return {n: log(abs(c)) - lgamma(n + 1) for n, c in coefficients.items() if c}


class _Side:
    """U on the side of φ = 0 that has this `sign`, as a function of ln|φ|."""

    def __init__(
        self, powers: Mapping[int, float], series: Mapping[Series, float], sign: int
    ) -> None:
        # Each closed form has a φ²/2 of its own.
        mass = 1.0 - sum(series.values())
        self._powers = {2: mass} | {n: c * sign**n for n, c in powers.items()}
        self._sizes, self._series, self._sign = _log_sizes(self._powers), series, sign
        self._slack = _SLACK * min(1.0, abs(mass)) / 2

    def _walk(self) -> Iterator[float]:
        """It covers every φ at which two terms are of one size, and so all zeros and extrema."""
        sizes = [(2, -log(2)), *self._sizes.items()]
        for one, weight in self._series.items():
            terms = {n: weight * one.coefficient(n) for n in one.powers(_TERMS_OF_SERIES)}
            sizes += [(0, log(abs(weight))), *_log_sizes(terms).items()]
        meetings = [(a - b) / (n - m) for (m, a), (n, b) in combinations(sizes, 2) if m != n]
        first, last = floor(min(meetings, default=0)) - 3, ceil(max(meetings, default=0)) + 3
        steps = range(first * _STEPS_IN_LN_FIELD, last * _STEPS_IN_LN_FIELD)
        return (step / _STEPS_IN_LN_FIELD for step in steps)

    def _heights(self, ln_field: float) -> Iterator[Height]:
        for n, size in self._sizes.items():
            sign = copysign(1, self._powers[n])
            yield Height(sign, n * sign, size + n * ln_field)
        for one, weight in self._series.items():
            value, slope, scale = one.height(self._sign * exp(min(ln_field, _LARGEST_LN_FIELD)))
            sign = copysign(1, weight)
            yield Height(sign * value, sign * slope, scale + log(abs(weight)))

    def _at(self, ln_field: float) -> _Place:
        heights = list(self._heights(ln_field))
        largest = max(one.log_scale for one in heights)
        value = sum(one.value * exp(one.log_scale - largest) for one in heights)
        slope = sum(one.slope * exp(one.log_scale - largest) for one in heights)
        slack = self._slack and self._slack * exp(2 * ln_field - largest)
        return _Place(value < -slack - _ROUNDING, slope > 0)

    def _bottom(self, rising: float) -> _Place:
        """At the minimum within the last step. A cosine's wells can be lower by very little."""
        falling = rising - 1 / _STEPS_IN_LN_FIELD
        for _ in range(30):
            middle = (falling + rising) / 2
            falling, rising = (falling, middle) if self._at(middle).is_rising else (middle, rising)
        return self._at(rising)

    def first_fall(self) -> Fall | None:
        fall, was_rising = Fall.NEXT_TO_THE_WELL, True
        for ln_field in self._walk():
            place = self._at(ln_field)
            has_well = place.is_rising and not was_rising
            if place.is_below_zero or (has_well and self._bottom(ln_field).is_below_zero):
                return fall
            fall, was_rising = Fall.PAST_ANOTHER_WELL if has_well else fall, place.is_rising
        return None


def falls(powers: Mapping[int, float], series: Mapping[Series, float]) -> set[Fall]:
    """Where U first turns negative on each side of φ = 0; empty if it never does.

    U has the c_n of `powers`, and those of each of the `series` times its weight.
    """
    return {fall for sign in (1, -1) if (fall := _Side(powers, series, sign).first_fall())}
