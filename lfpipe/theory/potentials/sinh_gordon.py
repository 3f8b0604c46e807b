"""(μ²/b²) :cosh bφ:"""

from math import pi, sin

from lfpipe.theory.potentials.form_factors import sinh_gordon_form_factor
from lfpipe.theory.potentials.potential import Potential


class SinhGordon(Potential):
    name, label, coupling_label = "sinh_gordon", "sinh-Gordon", "$g$ = b²/(4π)"
    has_error_law = True
    stays_positive = True  # P⁻ is a sum of squares, |exp(±bA) − 1|²

    def coefficient(self, power: int) -> float:
        return float(power % 2 == 0)

    def exact_mass_squared(self, coupling: float, parity: str, level: int) -> float | None:
        """Of its one particle. Every other level belongs to a continuum."""
        if (parity, level) != ("odd", 0):
            return None
        angle = pi * coupling / (2 + coupling)
        return sin(angle) / angle if angle else 1.0

    def form_factor(self, coupling: float, s: float) -> float | None:
        return sinh_gordon_form_factor(coupling, s)


POTENTIAL = SinhGordon()
