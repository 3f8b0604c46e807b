"""One method's limits against another's, and against exact masses."""

from collections.abc import Iterator
from itertools import combinations

from lfpipe.flags import Flag, has_reason
from lfpipe.limits.reasons import LimitReason, LimitRemark
from lfpipe.methods.interface import Role
from lfpipe.methods.reasons import MethodReason
from lfpipe.rows import grouped_by
from lfpipe.studies.measurement import MASS, Measurement
from lfpipe.studies.study import Study
from lfpipe.theory.counterterm import CountertermReason

_ENDS = LimitReason.PAST_CRITICAL, LimitReason.MASS_NEAR_ZERO, CountertermReason.NO_STRENGTH
Pair = tuple[Measurement, Measurement]


def share_verdicts(study: Study, limits: list[Measurement]) -> Iterator[Measurement]:
    """If the leading method finds that the theory has ended, the others give no limit there.

    They converge more slowly, and can miss it.
    """
    roles = {name: method.role for name, method in study.methods.items()}
    past: dict[tuple, Flag] = {
        (one.parity, one.coupling): flag
        for one in limits
        for flag in one.flags
        if roles[one.method] is Role.LEADS and flag.reason in _ENDS and one.coupling is not None
    }
    for one in limits:
        verdict = roles[one.method] is Role.FOLLOWS and past.get((one.parity, one.coupling))
        yield one.refused(verdict) if verdict else one


def _is_sawtooth(limit: Measurement) -> bool:
    return has_reason(limit.flags, MethodReason.SAWTOOTH)


def _disagree(pair: Pair) -> bool:
    """A sawtooth's limit is the threshold, so a bound state may well lie below it."""
    low, high = sorted(pair, key=lambda limit: limit.value)
    if _is_sawtooth(high) and not _is_sawtooth(low) and low.quantity != "threshold":
        return False
    return high.value - low.value > low.error + high.error  # systematic, so they add linearly


def _rivals(study: Study, limits: list[Measurement]) -> Iterator[Pair]:
    """Limits that estimate one number."""
    known = [
        x for x in limits if x.exists and study.methods[x.method].role is not Role.APPROXIMATES
    ]
    for alike in grouped_by(known, "parity", "coupling", "target", "level", "quantity").values():
        yield from combinations(alike, 2)
    sawtooths = [limit for limit in known if limit.level == 0 and _is_sawtooth(limit)]
    for edge in (limit for limit in known if limit.quantity == "threshold"):
        place = edge.parity, edge.coupling
        yield from ((one, edge) for one in sawtooths if (one.parity, one.coupling) == place)


def disagreements(study: Study, limits: list[Measurement]) -> Iterator[Pair]:
    """The pairs of limits that estimate one number, and differ by more than their errors."""
    return filter(_disagree, _rivals(study, limits))


def misses(limits: list[Measurement]) -> Iterator[tuple[Measurement, Flag]]:
    """The limits that do not cover an exact mass, each with the flag that gives that mass."""
    for limit in (limit for limit in limits if limit.exists and limit.quantity == MASS):
        for flag in (flag for flag in limit.flags if flag.reason is LimitRemark.EXACT_MASS):
            if abs(limit.value - flag.details["mass_squared"]) > limit.error:
                yield limit, flag
