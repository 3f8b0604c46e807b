"""λ:φ⁴:/4!"""

from lfpipe.theory.potentials.form_factors import phi4_form_factor
from lfpipe.theory.potentials.potential import Potential


class Phi4(Potential):
    name, label, coupling_label = "phi4", "φ⁴", r"$g = \lambda/(4\pi\mu^2)$"
    is_linear = is_phi4 = has_running_exponent = has_equal_time_map = True
    may_be_graded = False
    form_factor_label = "through $g^2$"

    def coefficient(self, power: int) -> float:
        return float(power == 4)

    def form_factor(self, coupling: float, s: float) -> float | None:
        return phi4_form_factor(coupling, s)


POTENTIAL = PHI4 = Phi4()
