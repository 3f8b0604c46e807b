"""Limits with a user's term, against the one case in which any term can be solved exactly."""

import lfpipe
from tests.limits.exact_terms import exact_level


def test_the_cautious_laws_cover_the_exact_level_and_element():
    """The term outgrows T at small x, so the wave functions end in another power than φ⁴'s."""
    function, weight, coupling = lambda x: x**-1.3, 0.6, 1.1
    term, step = lfpipe.one_body(function), 1e-4
    below, exact, above = (exact_level(function, weight + d, coupling) for d in (-step, 0, step))
    keys = {"sectors": [1, 3], "no_scattering": 3, "extra": [(weight, term)]}
    ladders = {
        "cautious_order": {
            k: lfpipe.polynomial_hamiltonian(order=k, **keys) for k in range(8, 23, 2)
        },
        "cautious_resolution": {
            k: lfpipe.dlcq_hamiltonian(resolution=k, **keys) for k in range(18, 61, 6)
        },
    }
    for (law, ladder), largest in zip(ladders.items(), (1e-3, 2e-2), strict=True):
        states = {k: lfpipe.solve(h, coupling, 1)[0] for k, h in ladder.items()}
        values = {k: [s.mass_squared, lfpipe.matrix_element(s, term, s)] for k, s in states.items()}
        limit = lfpipe.extrapolate(values, law)
        misses = abs(limit.value - [exact, (above - below) / (2 * step)])
        assert (misses <= limit.error).all() and (limit.error < largest).all()
