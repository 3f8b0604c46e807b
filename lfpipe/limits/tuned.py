"""Limits of ladders on which the counterterm is tuned at every cutoff L, for several shapes of it.

What is left of the error is a series in 1/L², and a damped wave in ln L that makes a ladder dip and
recover. The limit must not depend on the shape, so their spread is an error that needs no law.
docs/counterterm.md gives the evidence for the constants here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from lfpipe.arrays import Floats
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
# the last tenth of the ladder, and of its distance from straight lines through the top rungs.
_DRIFT, _LINES = 4.0, 1.3
# A ladder has a ripple if the wave leaves more than this share of its range unexplained.
_RIPPLE = 2e-3
# The slowest power of 1/L that the error of a further quantity still covers.
_SLOWEST = 0.75
# With an error above this share of its value, a ladder is too far out for a series in 1/L².
_LARGEST_ERROR = 0.12
# A rung's exponent above this is far from zero, however slowly it settles.
_FAR_FROM_TURNING = 0.6


class _Model(NamedTuple):
    """A constant, these powers of 1/(L − 1), and perhaps the wave.

    A rung is tuned midway between L and L − 2. The error of a limit by this model is at least
    the multiple `doubted` of its distance from the top rungs.
    """

    powers: tuple[float, ...]
    has_wave: bool = False
    doubted: float = 2.0

    def _terms(self, top: int, cutoffs: Floats) -> Sequence[Floats]:
        x = (top - 1) / (cutoffs - 1)
        wave = x**2 * np.exp(1j * _FREQUENCY * np.log(x))
        return [x**power for power in self.powers] + [wave.real, wave.imag] * self.has_wave

    def fit(self, shape: Counterterm, ladder: Mapping[int, float], cutoffs: Sequence[int]) -> Fit:
        powers = ", ".join(f"1/(K−1)^{power:.3g}" for power in self.powers)
        label = f"{shape}: {powers}{' and a wave' * self.has_wave}"
        return _window(ladder, cutoffs).fit_terms(label, partial(self._terms, cutoffs[-1]))

    def leaves_ripple(self, ladder: Mapping[int, float], cutoffs: Sequence[int]) -> bool:
        window = _window(ladder, cutoffs)
        misfit = window.regress(partial(self._terms, cutoffs[-1]))[1]
        return bool(np.sqrt(misfit / len(cutoffs)) > _RIPPLE * np.ptp(window.values))


# For the particle's own mass and coupling, whose ladders are known up to Δmax = 60.
_PARTICLE = _Model((2, 4), has_wave=True, doubted=0.5)
_SMOOTH = _Model((2, 4), has_wave=True)
# Levels in a continuum ripple from cutoff to cutoff, which a fit of the wave would magnify.
_RIPPLED = _Model((2, 3))


def _window(ladder: Mapping[int, float], cutoffs: Sequence[int]) -> Window:
    return Window(np.array(cutoffs, float), np.array([ladder[n] for n in cutoffs]))


def _upper_half(cutoffs: Sequence[int]) -> list[int]:
    return list(cutoffs[-max(_NEEDED, sum(2 * n >= cutoffs[-1] for n in cutoffs)) :])


def _settles(values: ByShape, cutoffs: Sequence[int]) -> bool:
    """False if the shapes' mean moves one way, and slows down less than L^(−_SLOWEST) does."""
    means = np.mean([_window(ladder, cutoffs).values for ladder in values.values()], axis=0)
    x, most = np.power(cutoffs, -_SLOWEST), 2 * len(cutoffs) // 3 + 1
    first, second = (np.polyfit(x[at], means[at], 1)[0] for at in (slice(most), slice(-most, None)))
    return bool(np.ptp(means) < LEAST_ERROR or first * second <= first**2)


def _combine(values: ByShape, upper: list[int], lower: list[int], model: _Model) -> Limit:
    """The mean of the shapes' fits on the `upper` window, with the largest of four errors."""
    line = _Model(model.powers[:1])
    fits, earlier, lines = (
        [kind.fit(shape, ladder, window) for shape, ladder in values.items()]
        for kind, window in ((model, upper), (model, lower), (line, upper[-3:]))
    )
    label = f"mean of {len(fits)} shapes, K = {upper[0]} to {upper[-1]}"
    best = Fit(label, fmean(fit.value for fit in fits))
    error = max(
        float(np.ptp([fit.value for fit in fits])),
        _DRIFT * abs(fmean(fit.value for fit in earlier) - best.value),
        _LINES * spread(best, lines),
        model.doubted * fmean(abs(ladder[upper[-1]] - best.value) for ladder in values.values()),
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

    def _extrapolate(self, values: ByShape, model: _Model | None) -> Limit:
        """Without a `model`, by the one that suits these values."""
        for cutoff in self.cutoffs:
            known = (values.get(shape, {}).get(cutoff) for shape in self.rungs)
            if not all(value is not None and isfinite(value) for value in known):
                return no_limit(LimitReason.MISSING_POINT(cutoff=cutoff))
        upper, lower = self._windows
        values = {shape: values[shape] for shape in self.rungs}
        if model:
            return _combine(values, upper, lower, model)
        ripples = any(_SMOOTH.leaves_ripple(ladder, upper) for ladder in values.values())
        limit = _combine(values, upper, lower, _RIPPLED if ripples else _SMOOTH)
        return limit if _settles(values, upper) else refused(limit, LimitReason.NO_POWER())

    @property
    def _last_exponent(self) -> float:
        return fmean(ladder[self.cutoffs[-1]] for ladder in self._column("exponent").values())

    @cached_property
    def _exponent(self) -> Limit:
        if self._rung_objections:
            return no_limit(*self._rung_objections)
        # ⟨U⟩ has a term 1/L² beside L^(−p), so the exponent itself settles as L^(p − 2).
        power = min(max(2 - self._last_exponent, 0.3), 2)
        return self._extrapolate(
            self._column("exponent"), _PARTICLE._replace(powers=(power, 2 * power))
        )

    @property
    def objections(self) -> Flags:
        """Why nothing on these ladders has a limit; empty if all may have one."""
        exponent = self._exponent
        if isinstance(self.target, FixedRatio) or not exponent.exists:
            return exponent.flags
        # Just past the turning point a short ladder can still be tuned, to a level with no limit.
        is_clear = exponent.value > 2 * exponent.error or self._last_exponent > _FAR_FROM_TURNING
        return () if is_clear else (LimitReason.NEAR_TURNING_POINT(),)

    def exponent(self) -> Limit:
        """p, from the fall of ⟨U⟩. It is negative on the returning branch."""
        return refused(self._exponent, *self.objections) if self.objections else self._exponent

    def limit(self, values: ByShape) -> Limit:
        """Of any quantity that was measured on the rungs of every shape."""
        return self._limit(values, None)

    def _limit(self, values: ByShape, model: _Model | None = _PARTICLE) -> Limit:
        if self.objections:
            return no_limit(*self.objections)
        limit = self._extrapolate(values, model)
        if limit.error > max(_LARGEST_ERROR * abs(limit.value), LEAST_ERROR):
            return refused(limit, LimitReason.FAR_FROM_LIMIT(share=_LARGEST_ERROR))
        return limit

    def _with_exponent(self, limit: Limit) -> Limit:
        if not limit.exists:
            return limit
        return replace(limit, exponent=self._exponent.value, exponent_error=self._exponent.error)

    def mass_squared(self) -> Limit:
        """Of the particle, in units of μ²."""
        return self._with_exponent(self._limit(self._column("mass_squared")))

    def coupling(self) -> Limit:
        """The g at which the particle has the target's mass ratio."""
        return self._with_exponent(self._limit(self._column("coupling")))

    def equal_time_coupling(self, shifts: ByShape) -> Limit:
        """λ/(4πm²) on either branch, from the mass shift of each rung and that rung's coupling."""
        couplings = self._column("coupling")
        return self._limit(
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


def _curve_through(places: Floats, values: Floats, near: float, count: int) -> np.poly1d:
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
