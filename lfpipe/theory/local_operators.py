"""The states that local operators create from the vacuum, as vectors in a Hamiltonian's basis.

With μ = 1 and ⟨P′|P⟩ = 4πP δ(P′−P), a vector's product with a level a is ⟨0|operator|a⟩.
"""

from math import exp, lgamma, log, pi, sqrt

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.theory.hamiltonian import Hamiltonian


def canonical_factor(power: int) -> float:
    """⟨0|:φⁿ:|a⟩²/(∫u_n)² = n! (4π)^(1−n), where u_n = ψ_n/√(x₁⋯x_n)."""
    return exp(lgamma(power + 1) + (1 - power) * log(4 * pi))


def power_vector(hamiltonian: Hamiltonian, power: int) -> Floats:
    """∫u_n, which is :φⁿ: without the root of its `canonical_factor`."""
    part, vector = hamiltonian.require_sector(power), np.zeros(hamiltonian.dimension)
    vector[part] = hamiltonian.content.power_integrals(power)
    return vector


def stress_vector(hamiltonian: Hamiltonian) -> Floats:
    """c = ∫√(6x₁x₂) ψ₂, which is √(12π) T₋₋."""
    part, vector = hamiltonian.require_sector(2), np.zeros(hamiltonian.dimension)
    vector[part] = sqrt(6) * hamiltonian.content.two_boson_overlap(0.5)
    return vector


def trace_vector(hamiltonian: Hamiltonian, coupling: float) -> Floats:
    """T₊₋ = Σ_N (g_N + ½g_(N+2)) (4π)^(N/2−1) :φ^N:/N!, with g₂ = 1.

    For α = 1 and in DLCQ this is M²c/√(48π) at every cutoff, if two bosons scatter. Further
    terms of M² add their share of that, which keeps the stress tensor conserved.
    """
    content, vector = hamiltonian.content, np.zeros(hamiltonian.dimension)
    g = {2: 1.0} | hamiltonian.strengths(coupling)
    for n, part in hamiltonian.sectors.items():
        if strength := g.get(n, 0) + content.tadpole() * g.get(n + 2, 0):
            vector[part] = strength * exp(-lgamma(n + 1) / 2) * content.power_integrals(n)
    for term, weight in hamiltonian.extra:
        vector += (
            weight / sqrt(12) * hamiltonian.apply_term(term, stress_vector(hamiltonian)[None])[0]
        )
    return vector / sqrt(4 * pi)
