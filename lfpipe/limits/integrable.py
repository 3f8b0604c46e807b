"""The bound states of sine-Gordon and sinh-Gordon, whose leading power does not move with g."""

from dataclasses import dataclass, replace

import numpy as np

from lfpipe.limits.few_terms import FewTerms
from lfpipe.limits.fitting import Ladder, Window, phases, upper
from lfpipe.limits.fixed import CUBE, LINE, LOG, LOG_SQUARE, RESOLUTION, SQUARE, FixedLaw
from lfpipe.limits.law import Law
from lfpipe.limits.limit import (
    LEAST_ERROR,
    Limit,
    doubt_from_extra_term,
    doubt_from_rise,
    listing,
    refused,
    too_few,
)

# Once the law has set in, the amplitude of 1/K² falls by less than this from step to step.
_SETTLED = 1.05
# The shortest ladder on which the errors were calibrated.
_NEEDED = 6
# A term 1/K that moves the limit by less than this part of the way from the last level is noise.
_NOISE = 0.01
_BRACKET = "mean of two bounds: the last level, and 1/K² through the last two"

_WHOLE = (SQUARE, CUBE, (4, 0), (5, 0))
# Each power gains a digit or more, so the step from the model before overstates the error.
_WHOLE_POWERS = FixedLaw(
    models=tuple(_WHOLE[:count] for count in range(1, 5)), margin=0.3, lowest=8, drift=12.0
)
_LOGARITHMS = (LINE, LOG, SQUARE, LOG_SQUARE, (2, 2))
_WITH_LOGARITHMS = FixedLaw(
    models=tuple(_LOGARITHMS[:count] for count in range(2, 6)), margin=4.0, lowest=8
)


def _with_weak_binding(limit: Limit, whole: Window) -> Limit:
    """The limit, with a wider error if the ladder shows a term 1/K, which the law leaves out.

    A state has that term if it is far larger than the basis resolves.
    """
    richer = upper(whole, 1, 5).fit((LINE, *_WHOLE[:3]))
    last = float(whole.values[-1])
    if abs(richer.value - limit.value) < _NOISE * abs(last - limit.value):
        return limit
    error = max(limit.error, doubt_from_extra_term(limit.value, richer, last))
    return replace(limit, error=error, fits=limit.fits + listing([richer]))


@dataclass(frozen=True)
class BoundStateLaw(Law):
    """Whole powers of Δmax, once they have set in.

    A weakly bound state falls faster than they do at first, and their fits then overshoot. Its
    limit lies between two bounds: the last level, and the limit of 1/K² through the last two.
    """

    def for_curves(self) -> FewTerms:
        return FewTerms(_WHOLE[:2], rivals=(_WHOLE[:1], _WHOLE[:3]), slowest=2)

    def __call__(self, ladder: Ladder) -> Limit:
        whole = phases(ladder, _WHOLE_POWERS.lowest)
        if not whole or len(whole[0].cutoffs) < _NEEDED:
            return too_few(_NEEDED, _WHOLE_POWERS.lowest)
        limit = _WHOLE_POWERS(ladder)
        cutoffs, values = (column[-3:] for column in whole[0])
        before, amplitude = np.diff(values) / np.diff(cutoffs**-2)
        reach = float(amplitude / cutoffs[-1] ** 2 / 2)
        if reach < LEAST_ERROR or before < _SETTLED * amplitude:
            return _with_weak_binding(limit, whole[0])
        value = float(values[-1]) - reach
        return Limit(value, reach, _BRACKET, fits=((_BRACKET, value, True), *refused(limit).fits))


@dataclass(frozen=True)
class BoundStateOnGrid(Law):
    """Powers of 1/K with logarithms, for DLCQ. A weakly bound state rises before it falls."""

    can_turn_round = True

    def for_curves(self) -> FewTerms | None:
        return RESOLUTION.curves

    def __call__(self, ladder: Ladder) -> Limit:
        if not (limit := _WITH_LOGARITHMS(ladder)).exists:
            return limit
        doubt = doubt_from_rise(limit.value, ladder[max(ladder)])
        return replace(limit, error=max(limit.error, doubt))
