"""The bound states of sine-Gordon and sinh-Gordon, whose leading power does not move with g."""

from dataclasses import dataclass

import numpy as np

from lfpipe.limits.fitting import Ladder, phases
from lfpipe.limits.fixed import CUBE, LINE, LOG, LOG_SQUARE, SQUARE, FixedLaw
from lfpipe.limits.law import Law
from lfpipe.limits.limit import LEAST_ERROR, Limit, refused, too_few

# Once the law has set in, the amplitude of 1/K² falls by less than this from step to step.
_SETTLED = 1.05
# The shortest ladder on which the errors were calibrated.
_NEEDED = 6
_BRACKET = "mean of two bounds: the last level, and 1/K² through the last two"

_WHOLE = (SQUARE, CUBE, (4, 0), (5, 0))
# Each power gains a digit or more, so the step from the model before overstates the error.
_WHOLE_POWERS = FixedLaw(
    models=tuple(_WHOLE[:count] for count in range(1, 5)), margin=0.3, lowest=8, drift=12.0
)
_LOGARITHMS = (LINE, LOG, SQUARE, LOG_SQUARE, (2, 2))
INTEGRABLE_RESOLUTION = FixedLaw(
    models=tuple(_LOGARITHMS[:count] for count in range(2, 6)), margin=4.0, lowest=8
)


@dataclass(frozen=True)
class BoundStateLaw(Law):
    """Whole powers of Δmax, once they have set in.

    A weakly bound state falls faster than they do at first, and their fits then overshoot. Its
    limit lies between two bounds: the last level, and the limit of 1/K² through the last two.
    """

    def __call__(self, ladder: Ladder) -> Limit:
        whole = phases(ladder, _WHOLE_POWERS.lowest)
        if not whole or len(whole[0].cutoffs) < _NEEDED:
            return too_few(_NEEDED, _WHOLE_POWERS.lowest)
        limit = _WHOLE_POWERS(ladder)
        cutoffs, values = (column[-3:] for column in whole[0])
        before, amplitude = np.diff(values) / np.diff(cutoffs**-2)
        reach = float(amplitude / cutoffs[-1] ** 2 / 2)
        if reach < LEAST_ERROR or before < _SETTLED * amplitude:
            return limit
        value = float(values[-1]) - reach
        return Limit(value, reach, _BRACKET, fits=((_BRACKET, value, True), *refused(limit).fits))


INTEGRABLE_DELTA_MAX = BoundStateLaw()
