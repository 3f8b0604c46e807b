"""The factors of V = K[¼A†²A² + ⅙(A†³A + A†A³)], with A = Σ a_k/√k.

On amplitudes times scale = √(Πn_k!/Πk), A removes a boson with coefficient 1. So a power of A
is a table of state numbers with no values, and a spectator state weighs 1/scale².
"""

import numpy as np

from lfpipe.arrays import Floats
from lfpipe.fock.occupations import occupation_states, removal_table, symmetry_weights
from lfpipe.methods.dlcq.truncation import LOWEST_MOMENTUM, Factor


def momenta(factor: Factor) -> Floats:
    """The momentum k of each mode that the sector can reach."""
    return LOWEST_MOMENTUM[factor.boundary] + np.arange(factor.excess + 1.0)


def sum_over_bosons(factor: Factor, by_mode: Floats) -> Floats:
    """For each state of the sector, the sum of these values over its bosons."""
    states = occupation_states(factor.bosons, factor.excess)
    return sum((by_mode[modes] for modes in states.T), np.zeros(len(states)))


def compute_factor(factor: Factor) -> np.ndarray:
    """A removal table; or, if nothing is removed, the diagonal of T and the scale as two rows."""
    if factor.removed:
        return removal_table(factor.bosons, factor.excess, factor.removed)
    kinetic = sum_over_bosons(factor, factor.resolution / momenta(factor))
    weights = symmetry_weights(factor.bosons, factor.excess, momenta(factor))
    return np.array([kinetic, weights**-0.5])
