"""Limits of curves whose ladders ripple about them, with no trend that could be fitted."""

from dataclasses import dataclass

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.limits.limit import LEAST_ERROR
from lfpipe.limits.pointwise import CurveLimit, PointwiseLaw, no_curve
from lfpipe.limits.reasons import LimitReason

_NEEDED = 4
# The lowest cutoff must be at most this share of the highest, or the ladder may sit on one crest.
_REACH = 0.6
# A rung's weight is its cutoff to this power, as befits a ripple that falls as the fourth.
_WEIGHT = 8
# Set on phase shifts; docs/phase_shifts.md names the couplings.
_MARGIN, _ENOUGH = 1.5, 8


@dataclass(frozen=True)
class Ripple(PointwiseLaw):
    """A weighted mean over the upper half of the ladder.

    The error is 1.5 times the largest distance of a rung from that mean, where each distance is
    scaled to the top as if it fell only as 1/cutoff. That also covers a steady 1/cutoff². With
    fewer than eight rungs, the factor is 12 over their number.
    """

    def __call__(self, cutoffs: Floats, values: Floats) -> CurveLimit:
        shares = cutoffs / cutoffs[-1]
        if len(cutoffs) < _NEEDED or shares[0] > _REACH + 1e-9:
            short = LimitReason.SHORT_LADDER(needed=_NEEDED, reach=_REACH, top=cutoffs[-1])
            return no_curve(values.shape[1], short)
        count = max(_NEEDED, np.sum(shares >= 0.5), np.sum(shares > _REACH + 1e-9) + 1)
        shares, values = shares[-count:], values[-count:]
        mean = np.average(values, axis=0, weights=shares**_WEIGHT)
        # Few rungs can all lie on one side. An odd cutoff says little more than the even one below.
        margin = _MARGIN * max(1, _ENOUGH / len(np.unique(cutoffs[-count:] // 2)))
        error = margin * np.max(shares[:, None] * np.abs(values - mean), axis=0)
        return CurveLimit(mean, np.maximum(error, LEAST_ERROR), [()] * len(mean))
