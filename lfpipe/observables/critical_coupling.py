"""The coupling at which a truncation's lowest level reaches zero.

It is asked for among the observables, but it is a condition, and the solves find it.
"""

from lfpipe.flags import Flag
from lfpipe.observables.interface import Observable, Options
from lfpipe.observables.reasons import ObservableReason
from lfpipe.theory.potentials.potential import Potential


def never_critical(potential: Potential) -> Flag:
    """Why a truncation has no critical coupling. Unless that is proved, a search has ended."""
    if potential.stays_positive or (potential.is_linear and not potential.may_be_graded):
        return ObservableReason.NEVER_CRITICAL()
    return ObservableReason.NOT_CRITICAL_IN_RANGE()


OBSERVABLE = Observable(
    "method parity cutoff coupling note", Options, lambda _: iter(()), None, is_condition=True
)
