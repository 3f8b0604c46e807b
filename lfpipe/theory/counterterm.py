"""The counterterm for the softest bosons: its shape, what it is tuned to, and how tuning can fail.

docs/counterterm.md derives it. There is no NumPy here, so that checking and planning stay quick.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import unique
from math import ceil, log2, sqrt

from lfpipe.arguments import require_coupling, require_real, require_whole, shown
from lfpipe.errors import InputError
from lfpipe.flags import Reason
from lfpipe.theory.parameters import Term, WeightedTerms

# No strength is tuned below this Δmax.
LOWEST_CUTOFF = 8
_NARROWEST, _WIDEST, _HIGHEST_POWER = 0.5, 1000.0, 4
_STRONGEST = 100.0


@unique
class CountertermReason(Reason):
    """Why the rung at one cutoff has no tuned strength, or one that cannot be trusted."""

    NO_STRENGTH = (
        "no strength of the counterterm makes the level the same at Δmax = {cutoff} and two below: "
        "the coupling is past the turning point, or close to it; tune a mass ratio instead"
    )
    NOT_TUNED = (
        "the tuning of the counterterm found no solution at Δmax = {cutoff}; that happens when its "
        "strength nears an instability, and a larger width needs less"
    )
    UNSTABLE = (
        "at Δmax = {cutoff} the counterterm needs a strength at which a state of many soft bosons "
        "falls below the particle; a larger width needs less"
    )
    NEAR_INSTABILITY = (
        "at Δmax = {cutoff} the counterterm's strength is within {margin:.0%} of one at which a "
        "state of many soft bosons falls below the particle, which distorts the level; a larger "
        "width needs less"
    )


@dataclass(frozen=True, order=True)
class Counterterm(Term):
    """U, the part of the free term Σ 1/x that comes from the fractions x below `width`/Δmax².

    With L = Δmax and ε = 2·`width`/L, a boson of momentum p counts with the share
    (ε/(p + ε))^`power`. The total momentum is averaged with the density P^(2L−2) e^(−P).
    """

    width: float
    power: int = 1

    mixes_cutoffs = may_destabilise = True

    def __post_init__(self) -> None:
        width = require_real("the counterterm's width", self.width)
        power = require_whole("the counterterm's power", self.power, 1)
        if not _NARROWEST <= width <= _WIDEST:
            raise InputError(
                f"the counterterm's width must be from {_NARROWEST:g} to {_WIDEST:g}, not {width:g}"
            )
        if power > _HIGHEST_POWER:
            raise InputError(f"the counterterm's power must be from 1 to {_HIGHEST_POWER}")
        vars(self).update(width=width, power=power)

    def soft_momentum(self, cutoff: int) -> float:
        """ε, in units in which the total momentum is about 2·`cutoff`."""
        return 2 * self.width / cutoff

    def at_strength(self, strength: float) -> WeightedTerms:
        """The term −`strength`·U of M². At strength 1 the softest bosons are massless."""
        return ((self, -strength),)

    def __str__(self) -> str:
        return f"width {self.width:g}, power {self.power}"


def require_counterterm(keys: object) -> WeightedTerms:
    """The term of M² that {"strength": b, "width": w, "power": n} stands for."""
    example = '{"strength": 0.2, "width": 20, "power": 1}'
    if not (isinstance(keys, Mapping) and {"strength", "width"} <= keys.keys()):
        raise InputError(
            f"the counterterm takes a strength and a width, as in {example}, not {shown(keys)}; "
            "to have the strength tuned, use lfpipe.study"
        )
    if unknown := keys.keys() - {"strength", "width", "power"}:
        raise InputError(f"the counterterm has no {shown(unknown.pop())}; write it as {example}")
    strength = require_real("the counterterm's strength", keys["strength"])
    if not 0 <= strength <= _STRONGEST:
        raise InputError(
            f"the counterterm's strength must be from 0 to {_STRONGEST:g}, not {strength:g}"
        )
    shape = Counterterm(keys["width"], keys.get("power", 1))
    return shape.at_strength(strength) if strength else ()


@dataclass(frozen=True)
class FixedCoupling:
    """Tune the strength alone. That reaches the first branch, up to the turning point."""

    coupling: float

    def __post_init__(self) -> None:
        vars(self).update(coupling=require_coupling(self.coupling))

    @property
    def rough_coupling(self) -> float:
        return self.coupling

    @property
    def rough_ratio(self) -> float:
        """M²/g near the turning point, which is where the choice of a width depends on it."""
        return 0.21 + 0.8 * sqrt(max(1.325 - self.coupling, 0))


@dataclass(frozen=True)
class FixedRatio:
    """Tune the strength and the coupling, so that M²/(λ/4π) = (M²/μ²)/g is `mass_ratio`."""

    mass_ratio: float

    def __post_init__(self) -> None:
        if not (ratio := require_real("the mass ratio", self.mass_ratio)) > 0:
            raise InputError(f"with a counterterm the mass ratio must be above 0, not {ratio:g}")
        vars(self).update(mass_ratio=ratio)

    @property
    def rough_coupling(self) -> float:
        """Where the tuning starts."""
        return min(1 / (self.mass_ratio + 0.3), 1.35)

    @property
    def rough_ratio(self) -> float:
        return self.mass_ratio


Target = FixedCoupling | FixedRatio


def _narrow_width(target: Target) -> int:
    """Narrow shapes leave less error, but need more strength. This one needs less than 0.8.

    The widths are 5, 7, 10, 14, 20, …, so that neighbouring targets share them.
    """
    steps = round(2 * (log2(1.15 / 5) - 2 * log2(target.rough_ratio)))
    steps = min(max(steps, 0), 12)
    return (7 if steps % 2 else 5) * 2 ** (steps // 2)


def choose_shapes(target: Target, stated: Counterterm | None = None) -> tuple[Counterterm, ...]:
    """The shapes whose ladders a limit compares: one that is `stated`, and two that suit."""
    width = _narrow_width(target)
    shapes = Counterterm(width), Counterterm(2 * width)
    return tuple(dict.fromkeys((stated, *shapes) if stated else shapes))


def lowest_cutoff(target: Target) -> int:
    """The lowest Δmax that may enter a limit. Below it, the wider shape acts on hard bosons too."""
    return max(12, 2 * ceil(sqrt(2 * _narrow_width(target)) * 1.25))


def rung_solves(target: Target) -> float:
    """Tuning one rung, over solving for the particle at g = 1 to 1e-6. Fitted at Δmax = 44."""
    return min(max(2.2 / target.rough_ratio, 2.5), 9.5)
