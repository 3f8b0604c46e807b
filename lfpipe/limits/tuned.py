"""Limits of ladders on which the counterterm is tuned at every cutoff L, for several shapes of it.

What is left of the error is a series in 1/L², and a damped wave in ln L that makes a ladder dip and
recover. The limit must not depend on the shape, so their spread is an error that needs no law.
docs/counterterm.md gives the evidence for the constants here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from statistics import fmean
from typing import Any

import numpy as np

from lfpipe.errors import InputError
from lfpipe.flags import Flags
from lfpipe.limits.equal_time import equal_time_coupling
from lfpipe.limits.fitting import Window, phases
from lfpipe.limits.limit import LEAST_ERROR, Fit, Limit, listing, no_limit, refused, spread
from lfpipe.limits.reasons import LimitReason
from lfpipe.solvers.counterterm import TunedRung
from lfpipe.theory.counterterm import Counterterm, FixedRatio, Target, lowest_cutoff

# For each shape, a quantity by cutoff.
ByShape = Mapping[Counterterm, Mapping[Any, float]]
# The wave is cos and sin of this times ln L.
_FREQUENCY = 4.0
# A fit takes the upper half of a ladder, and at least so many cutoffs. The ladder must rise this
# far from its lowest useful cutoff, or its first dip hides the wave.
_NEEDED, _RISE = 6, 16
# Beside the spread of the shapes, the error is at least these multiples: of the value's drift over
# the last tenth of the ladder, of its distance from straight lines, and of that from the top rungs.
_DRIFT, _LINES, _WAY = 4.0, 1.3, 0.5
# A rung's exponent above this is far from zero, however slowly it settles.
_FAR_FROM_TURNING = 0.6


def _upper_half(cutoffs: Sequence[int]) -> list[int]:
    return list(cutoffs[-max(_NEEDED, sum(2 * n >= cutoffs[-1] for n in cutoffs)) :])


def _fit(
    shape: Counterterm, ladder: Mapping[int, float], cutoffs: Sequence[int], power: float
) -> Fit:
    """A straight line through three cutoffs; through more, the next power and the wave too."""
    window = Window(np.array(cutoffs, float), np.array([ladder[n] for n in cutoffs]))

    def terms(sizes: np.ndarray) -> list[np.ndarray]:
        x = (cutoffs[-1] - 1) / (sizes - 1)  # a rung is tuned midway between L and L − 2
        wave = x**2 * np.exp(1j * _FREQUENCY * np.log(x))
        return [x**power, *([x ** (2 * power), wave.real, wave.imag] if len(cutoffs) > 3 else [])]

    model = "two powers and a wave" if len(cutoffs) > 3 else "straight line"
    return window.fit_terms(f"{shape}: {model} in 1/(K−1)^{power:.3g}", terms)


def _combine(values: ByShape, upper: list[int], lower: list[int], power: float) -> Limit:
    """The mean of the shapes' fits on the `upper` window, with the largest of four errors."""
    fits, earlier, lines = (
        [_fit(shape, ladder, window, power) for shape, ladder in values.items()]
        for window in (upper, lower, upper[-3:])
    )
    label = f"mean of {len(fits)} shapes, K = {upper[0]} to {upper[-1]}"
    best = Fit(label, fmean(fit.value for fit in fits))
    error = max(
        float(np.ptp([fit.value for fit in fits])),
        _DRIFT * abs(fmean(fit.value for fit in earlier) - best.value),
        _LINES * spread(best, lines),
        _WAY * fmean(abs(ladder[upper[-1]] - best.value) for ladder in values.values()),
        LEAST_ERROR,
    )
    tried = listing([best, *fits, *earlier, *lines])
    return Limit(best.value, error, label, fits=tried, curve=fits[0].curve())


@dataclass(frozen=True)
class TunedLadders:
    """The rungs of two or more shapes of the counterterm, all tuned to one `target`."""

    target: Target
    rungs: Mapping[Counterterm, Sequence[TunedRung]]

    def __post_init__(self) -> None:
        if len(self.rungs) < 2:
            raise InputError("a limit with a counterterm compares two shapes or more")

    @cached_property
    def _windows(self) -> list[list[int]]:
        """The upper half of the common cutoffs, and the same a tenth lower; none if too short."""
        common = set.intersection(*map(set, self._column("cutoff").values()))
        for whole in phases(dict.fromkeys(common, 0.0), lowest_cutoff(self.target)):
            cutoffs = [int(n) for n in whole.cutoffs]
            if len(cutoffs) > _NEEDED and cutoffs[-1] - cutoffs[0] >= _RISE:
                lower = max(_NEEDED, sum(n <= 0.92 * cutoffs[-1] for n in cutoffs))
                return [_upper_half(cutoffs), _upper_half(cutoffs[:lower])]
        return []

    @property
    def cutoffs(self) -> list[int]:
        """The cutoffs that enter a limit."""
        return sorted({cutoff for window in self._windows for cutoff in window})

    def _column(self, name: str) -> ByShape:
        return {
            shape: {rung.cutoff: getattr(rung, name) for rung in rungs}
            for shape, rungs in self.rungs.items()
        }

    @cached_property
    def _rung_objections(self) -> Flags:
        rungs = [rung for ladder in self.rungs.values() for rung in ladder]
        used = self.cutoffs or sorted(rung.cutoff for rung in rungs)[-1:]
        if flagged := [rung for rung in rungs if rung.flags and rung.cutoff in used]:
            return max(flagged, key=lambda rung: rung.cutoff).flags
        if not self.cutoffs:
            lowest, needed = lowest_cutoff(self.target), _NEEDED + 1
            return (LimitReason.SHORT_TUNED_LADDER(needed=needed, lowest=lowest, rise=_RISE),)
        return ()

    def _extrapolate(self, values: ByShape, power: float = 2.0) -> Limit:
        for cutoff in self.cutoffs:
            known = (values.get(shape, {}).get(cutoff) for shape in self.rungs)
            if not all(value is not None and isfinite(value) for value in known):
                return no_limit(LimitReason.MISSING_POINT(cutoff=cutoff))
        upper, lower = self._windows
        return _combine({shape: values[shape] for shape in self.rungs}, upper, lower, power)

    @property
    def _last_exponent(self) -> float:
        return fmean(ladder[self.cutoffs[-1]] for ladder in self._column("exponent").values())

    @cached_property
    def _exponent(self) -> Limit:
        if self._rung_objections:
            return no_limit(*self._rung_objections)
        # ⟨U⟩ has a term 1/L² beside L^(−p), so the exponent itself settles as L^(p − 2).
        power = min(max(2 - self._last_exponent, 0.3), 2)
        return self._extrapolate(self._column("exponent"), power)

    @property
    def objections(self) -> Flags:
        """Why nothing on these ladders has a limit; empty if all may have one."""
        exponent = self._exponent
        if isinstance(self.target, FixedRatio) or not exponent.exists:
            return exponent.flags
        # Towards the turning point the level goes as a square root of the coupling.
        is_clear = exponent.value > exponent.error or self._last_exponent > _FAR_FROM_TURNING
        return () if is_clear else (LimitReason.NEAR_TURNING_POINT(),)

    def exponent(self) -> Limit:
        """p, from the fall of ⟨U⟩. It is negative on the returning branch."""
        return refused(self._exponent, *self.objections) if self.objections else self._exponent

    def limit(self, values: ByShape) -> Limit:
        """Of any quantity that was measured on the rungs of every shape."""
        if self.objections:
            return no_limit(*self.objections)
        limit = self._extrapolate(values)
        if limit.error > max(abs(limit.value) / 2, LEAST_ERROR):
            return refused(limit, LimitReason.ERROR_TOO_LARGE())
        return limit

    def _with_exponent(self, limit: Limit) -> Limit:
        if not limit.exists:
            return limit
        return replace(limit, exponent=self._exponent.value, exponent_error=self._exponent.error)

    def mass_squared(self) -> Limit:
        """Of the particle, in units of μ²."""
        return self._with_exponent(self.limit(self._column("mass_squared")))

    def coupling(self) -> Limit:
        """The g at which the particle has the target's mass ratio."""
        return self._with_exponent(self.limit(self._column("coupling")))

    def equal_time_coupling(self, shifts: ByShape) -> Limit:
        """λ/(4πm²) on either branch, from the mass shift of each rung and that rung's coupling."""
        couplings = self._column("coupling")
        return self.limit(
            {
                shape: {
                    cutoff: equal_time_coupling(coupling, shift)
                    for cutoff, coupling in couplings[shape].items()
                    if (shift := shifts.get(shape, {}).get(cutoff)) is not None
                    and isfinite(coupling + shift)
                }
                for shape in self.rungs
            }
        )


def _curve_through(places: np.ndarray, values: np.ndarray, near: float, count: int) -> np.poly1d:
    """The polynomial through the `count` points that are nearest to `near`."""
    nearest = np.argsort(np.abs(places - near))[:count]
    return np.poly1d(np.polyfit(places[nearest], values[nearest], len(nearest) - 1))


def turning_point(ladders: Iterable[TunedLadders]) -> Limit:
    """g*, the largest coupling that has a limit: the top of the curve of g against the mass ratio.

    The exponent passes zero there, so the ratios must show both of its signs.
    """
    by_ratio = {t.target.mass_ratio: t for t in ladders if isinstance(t.target, FixedRatio)}
    known = {r: limit for r in sorted(by_ratio) if (limit := by_ratio[r].coupling()).exists}
    places = np.log(list(known))
    couplings, errors, exponents = (
        np.array([getattr(limit, name) for limit in known.values()])
        for name in ("value", "error", "exponent")
    )
    if len(known) < 3 or not exponents[0] < 0 < exponents[-1]:
        return no_limit(LimitReason.NO_TURNING_POINT())
    above = int(np.argmax(exponents > 0))
    crossing = np.interp(0, exponents[above - 1 : above + 1], places[above - 1 : above + 1])
    reach = np.linspace(places[max(above - 2, 0)], places[min(above + 1, len(known) - 1)], 401)
    parabola, cubic = (_curve_through(places, couplings, crossing, count) for count in (3, 4))
    best = Fit("top of a parabola in the logarithm of the mass ratio", float(parabola(reach).max()))
    others = [
        Fit("that parabola where the exponent is zero", float(parabola(crossing))),
        Fit("top of a cubic", float(cubic(reach).max())),
        Fit("the largest coupling that was reached", float(couplings.max())),
    ]
    error = float(np.interp(crossing, places, errors)) + spread(best, others)
    return Limit(best.value, error, best.label, fits=listing([best, *others]))
