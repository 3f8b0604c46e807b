"""The stress tensor's form factor as a sum over the even levels, which reaches s > 0."""

from dataclasses import dataclass
from math import asinh, exp, lgamma, log, pi, sqrt

import numpy as np
from numpy.polynomial.chebyshev import chebval

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError, InputError
from lfpipe.observables.reasons import ObservableReason, mass_flags
from lfpipe.solvers.graded import whole_spectrum
from lfpipe.solvers.spectrum import State, require_state
from lfpipe.theory.content import Terms
from lfpipe.theory.hamiltonian import Hamiltonian
from lfpipe.theory.local_operators import power_vector, stress_vector

# By how much the continuation to a bound state may magnify the error of the truncation.
_MOST_MAGNIFIED = 10.0


@dataclass(frozen=True, eq=False)
class LevelSum:
    """F(s) = 1 + s Σ residues/(s − poles), with a pole at each even level's M²/m².

    Above 4 the poles stand for a cut, and only running sums of the residues have a limit.
    """

    poles: Floats
    residues: Floats

    @property
    def resolution(self) -> float:
        """How near s may come to 4 or to a pole: about the distance of the first pole above 4."""
        # The first can cross 4 as the cutoff grows. The second lies some four times as far.
        return float(self.poles[self.poles > 4][:2].max(initial=4) - 4) / 4

    def __call__(self, s: float) -> float:
        if s >= 4:
            raise InputError(ObservableReason.ABOVE_THRESHOLD())
        if s > 0 and min(4 - s, np.abs(s - self.poles).min()) <= self.resolution:
            raise InputError(ObservableReason.NEAR_A_POLE(distance=self.resolution))
        return 1 + float(s / (s - self.poles) @ self.residues)


def level_sum_bytes(dimension: int) -> int:
    """Beside the operator and the transition, for so many even levels."""
    return 40 * dimension**2


def _source_terms(state: State, most: int) -> Terms:
    """J = (1 − m²)φ + Σ_n g_n (4π)^(n/2−1) :φ^(n−1):/(n−1)!, up to `most` fields."""
    strengths = state.hamiltonian.potential.strengths(state.coupling, most + 1)
    return {
        (c, n - 1 - c): g * exp((n / 2 - 1) * log(4 * pi) - lgamma(c + 1) - lgamma(n - c))
        for n, g in {2: 1 - state.mass_squared, **strengths}.items()
        for c in range(1, n)
    }


def _smoothing(count: int) -> Floats:
    """Factors for a Chebyshev series in x of Δmax terms, which keep its degrees up to about √Δmax.

    A truncation gives a boson another mass within an even level than alone. So the bosons that
    pass each other without scattering leave a peak in x, of width 1/Δmax, just where the residue
    is read. The scattering amplitude under it is smooth, and survives as Δmax grows.
    """
    return np.exp(-((np.arange(count) / (1.5 * sqrt(count))) ** 4))


def _require_shallow(poles: Floats, factors: Floats) -> None:
    # Below 4, x is complex. There a polynomial that converges on [0, 1] grows with its degree.
    growth = np.arange(len(factors)) * asinh(sqrt(max(4 / poles[0] - 1, 0)))
    if (factors > _MOST_MAGNIFIED * np.exp(-growth)).any():
        raise ConvergenceError(ObservableReason.DEEP_BOUND_STATE(pole=poles[0]))


def level_sum(state: State, even: Hamiltonian, *, smooth: bool = True) -> LevelSum:
    """The poles and residues of F, from the lowest odd level and all levels of `even`.

    Without `smooth` the residues are Fitzpatrick and Mei's, whose sum converges as 1/Δmax at
    best, and not at all in φ⁴ theory at g = 1.
    """
    state = require_state(state)
    odd, stress = state.hamiltonian, stress_vector(even)
    for flag in mass_flags(state.mass_squared, "odd", ObservableReason.NO_PARTICLE):
        raise InputError(flag)
    if not state.parameters.is_plain or even.extra:
        raise InputError(ObservableReason.COUNTERTERM())
    if not (odd.content.scatters() and even.content.scatters()):
        raise InputError(ObservableReason.NO_FIELD_EQUATION())
    levels, vectors = whole_spectrum(even.at(state.parameters))
    for flag in mass_flags(levels[0], "even", ObservableReason.NEGATIVE_EVEN_LEVEL):
        raise InputError(flag)
    poles = levels / state.mass_squared
    terms = _source_terms(state, max(even.sectors) + max(odd.sectors))
    series = even.content.transition(terms, vectors, odd.content, state.vector)
    factors = _smoothing(len(series)) if smooth else np.ones(len(series))
    _require_shallow(poles, factors)
    series = factors[:, None] * series
    series[1::2] = 0  # the mean over x and 1 − x
    root = np.sqrt(1 - 4 / poles + 0j)  # 2x − 1 where the other particle is on its mass shell
    on_shell = chebval(root, series, tensor=False).real
    factor = 2 * state.mass_squared * sqrt(12 * pi) * (power_vector(odd, 1) @ state.vector)
    return LevelSum(poles, vectors @ stress * on_shell / factor)
