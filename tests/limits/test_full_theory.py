"""The full theory's limits against equal-time quantization."""

from math import isnan, log

import numpy as np
import pandas as pd
import pytest

import lfpipe
from lfpipe.limits.critical import vanishing_exponent
from lfpipe.limits.equal_time import equal_time_limit
from lfpipe.limits.series import coefficient_limit
from lfpipe.methods.polynomial.truncation import polynomial_truncation
from tests import known
from tests.limits import ladders
from tests.limits.equal_time import truth
from tests.limits.ladders import covers, exact, limit_of

COUPLINGS = sorted(g for g in ladders.STUDY["couplings"] if g < 1.35)


@pytest.mark.parametrize(
    ("method", "cutoff"), [("polynomial", 8), ("polynomial", 18), ("dlcq", 20)]
)
def test_the_saved_ladders_are_what_the_code_gives(method, cutoff):
    for key, value in ladders.computed(method, cutoff).items():
        assert value == pytest.approx(ladders.saved()[method, *key][cutoff], abs=1e-8), key


def test_the_tops_of_the_ladders_and_the_sums_agree_with_known_values():
    saved = ladders.saved()
    assert known.agrees(saved["polynomial", "odd", 1.0][40], "0.726176799")
    assert known.agrees(saved["dlcq", "even", 1.0][32], "3.34772506")
    assert known.agrees(saved["polynomial", "critical_odd", 0][40], "1.935699050")
    for coupling in (0.3, 0.5, 0.8, 1.0, 1.2):
        assert abs(truth(coupling)[0] - exact(coupling)[0]) < exact(coupling)[1]


@pytest.mark.parametrize(
    ("top", "bounds"),
    [
        (40, {0.3: 1e-4, 0.5: 1e-4, 0.6: 1e-3, 0.8: 1e-3, 1.0: 2.5e-3, 1.1: 0.012, 1.2: 0.012}),
        (32, {0.4: 1e-4, 0.7: 1e-3, 0.95: 4e-3, 1.15: 0.02, 1.25: 0.05}),
    ],
)
def test_the_limits_are_sharp_and_true(top, bounds):
    for coupling, bound in bounds.items():
        limit = limit_of("polynomial", "odd", coupling, top)
        assert covers(limit, *exact(coupling))
        assert limit.error <= bound


@pytest.mark.parametrize(
    ("method", "top", "step"),
    [*(("polynomial", top, 2) for top in (20, 24, 32, 40)), ("dlcq", 48, 2), ("dlcq", 48, 4)],
)
def test_what_is_printed_is_true_and_nothing_is_past_the_end(method, top, step):
    for coupling in COUPLINGS:
        odd, (value, error) = limit_of(method, "odd", coupling, top, step), exact(coupling)
        even = limit_of(method, "even", coupling, top, step, exponent=odd)
        assert covers(odd, value, error) or (coupling > 1 and isnan(odd.value))
        assert covers(even, 4 * value, 4 * error) or (coupling > 0.8 and isnan(even.value))
    for coupling in (1.5, 1.7, 2.0):
        odd = limit_of(method, "odd", coupling, top, step)
        for limit in (odd, limit_of(method, "even", coupling, top, step, exponent=odd)):
            assert isnan(limit.value)
            assert "past the critical one" in limit.note


def test_the_law_holds_up_to_the_highest_cutoff():
    high = {
        44: 0.72487427332,
        48: 0.72376211149,
        52: 0.72279936886,
        56: 0.72195631263,
        60: 0.72121078477,
        64: 0.72054590439,
        72: 0.71940842114,
        80: 0.71846814876,
    }
    ladder = {k: v for k, v in ladders.saved()["polynomial", "odd", 1.0].items() if k % 4 == 0}
    limit = lfpipe.extrapolate(ladder | high, "delta_max")
    assert covers(limit, *exact(1.0))
    assert covers(limit_of("polynomial", "odd", 1.0, 40), limit.value, 0)
    assert limit.error < 2e-4


def test_the_law_serves_couplings_that_it_was_not_chosen_on():
    top = lfpipe.polynomial_hamiltonian("odd", delta_max=26)
    rungs = {k: top.restricted(polynomial_truncation("odd", delta_max=k)) for k in range(8, 27, 2)}
    for coupling in np.random.default_rng(3).uniform(0.1, 1.15, 6):
        levels = pd.Series(
            {k: lfpipe.solve(h, coupling, 1).mass_squared[0] for k, h in rungs.items()}
        )
        assert covers(lfpipe.extrapolate(levels, "delta_max"), *truth(coupling))


def test_both_estimates_cover_the_critical_coupling():
    for top, bound in ((32, 0.25), (40, 0.12)):
        limit = limit_of("polynomial", "critical_odd", 0, top)
        assert abs(limit.value - 1.35) + 0.02 <= limit.error <= bound
        levels = {g: limit_of("polynomial", "odd", g, top) for g in COUPLINGS}
        exponents = {g: lfpipe.Limit(fit.exponent, fit.exponent_error) for g, fit in levels.items()}
        assert covers(vanishing_exponent(exponents), *known.END_OF_BRANCH)
    assert any(1.6 < value < 1.85 and not used for _, value, used in limit.fits)
    assert covers(limit_of("dlcq", "critical_odd", 0, 48), *known.END_OF_BRANCH)
    # The law of the levels must not turn critical couplings into a sharp, wrong number.
    mistaken = lfpipe.extrapolate(ladders.saved()["polynomial", "critical_odd", 0], "delta_max")
    assert covers(mistaken, *known.END_OF_BRANCH)


@pytest.mark.parametrize("coupling", known.EQUAL_TIME)
def test_the_equal_time_coupling(coupling):
    odd = limit_of("polynomial", "odd", coupling, 40)
    shift = limit_of("polynomial", "shift", coupling, 40, exponent=odd)
    limit = equal_time_limit(coupling, shift)
    assert covers(limit, *known.EQUAL_TIME[coupling][2:])
    assert limit.error < 1e-3 or coupling > 0.8
    ratio = coupling / lfpipe.equal_time_coupling(coupling, shift.value)
    assert ratio == pytest.approx(1 + coupling / 2 * (shift.value - log(ratio)), abs=1e-13)


def test_a_given_exponent_is_held():
    limit = lfpipe.extrapolate(
        {k: 2 + k**-0.8 for k in range(10, 41, 2)}, "delta_max", exponent=0.8
    )
    assert (limit.value, limit.exponent) == (pytest.approx(2, abs=1e-9), 0.8)


def test_the_series_is_that_of_the_level():
    """By Cauchy's formula, from eigenvalues on a circle of complex couplings."""
    for hamiltonian in (
        lfpipe.polynomial_hamiltonian("odd", delta_max=10),
        lfpipe.dlcq_hamiltonian("odd", resolution=10),
    ):
        free, circle = hamiltonian.to_numpy(0), 0.1 * np.exp(2j * np.pi * np.arange(64) / 64)
        interaction = hamiltonian.to_numpy(1) - free
        levels = [min(np.linalg.eigvals(free + g * interaction), key=abs) for g in circle]
        expected = (np.fft.fft(levels) / 64).real[:8] / 0.1 ** np.arange(8)
        np.testing.assert_allclose(lfpipe.perturbation_series(hamiltonian, 7), expected, atol=1e-6)


def test_the_series_meets_that_of_equal_time():
    top = lfpipe.polynomial_hamiltonian("odd", delta_max=28)
    series = {
        k: lfpipe.perturbation_series(top.restricted(polynomial_truncation("odd", delta_max=k)), 5)
        for k in range(8, 29, 2)
    }
    for power in range(2, 6):
        limit = coefficient_limit({k: terms[power] for k, terms in series.items()}, power, 2)
        assert abs(limit.value - known.SERIES[power]) <= limit.error < 10.0 ** (power - 7)
