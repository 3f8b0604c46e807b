"""Values and integrals of the basis functions, through the modes: sums of monomials cancel."""

from math import lgamma, log

import numpy as np
from scipy.special import gammaln

from lfpipe.arrays import Floats, Indices
from lfpipe.fock.counting import count_partitions
from lfpipe.fock.occupations import symmetry_weights
from lfpipe.kernels import kernel
from lfpipe.methods.polynomial.basis import scaling_dimension
from lfpipe.methods.polynomial.modes import (
    ModeVectors,
    occupation_scale,
    removal_table,
    tower_edges,
)
from lfpipe.methods.polynomial.vertices import log_norm


def laguerre_modes(top: int, exponent: float, momenta: Floats) -> Floats:
    """√Γ(α+1) c_k L_k^α(p) e^(−p/2) for k = 0 … top, as rows."""
    values = np.zeros((top + 2, len(momenta)))
    values[0] = np.exp(-momenta / 2)
    for k in range(top):
        raised = (2 * k + exponent + 1 - momenta) * values[k]
        values[k + 1] = raised - np.sqrt(k * (k + exponent)) * values[k - 1]
        values[k + 1] /= np.sqrt((k + 1) * (k + 1 + exponent))
    return values[:-1]


@kernel("contract")
def _add_boson(
    table: Indices, edges: Indices, modes: Floats, tower: Floats, result: Floats
) -> None:
    """Multiply each state of the tower by the mode that takes it to the excess of `result`."""
    for excess in range(len(modes)):
        mode = modes[len(modes) - 1 - excess]
        for state in range(edges[excess], edges[excess + 1]):
            source, target = tower[state], result[table[state]]
            for j in range(len(mode)):
                target[j] += mode[j] * source[j]


def _mode_products(momenta: Floats, excess: int, exponent: float) -> Floats:
    """For each occupation state, its modes multiplied and summed over their distinct orderings."""
    count, bosons = momenta.shape
    tower = np.ones((1, count))
    for n in range(1, bosons + 1):
        modes = laguerre_modes(excess, exponent, momenta[:, n - 1])
        wanted = range(excess if n == bosons else 0, excess + 1)
        layers = [np.zeros((count_partitions(e, n), count)) for e in wanted]
        for e, layer in zip(wanted, layers, strict=True):
            edges = tower_edges(n - 1, excess)
            _add_boson(removal_table(n, e, 1), edges, modes[: e + 1], tower, layer)
        tower = np.vstack(layers)
    return tower


def polynomial_values(primary: ModeVectors, exponent: float, points: Floats) -> Floats:
    """The polynomials O, without their factor (x₁⋯x_N)^(α/2): [point, column of `primary`]."""
    bosons, order, columns = primary
    dimension = scaling_dimension(bosons, order, exponent)
    total = 2 * dimension  # the total momentum at which the state is largest
    logs = lgamma(total) - lgamma(bosons + 1) - bosons * lgamma(exponent + 1)
    factor = np.exp((logs + total) / 2 - order * np.log(total))
    amplitudes = factor * occupation_scale(bosons, order)[:, None] * columns
    batch = max(16, 2_000_000 // count_partitions(order, bosons + 1))
    batches = (points[i : i + batch] for i in range(0, max(len(points), 1), batch))
    return np.vstack([_mode_products(total * x, order, exponent).T @ amplitudes for x in batches])


def field_integrals(bosons: int, order: int, exponent: float) -> Floats:
    """The row, on the occupation states, that gives ∫ψ_N/√(x₁⋯x_N) for the functions of one order.

    Over all momenta the integral is a product over the bosons, and that over their total is known.
    An odd mode integrates to zero, so every odd order does.
    """
    spin, mode = (exponent + 1) / 2, np.arange(order + 1)
    logs = log_norm(mode, exponent) + gammaln(spin + mode / 2) - gammaln(1 + mode / 2)
    products = symmetry_weights(bosons, order, np.exp(logs - logs[0]) * (mode % 2 == 0))
    dimension = scaling_dimension(bosons, order, exponent)
    total = order * log(2) + lgamma(dimension) - lgamma(2 * dimension) / 2
    factor = np.exp(bosons * logs[0] + lgamma(bosons + 1) / 2 - total)
    return factor * products * occupation_scale(bosons, order)
