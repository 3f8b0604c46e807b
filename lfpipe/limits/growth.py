"""Ladders that grow without end. Every law would fit one, and give it a finite limit."""

import numpy as np

from lfpipe.limits.fitting import Ladder, Window, best_parameter, phases, upper
from lfpipe.limits.limit import LEAST_ERROR

# The slowest ladders with a known limit, in DLCQ near g*, fall as 1/K^0.28.
_SLOWEST = 0.25
# Ladders with a known limit are fitted at best about 100 times as closely by a growing term.
_CLOSER = 1000
_LOWEST, _POINTS, _POINTS_TO_FIT = 4, 6, 7


def _steps_persist(window: Window) -> bool:
    """True if the slope against ln K falls more slowly than 1/K^`_SLOWEST`, or does not fall."""
    ends = [0, len(window.cutoffs) // 2, -1]
    logarithms = np.log(window.cutoffs[ends])
    before, after = abs(np.diff(window.values[ends]) / np.diff(logarithms))
    return bool(after > before * np.exp(-_SLOWEST * (logarithms[2] - logarithms[0]) / 2))


def _least_residual(window: Window, low: float, high: float) -> float:
    """The residual of a fit in (K^s − 1)/s, 1/K and 1/K², at the best s in range. s = 0 is ln K."""
    scaled = Window(window.cutoffs / window.cutoffs[-1], window.values)

    def misfit(s: float) -> float:
        return scaled.regress(lambda k: [np.expm1(s * np.log(k)) / s, 1 / k, k**-2])[1]

    return min(map(misfit, (low, high, best_parameter(misfit, low, high) or low))) ** 0.5


def _hides_growth(window: Window) -> bool:
    """True if the steps shrink only because a falling term lies over a growing one."""
    growing = max(_least_residual(window, -0.101, 3), LEAST_ERROR / _CLOSER)
    return _least_residual(window, -5, -_SLOWEST) > _CLOSER * growing


def grows(ladder: Ladder) -> bool:
    """True if the ladder's upper half cannot be told from a logarithm or a rising power."""
    for whole in phases(ladder, _LOWEST)[:1]:
        window, wider = upper(whole, 0.5, _POINTS), upper(whole, 0.5, _POINTS_TO_FIT)
        if len(window.values) > 2 and np.ptp(window.values) > LEAST_ERROR:
            can_fit = len(wider.values) >= _POINTS_TO_FIT
            return _steps_persist(window) or (can_fit and _hides_growth(wider))
    return False
