"""λ:φ⁴:/4!"""

import cmath
from math import atan2, pi, sqrt

from lfpipe.theory.potentials.potential import Potential


class Phi4(Potential):
    name, label, coupling_label = "phi4", "φ⁴", r"$g = \lambda/(4\pi\mu^2)$"
    is_linear = has_integral_equations = has_running_exponent = has_equal_time_map = True
    may_be_graded = False
    form_factor_label = "through $g^2$"
    phase_shift_label = "tree level"

    def coefficient(self, power: int) -> float:
        return float(power == 4)

    def form_factor(self, coupling: float, s: float) -> float | None:
        """The stress tensor's F(s) through g², below the threshold s = 4."""
        if s >= 4:
            return None
        root = cmath.sqrt(s)
        bubble = (4 * cmath.asin(root / 2) / (root * cmath.sqrt(4 - s))).real - 1 if s else 0.0
        second = bubble * (1 + bubble / 2) - pi**2 * s / (8 * (s - 4))
        return 1 - coupling / 2 * bubble + coupling**2 / 4 * second

    def phase_shift(self, coupling: float, s: float) -> float | None:
        """At tree level, tan δ = −πg/(2 sinh θ), where s = 2 + 2 cosh θ."""
        return -atan2(pi * coupling, sqrt(s * (s - 4))) if s > 4 else None


POTENTIAL = PHI4 = Phi4()
