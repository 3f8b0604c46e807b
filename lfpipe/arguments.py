"""What callers pass to the public functions, turned into plain values or refused.

NumPy is not imported until an array is asked for, so that planning stays quick.
"""

import os
import reprlib
from collections.abc import Collection, Iterable
from decimal import Decimal
from itertools import islice
from math import isfinite, nan
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar

from lfpipe.errors import InputError, PositionError
from lfpipe.machine import machine_memory, size_text

if TYPE_CHECKING:
    from lfpipe.arrays import Floats

Kind = TypeVar("Kind")

OVERRIDE = "LFPIPE_ALLOW_OVERSIZE"
_MOST_HOURS = 24
_MOST_LISTED = 10_000
# Far past any use, and far from overflow in the preconditioner's single precision.
_STRONGEST = 1e15


def shown(value: object) -> str:
    """A value as one short line of a message."""
    if type(value).__module__.startswith(("lfpipe", "pandas")):
        return f"a {type(value).__name__}"
    return " ".join(reprlib.repr(value).split())


def _as_float(value: Any) -> float:
    """The value as a float if it is one real number, else NaN. True and "1" are not numbers."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    is_real = isinstance(value, Real | Decimal) or getattr(value, "is_number", None) is True
    try:
        return float(value) if is_real and not isinstance(value, bool) else nan
    except (OverflowError, TypeError, ValueError):
        return nan


def _is_several(value: object) -> bool:
    scalar = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not scalar


def require_real(name: str, value: object) -> float:
    if not isfinite(number := _as_float(value)):
        cure = "; make one call for each value" if _is_several(value) else ""
        raise InputError(f"{name} must be one finite number, not {shown(value)}{cure}")
    return number


def require_whole(name: str, value: object, least: int) -> int:
    """The value as an int of at least `least`. 12.0 counts, as from `numpy.linspace` or a table."""
    if type(value) is int and value >= least:
        return value
    if not ((number := _as_float(value)).is_integer() and number >= least):
        cure = "; make one call for each value" if _is_several(value) else ""
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {shown(value)}{cure}"
        )
    return int(value) if isinstance(value, Integral) else int(number)


def require_wholes(name: str, values: Any, least: int) -> list[int]:
    """One whole number or several, sorted and without repeats."""
    listed = list(islice(values, _MOST_LISTED + 1)) if _is_several(values) else [values]
    if len(listed) > _MOST_LISTED:
        raise InputError(f"{name} is past the limit of {_MOST_LISTED:,} values")
    return sorted({require_whole(f"each of {name}", value, least) for value in listed})


def require_index(name: str, index: object, length: int) -> int | slice:
    """A slice of a sequence, or an index into it, which counts from the end if it is negative."""
    if isinstance(index, slice):
        try:
            index.indices(length)
        except (TypeError, ValueError):
            raise InputError(
                f"a slice of {name}s takes integers and a step other than 0, not {shown(index)}"
            ) from None
        return index
    if not (number := _as_float(index)).is_integer():
        raise InputError(f"{name} must be a whole number or a slice, not {shown(index)}")
    if not -length <= number < length:
        raise PositionError(f"there is no {name} {number:g} among these {length}; the first is 0")
    return int(number)


def require_coupling(value: object, name: str = "the coupling") -> float:
    if (coupling := require_real(name, value)) < 0:
        raise InputError(f"{name} must be finite and at least 0, not {coupling!r}")
    if coupling > _STRONGEST:
        raise InputError(f"{name} is {coupling:g}, past the limit of {_STRONGEST:g}")
    return coupling + 0.0  # no −0


def require_tolerance(value: object) -> float:
    if not (tolerance := _as_float(value)) > 0:
        raise InputError(f"the tolerance must be a number above 0, not {shown(value)}")
    return tolerance


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        *first, last = choices
        raise InputError(f"{name} must be {', '.join(first)} or {last}, not {shown(value)}")
    return str(value)


def require_instance(name: str, value: object, kind: type[Kind], cure: str) -> Kind:
    """The value, if it is of this `kind`. Otherwise the error ends with `cure`: how to get one."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {shown(value)}; {cure}")
    return value


def require_array(name: str, values: object) -> "Floats":
    """Finite real numbers, in any rectangular shape."""
    import numpy as np

    if isinstance(values, range | np.ndarray):  # either can stand for more numbers than fit
        require_fit(name, 9 * (len(values) if isinstance(values, range) else values.size))
    problem = InputError(f"{name} must be an array of finite real numbers, not {shown(values)}")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise problem from error
    if array.dtype == object:
        array = np.reshape([_as_float(value) for value in array.flat], array.shape)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise problem
    return array.astype(np.float64, copy=False)


def require_fit(request: str, size: float, seconds: float = 0.0) -> None:
    """Refuse what needs more bytes than there are, or more than a day of one core."""
    if os.environ.get(OVERRIDE) == "1":
        return
    memory, hours = machine_memory(), min(seconds, 1e300) / 3600
    if size > memory or hours > _MOST_HOURS:
        time = f"{hours / 24:.2g} days of computing and " if hours > _MOST_HOURS else ""
        raise InputError(
            f"{request} needs about {time}{size_text(min(size, 1e300))} of memory, and there is "
            f"{size_text(memory)}. Ask for less, or set the environment variable {OVERRIDE}=1 "
            "to try all the same."
        )
