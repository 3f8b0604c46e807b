"""Limits where no error law is known: the exponent comes from the ladder, and the error is wide."""

from dataclasses import dataclass, replace

from lfpipe.flags import has_reason
from lfpipe.limits.fitting import Ladder, Window, all_windows, best_parameter
from lfpipe.limits.law import Law
from lfpipe.limits.limit import (
    LEAST_ERROR,
    Fit,
    Limit,
    doubt_from_rise,
    limit_of,
    no_limit,
    refused,
    spread,
    too_few,
)
from lfpipe.limits.pointwise import PointwiseLaw
from lfpipe.limits.reasons import LimitReason, LimitRemark

_LOWEST, _NEEDED = 8, 5
_SLOWEST, _STEEPEST = 0.3, 8.0
_MARGIN, _PART = 2.0, 0.25


def _search(window: Window, gaps: tuple[int, ...]) -> Fit | None:
    """The fit of a free power of 1/K, and of others that lie these gaps above it."""

    def model(power: float) -> tuple[tuple[float, int], ...]:
        return tuple((power + gap, 0) for gap in gaps)

    alone = best_parameter(lambda p: window.misfit(((p, 0),)), _SLOWEST, _STEEPEST)
    if alone is None or len(gaps) == 1:
        return None if alone is None else window.fit(model(alone))
    # A second power makes a false minimum, one lower.
    power = best_parameter(lambda p: window.misfit(model(p)), _SLOWEST, _STEEPEST, near=alone)
    return None if power is None else window.fit(model(power))


@dataclass(frozen=True)
class FreePower(Law):
    """Any one power of the cutoff. The error is at least a part of the way from the last point."""

    def __call__(self, ladder: Ladder) -> Limit:
        if not (windows := all_windows(ladder, _LOWEST, _NEEDED, (0.45, 0.6))):
            return too_few(_NEEDED + 1, _LOWEST)
        cutoffs, values = windows[0]
        last = float(values[-1])
        if max(values) - min(values) < LEAST_ERROR:
            return Limit(last, LEAST_ERROR, "the last point", flags=(LimitRemark.FLAT(),))
        alone = [_search(window, (0,)) for window in windows]
        fits = [fit for fit in (*alone, *(_search(window, (0, 1)) for window in windows)) if fit]
        if not all(alone):
            return no_limit(LimitReason.NO_POWER(), fits=fits)
        best = fits[1]
        # A steep fall can be a transient, which the free theory's 1/K² outlasts.
        tail = Window(cutoffs[-2:], values[-2:]).fit(((2, 0),))
        fits += [tail] * (abs(tail.value - last) > abs(best.value - last))
        error = max(_MARGIN * spread(best, fits), _PART * abs(best.value - last))
        return limit_of(best, max(error, doubt_from_rise(best.value, last)), fits)


FREE_POWER = FreePower()


@dataclass(frozen=True)
class Cautious(Law):
    """φ⁴'s `law` on another potential. A free power must fit too, and the error spans both."""

    law: Law

    def __post_init__(self) -> None:
        vars(self).update(has_exponent=self.law.has_exponent)

    def holding(self, exponent: Limit) -> Law:
        return Cautious(self.law.holding(exponent))

    def for_curves(self) -> PointwiseLaw | None:
        return (law := self.law.for_curves()) and law.cautious()

    def __call__(self, ladder: Ladder) -> Limit:
        if not (limit := self.law(ladder)).exists:
            # That φ⁴'s exponent is not found says nothing of this potential's critical coupling.
            misfits = has_reason(limit.flags, LimitReason.NO_EXPONENT)
            return refused(limit, LimitReason.LAW_DOES_NOT_FIT()) if misfits else limit
        if not (free := FREE_POWER(ladder)).exists:
            return refused(limit, *free.flags)
        error = max(limit.error, abs(limit.value - free.value) + free.error)
        return replace(limit, error=error, fits=limit.fits + free.fits)
