"""Sectors 1+3 and 2+4, with no scattering on top, at infinite resolution."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isnan, nan

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from lfpipe.arguments import require_coupling, require_wholes
from lfpipe.arrays import Floats
from lfpipe.errors import InputError
from lfpipe.flags import Flags, note_of
from lfpipe.methods.continuum.stability import strongest_coupling
from lfpipe.methods.reasons import Binding, MethodReason
from lfpipe.polynomials.simplex import tanh_sinh_rule
from lfpipe.rounding import with_error

_STEPS = (0.5, 0.25, 0.125, 0.0625)
# A state bound by less than this cannot be told from the threshold.
_LEAST_BINDING = 1e-11


@dataclass(frozen=True)
class ContinuumSolution:
    """The lowest level, with its quadrature `error`. If it is not `bound`, it is the threshold.

    Past `strongest_coupling()` there is no answer: the numbers are NaN and `note` says why.
    """

    coupling: float
    mass_squared: float
    error: float
    threshold: float
    bound: bool
    note: str
    flags: Flags = ()

    def __repr__(self) -> str:
        if isnan(self.mass_squared):
            return self.note
        level = f"M²/μ² = {with_error(self.mass_squared, self.error)}"
        return f"{level}  threshold {self.threshold:.10g}  {self.note}".rstrip()


def _exchange(b: Floats) -> Floats:
    """−∫₀¹ dt / (1 + b t(1−t)), for b ≥ 0."""
    root = np.sqrt(np.maximum(b, 1e-300))
    return -4 * np.arcsinh(root / 2) / (root * np.sqrt(b + 4))


def self_energy(s: ArrayLike) -> Floats:
    """σ(s) for s ≤ 1: a boson of virtuality s that splits into three and joins again."""
    points, weights = tanh_sinh_rule(2, 241, reach=3.75)
    share, rest = points.T
    gap = 1 - np.asarray(s, dtype=np.float64)[..., None]
    return _exchange(rest * (rest / share + gap)) @ (weights / share) / 6


def _dressed_mass(coupling: float) -> float:
    return brentq(lambda s: 1 + coupling**2 * self_energy(s) - s, -1, 1, xtol=1e-15)


def _threshold(coupling: float) -> float:
    return brentq(lambda m: 4 + 4 * coupling**2 * self_energy(m / 2 - 1) - m, -8, 4, xtol=1e-15)


class _TwoBosonEquation:
    """The reduced equation D ψ + K ψ = 0 on 0 < x < ½, by the trapezoidal rule in logit(2x).

    The nodes crowd towards x = ½, where a weakly bound state is sharply peaked. K has a kink
    on the diagonal, which falls on a node, so the error is a series in step².
    """

    def __init__(self, coupling: float, step: float) -> None:
        logits = np.arange(-24, 20 + step / 2, step)
        self.coupling, self.x = coupling, expit(logits) / 2
        self.weights = step * self.x * expit(-logits)

    def _diagonal(self, mass: float) -> Floats:
        x = self.x
        dressed = (
            (1 + self.coupling**2 * self_energy(share * (mass - 1 / other))) / share
            for share, other in ((x, 1 - x), (1 - x, x))
        )
        return np.add(*dressed) - mass

    def _kernel(self, mass: float) -> Floats:
        """K between the nodes and their mirror images, with each end divided by √(x(1−x))."""
        x = self.x
        high, low = np.maximum.outer(x, x), np.minimum.outer(x, x)
        direct = _exchange((high - low) * (1 / low + 1 / (1 - high) - mass))
        crossed = _exchange((1 - high - low) * (1 / low + 1 / high - mass))
        ends = np.sqrt(np.outer(x * (1 - x), x * (1 - x)))
        return (self.coupling + self.coupling**2 * (direct + crossed) / 2) / ends

    def lowest(self, mass: float) -> float:
        """The lowest eigenvalue of 1 + D^(−½) K D^(−½), which is 0 at a level."""
        diagonal = self._diagonal(mass)
        if diagonal.min() <= 0:  # already inside the continuum
            return -1.0
        scale = np.sqrt(self.weights / diagonal)
        matrix = scale[:, None] * self._kernel(mass) * scale
        return 1 + scipy.linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]

    def binding(self, threshold: float) -> float:
        def excess(root: float) -> float:
            return self.lowest(threshold - root * root)

        weakest, strongest = _LEAST_BINDING**0.5, 1.0
        if excess(weakest) >= 0:
            return 0.0
        while excess(strongest) < 0:
            strongest *= 2
        return brentq(excess, weakest, strongest, xtol=1e-13) ** 2


def _romberg(values: list[float]) -> tuple[float, float]:
    row = np.array(values)
    for power in range(1, len(values)):
        last, row = row[-1], row[1:] + np.diff(row) / (4**power - 1)
    return float(row[0]), float(abs(row[0] - last))


def _lowest_level(sectors: list[int], coupling: float) -> tuple[float, float, float, bool, Flags]:
    """M², its error, the threshold, and whether the level is bound."""
    if coupling >= strongest_coupling():
        return nan, nan, nan, False, (MethodReason.UNBOUNDED(coupling=strongest_coupling()),)
    if sectors == [1, 3]:  # three bosons that do not scatter are free
        return _dressed_mass(coupling), 1e-12, 9.0, True, ()
    threshold = _threshold(coupling)
    bindings = [_TwoBosonEquation(coupling, step).binding(threshold) for step in _STEPS]
    binding, error = _romberg(bindings)
    if binding <= _LEAST_BINDING:
        return threshold, max(error, 1e-11), threshold, False, (Binding.NO_BOUND_STATE(),)
    flags = Binding.BOUND(binding=binding), *[MethodReason.NEGATIVE_MASS()] * (binding > threshold)
    return threshold - binding, max(error, 1e-9), threshold, True, flags


def solve_continuum(sectors: Iterable[int], coupling: float) -> ContinuumSolution:
    """The lowest level of sectors [1, 3] or [2, 4], without the 2→2 term in the upper one."""
    chosen, coupling = require_wholes("the sectors", sectors, 1), require_coupling(coupling)
    if chosen not in ([1, 3], [2, 4]):
        raise InputError(f"the continuum is solved for sectors 1+3 or 2+4, not {chosen}")
    level, error, threshold, bound, flags = _lowest_level(chosen, coupling)
    return ContinuumSolution(coupling, level, error, threshold, bound, note_of(flags), flags)
