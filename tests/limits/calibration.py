"""Limits held against the continuum's exact answers. The benchmarks print these too."""

from functools import cache

import numpy as np

import lfpipe
from lfpipe.methods.polynomial.truncation import polynomial_truncation

TUNED = (0.5, 1.0, 1.2, 1.4)
# Drawn after the laws were fixed.
UNSEEN = tuple(np.random.default_rng(7).uniform(0.3, 1.45, 8).round(3))


@cache
def ladder(sectors, exponent):
    options = {"no_scattering": sectors[1:]}
    top = lfpipe.polynomial_hamiltonian(sectors, order=40, endpoint_exponent=exponent, **options)
    cuts = {
        k: polynomial_truncation(sectors, order=k, exponent=exponent, **options)
        for k in range(0, 41, 2)
    }
    return {k: top.restricted(cut) for k, cut in cuts.items()}


@cache
def grids():
    return {
        k: lfpipe.dlcq_hamiltonian([1, 3], resolution=k, no_scattering=[3])
        for k in range(80, 201, 10)
    }


def lowest(hamiltonians, coupling):
    return {k: lfpipe.solve(h, coupling, 1)[0].mass_squared for k, h in hamiltonians.items()}


def calibration(couplings, exponent=1):
    """(error, miss) by sectors, top order and coupling."""
    cases = {}
    for coupling in couplings:
        for sectors in ((1, 3), (2, 4)):
            exact, values = (
                lfpipe.solve_continuum(sectors, coupling).mass_squared,
                lowest(ladder(sectors, exponent), coupling),
            )
            limits = {
                top: lfpipe.extrapolate({k: v for k, v in values.items() if k <= top}, "order")
                for top in (20, 30, 40)
            }
            if sectors == (1, 3) and exponent == 1:
                limits["dlcq"] = lfpipe.extrapolate(lowest(grids(), coupling), "resolution")
            for top, limit in limits.items():
                cases[sectors, top, coupling] = limit.error, abs(limit.value - exact)
    return cases
