"""The elastic phase shift, read from the two-boson wave functions of the two-particle levels.

The polynomial basis is a box. The order n of a two-boson function measures how far apart the bosons
are, and the cutoff is a wall. Between the reach of their force and that wall, a level's amplitudes
are a free standing wave, close to cos((n + 3/2) u + δ) with sin²u = 1 − 4/s. The wall chooses which
s occur, and has no say in δ. docs/phase_shifts.md derives the formulas.

Here z = 2x − 1, and y = 1 − 4/s is z² for two free particles.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import hyp2f1

from lfpipe.arrays import Floats
from lfpipe.errors import ConvergenceError
from lfpipe.observables.reasons import ObservableReason

# A level with less than this share of the others' two-boson probability holds other particles.
_TWO_PARTICLE_SHARE = 0.9
# The free wave's Schrödinger equation at n = 0 has this source, ∫(1 − z²)dz, for each unit of r.
_SOURCE = 4 / 3
# The polynomials through the levels gain a degree for every so many of them.
_MASS_STRIDE, _ANGLE_STRIDE = 6, 3


class _Box:
    """The two-boson functions of the orders 0, 2, 4, …, and what disturbs a wave among them.

    The disturbances are given as covariances. Their forms are derived and their sizes are rough.
    The sizes only weigh the orders against each other: a pure wave is fitted exactly by any.
    """

    def __init__(self, size: int) -> None:
        n = np.arange(1, 2 * size)
        steps = np.sqrt(n * (n + 2) / ((2 * n + 1) * (2 * n + 3)))
        z = np.diag(steps, 1) + np.diag(steps, -1)
        self.z_squared = (z @ z)[::2, ::2]
        self.orders, self.cutoff = 2.0 * np.arange(size), 2 * size
        # From near 0 where the bosons meet, to near 1 at the wall.
        self.places = (self.orders + 1.5) / (self.cutoff + 0.5)

    def _series(self, lowest: float) -> Floats:
        """Of Σ a_j place^(lowest + 2j)/cutoff², where each a_j is of size 1."""
        pairs = np.outer(self.places, self.places)
        return pairs**lowest / (1 - pairs**2) / self.cutoff**4

    def background(self) -> Floats:
        """What is added to the wave: the tail of the force, and soft bosons made at the wall."""
        distances = self.orders + 1.5
        alike = np.exp(-(np.log(distances[:, None] / distances) ** 2) / 2)
        tail, soft = 0.1 / distances**3, 0.5 / np.sqrt(distances) / self.cutoff**2
        smooth = alike * (np.outer(tail, tail) + np.outer(soft, soft)) + 4 * self._series(1.5)
        rough = (0.05**2 + self.places**14) / self.cutoff**4 + 0.01 * np.exp(-4 * self.orders)
        return smooth + np.diag(rough)

    def drift(self) -> Floats:
        """The change of y along the box. A particle near the wall has less room for its cloud."""
        return self._series(2)[:-1, :-1]

    def rough_y(self, amplitudes: Floats) -> Floats:
        """For each row, the mean of z² in the middle of the box."""
        weighted = amplitudes * (self.orders * (1 - self.places**2) ** 2) ** 2
        weighted[:, -1] = 0
        return (weighted * (amplitudes @ self.z_squared)).sum(1) / (weighted * amplitudes).sum(1)

    def responses(self, y: float) -> Floats:
        """Solutions of (z² − y)c = source, as columns: for c₀ = 1, then for a source at each n."""
        equations = (self.z_squared - y * np.eye(len(self.orders)))[:-1]
        return np.linalg.inv(np.vstack([np.eye(1, len(self.orders)), equations]))


class _Fit(NamedTuple):
    """Coefficients, their covariance at the assumed noise, and the mean squared misfit by it."""

    values: Floats
    covariance: Floats
    misfit: float


def _least_squares(design: Floats, data: Floats, noise: Floats) -> _Fit:
    root = np.linalg.cholesky(noise)
    design, data = np.linalg.solve(root, design), np.linalg.solve(root, data)
    inverse = np.linalg.pinv(design)
    misfit = np.sum((data - design @ (values := inverse @ data)) ** 2)
    return _Fit(values, inverse @ inverse.T, misfit / max(len(data) - len(values), 1))


def _fit_wave(box: _Box, amplitudes: Floats, y: float, *, free_y: bool) -> _Fit:
    """A free wave's c₀ and its source at n = 0; with `free_y`, also the change of y."""
    responses = box.responses(y)
    to_changed_y = responses[:, 1:] * amplitudes[:-1]
    design = np.column_stack([responses[:, :2], to_changed_y.sum(axis=1)])[:, : 2 + free_y]
    noise = box.background() + to_changed_y @ box.drift() @ to_changed_y.T
    return _least_squares(design, amplitudes, noise)


class _Smooth:
    """A polynomial through points with errors. It gains a degree for every `stride` of them."""

    def __init__(self, x: Floats, values: Floats, variances: Floats, stride: int) -> None:
        self._ends, self._degree = (x.min(), x.max()), min(1 + len(x) // stride, len(x) - 1)
        self._fit = _least_squares(self._terms(x), values, np.diag(variances))

    def _terms(self, x: Floats) -> Floats:
        low, high = self._ends
        return chebvander((2 * x - low - high) / (high - low), self._degree)

    def __call__(self, x: Floats) -> Floats:
        return self._terms(x) @ self._fit.values

    def variance(self, x: Floats) -> Floats:
        return np.sum(self._terms(x) @ self._fit.covariance * self._terms(x), axis=-1)


def _particle_mass_squared(box: _Box, levels: Floats, amplitudes: Floats, y: Floats) -> _Smooth:
    """m² = M²/s as the waves show it, against M². It varies a little, as the cutoff's error does.

    The wavelength of one level is hard to tell from its phase. Together they fix it well.
    """
    for _ in range(2):
        fits = [_fit_wave(box, *one, free_y=True) for one in zip(amplitudes, y, strict=True)]
        y = y + [fit.values[2] for fit in fits]
    variances = np.array([fit.covariance[2, 2] for fit in fits])
    return _Smooth(levels, levels * (1 - y) / 4, levels**2 * variances, _MASS_STRIDE)


def _angle(box: _Box, amplitudes: Floats, y: float) -> tuple[float, float, float]:
    """arctan(sinh θ tan δ) of one level, up to a multiple of π; its variance; and the misfit.

    The wave is p + r sinh θ tan δ/2π. Here p_n is the polynomial at z² = y, with p₀ = 1, and r_n is
    the principal value of ∫(1 − z²) p_n(z)/(z² − y) dz.
    """
    fit = _fit_wave(box, amplitudes, y, free_y=False)
    first_r = -2 - 2 * (1 - y) * hyp2f1(0.5, 1, 1.5, y)
    mixing = np.array([[1, -first_r / _SOURCE], [0, 2 * np.pi / _SOURCE]])
    cosine, sine = mixing @ fit.values
    slope = np.array([-sine, cosine]) @ mixing / (cosine**2 + sine**2)
    return np.arctan2(sine, cosine), slope @ fit.covariance @ slope, fit.misfit


@dataclass(frozen=True, eq=False)
class ElasticPhase:
    """δ(s) at one cutoff, for 4 < s < `threshold`.

    Between the levels it follows arctan(sinh θ tan δ), which is smooth down to s = 4, and stays
    finite however strong the force.
    """

    threshold: float
    _angles: _Smooth
    _misfit: float

    def __call__(self, s: Floats) -> Floats:
        angle = self._angles(1 - 4 / s)
        return np.arctan2(np.sin(angle), np.cos(angle) * np.sqrt(s * (s - 4)) / 2)

    def noise(self, s: Floats) -> Floats:
        """A standard error of δ, from how far the waves are from free ones."""
        angle, sinh = self._angles(1 - 4 / s), np.sqrt(s * (s - 4)) / 2
        slope = sinh / (np.sin(angle) ** 2 + (sinh * np.cos(angle)) ** 2)
        return slope * np.sqrt(self._misfit * self._angles.variance(1 - 4 / s))


def _two_particle_levels(s: Floats, shares: Floats, threshold: float) -> tuple[np.ndarray, float]:
    """Which levels are two particles alone, and the s up to which no others lie among them."""
    in_continuum = s > 4
    others = in_continuum & (shares < _TWO_PARTICLE_SHARE * shares[in_continuum].max(initial=0))
    threshold = float(s[others].min(initial=min(threshold, s[-1])))
    return in_continuum & (s < threshold), threshold


def elastic_phase(levels: Floats, amplitudes: Floats, threshold: float) -> ElasticPhase:
    """From the lowest levels' M², and their two-boson amplitudes [level, order/2].

    The elastic region ends at the s of `threshold`, or sooner at the first level that is not two
    particles, or at the last level given.
    """
    box, shares = _Box(amplitudes.shape[1]), np.sum(amplitudes**2, axis=1)
    pairs = shares > shares.max() / 2
    s = levels / np.median(levels[pairs] * (1 - box.rough_y(amplitudes[pairs])) / 4)
    elastic, threshold = _two_particle_levels(s, shares, threshold)
    if (count := np.count_nonzero(elastic)) < 2:
        raise ConvergenceError(ObservableReason.TOO_FEW_LEVELS(count=count, threshold=threshold))
    levels, amplitudes = levels[elastic], amplitudes[elastic]
    y = 1 - 4 * _particle_mass_squared(box, levels, amplitudes, 1 - 4 / s[elastic])(levels) / levels
    measured = [_angle(box, *one) for one in zip(amplitudes, y, strict=True)]
    angles, variances, misfits = np.transpose(measured)
    angles = np.unwrap(angles, period=np.pi)
    angles -= np.pi * np.round(angles[-1] / np.pi)
    return ElasticPhase(threshold, _Smooth(y, angles, variances, _ANGLE_STRIDE), misfits.mean())
