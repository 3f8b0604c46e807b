"""(μ²/b²) :cosh bφ:"""

import cmath
from math import atan2, exp, expm1, inf, pi, sin, sqrt

from lfpipe.theory.potentials.potential import Height, Series


class SinhGordon(Series):
    name, label, coupling_label = "sinh_gordon", "sinh-Gordon", "$g$ = b²/(4π)"
    has_error_law = True
    stays_positive = True  # P⁻ is a sum of squares, |exp(±bA) − 1|²

    def coefficient(self, power: int) -> float:
        return float(power % 2 == 0)

    def height(self, field: float) -> Height:
        size = abs(field)
        return Height(expm1(-size) ** 2 / 2, -size * expm1(-2 * size) / 2, size)

    def exact_mass_squared(self, coupling: float, parity: str, level: int) -> float | None:
        """Of its one particle. Every other level belongs to a continuum."""
        if (parity, level) != ("odd", 0):
            return None
        angle = pi * coupling / (2 + coupling)
        return sin(angle) / angle if angle else 1.0

    def phase_shift(self, coupling: float, s: float) -> float | None:
        """tan δ = −sin πξ/sinh θ, where s = 2 + 2 cosh θ. At −g it is sine-Gordon's."""
        strength = sin(pi * coupling / (2 + coupling))
        return -atan2(2 * strength, sqrt(s * (s - 4))) if s > 4 else None

    def form_factor(self, coupling: float, s: float) -> float | None:
        """The stress tensor's exact F(s), below the threshold s = 4.

        At −g it is sine-Gordon's, below the second breather.
        """
        from scipy.integrate import quad

        b, z = 2 * coupling / (2 + coupling), cmath.asinh(cmath.sqrt(-s) / 2) / pi
        decay = 1 + min(b, 0) / 2
        if s >= 4 or decay - 2 * abs(z.imag) < 1e-3:
            return None

        def integrand(x: float) -> float:
            # Each sinh is written as a growing exponential times a bounded factor.
            bounded = expm1(-x * abs(b) / 2) * expm1(-x * (2 - b) / 2) * -expm1(-x)
            wave = cmath.exp(x * (1j * z - decay / 2)) - cmath.exp(x * (-1j * z - decay / 2))
            return -bounded / expm1(-2 * x) ** 2 * (wave**2).real / x

        integral = quad(integrand, 0, inf, epsabs=1e-10, limit=400)[0]
        return exp(integral if b > 0 else -integral)


POTENTIAL = SinhGordon()
