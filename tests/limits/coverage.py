"""Limits against known masses and edges, at couplings that were drawn after the laws were fixed.

`tests/data/unseen_ladders.csv` keeps the ladders. `python -m benchmarks unseen_ladders` computes
them again, and `python -m benchmarks coverage` prints the counts.
"""

import csv
from collections import defaultdict
from functools import cache

import numpy as np

import lfpipe
from lfpipe.limits.fitter import Fitter
from lfpipe.limits.laws import LAWS, law_for
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from lfpipe.theory.potentials.registry import require_potential
from tests.limits import ladders
from tests.runs import ROOT


def _drawn(seed, low, high, count, spacing=np.geomspace):
    """One coupling from each of `count` stretches of the range."""
    edges = spacing(low, high, count + 1)
    return [float(f"{g:.3g}") for g in np.random.default_rng(seed).uniform(edges[:-1], edges[1:])]


COUPLINGS = {
    "sine_gordon": _drawn(1, 0.005, 0.65, 12),
    "sinh_gordon": _drawn(2, 0.005, 1.0, 6),
    "phi4": _drawn(3, 0.3, 1.2, 8, np.linspace),
}
# The top cutoff, and how many levels of each parity.
SIZES = {
    ("polynomial", "sine_gordon"): (26, {"odd": 2, "even": 1}),
    ("polynomial", "sinh_gordon"): (26, {"odd": 1}),
    ("polynomial", "phi4"): (36, {"odd": 2, "even": 1}),
    ("dlcq", "sine_gordon"): (42, {"odd": 2, "even": 1}),
    ("dlcq", "sinh_gordon"): (30, {"odd": 1}),
    ("dlcq", "phi4"): (48, {"odd": 2, "even": 1}),
}


def _hamiltonians(method, potential, parity, top):
    cutoffs, options = range(8, top + 1, 2), {"potential": require_potential(potential)}
    if method == "dlcq":
        return ((k, lfpipe.dlcq_hamiltonian(parity, resolution=k, **options)) for k in cutoffs)
    whole = lfpipe.polynomial_hamiltonian(parity, delta_max=top, **options)
    cuts = {k: polynomial_truncation(parity, delta_max=k, **options) for k in cutoffs}
    return ((k, whole.restricted(cut)) for k, cut in cuts.items())


def computed(highest=48):
    """{cutoff: level} by method, potential, parity, level and coupling."""
    levels = defaultdict(dict)
    for (method, potential), (top, counts) in SIZES.items():
        for parity, count in counts.items():
            for cutoff, hamiltonian in _hamiltonians(method, potential, parity, min(top, highest)):
                for g in COUPLINGS[potential]:
                    for level, state in enumerate(lfpipe.solve(hamiltonian, g, count)):
                        levels[method, potential, parity, level, g][cutoff] = state.mass_squared
    return dict(levels)


@cache
def saved():
    with (ROOT / "tests/data/unseen_ladders.csv").open() as file:
        return {
            (method, potential, parity, int(level), float(coupling)): {
                8 + 2 * step: float(value) for step, value in enumerate(values.split())
            }
            for method, potential, parity, level, coupling, values in list(csv.reader(file))[1:]
        }


def truth(potential, parity, level, coupling):
    """M²/μ² with its error, or None. In φ⁴ the higher levels tend to the edge of n particles."""
    if potential == "phi4":
        particles = 2 if parity == "even" else 1 + 2 * level
        return tuple(particles**2 * part for part in ladders.exact(coupling))
    exact = require_potential(potential).exact_mass_squared(coupling, parity, level)
    return exact and (exact, 0.0)


@cache
def limit_of(method, potential, parity, level, coupling, top, step=2):
    """By the law that a study would take."""
    law = law_for(require_potential(potential), LAWS[ladders.LAWS[method]], level == 0)
    shares = law.has_exponent and (parity, level) != ("odd", 0)
    lead = limit_of(method, potential, "odd", 0, coupling, top) if shares else None
    ladder = saved()[method, potential, parity, level, coupling]
    return Fitter(law, lead=lead)({k: v for k, v in ladder.items() if k <= top and k % step == 0})


def ratios(method, potential, parity, level, stride=2):
    """Miss over error at each coupling and top cutoff from 18 up; NaN where there is no limit."""
    top = SIZES[method, potential][0]
    cases = [(cutoff, 2) for cutoff in range(top, 17, -stride)]
    if (method, level) == ("dlcq", 1):  # three bosons share K evenly only at multiples of 3
        cases += [(cutoff, 6) for cutoff in range(top, 41, -6)]
    return np.array(
        [
            abs(limit.value - known[0]) / (limit.error + known[1])
            for coupling in COUPLINGS[potential]
            if (known := truth(potential, parity, level, coupling))
            for case in cases
            for limit in [limit_of(method, potential, parity, level, coupling, *case)]
        ]
    )


LEVELS = [
    (*place, parity, level)
    for place, (_, counts) in SIZES.items()
    for parity, count in counts.items()
    for level in range(count)
]
