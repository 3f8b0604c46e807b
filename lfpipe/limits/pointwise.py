"""Limits of curves: one ladder for each point, all on the same cutoffs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.flags import Flag, Flags
from lfpipe.limits.fitting import Ladder
from lfpipe.limits.limit import Limit
from lfpipe.limits.reasons import LimitReason


class CurveLimit(NamedTuple):
    """A value, an error and flags for each point. Where there is no limit, the numbers are NaN."""

    value: Floats
    error: Floats
    flags: Sequence[Flags]

    def withheld(self, causes: Sequence[Flags]) -> "CurveLimit":
        """Without the points that have such a cause, which takes the place of their flags."""
        kept = np.array([np.nan if cause else 1.0 for cause in causes])
        flags = [cause or own for cause, own in zip(causes, self.flags, strict=True)]
        return CurveLimit(kept * self.value, kept * self.error, flags)


def no_curve(points: int, *flags: Flag) -> CurveLimit:
    """No limit at any of so many points, for these reasons."""
    return CurveLimit(np.full(points, np.nan), np.full(points, np.nan), [flags] * points)


def joined(limits: Sequence[Limit]) -> CurveLimit:
    """The limits of single points as one curve."""
    value, error = np.array([(limit.value, limit.error) for limit in limits]).reshape(-1, 2).T
    return CurveLimit(value, error, [limit.flags for limit in limits])


class PointwiseLaw(ABC):
    """How each point of a curve approaches its value at infinite cutoff."""

    @abstractmethod
    def __call__(self, cutoffs: Floats, values: Floats) -> CurveLimit:
        """From finite `values` [cutoff, point], by rising cutoff. The cutoffs may be too few."""

    def cautious(self) -> "PointwiseLaw":
        """Its form for a potential on which it has not been tested."""
        return self


@dataclass(frozen=True)
class EachPoint(PointwiseLaw):
    """A law for single numbers, point by point."""

    fit: Callable[[Ladder], Limit]

    def __call__(self, cutoffs: Floats, values: Floats) -> CurveLimit:
        return joined([self.fit(dict(zip(cutoffs, one, strict=True))) for one in values.T])


def fit_where_known(law: PointwiseLaw, cutoffs: Floats, values: Floats) -> CurveLimit:
    """Each point from the cutoffs at which `values` [cutoff, point] is not NaN."""
    value, error, said = no_curve(values.shape[1], LimitReason.NO_VALUES())
    flags = list(said)
    patterns, groups = np.unique(np.isfinite(values), axis=1, return_inverse=True)
    for number, known in enumerate(patterns.T):
        if known.any():
            points = np.flatnonzero(groups.ravel() == number)
            value[points], error[points], said = law(cutoffs[known], values[np.ix_(known, points)])
            for point, of_point in zip(points, said, strict=True):
                flags[point] = of_point
    return CurveLimit(value, error, flags)
