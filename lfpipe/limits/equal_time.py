"""From the light-front coupling to that of equal-time quantization."""

from math import exp, log1p

from lfpipe.arguments import require_coupling, require_real
from lfpipe.limits.limit import LEAST_ERROR, Limit


def equal_time_coupling(coupling: float, mass_shift: float) -> float:
    """λ/(4πm²) of the same φ⁴ theory at equal time, normal ordered with the mass m.

    It is g/r, where r = m²/μ² solves r = 1 + (g/2)(δ − ln r). δ is the limit of `mass_shift`.
    """
    half = require_coupling(coupling) / 2
    target = 1 + half * require_real("the mass shift", mass_shift)
    logarithm = log1p(max(target, 0))
    for _ in range(100):  # convex in ln r, so Newton's steps close in from above
        logarithm -= (exp(logarithm) + half * logarithm - target) / (exp(logarithm) + half)
    return 2 * half * exp(min(-logarithm, 700))


def equal_time_limit(coupling: float, shift: Limit) -> Limit:
    if not shift.exists:
        return Limit(flags=shift.flags)
    value = equal_time_coupling(coupling, shift.value)
    error = equal_time_coupling(coupling, shift.value - shift.error) - value  # the steeper side
    return Limit(value, max(error, LEAST_ERROR), "from the limit of mass_shift")
