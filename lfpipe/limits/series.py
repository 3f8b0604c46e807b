"""The limit of a coefficient of the perturbation series.

Expanding Δmax^(−p(g)) in g gives the coefficient of gⁿ an error of ln^(n−2) Δmax/Δmax².
"""

from lfpipe.limits.fitting import Ladder
from lfpipe.limits.fixed import FixedLaw
from lfpipe.limits.limit import Limit, refused
from lfpipe.limits.reasons import LimitReason


def coefficient_limit(ladder: Ladder, power: int, leading: int) -> Limit:
    """The limit of the coefficient of g^`power`.

    At g = 0 the error falls as the cutoff to the power −`leading`: 2 for polynomials, 1 for DLCQ.
    """
    logarithms = range(max(power - 2 + (leading == 1), 0) + 1)
    first = tuple((leading, q) for q in logarithms)
    further = [(p, q) for p in (leading + 1, leading + 2, leading + 3) for q in logarithms[::-1]]
    models = tuple((*first, *further[:count]) for count in range(min(len(further), 4) + 1))
    limit = FixedLaw(models, margin=2.0, lowest=8, spare=max(1, len(first) - 1))(ladder)
    if limit.error > max(abs(limit.value) / 2, 1e-6):
        return refused(limit, LimitReason.CUTOFFS_TOO_LOW())
    return limit
