"""The one truncation that can be solved exactly with any one-body term."""

from scipy.optimize import brentq

from lfpipe.polynomials.simplex import tanh_sinh_rule


def exact_level(function, weight, coupling, nodes=101):
    """In sectors 1+3 without scattering, ψ₃ ∝ (x₁x₂x₃)^(−½)/(Σ[1/x + weight·f] − M²)."""
    points, weights = tanh_sinh_rule(3, nodes, reach=3.2)
    free, alone = (1 / points + weight * function(points)).sum(axis=1), 1 + weight * function(1.0)
    weights = coupling**2 / 6 * weights / points.prod(axis=1)
    return brentq(lambda mass: alone - weights @ (1 / (free - mass)) - mass, -9, alone, xtol=1e-14)
