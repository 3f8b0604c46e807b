"""Sums of named terms and powers: their matrices, their vacuum, and values from elsewhere."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import quad
from scipy.special import i0e, k0e

import lfpipe
from lfpipe.theory.potentials.potential import VacuumReason
from lfpipe.theory.potentials.registry import POTENTIALS, require_potential

BUILDERS = {
    "stored": lambda p: lfpipe.polynomial_hamiltonian("odd", delta_max=7, potential=p),
    "matrix_free": lambda p: lfpipe.polynomial_hamiltonian(
        "odd", delta_max=7, potential=p, engine="matrix_free"
    ),
    "dlcq": lambda p: lfpipe.dlcq_hamiltonian("odd", resolution=7, potential=p),
}
NEAR_ONE = 1 - 1e-5
# m/e and the lightest state's M/e in the massive Schwinger model, by DMRG on a lattice, ± 5e-5:
# Byrnes, Sriganesh, Bursill and Hamer, Phys. Rev. D 66, 013002 (2002), taken at second hand.
SCHWINGER = 0.25, 1.01918
# Our M²/μ² there, for Δmax = 8, 10, …, 26.
SCHWINGER_LADDER = [
    9.519701086e-05,
    9.258531443e-05,
    9.091099955e-05,
    8.974681501e-05,
    8.889021983e-05,
    8.823325340e-05,
    8.771317996e-05,
    8.729107054e-05,
    8.694149272e-05,
    8.664712829e-05,
]


def second_order_shift(coupling):
    """−δM²/w² of the cosine, from the covariant self-energy on the mass shell."""

    def integrand(r):
        x = 2 * coupling * k0e(r) * np.exp(-r)  # β² times the propagator
        loops = np.sinh(x) - x if x > 1e-2 else x**3 / 6 + x**5 / 120
        return r * i0e(r) * np.exp(r) * loops / (2 * coupling)

    return quad(integrand, 0, 1)[0] + quad(integrand, 1, 30)[0]


def schwinger_weight(mass, coupling):
    """The w at which the fermion's mass is `mass` times its charge, for g close to 1."""
    return 1 / (1 + (1 - coupling) / (2 * np.pi * mass**2))


@pytest.mark.parametrize("build", BUILDERS.values(), ids=list(BUILDERS))
def test_a_sum_has_the_weighted_sum_of_its_terms_matrices(build):
    weights = {"sine_gordon": 0.5, "sinh_gordon": -0.3, 4: 0.8, 6: 0.2}  # c₄ cancels
    free = build("phi4").to_numpy(0)
    parts = (w * (build({term: 1}).to_numpy(0.4) - free) for term, w in weights.items())
    np.testing.assert_allclose(build(weights).to_numpy(0.4), free + sum(parts), atol=1e-9)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"sine_gordon": 1}, "sine_gordon"),
        ({"Sinh-Gordon": 1.0, "sine_gordon": 0, 6: 0}, "sinh_gordon"),
        ({"sine_gordon": 0, 4: 1}, "phi4"),
        ({"φ⁴": 1}, "phi4"),
    ],
)
def test_a_sum_that_equals_a_named_potential_is_that_one(given, name):
    assert require_potential(given) is POTENTIALS[name]


def test_a_cut_series_is_not_the_series_and_stored_names_stay():
    assert require_potential(dict.fromkeys(range(4, 101, 2), 1)) != POTENTIALS["sinh_gordon"]
    assert require_potential({6: 0.2, "phi4": 1}).name == "{4: 1.0, 6: 0.2}"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cosine": 1}, "a term of the potential is phi4, sine_gordon"),
        ({"phi4": 1, 4: 1}, "φ⁴ is given twice"),
        ({"sine_gordon": [0.2, 0.4]}, "weight of sine_gordon must be one .* one call for each"),
        ({"sine_gordon": 0}, "no term"),
    ],
)
def test_a_bad_sum_is_refused(given, cause):
    with pytest.raises(lfpipe.InputError, match=cause):
        BUILDERS["stored"](given)


@pytest.mark.parametrize(
    ("weights", "coupling", "has_vacuum"),
    [
        ({"sine_gordon": 0.999}, 0.99, True),
        ({"sine_gordon": 1.00001}, 0.1, False),
        ({"sine_gordon": -50}, 0.1, True),
        ({"sine_gordon": 0.01, 4: 5}, 1.0, False),
        ({"sine_gordon": 1, 4: -1e-5}, 0.1, False),
        ({"sinh_gordon": 3}, 5.0, True),
        ({"sinh_gordon": -1e-9}, 0.1, False),
        ({"sinh_gordon": 1e-30, 4: -1}, 0.1, False),
        ({"sine_gordon": 2}, 0.0, True),
    ],
    ids=str,
)
def test_when_a_sum_has_a_vacuum(weights, coupling, has_vacuum):
    reasons = [flag.reason for flag in require_potential(weights).vacuum_flags(coupling)]
    assert reasons == [VacuumReason.NO_VACUUM] * (not has_vacuum)


@settings(max_examples=12)
@given(*[st.integers(-20, 20).map(lambda n: n / 10)] * 3, st.integers(1, 20))
def test_the_vacuum_is_judged_as_a_fine_grid_judges_it(cosine, cubic, quartic, cosh):
    y, cosh = np.linspace(-30, 30, 60_000), cosh / 100
    height = (1 - cosine - cosh) * y**2 / 2 + cosine * (1 - np.cos(y)) + cosh * (np.cosh(y) - 1)
    lowest = ((height + cubic * y**3 / 6 + quartic * y**4 / 24) / (y**2 / 2)).min()
    weights = {"sine_gordon": cosine, "sinh_gordon": cosh, 3: cubic, 4: quartic}
    if not -0.006 < lowest < 0:
        assert bool(require_potential(weights).vacuum_flags(0.5)) == (lowest < 0)


def test_weak_weights_follow_covariant_perturbation_theory():
    solved = lfpipe.study(
        potential={"sine_gordon": [-0.01, 0.01]},
        sectors="odd",
        couplings=0.35,
        levels=1,
        polynomial={"delta_max": range(8, 19, 2)},
        progress=False,
    )
    limits = solved.table("limits").query("quantity == 'mass_squared'")
    # The mean over ±w has no third order.
    shift, error = (1 - limits.value.mean()) / 0.01**2, limits.error.mean() / 0.01**2
    assert abs(shift - second_order_shift(0.35)) < error < 0.01 * shift


def test_near_g_1_it_is_the_massive_schwinger_model():
    mass, published = SCHWINGER
    weight = schwinger_weight(mass, NEAR_ONE)
    odd = lfpipe.polynomial_hamiltonian("odd", delta_max=10, potential={"sine_gordon": weight})
    assert lfpipe.solve(odd, NEAR_ONE).mass_squared[0] == pytest.approx(SCHWINGER_LADDER[1], 1e-7)
    in_charges = np.array(SCHWINGER_LADDER) / (np.pi * (1 - weight))
    ladder = dict(zip(range(8, 27, 2), in_charges, strict=True))
    limit = lfpipe.extrapolate(ladder, "cautious_delta_max")
    assert abs(limit.value - published**2) < limit.error < 0.015
