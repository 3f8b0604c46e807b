"""The full theory's critical coupling g*, from the cutoff's logarithm or from the exponent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import log

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.limits.fitting import Ladder, Window, all_windows, best_parameter
from lfpipe.limits.fixed import LOGARITHMS, WHOLE_POWERS, FixedLaw
from lfpipe.limits.law import Law
from lfpipe.limits.limit import Fit, Limit, limit_of, no_limit, spread, too_few, with_unused
from lfpipe.limits.reasons import LimitReason

_LOWEST, _NEEDED, _MARGIN = 8, 5, 1.2
_NEAR, _NEARER = 0.8, 0.6


def _logarithmic(window: Window, power: float | None) -> Fit | None:
    """g* + A/(ln K + a)², and B/K^power. With power 0 the last term is B/(ln K + a)⁴."""

    def terms(shift: float, cutoffs: Floats) -> list[Floats]:
        square = (np.log(cutoffs) + shift) ** -2
        return [square] if power is None else [square, cutoffs**-power if power else square**2]

    lowest = 0.3 - log(window.cutoffs[0])
    shift = best_parameter(lambda a: window.regress(partial(terms, a))[1], lowest, 6)
    if shift is None:
        return None
    name = f"(ln K {shift:+.2f})"
    other = "" if power is None else f", 1/K^{power:g}" if power else f", 1/{name}⁴"
    return window.fit_terms(f"1/{name}²{other}", partial(terms, shift))


@dataclass(frozen=True)
class CriticalLaw(Law):
    """The critical coupling of a cutoff K, as g* + A/(ln K + a)² + B/K^`power`.

    Models with other last terms give the error. That is at least a `part` of the way from the last
    point, and more if the top cutoff is below `long`. The fits of the `published` law are listed
    and not used.
    """

    power: float
    part: float
    long: float
    published: FixedLaw

    def _limit(self, ladder: Ladder) -> Limit:
        if not (windows := all_windows(ladder, _LOWEST, _NEEDED)):
            return too_few(_NEEDED + 1, _LOWEST)
        powers = self.power, None, 2 * self.power, 0
        tried = [_logarithmic(window, power) for window in windows[:2] for power in powers]
        fits = [fit for fit in tried if fit]
        if len(fits) > len(tried) / 2:
            best, distance = fits[0], windows[0].values[-1] - fits[0].value
            least = distance * self.part * max(1, self.long / windows[0].cutoffs[-1]) ** 2
            error = max(_MARGIN * spread(best, fits), least)
            if error < 0.8 * distance:
                return limit_of(best, error, fits)
        return no_limit(LimitReason.TOO_SLOW(), fits=fits)

    def __call__(self, ladder: Ladder) -> Limit:
        return with_unused(self._limit(ladder), self.published.all_fits(ladder))


CRITICAL_DELTA_MAX = CriticalLaw(power=1, part=0.2, long=40, published=WHOLE_POWERS)
CRITICAL_RESOLUTION = CriticalLaw(power=1, part=0.4, long=48, published=LOGARITHMS)


def vanishing_exponent(exponents: Mapping[float, Limit]) -> Limit:
    """The coupling at which p reaches zero, from p at each coupling.

    p² is nearly linear in g there. Lines through pairs of couplings give the value, and the
    errors of p, which all point the same way, most of the error.
    """
    near = {g: limit for g, limit in sorted(exponents.items()) if limit.value < _NEAR}
    if len(near) < 2 or near[max(near)].value > _NEARER or max(near) - min(near) < 0.05:
        return no_limit(LimitReason.TOO_FEW_EXPONENTS(near=_NEAR, nearer=_NEARER))

    def zero(couplings: list[float], side: int) -> Fit:
        squares = [(near[g].value + side * near[g].error) ** 2 for g in couplings]
        slope, start = np.polyfit(couplings, squares, 1)
        moved = {0: "", 1: ", p at its highest", -1: ", p at its lowest"}[side]
        label = f"p² linear in g{moved}; g = {couplings[0]:g} to {couplings[-1]:g}"
        return Fit(label, float(-start / slope))

    upper = [g for g in near if g >= (min(near) + max(near)) / 2]
    spans = [list(near), *[upper] * (upper[-1] - upper[0] >= 0.05)]
    fits = [zero(span, side) for span in spans for side in (0, 1, -1)]
    best, error = fits[0], _MARGIN * spread(fits[0], fits)
    if not 0 < best.value - max(near) < max(near):
        return no_limit(LimitReason.EXPONENT_DOES_NOT_FALL(), fits=fits)
    error = max(error, 0.4 * (best.value - max(near)))  # the line bends
    return limit_of(best, error, fits)
