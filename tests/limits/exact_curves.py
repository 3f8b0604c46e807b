"""Curves that are known without a basis: by quadrature in sectors 1+3, and from integrability."""

from functools import cache
from math import exp, pi, sin

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

# A rule of the double-exponential kind on (0, 1): the nodes, their complements, and the weights.
_STEPS = np.linspace(-3.2, 3.2, 200)
_X, _REST = (1 / (1 + np.exp(sign * pi * np.sinh(_STEPS))) for sign in (-1, 1))
_WEIGHTS = (_STEPS[1] - _STEPS[0]) * pi * np.cosh(_STEPS) * _X * _REST


def _slices(x, rest, mass_squared, power):
    """∫dx₂ 1/(x x₂ x₃) (Σ 1/x_i − M²)^(−power) at each x, where x₂ + x₃ = `rest`."""
    x, rest = np.reshape(x, (-1, 1)), np.reshape(rest, (-1, 1))
    second, third = rest * _X, rest * _REST
    gap = 1 / x + 1 / second + 1 / third - mass_squared
    return (rest * _WEIGHTS / (x * second * third) / gap**power).sum(axis=1)


class ThreeBosons:
    """Sectors 1+3 without scattering, where ψ₃ ∝ (x₁x₂x₃)^(−1/2)/(Σ 1/x_i − M²)."""

    def __init__(self, coupling):
        self._strength = coupling**2 / 6
        self.mass_squared = brentq(lambda m: 1 / self.correlator(-m), -20, 2, xtol=1e-15)
        self.one_boson = 1 / (1 + self._integral(self.mass_squared, 2))

    def _integral(self, mass_squared, power):
        return self._strength * _WEIGHTS @ _slices(_X, _REST, mass_squared, power)

    def correlator(self, q2):
        return 1 / ((1 + q2 - self._integral(-q2, 1)) or 1e-300)

    def density(self, x, rest=None):
        slices = _slices(x, 1 - np.asarray(x) if rest is None else rest, self.mass_squared, 2)
        return 3 * self.one_boson * self._strength * slices

    def moment(self, power):
        return _WEIGHTS @ (_X**power * self.density(_X, _REST))


def one_boson_probability(coupling):
    """Sinh-Gordon's Z, by Karowski and Weisz. At −g it is sine-Gordon's."""
    angle = -pi * coupling / (2 + coupling)
    exponent = quad(lambda t: t / sin(t), 0, angle)[0] / pi
    return (1 + angle / pi) * (angle / 2) / sin(angle / 2) * exp(-exponent)


@cache
def _two_particle_weights(coupling):
    """s/m² and the C-function's share there, from sinh-Gordon's minimal form factor."""
    b, x = 2 * coupling / (2 + coupling), np.arange(0.005, 60 / min(coupling, 1) ** 1.5, 0.01)
    kernel = 4 * np.expm1(-x * b / 2) * np.expm1(-x * (1 - b / 2)) * -np.expm1(-x)
    kernel /= np.expm1(-2 * x) ** 2
    rapidity = np.arange(0.004, 6, 0.008)
    # The part of the integrand that does not fall is integrated in closed form.
    falling = (kernel * (1 + np.exp(-2 * x)) / 4 + np.expm1(-x)) / x
    constant = 0.01 * np.sum(kernel * np.exp(-x) / (2 * x))
    logarithms = constant - 0.01 * np.cos(np.outer(2 * rapidity / pi, x)) @ falling
    squares = np.exp(2 * logarithms) / (1 + (pi / 2 / rapidity) ** 2)
    return 4 * np.cosh(rapidity) ** 2, 0.008 * 1.5 * squares / np.cosh(rapidity) ** 4


def smoothed_c_function(coupling, mass_squared, width=0.5):
    """Sinh-Gordon's, at M²/μ² ≤ 8. Four particles add next to nothing there."""
    angle = pi * coupling / (2 + coupling)
    s, weights = _two_particle_weights(coupling)
    return weights @ ndtr(np.log(mass_squared / (s * sin(angle) / angle)) / width)
