"""The error laws by name, and `extrapolate`."""

from collections.abc import Mapping
from math import isnan, nan
from numbers import Real
from typing import Any, overload

import numpy as np

from lfpipe.arguments import require_choice, require_real, shown
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.limits.cautious import FREE_POWER, Cautious
from lfpipe.limits.fitting import Ladder
from lfpipe.limits.fixed import ORDER, RESOLUTION
from lfpipe.limits.growth import grows
from lfpipe.limits.law import Law
from lfpipe.limits.limit import Limit, flagged, no_limit, refused
from lfpipe.limits.limit_array import LimitArray
from lfpipe.limits.long_list import LongList
from lfpipe.limits.power import DELTA_MAX, MANY_BODY_RESOLUTION, PowerLaw
from lfpipe.limits.reasons import LimitReason
from lfpipe.theory.potentials.potential import Potential

LONG_LIST = LongList(ORDER, DELTA_MAX)
LONG_LIST_RESOLUTION = LongList(RESOLUTION, MANY_BODY_RESOLUTION)
LAWS: dict[str, Law] = {
    "order": ORDER,
    "resolution": RESOLUTION,
    "long_list": LONG_LIST,
    "long_list_resolution": LONG_LIST_RESOLUTION,
    "delta_max": DELTA_MAX,
    "many_body_resolution": MANY_BODY_RESOLUTION,
}
LAWS |= {f"cautious_{name}": Cautious(law) for name, law in LAWS.items()} | {
    "integrable_delta_max": DELTA_MAX.integrable,
    "integrable_many_body_resolution": MANY_BODY_RESOLUTION.integrable,
    "free_power": FREE_POWER,
    "critical_delta_max": DELTA_MAX.critical,
    "critical_many_body_resolution": MANY_BODY_RESOLUTION.critical,
    "critical_long_list": LONG_LIST.for_critical_coupling(),
    "critical_long_list_resolution": LONG_LIST_RESOLUTION.for_critical_coupling(),
}


def require_law(law: Law | str) -> Law:
    """The law itself, or the one of this name."""
    return law if isinstance(law, Law) else LAWS[require_choice("the law", law, LAWS)]


def law_for(potential: Potential, law: Law, bound_state: bool = False) -> Law:
    """The law of this potential, on a ladder on which φ⁴ follows `law`.

    `bound_state` marks a parity's lowest level that has an exact mass, in the usual basis.
    """
    if potential.has_running_exponent:
        return law
    if not (potential.has_error_law and isinstance(law, PowerLaw)):
        return Cautious(law)
    return law.integrable if bound_state else FREE_POWER


def _exponent(given: float | Limit) -> Limit:
    """The exponent p with its error, from a number or from the limit of the lowest odd level."""
    if not isinstance(given, Limit):
        if not 0 < (exponent := require_real("the exponent", given)) <= 4:
            raise InputError(f"the exponent must be above 0 and at most 4, not {exponent:g}")
        return Limit(exponent, 0.0)
    if given.exists and not given.exponent > 0:
        raise InputError("that limit has no exponent; pass the full theory's lowest odd level")
    return Limit(given.exponent, given.exponent_error) if given.exists else given


def with_exponent(law: Law, exponent: float | Limit | None) -> Law:
    """The law with this exponent held, if one is given."""
    return law if exponent is None else law.holding(_exponent(exponent))


def _value(given: float | None) -> float:
    """A point of a ladder. NaN and None stand for one that a method could not solve."""
    is_missing = given is None or (isinstance(given, Real) and given != given)
    return nan if is_missing else require_real("a value", given)


def _entries(given: Any) -> Any:
    """One number, or an array of them."""
    if not (isinstance(given, list | tuple) or np.ndim(given)):
        return _value(given)
    try:
        entries = np.asarray(given, dtype=object)
    except ValueError:
        raise InputError(f"a value must be a number or an array, not {shown(given)}") from None
    return np.reshape([_value(entry) for entry in entries.flat], entries.shape)


def _ladder(values: Mapping[float, Any]) -> dict[float, Any]:
    if not hasattr(values, "items"):
        raise InputError(f"values must map each cutoff to a number, not {shown(values)}")
    pairs = [(require_real("a cutoff", k), _entries(v)) for k, v in values.items()]
    if len(ladder := dict(pairs)) < len(pairs):
        raise InputError("a cutoff occurs twice; select one method, parity, coupling and level")
    if len(shapes := {np.shape(value) for value in ladder.values()}) > 1:
        listed = " and ".join(map(str, sorted(shapes)[:2]))
        raise InputError(f"the values have the shapes {listed}; take one set of points")
    return ladder


def _limit(ladder: Ladder, law: Law) -> Limit:
    if missing := [cutoff for cutoff, value in ladder.items() if isnan(value)]:
        return no_limit(LimitReason.MISSING_POINT(cutoff=min(missing)))
    limit = law(ladder)
    if limit.exists and grows(ladder):
        if not law.can_turn_round:
            return refused(limit, LimitReason.GROWS())
        return flagged(limit, LimitReason.MAY_GROW())
    if isinstance(law, PowerLaw) and law.exponent is None:
        return law.unless_mistaken(ladder, limit)
    return limit


@overload
def extrapolate(
    values: Mapping[float, float], law: Law | str, *, exponent: float | Limit | None = None
) -> Limit: ...
@overload
def extrapolate(
    values: Mapping[float, Floats], law: Law | str, *, exponent: float | Limit | None = None
) -> LimitArray: ...
def extrapolate(
    values: Mapping[float, Any], law: Law | str, *, exponent: float | Limit | None = None
) -> Limit | LimitArray:
    """The limit of {cutoff: value} at infinite cutoff, or a note on why there is none.

    `law` is a `Law`, or one of these names:

    | sectors | polynomials | DLCQ |
    |---|---|---|
    | a few: up to 6 bosons, or 4 in DLCQ | `"order"` | `"resolution"` |
    | a longer list | `"long_list"` | `"long_list_resolution"` |
    | all of a parity | `"delta_max"` | `"many_body_resolution"` |

    For critical couplings put `critical_` before a name in the last two rows.

    These are φ⁴'s. For another potential put `cautious_` before the name; or `integrable_`, in
    the last row, for a bound state of sine-Gordon or sinh-Gordon. `"free_power"` assumes no law.
    With a term of your own in `extra`, put `cautious_` before the name, whatever the potential.

    With all sectors the error falls as Δmax^(−p) or K^(−p/2). Without `exponent`, p is found from
    `values`, which should then be the lowest odd level. For any other quantity pass that level's
    `Limit` as `exponent`, which carries the error of p along; a number holds p fixed.

    A ladder with a NaN, as from a lost branch of LFCC, has no limit. Nor has one that grows.

    If the values are arrays of one shape, each entry is fitted by itself, and the result's `value`
    and `error` are arrays. A curve that ripples with the cutoff gets a better limit from a study.
    """
    ladder, law = _ladder(values), require_law(law)
    law = with_exponent(law, exponent)
    if not (shape := np.shape(next(iter(ladder.values()), 0))):
        return _limit(ladder, law)
    entries = ({k: float(array[at]) for k, array in ladder.items()} for at in np.ndindex(shape))
    return LimitArray([_limit(entry, law) for entry in entries], shape)
