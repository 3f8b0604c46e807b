"""The full theory's law: a power Δmax^(−p), or K^(−p/2), that depends on the coupling.

All quantities share p, which falls to zero at g*. Past that there is no limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import sqrt

from lfpipe.limits.critical import CRITICAL_DELTA_MAX, CRITICAL_RESOLUTION, CriticalLaw
from lfpipe.limits.few_terms import FewTerms
from lfpipe.limits.fitting import Ladder, Model, Window, all_windows, best_parameter
from lfpipe.limits.integrable import BoundStateLaw, BoundStateOnGrid
from lfpipe.limits.law import Law
from lfpipe.limits.limit import (
    LEAST_ERROR,
    Fit,
    Limit,
    doubt_from_extra_term,
    flagged,
    limit_of,
    no_limit,
    refused,
    spread,
    too_few,
    with_unused,
)
from lfpipe.limits.reasons import LimitReason, LimitRemark

# From the leading power to the powers of a model.
Family = Callable[[float], tuple[float, ...]]
_MARGIN, _HELD_MARGIN = 1.3, 1.6
_FREE_THEORY, _STEEPEST = 2.0, 2.9
_WEAK, _WEAK_WIDTH = 1.4, 0.2
_LOWEST, _NEEDED = 8, 5
# Critical couplings look like a power of the cutoff that is slower than this.
_SLOW = 0.7


def _ends(exponent: float, width: float) -> tuple[float, float]:
    """Of the range that an exponent's error allows."""
    return max(exponent - width, exponent / 2), exponent + width


@dataclass(frozen=True)
class PowerLaw(Law):
    """The leading power is `scale`·p.

    The `main` family gives the value. It is compared with its other windows and with the `free`
    families if p is to be found, or the `held` ones and the `richer` one if p is given as
    `exponent`. A family that finds p has only one power that moves with it, since a second makes a
    false minimum. On a short ladder every fit overestimates p²: `doubt` says by how much at most.
    `critical` and `integrable` are the laws of other quantities on the same kind of ladder. The
    first of the `curves` families fits a curve, and the others are its rivals.
    """

    scale: float
    main: Family
    free: tuple[Family, ...]
    held: tuple[Family, ...]
    richer: Family
    doubt: Callable[[float], float]
    parts: tuple[float, float]
    critical: CriticalLaw
    integrable: Law
    curves: tuple[Family, ...]
    exponent: Limit | None = None
    has_exponent = True

    def holding(self, exponent: Limit) -> Law:
        return replace(self, exponent=exponent)

    def for_critical_coupling(self) -> Law:
        return self.critical

    def for_curves(self) -> FewTerms | None:
        if not (self.exponent and self.exponent.exists):
            return None
        exponent, width = self.exponent.value, self.exponent.error
        model, *rivals = (self._model(family, exponent) for family in self.curves)
        rivals += [self._model(self.curves[0], end) for end in _ends(exponent, width)]
        # On a grid the terms have opposite signs, so a slow ladder may still be far from its limit.
        return FewTerms(model, tuple(rivals), slowest=exponent if self.scale == 1 else None)

    def _model(self, family: Family, exponent: float) -> Model:
        return tuple((power, 0) for power in family(self.scale * exponent))

    def _at(self, window: Window, family: Family, exponent: float) -> Fit:
        return window.fit(self._model(family, exponent))

    def _search(self, window: Window, family: Family) -> float | None:
        """The exponent with which this family fits best, if there is one."""
        return best_parameter(lambda p: window.misfit(self._model(family, p)), 0.013, _STEEPEST)

    def _find(self, windows: list[Window]) -> Limit:
        """The limit with p fitted. The error of p is how far the fits differ, or p may yet fall."""
        tried = [(window, self.main) for window in windows]
        tried += [(windows[0], family) for family in self.free]
        exponents = {n: p for n, trial in enumerate(tried) if (p := self._search(*trial))}
        fits = [self._at(*tried[n], p) for n, p in exponents.items()]
        if len(fits) < len(tried):
            return no_limit(LimitReason.NO_EXPONENT(), fits=fits)
        best, exponent = fits[0], exponents[0]
        top = windows[0].cutoffs[-1]
        # The square of the leading term is left out. Near g* it props up the fitted p.
        doubt = max(self.doubt(top), 0.2 * top ** (-self.scale * exponent) * self.scale)
        least = min(min(exponents.values()) ** 2, exponent**2 - doubt)
        if least < exponent**2 / 4:
            return no_limit(LimitReason.NO_EXPONENT(), fits=fits)
        width = max(exponent - sqrt(least), max(exponents.values()) - exponent)
        fits += [self._at(windows[0], self.main, p) for p in (sqrt(least), exponent + width)]
        limit = limit_of(best, _MARGIN * spread(best, fits), fits)
        return replace(limit, exponent=exponent, exponent_error=width)

    def _hold(self, ladder: Ladder, exponent: float, width: float) -> Limit:
        """The limit with p held at `exponent`, whose error is `width`."""
        # Wide ones alone: on a narrow one the ripple of even levels swamps every other doubt.
        windows = all_windows(ladder, _LOWEST, _NEEDED, (0.25, 0.33))
        del windows[1::3]
        fits = [self._at(window, self.main, exponent) for window in windows]
        fits += [self._at(windows[0], family, exponent) for family in self.held]
        moved = [self._at(windows[0], self.main, end) for end in _ends(exponent, width)]
        best, richer = fits[0], self._at(windows[0], self.richer, exponent)
        last = float(windows[0].values[-1])
        error = _HELD_MARGIN * (spread(best, fits) + spread(best, moved))  # both could go one way
        error = max(error, doubt_from_extra_term(best.value, richer, last))
        if error > max(abs(last) / 2, LEAST_ERROR):
            return no_limit(LimitReason.ERROR_TOO_LARGE(), fits=fits)
        limit = limit_of(best, error, [*fits, *moved, richer])
        return replace(limit, exponent=exponent, exponent_error=width)

    def _limit(self, ladder: Ladder) -> Limit:
        if self.exponent and not self.exponent.exists:
            return no_limit(*self.exponent.flags)
        if not (windows := all_windows(ladder, _LOWEST, _NEEDED, self.parts)):
            return too_few(_NEEDED + 1, _LOWEST)
        if self.exponent:
            return self._hold(ladder, self.exponent.value, self.exponent.error)
        if max(windows[0].values) - min(windows[0].values) < LEAST_ERROR:  # as at g = 0
            return flagged(self._hold(ladder, _FREE_THEORY, 0.1), LimitRemark.FLAT())
        limit, alone = self._find(windows), self._search(windows[0], lambda p: (p,))
        if not limit.exponent_error < _WEAK_WIDTH and alone and alone > _WEAK:
            # At weak coupling p cannot be told from 2. One power alone lies between the two.
            width = _WEAK_WIDTH * (1 + self.doubt(max(ladder)))
            return self._hold(ladder, alone - _WEAK_WIDTH / 2, width)
        return limit

    def __call__(self, ladder: Ladder) -> Limit:
        return with_unused(self._limit(ladder), self.critical.published.all_fits(ladder))

    def unless_mistaken(self, ladder: Ladder, limit: Limit) -> Limit:
        """`limit`, flagged if its ladder may hold critical couplings and not the lowest level.

        A slow power fits those too, and misses their limit.
        """
        if not (self.scale * limit.exponent < _SLOW and min(ladder.values()) > 1):
            return limit
        if not (critical := self.critical(ladder)).exists:
            return refused(limit, LimitReason.WRONG_LAW())
        error = max(limit.error, abs(limit.value - critical.value) + critical.error)
        return flagged(replace(limit, error=error), LimitReason.NOT_LOWEST_LEVEL())


# `doubt` is above the fall of p² from a ladder with that top to the longest ones, at any coupling.
DELTA_MAX = PowerLaw(
    scale=1.0,
    main=lambda p: (p, 2, 3),
    free=(lambda p: (p, 2),),
    held=(lambda p: (p, 2), lambda p: (p, 2, 4)),
    richer=lambda p: (p, 2, 3, 4),
    doubt=lambda top: 0.35 * min(1, (20 / top) ** 3),
    parts=(0.45, 0.6),
    critical=CRITICAL_DELTA_MAX,
    integrable=BoundStateLaw(),
    curves=(lambda p: (p, 2), lambda p: (p, 2, 3), lambda p: (p, p + 1)),
)
MANY_BODY_RESOLUTION = PowerLaw(
    scale=0.5,
    main=lambda p: (p, 1, 2),
    free=(lambda p: (p, 1),),
    held=(lambda p: (p, 1), lambda p: (p, 1, p + 1), lambda p: (p, 1, 2, 3)),
    richer=lambda p: (p, 1, 2, 3),
    doubt=lambda top: 0.1 * max(1, 48 / top),
    parts=(0.33, 0.5),
    critical=CRITICAL_RESOLUTION,
    integrable=BoundStateOnGrid(),
    curves=(lambda p: (p, 1, 2), lambda p: (p, 1), lambda p: (p, 1, p + 1), lambda p: (p, 1, 2, 3)),
)
