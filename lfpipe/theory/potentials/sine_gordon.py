"""−(μ²/β²) :cos βφ:"""

from math import cos, pi, sin

from lfpipe.theory.potentials.potential import Height, Series
from lfpipe.theory.potentials.sinh_gordon import SinhGordon


class SineGordon(Series):
    name, label, coupling_label = "sine_gordon", "sine-Gordon", "$g$ = β²/(4π)"
    has_error_law = True

    def coefficient(self, power: int) -> float:
        return 0.0 if power % 2 else (-1.0) ** (power // 2 - 1)

    def height(self, field: float) -> Height:
        return Height(2 * sin(field / 2) ** 2, field * sin(field))

    def instability(self, coupling: float) -> str:
        # The theory itself exists up to g = 2, but with counterterms that this M² lacks.
        cause = "at g ≥ 1 normal ordering leaves sine-Gordon unbounded below, with no breather"
        return f"no vacuum: {cause}" if coupling >= 1 else ""

    def exact_mass_squared(self, coupling: float, parity: str, level: int) -> float | None:
        """The breathers, which alternate in parity. Past the third they lie within a continuum."""
        if not 0 <= coupling < 1:
            return None
        breather, angle = 2 * level + (1 if parity == "odd" else 2), pi * coupling / (2 - coupling)
        if coupling == 0:
            return float(breather**2) if level == 0 else None
        if breather > 3 or breather * angle >= pi:
            return None
        return sin(angle) / angle * (sin(breather * angle / 2) / sin(angle / 2)) ** 2

    def phase_shift(self, coupling: float, s: float) -> float | None:
        """Of two of the lightest breathers."""
        return SinhGordon().phase_shift(-coupling, s) if coupling < 1 else None

    def inelastic_threshold(self, coupling: float) -> float:
        """The fourth breather, or where that does not exist, a soliton and its antiparticle.

        From g = ½ on, the pair lies below two breathers, and no elastic region is left.
        """
        if coupling >= 0.5:
            return 4.0
        angle = pi / 2 * coupling / (2 - coupling)
        return (4 * cos(angle) * cos(2 * angle)) ** 2 if angle < pi / 8 else sin(angle) ** -2

    def form_factor(self, coupling: float, s: float) -> float | None:
        return SinhGordon().form_factor(-coupling, s) if coupling < 1 else None


POTENTIAL = SineGordon()
