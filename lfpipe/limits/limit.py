"""A value at infinite cutoff, or the reason why there is none."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import isfinite, nan

from lfpipe.display import html_table
from lfpipe.flags import Flag, Flags, doubts, note_of
from lfpipe.limits.reasons import LimitReason
from lfpipe.rounding import with_error

# Levels are no more accurate than this.
LEAST_ERROR = 1e-9


Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True, order=True)
class Fit:
    """One model on one window. `curve` samples it, which only the chosen fit is asked to do."""

    label: str
    value: float
    curve: Callable[[], Curve] = field(default=tuple, compare=False)


class _NoteOfFlags(str):
    """A note that no caller wrote, so that `dataclasses.replace` may renew it with the flags."""


@dataclass(frozen=True)
class Limit:
    """A value and its systematic error. Without a limit both are NaN, and `note` says why.

    The note is made from `flags`, and `reason` is its fixed word. `float(limit)` is the value, and
    so is `f"{limit:.3f}"`; `str(limit)` has the value with its error, to the digits that it earns.

    `fits` has (model and window, value, whether it enters the error) for all that was tried.
    `curve` has (1/cutoff, value) along the chosen fit, from its lowest cutoff to infinity.
    In the full theory the error falls as Δmax^(−p), or K^(−p/2), with p = `exponent`.
    """

    value: float = nan
    error: float = nan
    model: str = ""
    note: str = ""
    fits: tuple[tuple[str, float, bool], ...] = ()
    exponent: float = nan
    exponent_error: float = nan
    curve: Curve = ()
    flags: Flags = ()

    def __post_init__(self) -> None:
        if self.note and not isinstance(self.note, _NoteOfFlags):
            vars(self).update(flags=(LimitReason.OTHER(text=self.note),))
        vars(self).update(note=_NoteOfFlags(note_of(self.flags)) or "")

    @property
    def exists(self) -> bool:
        return isfinite(self.value)

    @property
    def reason(self) -> str:
        """The fixed word for why the value is missing or in doubt; empty if it is neither."""
        causes = doubts(self.flags) if self.exists else self.flags
        return causes[0].reason.word if causes else ""

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else str(self)

    def __repr__(self) -> str:
        if not self.exists:
            return self.note
        return f"{with_error(self.value, self.error)}  [{self.model}]  {self.note}".rstrip()

    def _repr_html_(self) -> str:
        value = with_error(self.value, self.error) if self.exists else "none"
        exponent = with_error(self.exponent, self.exponent_error) if self.exponent > 0 else ""
        row = value, exponent, self.model, self.note
        return html_table("At infinite cutoff", ["limit", "exponent p", "fit", "note"], [row])


def limit_of(best: Fit, error: float, counted: Iterable[Fit], unused: Iterable[Fit] = ()) -> Limit:
    """The limit that the `best` fit gives, with an `error` that the `counted` fits have entered."""
    fits = listing(counted, unused)
    return Limit(best.value, max(error, LEAST_ERROR), best.label, fits=fits, curve=best.curve())


def listing(counted: Iterable[Fit], unused: Iterable[Fit] = ()) -> tuple:
    """The rows of `Limit.fits`: each fit once, marked with whether it enters the error."""
    marks = dict.fromkeys(counted, True)
    marks |= {fit: False for fit in unused if fit not in marks}
    return tuple((fit.label, fit.value, mark) for fit, mark in marks.items())


def spread(best: Fit, others: Iterable[Fit]) -> float:
    """The greatest distance of the other fits' values from the best one's."""
    return max(abs(fit.value - best.value) for fit in (best, *others))


def doubt_from_extra_term(value: float, richer: Fit, last: float) -> float:
    """How far `value` may miss because its model lacks the term that the `richer` fit has.

    Fits of one model can agree on every window and all miss, which one more term shows. That term
    also magnifies any ripple, so it counts only up to a part of the way from the `last` point.
    """
    return min(3 * abs(richer.value - value), 0.6 * abs(last - value))


def doubt_from_rise(value: float, last: float) -> float:
    """How far `value` may miss if its ladder rises towards it: all the way from the `last` point.

    On a grid, bosons that attract each other first rise towards their threshold. They turn round
    once the grid resolves their bound state, whose binding energy no fit sees until then.
    """
    return max(value - last, 0.0)


def no_limit(*flags: Flag, fits: Iterable[Fit] = ()) -> Limit:
    """A limit without a value. The fits that were tried are listed as not used."""
    return Limit(fits=listing((), fits), flags=flags)


def refused(limit: Limit, *flags: Flag) -> Limit:
    """This limit without its value, and with these flags in place of its own."""
    return no_limit(*flags, fits=(Fit(label, value) for label, value, _ in limit.fits))


def flagged(limit: Limit, *flags: Flag) -> Limit:
    """This limit with these flags after its own."""
    return replace(limit, flags=limit.flags + flags)


def with_unused(limit: Limit, fits: Iterable[Fit]) -> Limit:
    """This limit, with these further fits listed as not used."""
    return replace(limit, fits=limit.fits + listing((), fits))


def too_few(needed: int, lowest: float) -> Limit:
    """No limit, because the law needs so many cutoffs from `lowest` up."""
    return no_limit(LimitReason.TOO_FEW_POINTS(needed=needed, lowest=lowest))
