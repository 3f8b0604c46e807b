"""Limits of curves on ladders with a tuned counterterm."""

from collections.abc import Callable, Mapping

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.limits.fixed import ORDER
from lfpipe.limits.pointwise import CurveLimit, EachPoint, PointwiseLaw, fit_where_known, joined
from lfpipe.limits.tuned import TunedLadders
from lfpipe.theory.counterterm import Counterterm


def tuned_curve(
    ladders: TunedLadders,
    samples: Mapping[Counterterm, tuple[Floats, Floats]],
    choose_law: Callable[[PointwiseLaw], PointwiseLaw],
) -> CurveLimit:
    """From each shape's cutoffs and values [cutoff, point].

    `choose_law` may replace the usual law. Each shape is then fitted alone; the error spans all.
    """
    if (law := choose_law(usual := EachPoint(ORDER))) is usual:
        points = range(next(iter(samples.values()))[1].shape[1])
        by_point = (
            {
                shape: dict(zip(at, values[:, n], strict=True))
                for shape, (at, values) in samples.items()
            }
            for n in points
        )
        return joined(list(map(ladders.limit, by_point)))
    limits = [fit_where_known(law, *one) for one in samples.values()]
    values, errors = (np.array([limit[part] for limit in limits]) for part in (0, 1))
    error = np.maximum(errors.max(axis=0), np.ptp(values, axis=0))
    flags = [
        tuple(dict.fromkeys(sum(said, ()))) for said in zip(*(x.flags for x in limits), strict=True)
    ]
    return CurveLimit(values.mean(axis=0), error, flags)
